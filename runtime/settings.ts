import { z } from "zod";
import { LOG_LEVELS } from "./log.js";
import { claimName, path, type SettingsScope } from "./setting-types.js";
import { parseRange } from "./trusted-proxies.js";

/** The top-level settings, which both services share. */
export function runtimeSettings(scope: SettingsScope) {
  return {
    store: z
      .string()
      .refine((value) => !/^\w+:\/\//.test(value), "must be a folder")
      .pipe(path(scope))
      .prefault("data/store"),
    trustedProxies: z
      .array(z.string().refine(parseRange, "must be an IP address or a range such as 10.0.0.0/24, and not /0"))
      .default([]),
    logLevel: z.enum(LOG_LEVELS).default("info"),
  };
}

export type RuntimeSettings = z.output<z.ZodObject<ReturnType<typeof runtimeSettings>>>;

/** Reads settings that are not checked yet, so it takes whatever shape it finds. */
export function scopeOf(folder: string, data: unknown): SettingsScope {
  const { trustedProxies, provider, receiver } = Object(data);
  const pick = (list: unknown, key: string): unknown[] => [list].flat().flatMap((entry) => Object(entry)[key]);
  const names = [
    ...pick(provider?.signIn, "name"),
    ...pick(provider?.lookups, "name"),
    ...pick(receiver?.providers, "sources"),
  ];
  return {
    folder,
    hasTrustedProxies: trustedProxies?.length > 0,
    sources: names.filter((name) => claimName.safeParse(name).success).map(String),
  };
}
