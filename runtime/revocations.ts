import type { Logger } from "pino";
import { type Clock, describeDuration, MINUTE } from "./clock.js";
import { RelayError } from "./errors.js";
import { keepReloading, type Reloading } from "./reloading.js";
import type { Store } from "./store.js";

/** How long the last list that could be read still counts. */
const MAX_STALENESS = 5 * MINUTE;
/** Covers an instance whose clock is behind that of the one that wrote the entry. */
const CLOCK_MARGIN = 10 * MINUTE;

/** A claims cookie is named by its challenge, and a provider's session by its id. */
export type Revocable = `cookie:${string}` | `session:${string}`;

interface Snapshot {
  ids: Set<string>;
  readAt: number;
}

/** What has been signed out: written to the store, and held in memory so that a check costs no I/O. */
export class Revocations {
  /** Revoked by this process. They count at once, and a list that was being read meanwhile cannot undo them. */
  readonly #own = new Map<string, number>();
  readonly #list: Reloading<Snapshot>;

  private constructor(
    private readonly store: Store,
    private readonly now: Clock,
    log: Logger,
    first: Snapshot,
  ) {
    this.#list = keepReloading("revocation list", first, () => this.#reload(), log);
  }

  /** A store that is down does not stop the start: checks fail until it can be read. */
  static async open(store: Store, now: Clock, log: Logger): Promise<Revocations> {
    const first = await read(store, now).catch(() => ({ ids: new Set<string>(), readAt: Number.NEGATIVE_INFINITY }));
    return new Revocations(store, now, log, first);
  }

  async revoke(id: Revocable, validUntil: number): Promise<void> {
    const expiresAt = validUntil + CLOCK_MARGIN;
    await this.store.add("revocations", `${id} ${expiresAt}`, "", expiresAt);
    this.#own.set(id, expiresAt);
  }

  has(id: Revocable): boolean {
    return this.#list.value.ids.has(id) || this.#own.has(id);
  }

  /** Call before trusting `has`. */
  requireFresh(now: number = this.now()): void {
    if (
      this.#list.value.readAt === Number.NEGATIVE_INFINITY ||
      (this.#list.fault !== undefined && now - this.#list.value.readAt > MAX_STALENESS)
    ) {
      const reason = `The list of sign-outs could not be read in the last ${describeDuration(MAX_STALENESS)}.`;
      throw new RelayError("store_unavailable", reason);
    }
  }

  stop(): void {
    this.#list.stop();
  }

  async #reload(): Promise<Snapshot> {
    for (const [id, expiresAt] of this.#own) if (expiresAt <= this.now()) this.#own.delete(id);
    return read(this.store, this.now);
  }
}

async function read(store: Store, now: Clock): Promise<Snapshot> {
  const keys = await store.keys("revocations");
  return { ids: new Set(keys.map((key) => key.slice(0, key.lastIndexOf(" ")))), readAt: now() };
}
