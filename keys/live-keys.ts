// Keys as a running service holds them: changed files are picked up, and broken ones are not.
import { RelayError } from "../runtime/errors.js";
import { logFailure } from "../runtime/log.js";
import { keepReloading, type Reloading } from "../runtime/reloading.js";
import type { Runtime } from "../runtime/runtime.js";
import { hasKeys, type Key, type KeyUse } from "./key.js";
import { readPublicKeys } from "./key-files.js";
import { type KeyPair, type KeyPairFiles, openKeyPair, readKeyPair } from "./key-pair.js";

export async function watchKeyPair(files: KeyPairFiles, { log, now }: Runtime): Promise<Reloading<KeyPair>> {
  const reload = async (last: KeyPair): Promise<KeyPair> => {
    const pair = await readKeyPair(files);
    if (areSame(pair.privateKeys, last.privateKeys) && areSame(pair.publicKeys, last.publicKeys)) return last;
    log.info({ event: "keys_changed", file: files.privateFile, current: pair.privateKeys[0].id }, "Keys changed.");
    return pair;
  };
  return keepReloading(`${files.use} key pair`, await openKeyPair(files, now()), reload, log);
}

/** The file may be empty at first, since the service that fills it may start later. */
export async function watchPublicKeys(file: string, use: KeyUse, { log }: Runtime): Promise<Reloading<readonly Key[]>> {
  const empty = new RelayError("keys_unavailable", `${file} is missing or empty.`);
  const reload = async (last: readonly Key[]): Promise<readonly Key[]> => {
    const keys = await readPublicKeys(file, use);
    if (!hasKeys(keys)) throw empty;
    if (areSame(keys, last)) return last;
    log.info({ event: "keys_changed", file, keys: keys.map((key) => key.id) }, "Keys changed.");
    return keys;
  };
  const first = await readPublicKeys(file, use);
  if (first.length === 0) logFailure(log, "reload_failed", empty);
  return keepReloading<readonly Key[]>("public key file", first, reload, log);
}

function areSame(some: readonly Key[], others: readonly Key[]): boolean {
  return some.length === others.length && some.every((key, index) => key.id === others[index]?.id);
}
