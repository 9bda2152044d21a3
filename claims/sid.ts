// MS-DTYP 2.4.2.1: a revision, an authority, and up to 15 sub-authorities in decimal without leading zeros.
const SID_PATTERN = /^(S-1-\d{1,15}(?:-\d{1,10}){0,14}-)(0|[1-9]\d{0,9})$/i;
export const MAX_RID = 0xffff_ffff;

/** Splits a SID so that `prefix + rid` is exactly the text given; anything else is not a SID. */
export function splitSid(text: string): { prefix: string; rid: number } | undefined {
  const [, prefix, rid] = SID_PATTERN.exec(text) ?? [];
  return prefix === undefined || Number(rid) > MAX_RID ? undefined : { prefix, rid: Number(rid) };
}
