// Microsoft Graph cannot run here. This stand-in follows its reference for tokens, users, paging and throttling.
import { text } from "node:stream/consumers";
import { serveHttp } from "./machine.js";

export const TENANT = "11111111-2222-3333-4444-555555555555";
export const OBJECT_ID = "aaaaaaaa-2222-3333-4444-555555555555";

export const entraLookup = ({ url }, more) => ({
  name: "entra",
  type: "entra",
  for: "partner",
  domains: "x.test",
  tenant: TENANT,
  clientId: "app",
  clientSecret: "app-secret",
  loginUrl: url,
  graphUrl: url,
  ...more,
});

export async function startGraph(behaviour = {}) {
  const groups = Array.from(
    { length: 2500 },
    (_, index) => `${String(index).padStart(8, "0")}-2222-3333-4444-555555555555`,
  );
  const objects = groups.map((id) => ({ "@odata.type": "#microsoft.graph.group", id }));
  const pages = [
    objects.slice(0, 999),
    [],
    objects.slice(999, 1998),
    [...objects.slice(1998), { "@odata.type": "#microsoft.graph.directoryRole", id: TENANT }],
  ];
  let throttled = false;
  const server = await serveHttp(async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, server.url);
    const send = (status, body = {}, headers = {}) => response.writeHead(status, headers).end(JSON.stringify(body));
    if (pathname === `/${TENANT}/oauth2/v2.0/token`) {
      const form = new URLSearchParams(await text(request));
      const isRight = form.get("client_secret") === "app-secret" && form.get("scope") === `${server.url}/.default`;
      return isRight
        ? send(200, { access_token: "graph-token", expires_in: 3599 })
        : send(401, { error: "invalid_client" });
    }
    if (request.headers.authorization !== "Bearer graph-token") return send(401);
    if (pathname === `/v1.0/users/${OBJECT_ID}`)
      return send(200, {
        id: OBJECT_ID,
        accountEnabled: !behaviour.isDisabled,
        userPrincipalName: "pat@x.test",
        userType: "Member",
      });
    if (pathname !== `/v1.0/users/${OBJECT_ID}/transitiveMemberOf`) return send(404);
    const page = Number(searchParams.get("$skiptoken"));
    if (page === behaviour.brokenPage) return send(500);
    if (page === 2 && !throttled) {
      throttled = true;
      return send(429, {}, { "retry-after": "1" });
    }
    return send(200, {
      value: pages[page],
      "@odata.nextLink": pages[page + 1] && `${behaviour.linkTo ?? server.url}${pathname}?$skiptoken=${page + 1}`,
    });
  });
  return { url: server.url, groups };
}
