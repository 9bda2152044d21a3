import { spawn } from "node:child_process";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { freePort, MAIN } from "../test/support/machine.js";
import { serveProcess } from "../test/support/relay.js";
import { cpuOf, inTurns, megabytesOf, millisecondsOf, sendEach } from "./measure.js";
import { receiverSetUp } from "./people.js";
import { recordRatio, recordTarget } from "./report.js";
import { startProgram } from "./requests.js";

export async function firstRequest() {
  const [rounds, batch] = [9, 4000];
  const setUp = await receiverSetUp();
  const cookies = await setUp.cookiesOf(rounds * batch, 1000);
  const costAt =
    ({ pid, port, path }) =>
    async (round) => {
      const before = cpuOf(pid);
      await sendEach(port, path, cookies.slice(round * batch, (round + 1) * batch));
      return (cpuOf(pid) - before) / batch;
    };
  const ours = {
    pid: (await serveProcess(setUp, "receiver")).child.pid,
    port: setUp.ports.receiver,
    path: "/auth/check",
  };
  const runs = await inTurns(rounds, {
    ours: costAt(ours),
    bare: costAt(await startProgram("jose", setUp.publicFile)),
  });
  recordRatio("A cookie's first request ÷ Fastify with a bare jose verification, 1,000 SIDs", runs, "µs", 2);
}

export async function memory() {
  const setUp = await receiverSetUp();
  const { pid } = (await serveProcess(setUp, "receiver")).child;
  const resident = [];
  for (let from = 0; from < 100_000; from += 10_000) {
    await sendEach(setUp.ports.receiver, "/auth/check", await setUp.cookiesOf(10_000, 200, from));
    resident.push(megabytesOf(pid));
  }
  recordTarget(
    "Peak resident MB, 100,000 users of 200 groups",
    megabytesOf(pid, "VmHWM"),
    { atMost: 300 },
    `after each 10,000: ${resident.map(Math.round).join(", ")}`,
  );
}

export async function start() {
  const setUp = await receiverSetUp();
  const timeUntilAnswer = (args, url) => async () => {
    const child = spawn(process.execPath, args, { stdio: "ignore" });
    const time = await millisecondsOf(async () => {
      for (let tries = 0; (await fetch(url).catch(() => undefined))?.status !== 200; tries++) {
        if (tries > 2000) throw new Error(`${url} did not come up`);
        await sleep(5);
      }
    });
    child.kill("SIGKILL");
    await once(child, "exit");
    return time;
  };
  const port = await freePort();
  const runs = await inTurns(15, {
    ours: timeUntilAnswer(
      [MAIN, "serve", "receiver", "--config", setUp.file],
      `http://127.0.0.1:${setUp.ports.receiver}/readyz`,
    ),
    bare: timeUntilAnswer(["bench/programs/bare.js", port], `http://127.0.0.1:${port}/`),
  });
  recordRatio("Start of `serve receiver` ÷ that of bare Fastify", runs, "ms", 2);
}
