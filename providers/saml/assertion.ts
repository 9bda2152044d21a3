// Section numbers are those of SAML 2.0 Core, unless they say Profiles.
import { describeDuration } from "../../runtime/clock.js";
import { quote, RelayError } from "../../runtime/errors.js";
import { attribute, childElements, isElement, NAMESPACES, select, textOf } from "../../runtime/xml.js";
import type { Statement } from "../federation/claim-mapping.js";

const BEARER = "urn:oasis:names:tc:SAML:2.0:cm:bearer";
const TRANSIENT = "urn:oasis:names:tc:SAML:2.0:nameid-format:transient";
const KNOWN_CONDITIONS = ["AudienceRestriction", "OneTimeUse", "ProxyRestriction"];

export interface Expected {
  readonly issuer: string;
  readonly audience: string;
  readonly callbackUrl: string;
  readonly requestId: string;
  readonly now: number;
  readonly clockTolerance: number;
}

const within = (parent: Element, ...path: string[]): Element[] => select(parent, NAMESPACES.assertion, ...path);

export function malformed(why: string, cause?: unknown): RelayError {
  return new RelayError("saml_malformed", `The identity provider's answer cannot be used: ${why}.`, { cause });
}

/** Checks and reads an assertion whose signature holds. */
export function readAssertion(assertion: Element, expected: Expected): Statement {
  if (!isElement(assertion, NAMESPACES.assertion, "Assertion")) throw malformed("it holds no SAML 2.0 assertion");
  requireIssuer(within(assertion, "Issuer").map(textOf).join(" "), expected);
  requireConditions(assertion, expected);
  requireBearer(assertion, expected);
  // Profiles 4.1.4.2: without it, the assertion does not say that anyone signed in.
  if (within(assertion, "AuthnStatement").length === 0) throw malformed("its assertion has no AuthnStatement");

  const [nameId, ...others] = within(assertion, "Subject", "NameID");
  if (others.length > 0) throw malformed("its assertion names several subjects");
  const subject = attribute(nameId, "Format") === TRANSIENT ? "" : textOf(nameId);
  return { subject: subject || undefined, attributes: readAttributes(assertion) };
}

export function requireIssuer(issuer: string, expected: Expected): void {
  if (issuer.trim() !== expected.issuer) {
    throw new RelayError(
      "saml_issuer",
      `The answer is from ${quote(issuer)}, but the metadata names ${quote(expected.issuer)}.`,
    );
  }
}

/** 2.5.1: every restriction must name us, and a condition that we do not know makes the assertion invalid. */
function requireConditions(assertion: Element, expected: Expected): void {
  for (const conditions of within(assertion, "Conditions")) {
    requireTimely(conditions, expected);
    if (!childElements(conditions).every((each) => KNOWN_CONDITIONS.includes(each.localName)))
      throw malformed("its assertion has an unknown condition");
  }
  const restrictions = within(assertion, "Conditions", "AudienceRestriction").map((each) =>
    within(each, "Audience").map((audience) => textOf(audience).trim()),
  );
  if (restrictions.length === 0 || !restrictions.every((audiences) => audiences.includes(expected.audience))) {
    throw new RelayError(
      "saml_audience",
      `The answer is meant for ${quote(restrictions.join())}, not ${expected.audience}.`,
    );
  }
}

/** Profiles 4.1.4.2: one bearer confirmation must hold on all counts. */
function requireBearer(assertion: Element, expected: Expected): void {
  const bearers = within(assertion, "Subject", "SubjectConfirmation")
    .filter((each) => attribute(each, "Method") === BEARER)
    .flatMap((each) => within(each, "SubjectConfirmationData"))
    .filter((data) => attribute(data, "NotOnOrAfter") !== undefined);
  if (bearers.length === 0)
    throw new RelayError("saml_confirmation", "The answer has no bearer confirmation with an expiry.");

  const ours = bearers.filter((data) => attribute(data, "Recipient") === expected.callbackUrl);
  if (ours.length === 0) {
    throw new RelayError(
      "saml_recipient",
      `The answer's Recipient is ${quote(attribute(bearers[0], "Recipient") ?? "")}, not ${expected.callbackUrl}.`,
    );
  }
  const answer = ours.find((data) => attribute(data, "InResponseTo") === expected.requestId);
  if (!answer)
    throw new RelayError("saml_unsolicited", "The answer belongs to a sign-in that this browser did not begin.");
  requireTimely(answer, expected);
}

function requireTimely(element: Element, { now, clockTolerance }: Expected): void {
  const early = instant(element, "NotBefore", now) - now;
  const late = now - instant(element, "NotOnOrAfter", Number.POSITIVE_INFINITY);
  if (early > clockTolerance)
    throw new RelayError(
      "saml_time",
      `By this server's clock, the answer is valid only in ${describeDuration(early)}.`,
    );
  if (late >= clockTolerance)
    throw new RelayError("saml_time", `By this server's clock, the answer expired ${describeDuration(late)} ago.`);
}

/** 1.3.3: times are in UTC, whether or not they say so. */
function instant(element: Element, name: string, absent: number): number {
  const text = attribute(element, name);
  if (text === undefined) return absent;
  const [, time, zone = "Z"] = /^(\d{4}-\d\d-\d\dT[\d:.]+)(Z|[+-]\d\d:\d\d)?$/.exec(text) ?? [];
  const value = Date.parse(`${time}${zone}`);
  if (Number.isNaN(value)) throw malformed(`its ${name} is not a time`);
  return value;
}

/** Some IdPs repeat an attribute for each value, and node-saml's profile would keep only the last. */
function readAttributes(assertion: Element): Statement["attributes"] {
  if (within(assertion, "AttributeStatement", "EncryptedAttribute").length > 0) {
    throw new RelayError("claims_incomplete", "The answer holds attributes that are encrypted one by one.");
  }
  const attributes = new Map<string, (string | undefined)[]>();
  for (const element of within(assertion, "AttributeStatement", "Attribute")) {
    const name = attribute(element, "Name") ?? "";
    const values = attributes.get(name) ?? [];
    attributes.set(name, values);
    for (const value of childElements(element)) values.push(readValue(value));
  }
  return attributes;
}

function readValue(value: Element): string | undefined {
  const [inner, ...more] = childElements(value);
  if (!inner) return textOf(value);
  return more.length === 0 && isElement(inner, NAMESPACES.assertion, "NameID") ? textOf(inner) : undefined;
}
