import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { freePort, scratchFolder, startProcess } from "./machine.js";

export const REDIS_PASSWORD = "p@ss/word";

/** A real Redis. `restart` brings it back on the same port, with whatever it wrote to disk. */
export async function startRedis(linesOf = (port) => [`port ${port}`], args = []) {
  const [folder, port] = [scratchFolder(), await freePort()];
  const file = join(folder, "redis.conf");
  writeFileSync(
    file,
    ["bind 127.0.0.1", `dir ${folder}`, 'save ""', `requirepass ${REDIS_PASSWORD}`, ...(await linesOf(port))].join(
      "\n",
    ),
  );
  const redis = {
    port,
    url: `redis://127.0.0.1:${port}`,
    cli: (...words) =>
      execFileSync("redis-cli", ["-p", port, ...words], {
        encoding: "utf8",
        env: { ...process.env, REDISCLI_AUTH: REDIS_PASSWORD },
      }),
    restart: async () => Object.assign(redis, await startProcess("redis-server", [file, ...args], [port])),
  };
  return redis.restart();
}
