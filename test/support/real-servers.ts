import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

export const INSTALL_COMMAND = "sudo bash scripts/install-test-servers.sh";

export const LUCENE_JARS = ["core", "queryparser", "analyzers-common"].map(
  (part) => `/usr/share/java/lucene-${part}-8.7.0.jar`,
);

/** Each suite, and the programs or files that it needs. */
export const REAL_SUITES = {
  "Chromium: the round trip and the pages": ["chromium", "openssl"],
  "SimpleSAMLphp: SAML sign-in in Chromium": ["chromium", "openssl", "php", "/usr/share/simplesamlphp/www"],
  "xmlsec1: SAML responses": ["xmlsec1", "openssl"],
  "openssl: keys made elsewhere": ["openssl"],
  "nginx and Caddy: the proxy examples": ["nginx", "caddy", "chromium", "python3"],
  "PostgreSQL: filters": ["/usr/lib/postgresql"],
  "Lucene: filters": ["javac", ...LUCENE_JARS],
  "nginx: in front of the relay": ["nginx", "chromium", "openssl"],
};

export function locate(program) {
  if (program.startsWith("/")) return existsSync(program) ? program : undefined;
  const folders = [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin"];
  return folders.map((folder) => join(folder, program)).find((file) => existsSync(file));
}

export function missingFor(suite) {
  return REAL_SUITES[suite].filter((program) => !locate(program));
}
