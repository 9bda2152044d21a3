# Traefik's dynamic configuration. Written from its documentation; not run.
http:
  routers:
    auth:
      rule: Host(`search.example.com`) && PathPrefix(`/auth/`)
      service: receiver
    search:
      rule: Host(`search.example.com`)
      middlewares: [claims-relay]
      service: front-end
  middlewares:
    claims-relay:
      forwardAuth:
        address: http://127.0.0.1:4401/auth/forward
        authResponseHeaders: [Remote-User, Remote-Source, Remote-Name, Remote-Email]
        # Removes every header of the client's that matches, Remote_User included.
        authResponseHeadersRegex: ^Remote[-_]
  services:
    receiver:
      loadBalancer: { servers: [{ url: "http://127.0.0.1:4401" }] }
    front-end:
      loadBalancer: { servers: [{ url: "http://127.0.0.1:3000" }] }
