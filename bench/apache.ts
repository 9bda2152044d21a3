// The peers, set up as well as we know how: see "Method" in docs/performance.md.
import { generateKeyPairSync, sign } from "node:crypto";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:https";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { SignJWT } from "jose";
import { Agent } from "../test/support/agent.js";
import { cleanUp, freePort, makeCertificate, scratchFolder, startProcess } from "../test/support/machine.js";
import { groupsOf } from "./people.js";

const { privateKey, publicKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });

async function startApache(module, linesOf) {
  const [folder, port] = [scratchFolder(), await freePort()];
  writeFileSync(join(folder, "ok"), "");
  writeFileSync(join(folder, "public.pem"), publicKey.export({ type: "spki", format: "pem" }));
  const modules = ["mpm_event", "authn_core", "authz_core", "authz_user", module].map(
    (name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`,
  );
  const lines = [
    `Listen 127.0.0.1:${port}`,
    "ServerName 127.0.0.1",
    `PidFile ${folder}/pid`,
    `DefaultRuntimeDir ${folder}`,
    `ErrorLog ${folder}/error.log`,
    `DocumentRoot ${folder}`,
  ];
  const tuning = [
    "User nobody",
    "Group nogroup",
    "MaxKeepAliveRequests 0",
    "MaxMemFree 0",
    "LimitRequestFieldSize 131072",
    "StartServers 1",
    "ServerLimit 1",
    "ThreadsPerChild 32",
    "MaxRequestWorkers 32",
  ];
  writeFileSync(join(folder, "apache.conf"), [...modules, ...lines, ...tuning, ...linesOf(folder, port)].join("\n"));
  const { child, stop } = await startProcess("apache2", ["-f", join(folder, "apache.conf"), "-DFOREGROUND"], [port], {
    detached: true,
  });
  return { pid: child.pid, port, path: "/ok", stop, log: join(folder, "error.log") };
}

export async function startPubtkt(users, count) {
  const guard = [
    "<Location />",
    "AuthType mod_auth_pubtkt",
    "TKTAuthLoginURL http://127.0.0.1/login",
    "Require valid-user",
    "</Location>",
  ];
  const apache = await startApache("auth_pubtkt", (folder) => [
    `TKTAuthPublicKey ${folder}/public.pem`,
    "TKTAuthDigest SHA256",
    ...guard,
  ]);
  const cookies = Array.from({ length: users }, (_, number) => {
    const ticket = `uid=user${number};validuntil=${Math.floor(Date.now() / 1000) + 3600};tokens=${groupsOf(number, count)}`;
    return `auth_pubtkt=${encodeURIComponent(`${ticket};sig=${sign("sha256", Buffer.from(ticket), privateKey).toString("base64")}`)}`;
  });
  return { ...apache, cookies };
}

/** Signs every user in for real, at a minimal issuer. `passClaimsAs` is `environment` or `none`. */
export async function startOpenidc(users, count, passClaimsAs) {
  const issuer = await startIssuer(count);
  const apache = await startApache("auth_openidc", (_, port) => [
    `OIDCProviderMetadataURL ${issuer}/metadata`,
    `OIDCRedirectURI http://127.0.0.1:${port}/callback`,
    ...[
      "OIDCClientID bench",
      "OIDCClientSecret bench",
      "OIDCCryptoPassphrase bench",
      "OIDCSSLValidateServer Off",
      "OIDCSessionInactivityTimeout 3600",
    ],
    ...["OIDCCacheShmMax 3300", "OIDCCacheShmEntrySizeMax 262144", `OIDCPassClaimsAs ${passClaimsAs}`],
    ...["<Location />", "AuthType openid-connect", "Require valid-user", "</Location>"],
  ]);
  const site = `http://127.0.0.1:${apache.port}`;
  const cookies = [];
  for (let number = 0; number < users; number++) {
    const agent = new Agent({ accept: "text/html", "user-agent": "bench" });
    const asked = new URL((await agent.send(`${site}/ok`)).headers.location).searchParams;
    const { status } = await agent.send(
      `${site}/callback?${new URLSearchParams({ state: asked.get("state"), code: `${number} ${asked.get("nonce")}` })}`,
    );
    if (status !== 302) throw new Error(`mod_auth_openidc answered ${status}: ${readFileSync(apache.log, "utf8")}`);
    cookies.push(`mod_auth_openidc_session=${agent.jar(site).get("mod_auth_openidc_session")}`);
  }
  return { ...apache, cookies };
}

async function startIssuer(count) {
  const { cert, key } = makeCertificate(scratchFolder(), "issuer");
  const port = await freePort();
  const issuer = `https://127.0.0.1:${port}`;
  const answers = {
    "/metadata": () => ({
      issuer,
      authorization_endpoint: `${issuer}/auth`,
      token_endpoint: `${issuer}/token`,
      userinfo_endpoint: `${issuer}/me`,
      jwks_uri: `${issuer}/keys`,
    }),
    "/keys": () => ({ keys: [{ ...publicKey.export({ format: "jwk" }), kid: "k" }] }),
    async "/token"(request) {
      const [number, nonce] = new URLSearchParams(await text(request)).get("code").split(" ");
      const token = new SignJWT({ iss: issuer, aud: "bench", sub: `user${number}`, nonce }).setProtectedHeader({
        alg: "RS256",
        kid: "k",
      });
      return {
        token_type: "Bearer",
        access_token: number,
        id_token: await token.setIssuedAt().setExpirationTime("1h").sign(privateKey),
      };
    },
    "/me"({ headers }) {
      const number = Number(headers.authorization.slice("Bearer ".length));
      return { sub: `user${number}`, groups: groupsOf(number, count) };
    },
  };
  const answer = async (request, response) =>
    response.setHeader("content-type", "application/json").end(JSON.stringify(await answers[request.url](request)));
  const server = createServer(
    { cert: readFileSync(cert), key: readFileSync(key) },
    (request, response) => void answer(request, response),
  ).listen(port, "127.0.0.1");
  await once(server, "listening");
  cleanUp(() => server.close());
  return issuer;
}
