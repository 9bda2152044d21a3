import type { FastifyReply, FastifyRequest } from "fastify";
import { principalOf } from "../claims/identity.js";
import { COOKIE_BUDGET } from "../keys/cookie-value.js";
import { RelayError } from "../runtime/errors.js";
import { wantsJson } from "../runtime/requests.js";
import { debugPage } from "../views/debug.js";
import { sendJson, sendPage } from "../views/page.js";
import type { Receiver } from "./receiver.js";

export async function showDebug(
  receiver: Receiver,
  request: FastifyRequest,
  reply: FastifyReply,
): Promise<FastifyReply> {
  const { settings, cookie, site, runtime } = receiver;
  if (!settings.debug) throw new RelayError("debug_disabled", "The receiver's debug page is switched off.");
  const pass = await cookie.check(request.headers.cookie);
  const identity = receiver.identityOf(pass);
  if (wantsJson(request.headers)) return sendJson(reply, identity);
  const { token } = pass;
  return sendPage(
    reply,
    debugPage({
      service: "receiver",
      identity,
      principalsOf: (claim) => [principalOf(claim)],
      keyId: token.keyId,
      cookie: {
        needed: cookie.sizeWith(pass.tokenLength, token.expiresAt),
        budget: COOKIE_BUDGET,
        stored: pass.isStored,
        encrypted: token.decryptionKeyId !== undefined,
      },
      now: runtime.now(),
      signOut: `${site.prefix}/auth/logout`,
      findings: [],
    }),
  );
}
