import { dirname, resolve } from "node:path";
import { z } from "zod";
import { type ProviderSettings, providerSettings } from "../providers/settings.js";
import { type ReceiverSettings, receiverSettings } from "../receivers/settings.js";
import { RelayError } from "../runtime/errors.js";
import type { Fault } from "../runtime/setting-faults.js";
import { isFile } from "../runtime/setting-types.js";
import { type RuntimeSettings, runtimeSettings, scopeOf } from "../runtime/settings.js";
import { isSection, YamlFile } from "../runtime/yaml-file.js";
import { expandEnvironment } from "./environment.js";

export const DEFAULT_SETTINGS_FILE = "claims-relay.yaml";
export const SERVICES = ["provider", "receiver"] as const;
export type ServiceName = (typeof SERVICES)[number];

export interface Settings extends RuntimeSettings {
  provider?: ProviderSettings | undefined;
  receiver?: ReceiverSettings | undefined;
}

/** With `only`, the other service's section is not read: its files and secrets need not be on this machine. */
export async function readSettings(file: string, only?: ServiceName, environment = process.env): Promise<Settings> {
  if (!isFile(file)) {
    throw new RelayError("file_unreadable", `There is no settings file ${resolve(file)}.`, {
      cure: "Write one with `claims-relay init`, or name yours with --config.",
    });
  }
  const yaml = await YamlFile.read(file);
  const faults: Fault[] = [];
  let data = yaml.data;
  if (isSection(data)) {
    const sections = withReceiverKeyFile(data);
    const wanted = only ? [only] : SERVICES;
    if (wanted.every((name) => sections[name] === undefined))
      faults.push({ path: [], message: `there is no ${wanted.join(" or ")} section` });
    const unread = SERVICES.filter((name) => !wanted.includes(name)).map((name) => [name, undefined]);
    data = expandEnvironment({ ...sections, ...Object.fromEntries(unread) }, environment, faults);
  }
  const scope = scopeOf(dirname(resolve(file)), yaml.data);
  const schema = z.strictObject({
    provider: providerSettings(scope).optional(),
    receiver: receiverSettings(scope).optional(),
    ...runtimeSettings(scope),
  });
  return yaml.check(schema, data, faults);
}

/** Where one file holds both services, the receiver's public key goes to where the provider will look for it. */
function withReceiverKeyFile(sections: Record<string, unknown>): Record<string, unknown> {
  const { provider, receiver } = sections;
  if (!isSection(provider) || !isSection(receiver) || !receiver.decryptionKey || receiver.encryptionKey)
    return sections;
  const ownUrls = [receiver.url].flat();
  const entry = [provider.receivers]
    .flat()
    .filter(isSection)
    .find(({ url }) => [url].flat().some((each) => ownUrls.includes(each)));
  return { ...sections, receiver: { ...receiver, encryptionKey: entry?.encryptionKey } };
}
