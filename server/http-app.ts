import { METHODS, type Server } from "node:http";
import { createSecureContext } from "node:tls";
import { type FastifyHttpOptions, type FastifyInstance, fastify } from "fastify";
import { MINUTE } from "../runtime/clock.js";
import { messageOf, RelayError } from "../runtime/errors.js";
import type { Runtime } from "../runtime/runtime.js";
import { randomSecret } from "../runtime/secrets.js";
import { readTextFile } from "../runtime/text-file.js";
import { sendFailure } from "../views/failure.js";

/** Node's default of 16 KB answers 431 to a large Kerberos ticket, or beside a neighbour's many cookies. */
const MAX_HEADER_BYTES = 128 * 1024;

/** An app with no routes yet, and with the limits and failure handling that both services share. */
export async function createApp(runtime: Runtime, tls?: { cert: string; key: string }): Promise<FastifyInstance> {
  const instance = randomSecret(4);
  let requests = 0;
  const limits = { maxHeaderSize: MAX_HEADER_BYTES };
  const options: FastifyHttpOptions<Server> = {
    genReqId: () => `${instance}-${(++requests).toString(36)}`,
    trustProxy: (address) => runtime.isTrustedProxy(address),
    requestTimeout: MINUTE,
    frameworkErrors: (error, _request, reply) => sendFailure(runtime.log, error, reply),
    ...(tls ? { https: { ...limits, ...(await readCertificate(tls)) } } : { http: limits }),
  };
  const app = fastify(options);
  // A proxy may ask `/auth/check` with the client's own method, WebDAV's included.
  for (const method of METHODS)
    if (method !== "CONNECT" && !app.supportedMethods.includes(method)) app.addHttpMethod(method);
  app.setErrorHandler((error, _request, reply) => sendFailure(runtime.log, error, reply));
  app.setNotFoundHandler((_request, reply) =>
    sendFailure(runtime.log, new RelayError("not_found", "There is nothing at this address."), reply),
  );
  return app;
}

async function readCertificate(files: { cert: string; key: string }): Promise<{ cert: string; key: string }> {
  const pair = { cert: await readTextFile(files.cert), key: await readTextFile(files.key) };
  try {
    createSecureContext(pair);
    return pair;
  } catch (error) {
    throw new RelayError("settings_invalid", `${files.cert} and ${files.key} cannot serve TLS: ${messageOf(error)}.`, {
      cure: "`tls` needs a PEM certificate chain, and its key without a passphrase.",
    });
  }
}
