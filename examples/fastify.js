import { readFileSync } from "node:fs";
import claimsRelay from "claims-relay/fastify";
import Fastify from "fastify";

const documents = JSON.parse(readFileSync("documents.json"));
const app = Fastify();
await app.register(claimsRelay, { config: "claims-relay.yaml" });
app.get("/", async (request) => ({ user: request.identity.user, hits: documents.filter(request.filter("docs")) }));
await app.listen({ host: "127.0.0.1", port: process.env.PORT ?? 4401 });
