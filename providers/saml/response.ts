// Section numbers are those of SAML 2.0 Core, unless they say Profiles or Bindings.
import { SAML, ValidateInResponseTo } from "@node-saml/node-saml";
import { messageOf, quote, RelayError } from "../../runtime/errors.js";
import { attribute, isElement, NAMESPACES, parseXml, select, textOf } from "../../runtime/xml.js";
import type { Statement } from "../federation/claim-mapping.js";
import { type Expected, malformed, readAssertion, requireIssuer } from "./assertion.js";

const SUCCESS = "urn:oasis:names:tc:SAML:2.0:status:Success";
const STRONG_ALGORITHM = /^http:\/\/www\.w3\.org\/[\w/-]+#(?:rsa-sha256|rsa-sha512|sha256-rsa-MGF1|sha256|sha512)$/;

/** node-saml finds what the signature covers. Claims are read from that and from nothing else. */
export async function readResponse(encoded: string, certificates: string[], expected: Expected): Promise<Statement> {
  const response = parseXml(Buffer.from(encoded, "base64").toString(), malformed);
  if (!isElement(response, NAMESPACES.protocol, "Response")) throw malformed("it is not a SAML 2.0 response");
  requireSuccess(response);
  requireStrongAlgorithms(response);
  requireEnvelope(response, expected);
  return readAssertion(parseXml(await signedAssertion(encoded, certificates, expected), malformed), expected);
}

/** 3.2.2.2. node-saml ignores the status when an assertion stands beside it. */
function requireSuccess(response: Element): void {
  const codes = select(response, NAMESPACES.protocol, "Status", "StatusCode");
  if (codes.length === 1 && attribute(codes[0], "Value") === SUCCESS) return;
  const details = select(response, NAMESPACES.protocol, "Status", "StatusCode", "StatusCode");
  const names = [...codes, ...details].map((code) => attribute(code, "Value")?.split(":").at(-1)).join(" / ");
  const [message] = select(response, NAMESPACES.protocol, "Status", "StatusMessage");
  throw new RelayError("saml_status", `The identity provider refused the sign-in with the status ${quote(names)}.`, {
    cause: message && textOf(message),
  });
}

/** In any namespace and at any depth, since that is how xml-crypto looks for them. */
function requireStrongAlgorithms(response: Element): void {
  for (const name of ["SignatureMethod", "DigestMethod"]) {
    for (const method of Array.from(response.getElementsByTagNameNS("*", name))) {
      const algorithm = attribute(method, "Algorithm") ?? "";
      if (!STRONG_ALGORITHM.test(algorithm)) {
        throw new RelayError("saml_algorithm", `The answer is signed with ${quote(algorithm)}, which is not accepted.`);
      }
    }
  }
}

/** Bindings 3.5.5.2 and Profiles 4.1.4.2. The envelope may be unsigned, so the assertion must say the same again. */
function requireEnvelope(response: Element, expected: Expected): void {
  const destination = attribute(response, "Destination");
  const isSigned = select(response, NAMESPACES.signature, "Signature").length > 0;
  if (destination === undefined ? isSigned : destination !== expected.callbackUrl) {
    throw new RelayError(
      "saml_recipient",
      `The answer's Destination is ${quote(destination ?? "")}, not ${expected.callbackUrl}.`,
    );
  }
  if ((attribute(response, "InResponseTo") ?? expected.requestId) !== expected.requestId) {
    throw new RelayError("saml_unsolicited", "The answer belongs to a sign-in that this browser did not begin.");
  }
  for (const issuer of select(response, NAMESPACES.assertion, "Issuer")) requireIssuer(textOf(issuer), expected);
  if (select(response, NAMESPACES.assertion, "EncryptedAssertion").length > 0)
    throw malformed("its assertion is encrypted");
  if (select(response, NAMESPACES.assertion, "Assertion").length !== 1)
    throw malformed("it does not hold exactly one assertion");
}

async function signedAssertion(encoded: string, certificates: string[], expected: Expected): Promise<string> {
  const verifier = new SAML({
    idpCert: certificates,
    issuer: expected.audience,
    callbackUrl: expected.callbackUrl,
    // With both off, one of the two signatures is still required.
    wantAuthnResponseSigned: false,
    wantAssertionsSigned: false,
    // `readAssertion` checks these, each with a code of its own and by our clock.
    audience: false,
    acceptedClockSkewMs: -1,
    validateInResponseTo: ValidateInResponseTo.never,
  });
  const { profile } = await verifier.validatePostResponseAsync({ SAMLResponse: encoded }).catch((cause: unknown) => {
    if (!/signature/i.test(messageOf(cause))) throw malformed("its assertion is incomplete", cause);
    throw new RelayError(
      "saml_signature",
      "The answer is unsigned, changed, or signed with a certificate that the metadata does not list.",
    );
  });
  const assertion = profile?.getAssertionXml?.();
  if (assertion === undefined) throw malformed("it holds no assertion");
  return assertion;
}
