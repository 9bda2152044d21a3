import { generateServiceProviderMetadata, SAML } from "@node-saml/node-saml";
import { field } from "../../runtime/requests.js";
import { mapStatement } from "../federation/claim-mapping.js";
import type { RedirectSignIn, SignInContext, Visit } from "../sign-in.js";
import { openMetadata } from "./metadata-source.js";
import { readResponse } from "./response.js";
import type { SamlSettings } from "./settings.js";

/** An XML id must not start with a digit or a hyphen. */
const requestIdOf = ({ nonce }: Visit): string => `_${nonce}`;

export async function openSamlSignIn(
  settings: SamlSettings,
  { runtime, sourceUrl, clockTolerance }: SignInContext,
): Promise<RedirectSignIn> {
  const idpMetadata = await openMetadata(settings, runtime);
  // node-saml would ask for an e-mail NameID, which many IdPs cannot give.
  const us = {
    issuer: settings.ourEntityId ?? `${sourceUrl}/metadata`,
    callbackUrl: `${sourceUrl}/callback`,
    identifierFormat: null,
  };

  return {
    kind: "redirect",
    stateField: "RelayState",
    async begin(visit) {
      const idp = await idpMetadata();
      const requester = new SAML({
        ...us,
        idpCert: idp.certificates,
        entryPoint: idp.signInUrl,
        generateUniqueId: () => requestIdOf(visit),
        // Asking for a password would rule out Windows sign-in at the IdP.
        disableRequestedAuthnContext: true,
      });
      return requester.getAuthorizeUrlAsync(visit.state, {});
    },
    async finish(fields, visit) {
      const idp = await idpMetadata();
      const statement = await readResponse(field(fields, "SAMLResponse") ?? "", idp.certificates, {
        issuer: idp.entityId,
        audience: us.issuer,
        callbackUrl: us.callbackUrl,
        requestId: requestIdOf(visit),
        now: runtime.now(),
        clockTolerance,
      });
      return mapStatement(statement, settings.claims);
    },
    metadata: () => generateServiceProviderMetadata({ ...us, wantAssertionsSigned: false }),
    async health() {
      const { entityId, certificates } = await idpMetadata();
      return `${entityId}; signing certificates: ${certificates.length}.`;
    },
  };
}
