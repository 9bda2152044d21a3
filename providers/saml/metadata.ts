import { X509Certificate } from "node:crypto";
import { RelayError } from "../../runtime/errors.js";
import { attribute, isElement, NAMESPACES, parseXml, select, textOf } from "../../runtime/xml.js";

const REDIRECT_BINDING = "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect";

export interface IdpMetadata {
  readonly entityId: string;
  readonly signInUrl: string;
  /** Every signing certificate, in PEM: during a rollover there are two. */
  readonly certificates: string[];
}

export function readIdpMetadata(xml: string, origin: string): IdpMetadata {
  const refuse = (why: string): RelayError =>
    new RelayError("metadata_invalid", `The metadata in ${origin} cannot be used: ${why}.`);
  const entity = parseXml(xml.trim(), refuse);
  const entityId = attribute(entity, "entityID")?.trim();
  if (!isElement(entity, NAMESPACES.metadata, "EntityDescriptor") || !entityId)
    throw refuse("it does not describe one entity");

  const role = select(entity, NAMESPACES.metadata, "IDPSSODescriptor").find((each) =>
    attribute(each, "protocolSupportEnumeration")?.split(/\s+/).includes(NAMESPACES.protocol),
  );
  if (!role) throw refuse("it describes no SAML 2.0 identity provider");

  const service = select(role, NAMESPACES.metadata, "SingleSignOnService").find(
    (each) => attribute(each, "Binding") === REDIRECT_BINDING,
  );
  const signInUrl = attribute(service, "Location")?.trim() ?? "";
  if (!/^https?:\/\//i.test(signInUrl) || !URL.canParse(signInUrl))
    throw refuse("it has no sign-in address with the HTTP-Redirect binding");

  const certificates = select(role, NAMESPACES.metadata, "KeyDescriptor")
    .filter((key) => (attribute(key, "use") ?? "signing") === "signing")
    .flatMap((key) => select(key, NAMESPACES.signature, "KeyInfo", "X509Data", "X509Certificate"))
    .map((element) => {
      try {
        return new X509Certificate(Buffer.from(textOf(element), "base64")).toString();
      } catch {
        throw refuse("a signing certificate is damaged");
      }
    });
  if (certificates.length === 0) throw refuse("it has no signing certificate");
  return { entityId, signInUrl, certificates: [...new Set(certificates)] };
}
