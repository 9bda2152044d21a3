// What a sign-in protocol implements. The provider owns all login state, pages and cookies.
import type { IncomingMessage } from "node:http";
import type { Verdict } from "../runtime/findings.js";
import type { Runtime } from "../runtime/runtime.js";
import { claimName, text } from "../runtime/setting-types.js";

/** What one source knows of a person. It cannot name a source: the provider adds that. */
export interface Account {
  readonly user: string;
  readonly name?: string | undefined;
  readonly email?: string | undefined;
  /** Values by claim type. The `user` and `email` above are added to them. */
  readonly claims: Readonly<Record<string, readonly string[]>>;
}

export interface PasswordAccount extends Account {
  /** Changes when the password does, which ends the sessions that the old one started. Reveals nothing of it. */
  readonly passwordStamp: string;
}

interface Checkable {
  /** Throws what is wrong. */
  health(): Promise<Verdict>;
}

export interface PasswordSignIn extends Checkable {
  readonly kind: "password";
  readonly hint: string | undefined;
  /** The same for every spelling of one account's name, so that guesses are counted together. */
  accountKey(username: string): string;
  /** Undefined for a wrong password and an unknown name alike. */
  verify(username: string, password: string): Promise<PasswordAccount | undefined>;
  /** Reads a signed-in user afresh. Undefined once they are gone. */
  find(user: string): Promise<PasswordAccount | undefined>;
}

/** The request itself carries the proof. */
export interface RequestSignIn extends Checkable {
  readonly kind: "request";
  identify(request: IncomingMessage): Promise<Account>;
}

/** One visit to an upstream identity provider. */
export interface Visit {
  /** Must come back in the field `stateField`. */
  readonly state: string;
  /** Must come back under the upstream's signature. Only the browser that asked can produce it again. */
  readonly nonce: string;
}

export interface RedirectSignIn extends Checkable {
  readonly kind: "redirect";
  readonly stateField: string;
  /** The address to send the browser to. */
  begin(visit: Visit): Promise<string>;
  finish(fields: unknown, visit: Visit): Promise<Account>;
  /** XML for the upstream's admin. */
  metadata(): string;
}

export type SignIn = PasswordSignIn | RequestSignIn | RedirectSignIn;

export interface SignInContext {
  readonly runtime: Runtime;
  /** `PROVIDER/sources/NAME`. */
  readonly sourceUrl: string;
  readonly clockTolerance: number;
}

/** What each protocol's settings schema gives. `open` imports the protocol's code, so unused ones are never loaded. */
export interface SignInEntry {
  readonly name: string;
  readonly label?: string | undefined;
  open(context: SignInContext): Promise<SignIn>;
}

export interface Source<T extends SignIn = SignIn> {
  readonly name: string;
  readonly label: string;
  readonly signIn: T;
}

export function isKind<K extends SignIn["kind"]>(
  source: Source,
  kind: K,
): source is Source<Extract<SignIn, { kind: K }>> {
  return source.signIn.kind === kind;
}

export const commonSignInSettings = { name: claimName, label: text.optional() };
