import { z } from "zod";
import { KEY_TYPES } from "../keys/key.js";
import type { KeyPairFiles } from "../keys/key-pair.js";
import {
  atLeastOne,
  clockTolerance,
  count,
  duration,
  flag,
  listenerSettings,
  oneOrMore,
  path,
  type SettingsScope,
  serviceUrl,
  unique,
} from "../runtime/setting-types.js";
import { headerSettings } from "./header/settings.js";
import { samlSettings } from "./saml/settings.js";
import { usersSettings } from "./users/settings.js";

function signInSettings(scope: SettingsScope) {
  return z.discriminatedUnion("type", [usersSettings(scope), headerSettings(scope), samlSettings(scope)]);
}

export function providerSettings(scope: SettingsScope) {
  return z
    .strictObject({
      url: serviceUrl,
      ...listenerSettings(scope, 4400),
      privateKey: path(scope).prefault("data/private.pem"),
      publicKey: path(scope).prefault("data/public.pem"),
      algorithm: z.enum(KEY_TYPES).optional(),
      lifetime: duration("1s", "7d").prefault("1h"),
      sessionLifetime: duration("0s", "30d").prefault("8h"),
      clockTolerance,
      debug: flag.default(true),
      guesses: z
        .strictObject({
          perAccount: count.default(10),
          perAddress: count.default(50),
          window: duration("1s", "1d").prefault("15m"),
        })
        .prefault({}),
      receivers: atLeastOne(
        z.strictObject({ url: oneOrMore(serviceUrl), encryptionKey: path(scope).optional() }),
      ).check(unique("url")),
      signIn: atLeastOne(signInSettings(scope)).check(unique("name")),
    })
    .refine(({ privateKey, publicKey }) => privateKey !== publicKey, {
      path: ["publicKey"],
      error: "must be another file than privateKey",
    });
}

export type ProviderSettings = z.output<ReturnType<typeof providerSettings>>;

export function signingKeyFiles({ privateKey, publicKey, algorithm }: ProviderSettings): KeyPairFiles {
  return { use: "signing", privateFile: privateKey, publicFile: publicKey, type: algorithm };
}
