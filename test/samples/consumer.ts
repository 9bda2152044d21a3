// A user's program, compiled and run against the installed package by scripts/try-package.sh.
import assert from "node:assert/strict";
import { createHandler, type Identity, RelayError } from "claims-relay";
import claimsRelay from "claims-relay/fastify";
import { combine, createFilter, createSpelling, explain } from "claims-relay/search";
import { decodeClaim, encodeClaim, isEncodedClaim } from "claims-relay/sharepoint";
import Fastify from "fastify";

const claim = { source: "staff", type: "group", value: "Sales" };
const identity: Identity = {
  user: "alice",
  source: "staff",
  expires: "",
  claims: [claim],
  principals: createSpelling()(claim),
};
const filter = createFilter({ engine: "postgresql", allow: "allow", deny: "deny" })(identity);
const { values }: { text: string; values: unknown[] } = combine("postgresql", filter, {
  text: "title = $1",
  values: ["x"],
});
assert.deepEqual(values, ["x", ["staff:group:Sales"]]);
assert.equal(explain(identity, { allow: ["staff:group:Sales"] }).visible, true);
assert.match(
  combine("caml", createFilter({ engine: "caml", spelling: "digest" })(identity), "<Query/>"),
  /^<Query><Where>/,
);
assert.equal(isEncodedClaim(encodeClaim(decodeClaim("i:0#.f|myprovider|myuser"))), true);
// @ts-expect-error Each engine has settings of its own.
assert.throws(() => createFilter({ engine: "qdrant", preset: "manifoldcf" }), RelayError);

const settings = {
  receiver: { url: "http://localhost", providers: [{ url: "http://localhost", publicKey: "public.pem" }] },
  logLevel: "silent",
};
const app = Fastify();
await app.register(claimsRelay, { settings });
app.get("/", async (request) => `${request.identity.user} ${request.filter("docs", "postgresql").text}`);
assert.equal((await app.inject("/")).json().code, "cookie_missing");
assert.match((await app.inject("/auth/logout")).body, /Sign out\?/);
await app.close();
await (await createHandler({ settings })).close();
