// bare.js behind the plugin. Arguments: a port and a settings file.
import claimsRelay from "claims-relay/fastify";
import Fastify from "fastify";

const [port, config] = process.argv.slice(2);
const app = Fastify();
await app.register(claimsRelay, { config });
app.get("/", (request, reply) => void reply.code(request.identity.user ? 200 : 500).send());
await app.listen({ host: "127.0.0.1", port });
