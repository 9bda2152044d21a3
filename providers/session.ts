// The provider's own session, for password sign-ins: a signed cookie that names the user and holds no claims.
import type { FastifyReply, FastifyRequest } from "fastify";
import { z } from "zod";
import { signCompact, verifyCompact } from "../keys/compact.js";
import { SECOND } from "../runtime/clock.js";
import { RelayError } from "../runtime/errors.js";
import { logFailure, requestFacts } from "../runtime/log.js";
import { randomSecret } from "../runtime/secrets.js";
import type { SignedIn } from "./deliver.js";
import type { Provider } from "./provider.js";
import { isKind, type PasswordAccount } from "./sign-in.js";

const COOKIE = "relay_session";
const TYPE = "claims-session";

const sessionSchema = z.object({
  v: z.literal(1),
  aud: z.string(),
  iat: z.int(),
  exp: z.int(),
  sid: z.string(),
  source: z.string(),
  sub: z.string(),
  stamp: z.string(),
});
type Session = z.output<typeof sessionSchema>;

export async function startSession(
  provider: Provider,
  reply: FastifyReply,
  source: string,
  account: PasswordAccount,
): Promise<SignedIn> {
  const { settings, runtime, keys, cookies } = provider;
  if (settings.sessionLifetime === 0) return { source, account };
  const iat = Math.floor(runtime.now() / SECOND);
  // Signing in again, say in another tab, continues the session, so that one sign-out still ends all that it gave.
  const earlier = await readSession(provider, reply.request);
  const sid = earlier?.source === source && earlier.sub === account.user ? earlier.sid : randomSecret(12);
  const exp = iat + settings.sessionLifetime / SECOND;
  const session: Session = {
    v: 1,
    aud: settings.url,
    iat,
    exp,
    sid,
    source,
    sub: account.user,
    stamp: account.passwordStamp,
  };
  const value = await signCompact(TYPE, {}, Buffer.from(JSON.stringify(session)), keys.value.privateKeys[0]);
  cookies.set(reply, COOKIE, value, settings.sessionLifetime);
  return { source, account, sessionId: sid };
}

/** The session's user as their source has them now. Undefined if they must sign in again. */
export async function resumeSession(
  provider: Provider,
  request: FastifyRequest,
  onlySource?: string,
): Promise<SignedIn | undefined> {
  const session = await readSession(provider, request);
  const source = provider.sources.find(({ name }) => name === session?.source && name === (onlySource ?? name));
  if (!session || !source || !isKind(source, "password")) return undefined;
  provider.runtime.revocations.requireFresh();
  const account = await source.signIn.find(session.sub);
  if (account?.passwordStamp === session.stamp) return { source: source.name, account, sessionId: session.sid };
  const line = { event: "session_refused", ...requestFacts(request), source: session.source, user: session.sub };
  provider.runtime.log.warn(line, "The session's user was removed, or has a new password.");
  return undefined;
}

/** Ends the session for good, and with it the tokens that it gave, at every receiver that reads this store. */
export async function endSession(provider: Provider, reply: FastifyReply): Promise<void> {
  const { settings, runtime, cookies } = provider;
  const session = await readSession(provider, reply.request);
  if (session) {
    const lastUse = Math.max(session.exp * SECOND, runtime.now() + settings.sessionLifetime);
    await runtime.revocations.revoke(`session:${session.sid}`, lastUse + settings.lifetime);
    runtime.log.info(
      { event: "session_ended", ...requestFacts(reply.request), source: session.source, user: session.sub },
      "Session ended.",
    );
  }
  cookies.clear(reply, COOKIE);
}

async function readSession(
  { settings, runtime, keys, cookies }: Provider,
  request: FastifyRequest,
): Promise<Session | undefined> {
  const value = cookies.read(request.headers.cookie, COOKIE);
  if (!value) return undefined;
  try {
    const { payload } = await verifyCompact(value, TYPE, () => keys.value.publicKeys);
    const session = sessionSchema.safeParse(JSON.parse(Buffer.from(payload).toString())).data;
    if (!session) throw new RelayError("token_version", "The session is in a format that this provider does not know.");
    if (session.aud !== settings.url) throw new RelayError("token_audience", "The session is another provider's.");
    const endsAt = Math.min(session.exp * SECOND, session.iat * SECOND + settings.sessionLifetime);
    if (endsAt <= runtime.now()) throw new RelayError("token_expired", "The session has expired.");
    if (runtime.revocations.has(`session:${session.sid}`))
      throw new RelayError("signed_out", "The session was signed out.");
    return session;
  } catch (error) {
    logFailure(runtime.log, "session_refused", error, requestFacts(request));
    return undefined;
  }
}
