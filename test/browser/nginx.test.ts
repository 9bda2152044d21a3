import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { searchRoutes } from "../../server/demo/search-page.js";
import { arrival, typePassword, useChromium } from "../support/browser.js";
import { describeReal } from "../support/describe-real.js";
import { freePort, makeCertificate } from "../support/machine.js";
import { startNginx } from "../support/nginx.js";
import { ALICE, moveTo, startRelay } from "../support/relay.js";
import { sids } from "../support/samples.js";

describeReal("nginx: in front of the relay", () => {
  const newPage = useChromium();

  it("ends TLS, rewrites Host and strips the prefixes, with a full cookie", async () => {
    const port = await freePort();
    const relay = await startRelay({
      frontEnd: searchRoutes,
      users: { alice: { ...ALICE, sids: sids(1600) } },
      change: (settings) => moveTo(settings, `https://id.test:${port}/sso`, `https://search.test:${port}/app`),
    });
    const { cert, key } = makeCertificate(relay.folder, "site");
    await startNginx(
      `server { listen 127.0.0.1:${port} ssl; ssl_certificate ${cert}; ssl_certificate_key ${key};
        location /sso/ { proxy_pass http://127.0.0.1:${relay.ports.provider}/; }
        location /app/ { proxy_pass http://127.0.0.1:${relay.ports.receiver}/; } }`,
      [port],
    );
    const page = await newPage();
    await page.goto(`${relay.receiver}/auth/login?return=/app/search%3Fq%3Dplan#x`);
    await typePassword(page);
    expect(await arrival(page)).toBe(`${relay.receiver}/search?q=plan#x`);
    expect((await page.context().cookies()).find(({ name }) => name === "__Host-claims").value.length).toBeGreaterThan(
      3000,
    );
  });

  it("authenticates for the header sign-in, and overwrites the client's own header", async () => {
    const port = await freePort();
    const relay = await startRelay({
      frontEnd: searchRoutes,
      change(settings) {
        moveTo(settings, `http://id.test:${port}`, settings.receiver.url);
        settings.provider.signIn = [{ name: "windows", type: "header" }];
        settings.trustedProxies = ["127.0.0.1"];
      },
    });
    writeFileSync(join(relay.folder, "htpasswd"), "bob:{PLAIN}secret\n");
    await startNginx(
      `server { listen 127.0.0.1:${port}; auth_basic id; auth_basic_user_file ${relay.folder}/htpasswd;
        location / { proxy_set_header Remote-User $remote_user; proxy_pass http://127.0.0.1:${relay.ports.provider}; } }`,
      [port],
    );
    const page = await newPage({
      httpCredentials: { username: "bob", password: "secret" },
      extraHTTPHeaders: { "remote-user": "root" },
    });
    await page.goto(relay.receiver);
    await arrival(page);
    expect(await page.textContent("main strong")).toBe("bob");
  });
});
