import { createRequire } from "node:module";

export function version(): string {
  const manifest: { version: string } = createRequire(import.meta.url)("claims-relay/package.json");
  return manifest.version;
}
