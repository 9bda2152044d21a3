import { describe, it } from "vitest";
import { INSTALL_COMMAND, missingFor } from "./real-servers.js";

/** A suite that needs real servers. Without them it is skipped, or in CI, fails. */
export function describeReal(suite, define) {
  const missing = missingFor(suite);
  if (missing.length === 0) describe(suite, define);
  else if (!process.env.CI) describe.skip(suite, define);
  else {
    it(suite, () => {
      throw new Error(`Missing ${missing.join(", ")}. Run: ${INSTALL_COMMAND}`);
    });
  }
}
