import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { publicJwkOf } from "../keys/key.js";
import { quote, RelayError, withFacts } from "../runtime/errors.js";
import { logFailure, requestFacts } from "../runtime/log.js";
import { acceptOnlyForms, field, MAX_POSTED_BYTES, withQuery } from "../runtime/requests.js";
import { sendFailure } from "../views/failure.js";
import { sendJson, sendPage, sendRedirect } from "../views/page.js";
import { signedOutPage } from "../views/sign-out.js";
import { deliver } from "./deliver.js";
import { type Errand, errandFacts, readErrand } from "./errand.js";
import { findReceiver } from "./listed-receivers.js";
import { PasswordFlow } from "./password-flow.js";
import type { Provider } from "./provider.js";
import { RedirectFlow } from "./redirect-flow.js";
import { endSession, resumeSession } from "./session.js";
import { isKind, type RedirectSignIn, type Source } from "./sign-in.js";

const MAX_FORM_BYTES = 16 * 1024;

/** The plugin may be registered under several prefixes; they share the guess limits. */
export function providerRoutes(provider: Provider): (scope: FastifyInstance) => Promise<void> {
  const { runtime, sources } = provider;
  const passwords = new PasswordFlow(provider);
  const redirects = new RedirectFlow(provider);

  async function signIn(request: FastifyRequest, reply: FastifyReply, errand: Errand): Promise<FastifyReply> {
    const chosen = chosenSource(provider, request);
    const signedIn = await resumeSession(provider, request, chosen?.name);
    if (signedIn) return deliver(provider, reply, errand, signedIn);
    if (!chosen) return passwords.show(reply, errand, onlyPasswordSource(provider));
    if (isKind(chosen, "password")) return passwords.show(reply, errand, chosen);
    if (isKind(chosen, "redirect")) return redirects.begin(request, reply, errand, chosen);
    if (isKind(chosen, "request")) {
      return deliver(provider, reply, errand, {
        source: chosen.name,
        account: await chosen.signIn.identify(request.raw),
      });
    }
    throw new Error(`No flow serves the sign-in ${chosen.name}.`);
  }

  function upstreamOf(request: FastifyRequest): Source<RedirectSignIn> {
    const source = sources.find(({ name }) => name === field(request.params, "name"));
    if (source && isKind(source, "redirect")) return source;
    throw new RelayError("not_found", "No sign-in of that name uses an upstream identity provider.");
  }

  return async (scope) => {
    await acceptOnlyForms(scope);
    scope.setErrorHandler((error, request, reply) =>
      sendFailure(runtime.log, error, reply, { retry: `${loginUrl(provider, request)}?retry=1` }),
    );

    scope.get("/", (request, reply) => sendRedirect(reply, loginUrl(provider, request)));

    scope.get("/claims", async (request, reply) => {
      const errand = readErrand(provider, request.query);
      if (!errand) return turnAway(provider, request, reply);
      return withFacts(errandFacts(errand), () => signIn(request, reply, errand));
    });

    scope.post("/claims", { bodyLimit: MAX_FORM_BYTES }, async (request, reply) => {
      const errand = readErrand(provider, request.query);
      if (!errand) throw unlisted(field(request.query, "receiver") ?? "");
      const source = chosenSource(provider, request) ?? onlyPasswordSource(provider);
      if (!source || !isKind(source, "password"))
        throw new RelayError("bad_request", "That sign-in takes no password.");
      return passwords.submit(request, reply, errand, source);
    });

    scope.post("/sources/:name/callback", { bodyLimit: MAX_POSTED_BYTES }, (request, reply) =>
      redirects.finish(request, reply, upstreamOf(request)),
    );

    scope.get("/sources/:name/metadata", (request, reply) =>
      reply.type("application/samlmetadata+xml").send(upstreamOf(request).signIn.metadata()),
    );

    scope.get("/.well-known/jwks.json", (_request, reply) =>
      sendJson(reply, { keys: provider.keys.value.publicKeys.map(publicJwkOf) }),
    );

    // A GET acts too: a receiver's sign-out arrives from another site, and only a GET then carries the Lax cookie.
    scope.route({
      method: ["GET", "POST"],
      url: "/logout",
      bodyLimit: MAX_FORM_BYTES,
      handler: async (request, reply) => {
        await endSession(provider, reply);
        return sendPage(
          reply,
          signedOutPage(
            loginUrl(provider, request),
            sources.some((source) => source.signIn.kind !== "password"),
          ),
        );
      },
    });
  };
}

/** The sign-in that the query names, or the only one. */
function chosenSource({ sources }: Provider, request: FastifyRequest): Source | undefined {
  const name = field(request.query, "source");
  if (name === undefined) return sources.length === 1 ? sources[0] : undefined;
  const source = sources.find((each) => each.name === name);
  if (!source) throw new RelayError("bad_request", `There is no sign-in named ${quote(name)}.`);
  return source;
}

function onlyPasswordSource({ sources }: Provider) {
  const all = sources.filter((source) => isKind(source, "password"));
  return all.length === 1 ? all[0] : undefined;
}

/** The login of the receiver that the request names, or else of the default one. It cannot throw: errors link to it. */
function loginUrl({ receivers }: Provider, request: FastifyRequest): string {
  const named = String(Object(request.query).receiver);
  return `${(findReceiver(receivers, named) ?? receivers[0]).url}/auth/login`;
}

/** Sends the browser to the default receiver. That one repeats `again`, so a misspelled default stops here, not in a loop. */
function turnAway(provider: Provider, request: FastifyRequest, reply: FastifyReply): FastifyReply {
  const named = field(request.query, "receiver");
  if (named === undefined) return sendRedirect(reply, loginUrl(provider, request));
  if (field(request.query, "again") !== undefined) throw unlisted(named);
  logFailure(provider.runtime.log, "refused", unlisted(named), requestFacts(request));
  return sendRedirect(reply, withQuery(loginUrl(provider, request), { again: "1" }));
}

function unlisted(url: string): RelayError {
  return new RelayError("receiver_unlisted", `The receiver ${quote(url)} is not listed at this provider.`);
}
