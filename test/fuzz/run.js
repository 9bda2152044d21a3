// npm run fuzz -- [INPUTS PER PARSER] [SEED]. Fails on an error of the wrong kind, a hang, or runaway memory.
import { hash } from "node:crypto";
import { mkdtempSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { isMainThread, parentPort, Worker, workerData } from "node:worker_threads";

const HANG_MS = 5000;
const MAX_RESIDENT_BYTES = 1024 * 1024 * 1024;
const PIECES = [
  "<",
  ">",
  "</",
  '"',
  "'",
  "&",
  "&#0;",
  "<!--",
  "<![CDATA[",
  "<?",
  "<a>",
  "|",
  "%",
  ".",
  "~",
  ";",
  "=",
  "-",
  "-----BEGIN A-----",
  "# key ",
  "\n",
  "\0",
  "\xff\xfe",
  "\xff\xff\xff\xff\x0f",
  " ",
  "{",
  "/",
  "\\n",
];

/** The input follows from the seed and its number alone, so the watcher can make it again after a hang. */
function inputOf(seeds, label) {
  let draws = 0;
  const below = (limit) => hash("sha256", `${label} ${draws++}`, "buffer").readUInt32BE() % limit;
  let bytes = seeds[below(seeds.length)];
  for (let edits = 1 + below(3); edits > 0; edits--) {
    const at = below(bytes.length + 1);
    const end = Math.min(bytes.length, at + below(40));
    const piece = Buffer.from(PIECES[below(PIECES.length)], "latin1");
    const edit = [
      [Buffer.of(below(256)), at + 1],
      [Buffer.of(), end],
      [Buffer.of(), bytes.length],
      [piece, at],
      [piece, at + piece.length],
      [bytes.subarray(below(bytes.length + 1)).subarray(0, below(400)), at],
      // Long runs find the patterns that take more than linear time.
      [Buffer.alloc(below(40) === 0 ? 200_000 : 64, below(2) || end === at ? piece : bytes.subarray(at, end)), at],
    ][below(7)];
    bytes = Buffer.concat([bytes.subarray(0, at), edit[0], bytes.subarray(edit[1])]);
  }
  return bytes;
}

const { TARGETS } = await import("./targets.js");

if (isMainThread) {
  const [count = 50_000, seed = Date.now()] = process.argv.slice(2).map(Number);
  for (const name of Object.keys(TARGETS)) {
    const progress = new Int32Array(new SharedArrayBuffer(4));
    const worker = new Worker(new URL(import.meta.url), {
      workerData: { name, count, seed, progress },
      resourceLimits: { maxOldGenerationSizeMb: 512 },
    });
    let watcher;
    const outcome = await new Promise((resolve) => {
      let last = -1;
      watcher = setInterval(() => {
        if (process.memoryUsage.rss() > MAX_RESIDENT_BYTES) resolve("runaway memory");
        if (progress[0] === last) resolve("a hang");
        last = progress[0];
      }, HANG_MS);
      worker.on("message", resolve).on("error", (error) => resolve(error.stack));
    });
    clearInterval(watcher);
    if (typeof outcome === "string") {
      const file = join(mkdtempSync(join(tmpdir(), "claims-relay-fuzz-")), "input");
      writeFileSync(file, inputOf(TARGETS[name].seeds, `${seed} ${progress[0]}`));
      console.error(`${name}: input ${progress[0]} of seed ${seed}, saved as ${file}, caused ${outcome}`);
      process.exit(1);
    }
    console.log(`${name}: ${count} inputs of seed ${seed}, ${outcome} read and the rest refused`);
  }
} else {
  const { name, count, seed, progress } = workerData;
  const { seeds, refusal, parse } = TARGETS[name];
  for (const good of seeds) await parse(good);
  let read = 0;
  for (; progress[0] < count; progress[0]++) {
    try {
      await parse(inputOf(seeds, `${seed} ${progress[0]}`));
      read++;
    } catch (error) {
      if (!(error instanceof refusal)) throw error;
    }
  }
  parentPort.postMessage(read);
}
