import { randomBytes } from "node:crypto";
import { deflateRawSync, inflateRawSync } from "node:zlib";
import fc from "fast-check";
import { expect, it } from "vitest";
import { PackingError } from "../../claims/bytes.js";
import { MAX_INFLATED_BYTES, packClaims, unpackClaims } from "../../claims/packing.js";
import { SEED, sids } from "../support/samples.js";

const anyText = fc.oneof(
  fc.string({ unit: "binary" }),
  fc.array(fc.integer({ min: 0, max: 0xffff })).map((units) => String.fromCharCode(...units)),
  fc.constantFrom("", "\uFEFFa", "\uD800", "\uDC00\uD800", "\0"),
);
const sidLike = fc
  .tuple(
    fc.constantFrom("S-1-5-", "s-1-5-", "S-1-5-21-1-2-3-", "S-1-05-21-007-", "S-1-", "S-2-5-"),
    fc.oneof(fc.nat(300).map(String), fc.constantFrom("007", "00", "4294967295", "4294967296", "1e3", "-1", "5\n", "")),
  )
  .map((parts) => parts.join(""));
const guidLike = fc.uuid().chain((id) =>
  fc.constantFrom(
    id,
    id.toUpperCase(),
    `{${id}}`,
    `${id}\n`,
    id.replace(/[a-f]/, (c) => c.toUpperCase()),
  ),
);
const name = fc.oneof(fc.constantFrom("a", "ab", "b", ""), anyText);
const claimSets = fc.record(
  {
    user: anyText,
    source: anyText,
    name: anyText,
    email: anyText,
    claims: fc.array(fc.record({ source: name, type: name, value: fc.oneof(anyText, sidLike, guidLike) }), {
      maxLength: 60,
    }),
  },
  { requiredKeys: ["user", "source", "claims"] },
);
const unordered = ({ claims, ...person }) => ({
  ...person,
  claims: claims.map((c) => JSON.stringify([c.source, c.type, c.value])).sort(),
});
const withValues = (values) => ({
  user: "u",
  source: "s",
  claims: values.map((value) => ({ source: "s", type: "t", value })),
});

it("is lossless for any strings", () => {
  fc.assert(
    fc.property(claimSets, (claimSet) => {
      const packed = packClaims(claimSet);
      expect(unordered(unpackClaims(packed).claimSet)).toEqual(unordered(claimSet));
      const some = unpackClaims(packed, ["a"]);
      expect(unordered(some.claimSet)).toEqual(
        unordered({ ...claimSet, claims: claimSet.claims.filter(({ type }) => type === "a") }),
      );
      expect([some.count, some.sources]).toEqual([
        claimSet.claims.length,
        new Set([claimSet, ...claimSet.claims].map(({ source }) => source)),
      ]);
    }),
    { seed: SEED, numRuns: 1000 },
  );
});

it("takes 20,000 claims and refuses one more", () => {
  const values = sids(20_001);
  expect(unpackClaims(packClaims(withValues(values.slice(1)))).claimSet.claims).toHaveLength(20_000);
  expect(() => packClaims(withValues(values))).toThrow("20,001 claims, and the limit is 20,000");
});

it("refuses to pack what could not be unpacked or posted", () => {
  expect(() => packClaims(withValues(["x".repeat(MAX_INFLATED_BYTES)]))).toThrow("bytes of claims");
  expect(() => packClaims(withValues([randomBytes(4_500_000).toString("base64")]))).toThrow(
    "bytes of compressed claims",
  );
});

it("caps inflation", () => {
  expect(() => unpackClaims(deflateRawSync(Buffer.alloc(MAX_INFLATED_BYTES + 1)))).toThrow("inflate to more than");
});

it("never reads cut or extended bytes as fewer claims", () => {
  const plain = inflateRawSync(packClaims(withValues([...sids(5), "a", "0e984725-c51c-4bf4-9960-e1c80e27aba0"])));
  for (let length = 0; length < plain.length; length++) {
    expect(() => unpackClaims(deflateRawSync(plain.subarray(0, length)))).toThrow(PackingError);
  }
  expect(() => unpackClaims(deflateRawSync(Buffer.concat([plain, Buffer.of(0)])))).toThrow(PackingError);
});
