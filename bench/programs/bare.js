// The floor: Fastify and nothing else. Arguments: a port, and optionally a file to send at /bytes.
import { readFileSync } from "node:fs";
import Fastify from "fastify";

const [port, file] = process.argv.slice(2);
const app = Fastify().get("/", (_request, reply) => void reply.send());
if (file) {
  const bytes = readFileSync(file);
  app.get("/bytes", (_request, reply) => void reply.type("application/json").send(bytes));
}
await app.listen({ host: "127.0.0.1", port });
