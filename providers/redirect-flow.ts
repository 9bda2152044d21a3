import type { FastifyReply, FastifyRequest } from "fastify";
import { ATTEMPT_LIFETIME, type Attempt, Attempts } from "../runtime/attempts.js";
import { RelayError, withFacts } from "../runtime/errors.js";
import { field } from "../runtime/requests.js";
import { digestOf } from "../runtime/secrets.js";
import { sendPage, sendRedirect } from "../views/page.js";
import { postingPage } from "../views/transit.js";
import { deliver } from "./deliver.js";
import { type Errand, errandFacts, errandFromNote, errandToNote } from "./errand.js";
import type { Provider } from "./provider.js";
import type { RedirectSignIn, Source, Visit } from "./sign-in.js";

const REPOSTED = "reposted";

/** The trip to an upstream identity provider and back. Its reply counts once, and only in the browser that asked. */
export class RedirectFlow {
  readonly #attempts: Attempts;

  constructor(private readonly provider: Provider) {
    this.#attempts = new Attempts(provider.cookies, "relay_try_", provider.runtime.now);
  }

  async begin(
    request: FastifyRequest,
    reply: FastifyReply,
    errand: Errand,
    source: Source<RedirectSignIn>,
  ): Promise<FastifyReply> {
    const attempt = this.#attempts.start(request, reply, errandToNote(errand));
    return sendRedirect(reply, await source.signIn.begin(visitOf(attempt, source)));
  }

  async finish(request: FastifyRequest, reply: FastifyReply, source: Source<RedirectSignIn>): Promise<FastifyReply> {
    const { provider } = this;
    const fields = request.body;
    const state = field(fields, source.signIn.stateField) ?? "";
    if (!this.#attempts.find(request, state) && field(fields, REPOSTED) === undefined) {
      // A cross-site POST carries no Lax cookie. The same POST from a page of ours does.
      const copy = Object.keys(fields ?? {}).map((name) => [name, field(fields, name)]);
      return sendPage(reply, postingPage("callback", { ...Object.fromEntries(copy), [REPOSTED]: "1" }));
    }

    const attempt = this.#attempts.require(request, state);
    const errand = errandFromNote(provider, attempt.note);
    const visit = visitOf(attempt, source);
    this.#attempts.end(reply, attempt);
    const account = await withFacts({ ...errandFacts(errand), source: source.name }, async () => {
      const answered = await source.signIn.finish(fields, visit);
      // Written only for a genuine reply, so that strangers cannot fill the store.
      const isFirstUse = await provider.runtime.store.add(
        "used",
        visit.nonce,
        "",
        attempt.startedAt + 2 * ATTEMPT_LIFETIME,
      );
      if (!isFirstUse)
        throw new RelayError("response_replayed", "This answer of the identity provider has been used already.");
      return answered;
    });
    return deliver(provider, reply, errand, { source: source.name, account });
  }
}

/** The nonce covers the whole cookie, so a reply fits no other source, errand or time. */
function visitOf({ id, secret, startedAt, note }: Attempt, source: Source): Visit {
  return { state: id, nonce: digestOf(JSON.stringify([secret, startedAt, note, source.name])) };
}
