import { chromium } from "playwright-core";
import { afterAll, beforeAll } from "vitest";
import { Agent } from "./agent.js";
import { cleanUp, scratchFolder } from "./machine.js";
import { locate } from "./real-servers.js";
import { PASSWORD } from "./relay.js";

function launchOptions(args = []) {
  // `*.test` names are truly different sites, and unlike localhost they get no leniency on plain HTTP.
  const rules = "--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1";
  // The test domain has its own hosts file and no way out. A mapped name would make Kerberos ask for HTTP/127.0.0.1.
  return {
    executablePath: locate("chromium"),
    args: [...(process.env.TEST_DOMAIN ? [] : [rules]), "--no-proxy-server", ...args],
  };
}

/** A page in an ordinary profile. The others are private ones, which have no preferences and never use Kerberos. */
export async function openProfile({ args = [], profile = scratchFolder(), ...options } = {}) {
  const context = await chromium.launchPersistentContext(profile, { ...launchOptions(args), ...options });
  cleanUp(() => context.close());
  return context.newPage();
}

/** One Chromium for the suite. Gives a function that opens a page in a profile of its own. */
export function useChromium() {
  let browser;
  beforeAll(async () => {
    browser = await chromium.launch(launchOptions());
  });
  afterAll(() => browser?.close());
  return async (options = {}) => {
    const context = await browser.newContext({ ignoreHTTPSErrors: true, ...options });
    context.setDefaultTimeout(30_000);
    cleanUp(() => context.close());
    return context.newPage();
  };
}

export async function typePassword(page, user = "alice", password = PASSWORD) {
  await page.fill("#username", user);
  await page.fill("#password", password);
  await page.press("#password", "Enter");
}

/** Waits for the demo's search page, and gives its address. */
export async function arrival(page) {
  await page.waitForSelector("[role=search]");
  return page.evaluate(() => location.href);
}

export const titlesOn = (page) => page.locator("article h2").allTextContents();
export const errorCodeOn = (page) => page.locator("dt:text-is('Code') + dd").textContent();

/** Someone who has copied the page's claims cookie. */
export async function copyOf(page, relay) {
  const { value } = (await page.context().cookies(relay.receiver)).find(({ name }) => name === "claims");
  return new Agent({ cookie: `claims=${value}` });
}
