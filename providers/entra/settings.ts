import { z } from "zod";
import { flag, outboundUrl, requireTls, text } from "../../runtime/setting-types.js";
import { commonLookupSettings, type LookupEntry, matchSettings, needsDomains } from "../lookup.js";

export const GUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;
export const BY_OBJECT_ID = "oid";

const fields = z
  .strictObject({
    ...commonLookupSettings,
    ...matchSettings,
    type: z.literal("entra"),
    tenant: z.string().regex(GUID, "must be the tenant's id, a GUID").toLowerCase(),
    clientId: text,
    clientSecret: text,
    loginUrl: outboundUrl.prefault("https://login.microsoftonline.com"),
    graphUrl: outboundUrl.prefault("https://graph.microsoft.com"),
    allowInsecureHttp: flag.default(false),
  })
  .check(requireTls("loginUrl", "graphUrl"));

export type EntraSettings = z.output<typeof fields>;

export function entraSettings() {
  return fields.transform((settings): LookupEntry => {
    const matches = (signIn: string): string => settings.match(signIn) ?? BY_OBJECT_ID;
    return {
      ...settings,
      matches,
      suppliesWithheldGroups: true,
      // An object id is no secret, so only the tenant itself is believed about one.
      objection: (signIn) =>
        matches(signIn.name) === BY_OBJECT_ID &&
        signIn.trustedFrom?.toLowerCase().startsWith(`${settings.loginUrl}/${settings.tenant}/`)
          ? undefined
          : needsDomains(settings, signIn),
      open: async (runtime) => (await import("./lookup.js")).entraLookup(settings, runtime),
    };
  });
}
