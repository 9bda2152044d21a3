import { basename } from "node:path";
import { HOUR, SECOND } from "../../runtime/clock.js";
import { logFailure } from "../../runtime/log.js";
import { download } from "../../runtime/outbound.js";
import type { Runtime } from "../../runtime/runtime.js";
import { decodeText, readTextFile } from "../../runtime/text-file.js";
import { type IdpMetadata, readIdpMetadata } from "./metadata.js";
import type { SamlSettings } from "./settings.js";

const MAX_METADATA_BYTES = 4 * 1024 * 1024;
const RETRY_AFTER = 2 * SECOND;

/** A bad file stops the start. An address is first read when it is needed, so an IdP that is down does not. */
export async function openMetadata(
  { name, metadata, allowInsecureHttp }: SamlSettings,
  { log, now }: Runtime,
): Promise<() => Promise<IdpMetadata>> {
  const load = async (): Promise<IdpMetadata> => {
    if (!(metadata instanceof URL)) return readIdpMetadata(await readTextFile(metadata), basename(metadata));
    const bytes = await download(metadata.href, { maxBytes: MAX_METADATA_BYTES, allowInsecureHttp });
    return readIdpMetadata(decodeText(bytes, metadata.host), metadata.host);
  };

  let lastGood = metadata instanceof URL ? undefined : await load();
  let latest: Promise<IdpMetadata> | undefined;
  let dueAt = 0;
  const refresh = async (): Promise<IdpMetadata> => {
    dueAt = now() + (metadata instanceof URL ? HOUR : RETRY_AFTER);
    try {
      lastGood = await load();
    } catch (error) {
      dueAt = now() + RETRY_AFTER;
      if (!lastGood) throw error;
      logFailure(log, "metadata_stale", error, { source: name });
    }
    return lastGood;
  };
  return () => {
    if (!latest || now() >= dueAt) latest = refresh();
    return latest;
  };
}
