import { beforeAll, expect, it } from "vitest";
import { searchRoutes } from "../../server/demo/search-page.js";
import { Agent } from "../support/agent.js";
import { arrival, errorCodeOn, titlesOn, typePassword, useChromium } from "../support/browser.js";
import { describeReal } from "../support/describe-real.js";
import { startRelay } from "../support/relay.js";
import { groups, valuesOf } from "../support/samples.js";
import { startSimpleSamlPhp } from "../support/simplesamlphp.js";

const TARGET = "/search?q=price#page=2";

describeReal("SimpleSAMLphp: SAML sign-in in Chromium", () => {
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

  it("carries 5,000 groups whole", async () => {
    const page = await signIn("many");
    await arrival(page);
    const identity = await (await page.goto(`${relay.receiver}/auth/identity`)).json();
    expect(valuesOf(identity, "group")).toEqual(groups(5000).sort());
  });
});
