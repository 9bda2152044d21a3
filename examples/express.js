import { readFileSync } from "node:fs";
import { createHandler } from "claims-relay";
import express from "express";

const documents = JSON.parse(readFileSync("documents.json"));
const relay = await createHandler({ config: "claims-relay.yaml" });
const app = express().use(relay);
app.get("/", (req, res) => res.json({ hits: documents.filter(relay.filter(req, "docs")) }));
app.listen(process.env.PORT ?? 4401, "127.0.0.1");
