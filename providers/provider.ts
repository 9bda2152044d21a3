import type { KeyPair } from "../keys/key-pair.js";
import { watchKeyPair } from "../keys/live-keys.js";
import { SiteCookies } from "../runtime/cookies.js";
import type { Reloading } from "../runtime/reloading.js";
import type { Runtime } from "../runtime/runtime.js";
import { type ListedReceiver, openReceivers } from "./listed-receivers.js";
import { type ProviderSettings, signingKeyFiles } from "./settings.js";
import type { SignInEntry, Source } from "./sign-in.js";

/** The parts that the IdentityProvider's routes share. */
export interface Provider {
  readonly settings: ProviderSettings;
  readonly runtime: Runtime;
  readonly cookies: SiteCookies;
  readonly keys: Reloading<KeyPair>;
  /** The first is the default. */
  readonly receivers: readonly [ListedReceiver, ...ListedReceiver[]];
  readonly sources: readonly Source[];
  close(): Promise<void>;
}

export async function openProvider(settings: ProviderSettings, runtime: Runtime): Promise<Provider> {
  const openSource = async ({ name, label = name, open }: SignInEntry): Promise<Source> => {
    const sourceUrl = `${settings.url}/sources/${name}`;
    return { name, label, signIn: await open({ runtime, sourceUrl, clockTolerance: settings.clockTolerance }) };
  };
  const sources = await Promise.all(settings.signIn.map(openSource));
  const keys = await watchKeyPair(signingKeyFiles(settings), runtime);
  const receivers = await openReceivers(settings.receivers, runtime);
  const close = async (): Promise<void> => {
    keys.stop();
    for (const { encryptionKeys } of receivers) encryptionKeys?.stop();
  };
  return { settings, runtime, cookies: new SiteCookies(settings.url), keys, receivers, sources, close };
}
