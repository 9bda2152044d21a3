import type { FastifyReply } from "fastify";
import { LRUCache } from "lru-cache";
import type { Person } from "../claims/identity.js";
import { COOKIE_BUDGET, formatCookieValue, parseCookieValue } from "../keys/cookie-value.js";
import { claimsOf } from "../keys/token.js";
import type { SiteCookies } from "../runtime/cookies.js";
import { RelayError } from "../runtime/errors.js";
import type { Runtime } from "../runtime/runtime.js";
import { digestOf, SECRET_LENGTH } from "../runtime/secrets.js";
import type { Trust, TrustedToken } from "./trust.js";

const CACHE_BYTES = 64 * 1024 * 1024;
const ENTRY_OVERHEAD_BYTES = 1200;

/** A verified cookie. Its claims stay packed: unpacked, they take fifty times the room. */
export interface Pass {
  /** Never the same for two passes, so it can key what is worked out from one. */
  readonly serial: number;
  readonly value: string;
  readonly token: TrustedToken;
  readonly person: Person;
  readonly tokenLength: number;
  readonly isStored: boolean;
}

/** Sets and checks the claims cookie. The signature is checked once; everything else on every request. */
export class ClaimsCookie {
  #lastSerial = 0;
  readonly #verified = new LRUCache<string, Pass>({
    maxSize: CACHE_BYTES,
    sizeCalculation: ({ value, token }) => value.length + token.packedClaims.length + ENTRY_OVERHEAD_BYTES,
  });

  constructor(
    private readonly name: string,
    private readonly cookies: SiteCookies,
    private readonly trust: Trust,
    private readonly runtime: Runtime,
  ) {}

  /** Call only for a token that has passed every check. Returns whether it went into the store. */
  async set(reply: FastifyReply, secret: string, sealed: string, { expiresAt }: TrustedToken): Promise<boolean> {
    const isStored = this.sizeWith(sealed.length, expiresAt) > COOKIE_BUDGET;
    const digest = isStored ? digestOf(sealed) : undefined;
    if (digest) await this.runtime.store.add("tokens", digest, sealed, expiresAt);
    const value = formatCookieValue(digest ? { secret, digest } : { secret, token: sealed });
    this.cookies.set(reply, this.name, value, expiresAt - this.runtime.now());
    return isStored;
  }

  clear(reply: FastifyReply): void {
    this.cookies.clear(reply, this.name);
  }

  /** The size of the `Set-Cookie` value with a token of that length inside. */
  sizeWith(tokenLength: number, expiresAt: number): number {
    return this.cookies.header(this.name, "", expiresAt - this.runtime.now()).length + SECRET_LENGTH + 1 + tokenLength;
  }

  /** Takes the request's `Cookie` header. Answers at once for a cookie that it has seen, and throws for a bad one. */
  check(header: string | undefined): Pass | Promise<Pass> {
    const value = this.cookies.read(header, this.name);
    if (!value) throw new RelayError("cookie_missing", "The request has no claims cookie.");
    const known = this.#verified.get(value.slice(0, SECRET_LENGTH));
    if (known?.value !== value) return this.#verify(value);
    this.trust.requireCurrent(known.token);
    return known;
  }

  async #verify(slice: string): Promise<Pass> {
    // A copy, since a slice would keep the whole `Cookie` header alive in the cache.
    const value = Buffer.from(slice, "latin1").toString("latin1");
    const parts = parseCookieValue(value);
    const sealed = "token" in parts ? parts.token : await this.#fetch(parts.digest);
    const verified = await this.trust.verify(sealed);
    if (digestOf(parts.secret) !== verified.challenge) {
      throw new RelayError("secret_mismatch", "The cookie's secret does not belong to its token.");
    }
    this.trust.requireCurrent(verified);

    const { claims: _, ...person } = claimsOf(verified);
    const token = { ...verified, packedClaims: new Uint8Array(verified.packedClaims) };
    const pass = {
      serial: ++this.#lastSerial,
      value,
      token,
      person,
      tokenLength: sealed.length,
      isStored: "digest" in parts,
    };
    this.#verified.set(parts.secret, pass);
    return pass;
  }

  async #fetch(digest: string): Promise<string> {
    const sealed = await this.runtime.store.get("tokens", digest);
    if (sealed !== undefined && digestOf(sealed) === digest) return sealed;
    throw new RelayError("token_not_stored", "The cookie's token has expired, or is not in this receiver's store.");
  }
}
