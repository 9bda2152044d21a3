import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { createHandler } from "claims-relay";

const documents = JSON.parse(readFileSync("documents.json"));
const relay = await createHandler({ config: "claims-relay.yaml" });
const search = (req) => JSON.stringify({ hits: documents.filter(relay.filter(req, "docs")) });
const answer = (req, res) => relay(req, res, () => res.setHeader("content-type", "application/json").end(search(req)));
createServer(answer).listen(process.env.PORT ?? 4401, "127.0.0.1");
