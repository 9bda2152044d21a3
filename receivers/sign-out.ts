import type { FastifyReply, FastifyRequest } from "fastify";
import { attemptIdOf } from "../runtime/attempts.js";
import { RelayError } from "../runtime/errors.js";
import { requestFacts } from "../runtime/log.js";
import { wantsPage, withQuery, wrongOrigin } from "../runtime/requests.js";
import { sendPage, sendRedirect } from "../views/page.js";
import { travelPage } from "../views/transit.js";
import type { Pass } from "./claims-cookie.js";
import type { Receiver } from "./receiver.js";

export async function signOut(receiver: Receiver, request: FastifyRequest, reply: FastifyReply): Promise<FastifyReply> {
  const { site, settings, runtime, cookie } = receiver;
  const { origin, "sec-fetch-site": fetchSite } = request.headers;
  // A front-end with `Referrer-Policy: no-referrer` posts with the origin "null".
  if (origin !== undefined && !site.origins.includes(origin) && fetchSite !== "same-origin")
    throw wrongOrigin(origin, site.origins.join(" or "));

  const pass = await validPass(receiver, request);
  if (pass) {
    // If this fails the cookie stays, so that trying again can still end its copies.
    await runtime.revocations.revoke(`cookie:${pass.token.challenge}`, pass.token.expiresAt);
    const { user, source } = pass.person;
    runtime.log.info(
      { event: "signed_out", ...requestFacts(request), attempt: attemptIdOf(pass.token.challenge), user, source },
      "Signed out.",
    );
  }
  cookie.clear(reply);
  const to = withQuery(`${settings.providers[0].url}/logout`, {
    receiver: site.urlOf(request.headers) ?? site.urls[0],
  });
  // A page, since the front-end's own `form-action` policy would block a redirect to another site.
  return wantsPage(request.headers)
    ? sendPage(reply, travelPage({ step: "sign-out", to }))
    : sendRedirect(reply, to, 303);
}

async function validPass({ cookie }: Receiver, request: FastifyRequest): Promise<Pass | undefined> {
  try {
    return await cookie.check(request.headers.cookie);
  } catch (error) {
    if (error instanceof RelayError && error.status === 401) return undefined;
    throw error;
  }
}
