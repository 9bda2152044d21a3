import { expect, it } from "vitest";
import { Agent } from "../support/agent.js";
import { JSON_ONLY, startRelay } from "../support/relay.js";

function start(trustedProxies) {
  return startRelay({
    change(settings) {
      settings.trustedProxies = trustedProxies;
      settings.provider.signIn = [{ name: "windows", type: "header" }];
    },
  });
}
const ask = (relay, headers) => new Agent({ ...JSON_ONLY, ...headers }).send(`${relay.provider}/claims?debug=1`);

it("signs in the user whom a trusted proxy names, in UTF-8, and keeps no session", async () => {
  const relay = await start(["127.0.0.0/24"]);
  const agent = new Agent({ "remote-user": Buffer.from("CORP\\žiga").toString("latin1") });
  await relay.form(agent);
  expect((await relay.identity(agent)).json.principals).toEqual(["windows:user:CORP\\žiga"]);
  expect(agent.jar(relay.provider).size).toBe(0);
});

it("believes nobody else, whatever address they claim", async () => {
  const relay = await start(["192.0.2.1"]);
  expect(await ask(relay, { "remote-user": "root", "x-forwarded-for": "192.0.2.1" })).toMatchObject({
    status: 403,
    code: "proxy_untrusted",
  });
});

it.each([[undefined], [""], ["(null)"], [["root", "alice"]], ["\xe9ric"]])("refuses the header %j", async (value) => {
  const relay = await start(["127.0.0.1"]);
  expect((await ask(relay, value === undefined ? {} : { "remote-user": value })).code).toBe("header_invalid");
});
