import { hash } from "node:crypto";

export const SEED = 20_261_220;
export const DOMAIN_SID = "S-1-5-21-3623811015-3361044348-30300820";

/** Bytes that look random and are the same in every run. */
const noise = (label, encoding) => hash("sha256", label, encoding);

export function sids(count, maxRid = 200_000) {
  const rids = new Set();
  for (let index = 0; rids.size < count; index++)
    rids.add(1000 + (noise(`rid${index}`, "buffer").readUInt32BE() % (maxRid - 999)));
  return [...rids].map((rid) => `${DOMAIN_SID}-${rid}`);
}

/** GUIDs, distinguished names, markup and text that does not compress. */
export function groups(count) {
  const shapes = [
    (hex) => hex.slice(0, 32).replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-"),
    (hex) => `CN=Team\\, ${hex.slice(0, 12)},OU=Groups,DC=corp,DC=example`,
    (hex) => `Žiga's <b>"组"</b> & 🙂 ${hex.slice(0, 16)}`,
    (hex) => noise(hex, "base64"),
  ];
  return Array.from({ length: count }, (_, index) => shapes[index % shapes.length](noise(`group${index}`, "hex")));
}

export const valuesOf = (identity, type) =>
  identity.claims
    .filter((claim) => claim.type === type)
    .map((claim) => claim.value)
    .sort();

/** Changes one character to another of base64url. */
export const editAt = (text, index) => text.slice(0, index) + (text[index] === "A" ? "B" : "A") + text.slice(index + 1);
