import { isIPv6 } from "node:net";
import { LRUCache } from "lru-cache";
import { type Clock, describeDuration, SECOND } from "../runtime/clock.js";
import { RelayError } from "../runtime/errors.js";
import { digestOf } from "../runtime/secrets.js";
import type { ProviderSettings } from "./settings.js";

const MAX_TALLIES = 100_000;

interface Tally {
  guesses: number;
  endsAt: number;
}

/** Limits wrong passwords per account and per address. Unknown names are counted like real ones. */
export class GuessLimits {
  readonly #accounts = new LRUCache<string, Tally>({ max: MAX_TALLIES });
  readonly #addresses = new LRUCache<string, Tally>({ max: MAX_TALLIES });
  readonly #lastInLine = new Map<string, Promise<unknown>>();

  constructor(
    private readonly limits: ProviderSettings["guesses"],
    private readonly now: Clock,
  ) {}

  /** `verify` gives undefined for a wrong guess, which is refused. Only wrong guesses stay counted. */
  async guard<T>(account: string, address: string, verify: () => Promise<T | undefined>): Promise<T> {
    const key = digestOf(account);
    const result = await this.#count(this.#addresses, networkOf(address), this.limits.perAddress, () =>
      // In turn, so that many tabs with the right password are not taken for many guesses.
      this.#inTurn(key, () => this.#count(this.#accounts, key, this.limits.perAccount, verify)),
    );
    if (result === undefined) throw new RelayError("credentials_refused", "The user name or the password is wrong.");
    return result;
  }

  /** Counts before it verifies, or a burst of guesses would all pass the limit together. */
  async #count<T>(
    tallies: LRUCache<string, Tally>,
    key: string,
    limit: number,
    verify: () => Promise<T | undefined>,
  ): Promise<T | undefined> {
    const now = this.now();
    const known = tallies.get(key);
    const tally = known && known.endsAt > now ? known : { guesses: 0, endsAt: now + this.limits.window };
    if (tally.guesses >= limit) {
      throw new RelayError("too_many_guesses", "There have been too many wrong passwords.", {
        cure: `Try again in ${describeDuration(tally.endsAt - now)}.`,
        retryAfterSeconds: Math.ceil((tally.endsAt - now) / SECOND),
      });
    }
    tally.guesses++;
    tallies.set(key, tally);
    let wasWrong = false;
    try {
      const result = await verify();
      wasWrong = result === undefined;
      return result;
    } finally {
      // An empty tally goes, or its window's end would tell when a real user last signed in.
      if (!wasWrong && --tally.guesses === 0 && tallies.peek(key) === tally) tallies.delete(key);
    }
  }

  async #inTurn<T>(key: string, work: () => Promise<T>): Promise<T> {
    const turn = (this.#lastInLine.get(key) ?? Promise.resolve()).then(work, work);
    this.#lastInLine.set(key, turn);
    try {
      return await turn;
    } finally {
      if (this.#lastInLine.get(key) === turn) this.#lastInLine.delete(key);
    }
  }
}

/** One IPv6 client has a whole /64, and some proxies add the client's port. */
export function networkOf(address: string): string {
  const [, ipv4] = /(\d+\.\d+\.\d+\.\d+)(?::\d+)?$/.exec(address) ?? [];
  const bare = address.replace(/^\[(.*)\](?::\d+)?$/, "$1");
  if (ipv4 || !isIPv6(bare)) return ipv4 ?? bare.slice(0, 64);
  const [head = [], tail = []] = bare.split("::").map((half) => half.split(":").filter(Boolean));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill("0"), ...tail];
  return groups
    .slice(0, 4)
    .map((group) => Number.parseInt(group, 16))
    .join(":");
}
