import type { Logger } from "pino";
import type { Clock } from "./clock.js";
import { FolderStore } from "./folder-store.js";
import { Revocations } from "./revocations.js";
import type { Store } from "./store.js";
import { type ProxyTrust, trustProxies } from "./trusted-proxies.js";

/** What both services stand on. */
export interface Runtime {
  readonly log: Logger;
  readonly now: Clock;
  readonly store: Store;
  readonly revocations: Revocations;
  readonly isTrustedProxy: ProxyTrust;
  close(): Promise<void>;
}

export async function openRuntime(
  settings: { store: string; trustedProxies: readonly string[] },
  log: Logger,
  now: Clock = Date.now,
): Promise<Runtime> {
  const store = new FolderStore(settings.store, now, log);
  const revocations = await Revocations.open(store, now, log);
  const close = async (): Promise<void> => {
    revocations.stop();
    await store.close();
  };
  return { log, now, store, revocations, isTrustedProxy: trustProxies(settings.trustedProxies), close };
}
