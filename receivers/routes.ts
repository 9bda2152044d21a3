import type { FastifyInstance } from "fastify";
import { acceptOnlyForms, MAX_POSTED_BYTES } from "../runtime/requests.js";
import { sendFailure } from "../views/failure.js";
import { sendJson, sendPage } from "../views/page.js";
import { confirmSignOutPage } from "../views/sign-out.js";
import { showDebug } from "./debug.js";
import { addProxyRoutes } from "./proxy-routes.js";
import type { Receiver } from "./receiver.js";
import { refuse, refuseOrRedirect } from "./refusal.js";
import { done, login, receive } from "./round-trip.js";
import { signOut } from "./sign-out.js";

export function receiverRoutes(receiver: Receiver): (scope: FastifyInstance) => Promise<void> {
  const { site, runtime, cookie } = receiver;
  const auth = `${site.prefix}/auth`;

  return async (scope) => {
    await acceptOnlyForms(scope);
    // Scripts sign out with whatever body their HTTP library sends.
    scope.addContentTypeParser("*", { parseAs: "buffer" }, (_request, _body, parsed) => parsed(null, undefined));
    scope.setErrorHandler((error, request, reply) => {
      const retry = request.routeOptions.url?.endsWith("/logout") ? `${auth}/logout` : `${auth}/login?retry=1`;
      return sendFailure(runtime.log, error, reply, { retry, login: site.loginUrl(request.headers) });
    });

    scope.get("/auth/login", (request, reply) => login(receiver, request, reply));
    scope.post("/auth/receive", { bodyLimit: MAX_POSTED_BYTES }, (request, reply) => receive(receiver, request, reply));
    scope.get("/auth/done", (request, reply) => done(receiver, request, reply));

    scope.get("/auth/logout", (_request, reply) => sendPage(reply, confirmSignOutPage(`${auth}/logout`, site.home)));
    scope.post("/auth/logout", { bodyLimit: 4096 }, (request, reply) => signOut(receiver, request, reply));

    scope.get(
      "/auth/identity",
      { errorHandler: (error, _request, reply) => refuse(receiver, error, reply) },
      async (request, reply) => sendJson(reply, receiver.identityOf(await cookie.check(request.headers.cookie))),
    );
    scope.get(
      "/auth/debug",
      {
        errorHandler: (error, { method }, reply) =>
          refuseOrRedirect(receiver, error, reply, { method, target: `${auth}/debug` }),
      },
      (request, reply) => showDebug(receiver, request, reply),
    );
    addProxyRoutes(scope, receiver);
  };
}
