import { link, mkdir, open, realpath, rename, rm, stat } from "node:fs/promises";
import { dirname } from "node:path";
import { systemCodeOf } from "./errors.js";
import { randomSecret } from "./secrets.js";

export const DRAFT_SUFFIX = ".draft";

/** Readers see the old content or the new, never a part. A link is followed and the owner kept, as an editor would. */
export async function replaceFile(file: string, content: string, mode: number): Promise<void> {
  const target = await realpath(file).catch(() => file);
  const owner = await stat(target).catch(() => undefined);
  await mkdir(dirname(target), { recursive: true });
  await publishDraft(target, content, mode, rename, owner);
}

/** Creates the file whole, or returns false if it exists. Of several processes, exactly one gets true. */
export async function createFile(file: string, content: string, mode: number): Promise<boolean> {
  try {
    await publishDraft(file, content, mode, link);
    return true;
  } catch (error) {
    if (systemCodeOf(error) === "EEXIST") return false;
    throw error;
  }
}

async function publishDraft(
  file: string,
  content: string,
  mode: number,
  publish: (draft: string, file: string) => Promise<void>,
  owner?: { uid: number; gid: number },
): Promise<void> {
  const draft = `${file}.${randomSecret(6)}${DRAFT_SUFFIX}`;
  const handle = await open(draft, "wx", mode);
  try {
    try {
      await handle.writeFile(content);
      await handle.chmod(mode);
      // Only root may give a file away; for anyone else it stays their own.
      if (owner) await handle.chown(owner.uid, owner.gid).catch(() => undefined);
      await handle.sync();
    } finally {
      await handle.close();
    }
    await publish(draft, file);
  } finally {
    await rm(draft, { force: true });
  }
}
