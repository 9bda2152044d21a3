import { createPrivateKey, createPublicKey, type KeyObject, X509Certificate } from "node:crypto";
import { decodeText } from "../runtime/text-file.js";

export interface FoundKey {
  key: KeyObject;
  createdAt: number | undefined;
}

const PEM_BLOCK = /-----BEGIN ([A-Z0-9 ]+)-----([^-]*)-----END \1-----/g;

/** Finds the keys in a file, in order: PEM however it was pasted, bare base64, or DER. Messages never quote the file. */
export function findKeys(bytes: Buffer): FoundKey[] {
  const binary = bytes[0] === 0x30 ? fromDer(bytes) : undefined;
  if (binary) return [{ key: binary, createdAt: undefined }];

  const text = decodeText(bytes, "line").replace(/(?:\\r)?\\n/g, "\n");
  if (/BEGIN ENCRYPTED|Proc-Type:/.test(text))
    throw new Error("the key has a passphrase; remove it with `openssl pkey`");
  if (text.includes("---")) return fromPem(text);
  const bare = text.replace(/^\s*#.*$/gm, "").trim();
  return bare === "" ? [] : [{ key: fromBase64(bare), createdAt: undefined }];
}

export function writeKeys(heading: string, keys: readonly (FoundKey & { id: string })[]): string {
  const blocks = keys.map(({ key, id, createdAt }) => {
    const created = createdAt === undefined ? "" : ` created ${new Date(createdAt).toISOString()}`;
    return `# key ${id}${created}\n${key.export({ type: key.type === "private" ? "pkcs8" : "spki", format: "pem" })}`;
  });
  return [`# ${heading}\n`, ...blocks].join("\n");
}

function fromPem(text: string): FoundKey[] {
  const found: FoundKey[] = [];
  let position = 0;
  for (const block of text.matchAll(PEM_BLOCK)) {
    const [whole, label, body = ""] = block;
    const [, created = ""] = /# key \S+ created (\S+)\s*$/.exec(text.slice(position, block.index)) ?? [];
    position = block.index + whole.length;
    // `openssl ecparam -genkey` writes the curve's name as a block of its own.
    if (label !== "EC PARAMETERS") found.push({ key: fromBase64(body), createdAt: Date.parse(created) || undefined });
  }
  if (found.length === 0 || /--(?:BEGIN|END) /.test(text.replace(PEM_BLOCK, ""))) {
    throw new Error("a key in it is cut off or damaged");
  }
  return found;
}

function fromBase64(text: string): KeyObject {
  const key = fromDer(Buffer.from(text, "base64"));
  if (!key) throw new Error("it holds something that is not a key or a certificate");
  return key;
}

function fromDer(der: Buffer): KeyObject | undefined {
  const readers = [
    ...(["pkcs8", "pkcs1", "sec1"] as const).map((type) => () => createPrivateKey({ key: der, format: "der", type })),
    ...(["spki", "pkcs1"] as const).map((type) => () => createPublicKey({ key: der, format: "der", type })),
    () => new X509Certificate(der).publicKey,
  ];
  for (const read of readers) {
    try {
      return read();
    } catch {
      // DER does not say which of these it is.
    }
  }
  return undefined;
}
