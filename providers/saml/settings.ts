import { resolve } from "node:path";
import { z } from "zod";
import { flag, isFile, requireTls, type SettingsScope, text } from "../../runtime/setting-types.js";
import { claimMappingSetting } from "../federation/claim-mapping.js";
import { commonSignInSettings, type SignInEntry } from "../sign-in.js";

function fields({ folder }: SettingsScope) {
  return z
    .strictObject({
      ...commonSignInSettings,
      type: z.literal("saml"),
      metadata: text
        .transform((value) =>
          /^https?:\/\//i.test(value) && URL.canParse(value) ? new URL(value) : resolve(folder, value),
        )
        .refine((place) => place instanceof URL || isFile(place), {
          error: (issue) => `there is no file ${issue.input}`,
        }),
      allowInsecureHttp: flag.default(false),
      ourEntityId: text.optional(),
      claims: claimMappingSetting,
    })
    .check(requireTls("metadata"));
}

export type SamlSettings = z.output<ReturnType<typeof fields>>;

export function samlSettings(scope: SettingsScope) {
  return fields(scope).transform(
    (settings): SignInEntry => ({
      ...settings,
      open: async (context) => (await import("./sign-in.js")).openSamlSignIn(settings, context),
    }),
  );
}
