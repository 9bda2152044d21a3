import { type KeyPair, type KeyPairFiles, openKeyPair } from "../../keys/key-pair.js";
import { resetKeys, retireKey, roleOf, rotateKeys } from "../../keys/rotation.js";
import { signingKeyFiles } from "../../providers/settings.js";
import { decryptionKeyFiles } from "../../receivers/settings.js";
import { describeDuration } from "../../runtime/clock.js";
import { RelayError } from "../../runtime/errors.js";
import { readSettings, type ServiceName } from "../settings.js";
import { type CommonOptions, report, table } from "./report.js";

interface KeyOptions extends CommonOptions {
  of?: ServiceName;
}

export async function list(options: KeyOptions): Promise<void> {
  await show(await keyFiles(options), options);
}

export async function rotate(options: KeyOptions): Promise<void> {
  const files = await keyFiles(options);
  await openKeyPair(files, Date.now());
  const { promoted } = await rotateKeys(files, Date.now());
  await show(files, options, [
    promoted
      ? `${copyAdvice(files)} before you rotate again: an older copy does not list the new next key.`
      : `The current key stays in use, since no next key was published. ${copyAdvice(files)}, then rotate again.`,
  ]);
}

export async function retire(id: string, options: KeyOptions): Promise<void> {
  const files = await keyFiles(options);
  const role = await retireKey(files, id, Date.now());
  const effect =
    role === "next"
      ? "A new next key took its place"
      : "Everyone whose cookie still depends on that key must sign in again";
  await show(files, options, [`${effect}. ${copyAdvice(files)}: an older copy still lists the retired key.`]);
}

export async function reset(options: KeyOptions): Promise<void> {
  const files = await keyFiles(options);
  await resetKeys(files, Date.now());
  await show(files, options, [
    `Everyone must sign in again. ${copyAdvice(files)} now: sign-ins fail with an older copy, which still lists the old keys.`,
  ]);
}

function copyAdvice({ use, publicFile }: KeyPairFiles): string {
  return `Copy ${publicFile} to every ${use === "signing" ? "receiver" : "provider"}`;
}

async function keyFiles({ config, of }: KeyOptions): Promise<KeyPairFiles> {
  const { provider, receiver } = await readSettings(config, of);
  const files = provider ? signingKeyFiles(provider) : receiver && decryptionKeyFiles(receiver);
  if (files) return files;
  throw new RelayError("settings_invalid", "This receiver has no keys of its own.", {
    cure: "Run this with the provider's settings, or set `receiver.decryptionKey`.",
  });
}

async function show(files: KeyPairFiles, options: KeyOptions, warnings: string[] = []): Promise<void> {
  const now = Date.now();
  const keys = describeKeys(await openKeyPair(files, now));
  const rows = keys.map(({ role, kid, type, created }) => [
    role,
    kid,
    type,
    created ? describeDuration(Math.max(0, now - Date.parse(created))) : "unknown",
  ]);
  report(options, { keys }, table([["ROLE", "KEY ID", "TYPE", "AGE"], ...rows]), warnings);
}

function describeKeys(pair: KeyPair) {
  return pair.publicKeys.map(({ id, type, createdAt }) => ({
    kid: id,
    role: roleOf(pair, id),
    type,
    created: createdAt === undefined ? null : new Date(createdAt).toISOString(),
  }));
}
