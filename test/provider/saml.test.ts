import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, it } from "vitest";
import { Agent } from "../support/agent.js";
import { describeReal } from "../support/describe-real.js";
import { makeCertificate, scratchFolder, serveHttp } from "../support/machine.js";
import { STAFF, startRelay } from "../support/relay.js";
import {
  ask,
  assertionXml,
  attributeXml,
  idpMetadata,
  keyDescriptor,
  minutesFromNow,
  responseXml,
  sign,
} from "../support/saml-fixtures.js";
import { valuesOf } from "../support/samples.js";

describeReal("xmlsec1: SAML responses", () => {
  let relay;
  let idp;
  let rollover;
  let stranger;
  let metadata;
  const start = (source, ...others) =>
    startRelay({
      change(settings, { folder }) {
        writeFileSync(join(folder, "idp.xml"), metadata);
        settings.provider.signIn = [{ name: "partner", type: "saml", metadata: "idp.xml", ...source }, ...others];
      },
    });
  beforeAll(async () => {
    const folder = scratchFolder();
    [idp, rollover, stranger] = ["idp", "rollover", "stranger"].map((name) => makeCertificate(folder, name));
    metadata = idpMetadata(
      keyDescriptor(stranger, 'use="encryption"') + keyDescriptor(idp) + keyDescriptor(rollover, ""),
    );
    relay = await start();
  });

  const valid = (asked, options) => responseXml(asked, sign(assertionXml(asked, options), idp));
  /** The IdP really signed the changed assertion. */
  const signedWith = (pattern, replacement) => (asked) =>
    responseXml(asked, sign(assertionXml(asked).replace(pattern, replacement), idp));
  const changedAfter = (pattern, replacement) => (asked) => valid(asked).replace(pattern, replacement);
  const forged = (asked) => assertionXml(asked, { signed: false, user: "admin" });
  async function signIn(build, on = relay) {
    const asked = await ask(on);
    const { code } = await asked.answer(build(asked));
    return { code, identity: (await on.identity(asked.agent)).json };
  }

  it.each([
    ["the assertion", valid],
    [
      "the response",
      (asked) => sign(responseXml(asked, assertionXml(asked, { signed: false }), { signed: true }), idp),
    ],
    ["both", (asked) => sign(responseXml(asked, sign(assertionXml(asked), idp), { signed: true }), idp)],
    ["the assertion, by the second certificate", (asked) => responseXml(asked, sign(assertionXml(asked), rollover))],
  ])("accepts a signature on %s", async (_, build) => {
    expect((await signIn(build)).identity.principals).toEqual(["partner:user:pat", "partner:group:Resellers"]);
  });

  it.each([
    ["no signature", "saml_signature", (asked) => responseXml(asked, forged(asked))],
    [
      "the encryption certificate's signature",
      "saml_signature",
      (asked) => responseXml(asked, sign(assertionXml(asked), stranger)),
    ],
    ["a changed name", "saml_signature", changedAfter(">pat<", ">admin<")],
    ["a processing instruction in a name", "saml_signature", changedAfter(">pat<", ">p<?x at?><")],
    ["SHA-1", "saml_algorithm", (asked) => valid(asked, { sha1: true })],
    ["a SHA-1 digest", "saml_algorithm", (asked) => valid(asked, { sha1Digest: true })],
    ["a failure beside an assertion", "saml_status", changedAfter("status:Success", "status:Responder")],
    [
      "another Destination",
      "saml_recipient",
      changedAfter(/Destination="[^"]*"/, 'Destination="https://other.test/acs"'),
    ],
    ["another Recipient", "saml_recipient", signedWith(/Recipient="[^"]*"/, 'Recipient="https://other.test/acs"')],
    ["a holder-of-key confirmation", "saml_confirmation", signedWith("cm:bearer", "cm:holder-of-key")],
    ["no confirmation", "saml_confirmation", signedWith(/<a:SubjectConfirmation .*<\/a:SubjectConfirmation>/, "")],
    ["another issuer", "saml_issuer", signedWith("idp.test/entity", "other.test/entity")],
    ["another audience", "saml_audience", signedWith(/<a:Audience>[^<]*/, "<a:Audience>urn:other")],
    ["no audience", "saml_audience", signedWith(/<a:Conditions.*<\/a:Conditions>/, "")],
    ["no InResponseTo under the signature", "saml_unsolicited", signedWith(/InResponseTo="[^"]*"/, "")],
    [
      "an expired confirmation",
      "saml_time",
      signedWith(/NotOnOrAfter="[^"]*"/, `NotOnOrAfter="${minutesFromNow(-5)}"`),
    ],
    [
      "conditions that are not yet valid",
      "saml_time",
      signedWith(/NotBefore="[^"]*"/, `NotBefore="${minutesFromNow(30)}"`),
    ],
    ["an unknown condition", "saml_malformed", signedWith("</a:Conditions>", "<a:Condition/></a:Conditions>")],
    [
      "a second assertion",
      "saml_malformed",
      (asked) => responseXml(asked, forged(asked) + sign(assertionXml(asked), idp)),
    ],
    [
      "the signed assertion moved aside",
      "saml_signature",
      (asked) => responseXml(asked, `<p:Extensions>${sign(assertionXml(asked), idp)}</p:Extensions>${forged(asked)}`),
    ],
    ["a DTD", "saml_malformed", changedAfter(/^/, '<!DOCTYPE r [<!ENTITY e "x">]>')],
    [
      "deep nesting",
      "saml_malformed",
      changedAfter("<p:Status>", `${"<x>".repeat(200)}${"</x>".repeat(200)}<p:Status>`),
    ],
    ["no XML", "saml_malformed", () => "nonsense"],
    [
      "a transient name only",
      "account_invalid",
      signedWith("<a:NameID>", '<a:NameID Format="urn:oasis:names:tc:SAML:2.0:nameid-format:transient">'),
    ],
    ["a group that is not text", "claims_incomplete", signedWith(">Resellers<", "><x>Resellers</x><")],
    [
      "an encrypted attribute",
      "claims_incomplete",
      signedWith("</a:AttributeStatement>", "<a:EncryptedAttribute/></a:AttributeStatement>"),
    ],
    [
      "Entra's overage signal",
      "claims_incomplete",
      signedWith('"groups"', '"http://schemas.microsoft.com/claims/groups.link"'),
    ],
  ])("refuses %s with %s", async (_, code, build) => {
    expect(await signIn(build)).toMatchObject({ code, identity: { code: "cookie_missing" } });
    expect(relay.lines.at(-1)).toMatchObject({ event: "refused", code, source: "partner" });
  });

  it("reads a name whole across a comment", async () => {
    const build = (asked) => valid(asked, { user: "admin.evil" }).replace("admin.evil", "admin<!---->.evil");
    expect((await signIn(build)).identity.user).toBe("admin.evil");
  });

  it("keeps every value of a repeated attribute, exactly", async () => {
    const values = ["Sales, EMEA", " R&D <1> ", "Žiga 组 🙂", "&amp;", "staff:group:admins"];
    const attributes = values.map((value) => attributeXml("groups", [value])).join("");
    expect(valuesOf((await signIn((asked) => valid(asked, { attributes }))).identity, "group")).toEqual(values.sort());
  });

  it("maps the attributes that the settings name", async () => {
    const mapped = await start({ claims: { user: "login", group: ["teams", "clubs"], department: "dept" } });
    const attributes = Object.entries({
      login: "p1",
      teams: "a",
      clubs: "b",
      dept: "c",
      groups: "unmapped",
      mail: "p@x.test",
      displayName: "Pat",
    })
      .map(([name, value]) => attributeXml(name, [value]))
      .join("");
    expect((await signIn((asked) => valid(asked, { attributes }), mapped)).identity).toMatchObject({
      name: "Pat",
      principals: [
        "partner:user:p1",
        "partner:email:p@x.test",
        "partner:group:a",
        "partner:group:b",
        "partner:department:c",
      ],
    });
  });

  it("takes a response once, even from copies of the browser at the same moment", async () => {
    const asked = await ask(relay);
    const xml = valid(asked);
    const answers = await Promise.all([1, 2, 3].map(() => asked.answer(xml, asked.agent.clone())));
    expect(answers.map((answer) => answer.code).sort()).toEqual(["response_replayed", "response_replayed", undefined]);
  });

  it("takes a response only from the browser that asked", async () => {
    const [asked, other] = [await ask(relay), await ask(relay)];
    const xml = valid(asked);
    expect((await asked.answer(xml, new Agent())).code).toBe("attempt_missing");
    expect((await other.answer(xml.replace(asked.id, other.id))).code).toBe("saml_unsolicited");
    expect((await asked.answer(xml)).code).toBeUndefined();
  });

  it("asks for no particular password or name format", async () => {
    expect((await ask(relay)).request).not.toMatch(/RequestedAuthnContext|emailAddress/);
  });

  it("starts while the metadata's address is down, and recovers", async () => {
    let isUp = false;
    const server = await serveHttp((_, response) => response.writeHead(isUp ? 200 : 502).end(metadata));
    const fetching = await start({ metadata: server.url }, STAFF);
    const begin = () => new Agent().send(`${fetching.provider}/claims?debug=1&source=partner`);
    expect(await begin()).toMatchObject({ status: 503, code: "upstream_unavailable" });
    expect((await fetching.identity(await fetching.signIn())).status).toBe(200);
    isUp = true;
    await expect.poll(async () => (await begin()).status).toBe(302);
  });
});
