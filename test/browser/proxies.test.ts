import { readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, it } from "vitest";
import { Agent } from "../support/agent.js";
import { typePassword, useChromium } from "../support/browser.js";
import { describeReal } from "../support/describe-real.js";
import { ADMIN_SEES, exampleSetUp, GUEST_SEES } from "../support/examples.js";
import { freePort, serveHttp, startProcess } from "../support/machine.js";
import { startNginx } from "../support/nginx.js";
import { moveTo, runServices } from "../support/relay.js";
import { valuesOf } from "../support/samples.js";

async function startBehindProxy() {
  const port = await freePort();
  const setUp = await exampleSetUp((settings) => moveTo(settings, settings.provider.url, `http://search.test:${port}`));
  return { ...setUp, ...(await runServices(setUp.file)), port };
}

function startCaddy(site, ports, folder) {
  writeFileSync(join(folder, "Caddyfile"), `{\n\tadmin off\n}\n${site}`);
  return startProcess("caddy", ["run"], ports, { cwd: folder, env: { HOME: folder } });
}

describeReal("nginx and Caddy: the proxy examples", () => {
  const newPage = useChromium();

  it.each([
    ["nginx.conf", startNginx],
    ["Caddyfile", startCaddy],
  ])("%s serves a user with 5,000 groups, and lets no client name itself", async (name, startProxy) => {
    const relay = await startBehindProxy();
    const frontEnd = await serveHttp((request, response) =>
      response.setHeader("content-type", "application/json").end(JSON.stringify(request.headers)),
    );
    const ports = { 8080: relay.port, 4401: relay.ports.receiver, 3000: frontEnd.port };
    await startProxy(
      readFileSync(`examples/proxies/${name}`, "utf8").replace(/:(8080|4401|3000)\b/g, (_, port) => `:${ports[port]}`),
      [relay.port],
      relay.folder,
    );

    const page = await newPage();
    const target = `${relay.receiver}/find/a%20b?q=a%26b&x=1#f`;
    await page.goto(target);
    await typePassword(page);
    await page.waitForURL(target);
    expect(await page.textContent("body")).toContain('"remote-name":"Alice%20Ng"');
    expect(valuesOf(await (await page.goto(`${relay.receiver}/auth/identity`)).json(), "group")).toHaveLength(5000);

    const forged = {
      "remote-user": "root",
      remote_user: "root",
      "remote-email": "root",
      "remote-name": "root",
      "remote-source": "root",
    };
    const guest = await relay.signIn("guest", new Agent(forged));
    for (const request of [{}, { method: "POST", body: "x" }, { headers: { connection: "close, remote-user" } }]) {
      const { json, body } = await guest.send(relay.receiver, request);
      expect(body).not.toMatch(/root|\{http\./);
      expect(json["remote-source"]).toBe("staff");
    }
    for (const method of ["GET", "POST"])
      expect(await new Agent(forged).send(relay.receiver, { method })).toMatchObject({
        status: 401,
        code: "cookie_missing",
      });
  });

  it("the single-page example renews its cookie and keeps the query, with the Python back-end", async () => {
    const relay = await startBehindProxy();
    const python = await freePort();
    const env = { ...process.env, PORT: python, RECEIVER: `127.0.0.1:${relay.ports.receiver}` };
    await startProcess("python3", [resolve("examples/python/search.py")], [python], { cwd: relay.folder, env });
    writeFileSync(join(relay.folder, "index.html"), readFileSync("examples/spa/index.html"));
    await startNginx(
      `server { listen 127.0.0.1:${relay.port}; root ${relay.folder};
        location /auth/ { proxy_pass http://127.0.0.1:${relay.ports.receiver}; }
        location /api/ { proxy_pass http://127.0.0.1:${python}; } }`,
      [relay.port],
    );
    const page = await newPage();
    const titles = () =>
      page
        .locator("li")
        .allTextContents()
        .catch(() => []);
    await page.goto(relay.receiver, { waitUntil: "commit" });
    await typePassword(page);
    await expect.poll(titles).toEqual(ADMIN_SEES);

    relay.writeUsers({ alice: {} });
    relay.clock.offset = 2 * 3_600_000;
    await page.fill("input", "a & b#ž");
    await page.press("input", "Enter");
    await expect.poll(titles).toEqual(GUEST_SEES);
    expect(await page.inputValue("input")).toBe("a & b#ž");
  });

  it("the debug page explains pasted lists", async () => {
    const relay = await exampleSetUp();
    await runServices(relay.file);
    const page = await newPage();
    await page.goto(`${relay.receiver}/auth/debug`);
    await typePassword(page);
    await page.click("summary");
    await page.fill("#allow", "staff:group:Admins\n</textarea>");
    await page.click("button:text('Explain')");
    expect(await page.textContent("#verdict")).toMatch(
      /You cannot see it.*staff:group:Admins differs in letter case from your staff:group:admins/s,
    );
    expect(await page.inputValue("#allow")).toBe("staff:group:Admins\n</textarea>");
  });
});
