// bare.js with one jose verification a request, and no other check. Arguments: a port and a public key file.
import { readFileSync } from "node:fs";
import Fastify from "fastify";
import { compactVerify, importSPKI } from "jose";

const [port, file] = process.argv.slice(2);
const key = await importSPKI(/-----BEGIN.*?END PUBLIC KEY-----/s.exec(readFileSync(file, "utf8"))[0], "EdDSA");
const app = Fastify().get("/", async ({ headers: { cookie } }, reply) => {
  await compactVerify(cookie.slice(cookie.indexOf(".") + 1), key);
  return reply.send();
});
await app.listen({ host: "127.0.0.1", port });
