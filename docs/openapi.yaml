openapi: 3.1.0
info:
  title: claims-relay IdentityReceiver
  version: "1"
  description: What a back-end in any language asks the receiver. Pass on the browser's Cookie header.
  license: { name: MIT, identifier: MIT }
servers:
  - url: http://127.0.0.1:4401
security:
  - claimsCookie: []
paths:
  /auth/identity:
    get:
      operationId: getIdentity
      summary: Who is this?
      responses:
        "200":
          description: The person and all of their claims.
          content: { application/json: { schema: { $ref: "#/components/schemas/Identity" } } }
        "401": { $ref: "#/components/responses/SignIn" }
        default: { $ref: "#/components/responses/Failure" }
  /auth/filter/{name}:
    get:
      operationId: getFilter
      summary: What may they see?
      parameters:
        - { name: name, in: path, required: true, description: A key of receiver.filters., schema: { type: string } }
      responses:
        "200":
          description: The filter, in the engine's own form.
          content: { application/json: { schema: { $ref: "#/components/schemas/Filter" } } }
        "401": { $ref: "#/components/responses/SignIn" }
        default: { $ref: "#/components/responses/Failure" }
  /auth/check:
    get:
      operationId: check
      summary: Is the cookie valid? Any method works.
      responses:
        "200":
          description: Valid. The headers are percent-encoded UTF-8, and may be empty.
          headers:
            Remote-User: { schema: { type: string } }
            Remote-Source: { schema: { type: string } }
            Remote-Name: { schema: { type: string } }
            Remote-Email: { schema: { type: string } }
        "401": { $ref: "#/components/responses/SignIn" }
        default: { $ref: "#/components/responses/Failure" }
components:
  securitySchemes:
    claimsCookie: { type: apiKey, in: cookie, name: claims, description: Named __Host-claims on HTTPS. }
  responses:
    SignIn:
      description: No valid cookie. Send the browser to `login`, with `?return=` and its own address.
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
    Failure:
      description: Run no query. A 503 passes by itself, and signing in again does not help.
      content: { application/json: { schema: { $ref: "#/components/schemas/Error" } } }
  schemas:
    Identity:
      type: object
      required: [user, source, expires, claims, principals]
      properties:
        user: { type: string, description: Unique only together with source. }
        source: { type: string }
        name: { type: string }
        email: { type: string }
        expires: { type: string, format: date-time }
        claims:
          type: array
          items:
            type: object
            required: [source, type, value]
            properties: { source: { type: string }, type: { type: string }, value: { type: string } }
        principals: { type: array, items: { type: string } }
    Filter:
      type: object
      required: [engine, filter]
      properties:
        engine:
          type: string
          enum:
            [azure, caml, coveo, elasticsearch, lucene, meilisearch, opensearch, postgresql, predicate, qdrant, solr]
        filter:
          description: A string for azure, caml, lucene and meilisearch; an object for the others. See filters.md.
          anyOf: [{ type: string }, { type: object }]
    Error:
      type: object
      required: [code, message, requestId]
      properties:
        code: { type: string, description: Stable. See errors.md. }
        message: { type: string }
        requestId: { type: string }
        login: { type: string, format: uri }
