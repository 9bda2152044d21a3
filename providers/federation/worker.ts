// Runs in a thread of its own. See offload.ts.
import { parentPort } from "node:worker_threads";
import { messageOf, RelayError } from "../../runtime/errors.js";
import type { Job, Outcome } from "./offload.js";

async function run({ module, name, args }: Job): Promise<Outcome> {
  try {
    return { value: await (await import(`../${module}`))[name](...args) };
  } catch (error) {
    if (!(error instanceof RelayError))
      return { code: "saml_malformed", reason: "The XML cannot be processed.", cause: messageOf(error).slice(0, 200) };
    return {
      code: error.code,
      reason: error.reason,
      cure: error.cure,
      cause: error.cause === undefined ? undefined : messageOf(error.cause),
    };
  }
}

parentPort?.on("message", (job: Job) => void run(job).then((outcome) => parentPort?.postMessage(outcome)));
