import { INSTALL_COMMAND, missingFor, REAL_SUITES } from "./real-servers.js";

export function teardown() {
  const skipped = Object.keys(REAL_SUITES).filter((suite) => missingFor(suite).length > 0);
  if (skipped.length === 0 || process.env.CI) return;
  console.log("\nThese real-server suites were skipped:");
  for (const suite of skipped) console.log(`  ${suite} (missing ${missingFor(suite).join(", ")})`);
  console.log(`Install their servers on Debian 12 with: ${INSTALL_COMMAND}`);
  console.log("Then run `npm ci` again, which builds the optional kerberos package. Two suites also need root.\n");
}
