import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { inflateRawSync } from "node:zlib";
import { expect, it, vi } from "vitest";
import { packClaims } from "../../claims/packing.js";
import { publicKeysIn } from "../../keys/key-files.js";
import { claimsOf, verifyToken } from "../../keys/token.js";
import { digestOf } from "../../runtime/secrets.js";
import { Agent } from "../support/agent.js";
import { freePort, scratchFolder } from "../support/machine.js";
import { JSON_ONLY, PASSWORD, runServices } from "../support/relay.js";
import { valuesOf } from "../support/samples.js";

const vectors = JSON.parse(readFileSync("docs/token-vectors.json"));

it.each(vectors.tokens)(
  "reads and writes the test vector for $claims.user",
  async ({ token, header, claims, unpacked }) => {
    const [key] = await publicKeysIn(Buffer.from(JSON.stringify(vectors.publicKey)), "vectors", "signing");
    const signed = await verifyToken(token, async () => key);
    expect(signed).toMatchObject({
      keyId: header.kid,
      issuer: header.iss,
      audience: header.aud,
      expiresAt: header.exp * 1000,
      challenge: digestOf(vectors.secret),
    });
    expect([claimsOf(signed).claimSet, inflateRawSync(packClaims(claims)).toString("hex")]).toEqual([claims, unpacked]);
  },
);

it("opens the keys, users, cookies and store of format version 1", async () => {
  const folder = scratchFolder();
  cpSync("test/samples/format-1", folder, { recursive: true });
  const cookies = JSON.parse(readFileSync(join(folder, "cookies.json")));
  const [provider, receiver] = [await freePort(), await freePort()];
  vi.stubEnv("PROVIDER_PORT", String(provider)).stubEnv("RECEIVER_PORT", String(receiver));
  await runServices(join(folder, "claims-relay.yaml"), { offset: cookies.madeAt - Date.now() });

  const identityOf = async (cookie) =>
    (await new Agent({ cookie }).send(`http://search.test:${receiver}/auth/identity`)).json;
  expect((await identityOf(cookies.small)).principals).toEqual(["staff:user:alice", "staff:group:Sales"]);
  expect(valuesOf(await identityOf(cookies.stored), "group")).toHaveLength(100);
  expect((await identityOf(cookies.signedOut)).code).toBe("signed_out");

  const debug = `http://id.test:${provider}/claims?debug=1`;
  expect((await new Agent({ ...JSON_ONLY, cookie: cookies.session }).send(debug)).json.user).toBe("alice");
  const agent = new Agent(JSON_ONLY);
  const [, csrf] = /name="csrf" value="([^"]+)/.exec((await agent.send(debug)).body);
  expect((await agent.post({ action: debug, fields: { csrf, username: "many", password: PASSWORD } })).json.user).toBe(
    "many",
  );
});
