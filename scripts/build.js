import { spawnSync } from "node:child_process";
import { chmodSync, cpSync, readFileSync, rmSync } from "node:fs";
import { build } from "rolldown";

rmSync("dist", { recursive: true, force: true });
const { status } = spawnSync(process.execPath, ["node_modules/typescript/bin/tsc"], { stdio: "inherit" });
if (status !== 0) process.exit(status ?? 1);
cpSync("views/assets", "dist/views/assets", { recursive: true });

// Finding and linking some eighty small modules is a fifth of a receiver's start, so the command gets them joined.
// Dependencies stay outside, where `npm update` reaches them.
const { dependencies } = JSON.parse(readFileSync("package.json", "utf8"));
const receiverCode = /dist[\\/](?:claims|keys|views|receivers|runtime[\\/](?!redis))/;
await build({
  input: "./dist/server/main.js",
  platform: "node",
  tsconfig: false,
  external: (id) => id.startsWith("node:") || Object.keys(dependencies).some((name) => `${id}/`.startsWith(`${name}/`)),
  output: { dir: "dist/command", codeSplitting: { groups: [{ name: "core", test: receiverCode }] } },
});
for (const part of ["main.js", "main.d.ts", "commands", "demo"]) rmSync(`dist/server/${part}`, { recursive: true });
chmodSync("dist/command/main.js", 0o755);
