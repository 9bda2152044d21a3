import { beforeAll, expect, it } from "vitest";
import { searchRoutes } from "../../server/demo/search-page.js";
import { Agent } from "../support/agent.js";
import { arrival, copyOf, errorCodeOn, titlesOn, typePassword, useChromium } from "../support/browser.js";
import { describeReal } from "../support/describe-real.js";
import { startRelay } from "../support/relay.js";
import { groups, valuesOf } from "../support/samples.js";
import { startSimpleSamlPhp } from "../support/simplesamlphp.js";

const TARGET = "/search?q=price#page=2";

describeReal("SimpleSAMLphp: SAML and WS-Federation in Chromium", () => {
  const newPage = useChromium();
  let idp;
  let relay;
  let ourMetadata;
  beforeAll(async () => {
    // "Managers" opens documents for staff, but a partner that asserts it gains nothing.
    idp = await startSimpleSamlPhp({ pat: { groups: ["Resellers", "Managers"] }, many: { groups: groups(5000) } });
    relay = await startRelay({
      frontEnd: searchRoutes,
      change: (settings) =>
        settings.provider.signIn.push({
          name: "partner",
          type: "saml",
          metadata: idp.metadataUrl,
          claims: { group: "groups" },
        }),
    });
    ourMetadata = (await new Agent().send(`${relay.provider}/sources/partner/metadata`)).body;
  });

  async function signIn(user, options) {
    idp.trust(ourMetadata, options);
    const page = await newPage();
    await page.goto(relay.receiver + TARGET);
    await page.click("text=Continue with partner");
    await page.waitForURL(`${idp.url}/**`);
    await typePassword(page, user);
    return page;
  }

  it.each([
    [true, true],
    [true, false],
    [false, true],
  ])("shows only what the person may read (response signed: %s, assertion signed: %s)", async (response, assertion) => {
    const page = await signIn("pat", { "saml20.sign.response": response, "saml20.sign.assertion": assertion });
    expect(await arrival(page)).toBe(relay.receiver + TARGET);
    expect((await titlesOn(page)).sort()).toEqual(["Product catalogue", "Reseller price list"]);
  });

  it("refuses an unsigned answer", async () => {
    expect(
      await errorCodeOn(await signIn("pat", { "saml20.sign.response": false, "saml20.sign.assertion": false })),
    ).toBe("saml_signature");
  });

  it("opens an encrypted assertion, after the IdP has checked our signed request", async () => {
    const page = await signIn("pat", { "assertion.encryption": true, "validate.authnrequest": true });
    expect(await arrival(page)).toBe(relay.receiver + TARGET);
  });

  it.each([
    ["relay", "Redirect"],
    ["IdP", "Redirect"],
    ["IdP", "POST"],
  ])("signs out of both from the %s, by the %s binding", async (side, binding) => {
    const SingleLogoutService = [
      {
        Binding: `urn:oasis:names:tc:SAML:2.0:bindings:HTTP-${binding}`,
        Location: `${relay.provider}/sources/partner/logout`,
      },
    ];
    const page = await signIn("pat", {
      "sign.logout": true,
      "validate.logout": true,
      "nameid.encryption": binding === "POST",
      SingleLogoutService,
    });
    await arrival(page);
    const copy = await copyOf(page, relay);
    if (side === "relay") await page.click("text=Sign out");
    else await page.goto(`${idp.url}/saml2/idp/SingleLogoutService.php?ReturnTo=${relay.provider}/healthz`);
    await page.waitForSelector(side === "relay" ? "text=You are signed out" : "text=status");
    expect((await relay.identity(copy)).code).toBe("signed_out");
    await page.goto(`${relay.receiver}/auth/login?source=partner`);
    await page.waitForURL(`${idp.url}/module.php/**`);
  });

  it("turns an IdP-initiated sign-in into an ordinary one", async () => {
    idp.trust(ourMetadata);
    const page = await newPage();
    await page.goto(`${idp.url}/saml2/idp/SSOService.php?spentityid=${relay.provider}/sources/partner/metadata`);
    await typePassword(page, "pat");
    expect(await arrival(page)).toBe(`${relay.receiver}/`);
  });

  it("signs in and out at an IdP that offers only the POST binding", async () => {
    const binding = "urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST";
    const posting = await startSimpleSamlPhp(
      { pat: {} },
      { SingleSignOnServiceBinding: binding, SingleLogoutServiceBinding: binding },
    );
    const own = await startRelay({
      frontEnd: searchRoutes,
      change: (settings) =>
        Object.assign(settings.provider, {
          signIn: [{ name: "partner", type: "saml", metadata: posting.metadataUrl }],
        }),
    });
    posting.trust((await new Agent().send(`${own.provider}/sources/partner/metadata`)).body, {
      "sign.logout": true,
      "validate.logout": true,
      "validate.authnrequest": true,
    });
    const page = await newPage();
    const methods = [];
    page.on(
      "request",
      (request) => /(SSO|SingleLogout)Service.php$/.test(request.url()) && methods.push(request.method()),
    );
    await page.goto(own.receiver + TARGET);
    await typePassword(page, "pat");
    expect(await arrival(page)).toBe(own.receiver + TARGET);
    await page.click("text=Sign out");
    await page.waitForSelector("text=You are signed out");
    expect(methods).toEqual(["POST", "POST"]);
  });

  it("signs in and out by WS-Federation", async () => {
    const metadata = `http://127.0.0.1:${idp.port}/module.php/adfs/idp/metadata.php`;
    const own = await startRelay({
      frontEnd: searchRoutes,
      change: (settings) =>
        Object.assign(settings.provider, {
          signIn: [{ name: "partner", type: "wsfed", metadata, realm: "urn:search" }],
        }),
    });
    idp.write("metadata/adfs-sp-remote", "metadata", {
      "urn:search": { prp: `${own.provider}/sources/partner/callback`, "simplesaml.nameidattribute": "uid" },
    });
    const page = await newPage();
    await page.goto(own.receiver + TARGET);
    await typePassword(page, "pat");
    expect(await arrival(page)).toBe(own.receiver + TARGET);
    expect((await titlesOn(page)).sort()).toEqual(["Product catalogue", "Reseller price list"]);
    await page.click("text=Sign out");
    await page.click("text=Sign in again");
    await page.waitForSelector("#password");
  });

  it("carries 5,000 groups whole", async () => {
    const page = await signIn("many");
    await arrival(page);
    const identity = await (await page.goto(`${relay.receiver}/auth/identity`)).json();
    expect(valuesOf(identity, "group")).toEqual(groups(5000).sort());
  });
});
