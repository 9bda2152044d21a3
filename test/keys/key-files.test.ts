import { execFile, execFileSync } from "node:child_process";
import { createPrivateKey, createPublicKey, generateKeyPairSync } from "node:crypto";
import { chmodSync, mkdirSync, readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { describe, expect, it } from "vitest";
import { readPrivateKeys, readPublicKeys } from "../../keys/key-files.js";
import { openKeyPair, readKeyPair } from "../../keys/key-pair.js";
import { resetKeys, retireKey, rotateKeys } from "../../keys/rotation.js";
import { describeReal } from "../support/describe-real.js";
import { MAIN, makeCertificate, scratchFolder } from "../support/machine.js";
import { writeSetUp } from "../support/relay.js";

const NOW = Date.UTC(2027, 0, 1);
const ids = (keys) => keys.map((key) => key.id);

function pairFiles(use = "signing") {
  const folder = scratchFolder();
  return { use, folder, privateFile: join(folder, "private.pem"), publicFile: join(folder, "public.pem") };
}

describe("first use", () => {
  it.each([undefined, "", " \r\n", "\uFEFF"])("fills files that hold %j", async (content) => {
    const files = pairFiles();
    if (content !== undefined) for (const file of [files.privateFile, files.publicFile]) writeFileSync(file, content);
    const pair = await openKeyPair(files, NOW);
    expect(pair.privateKeys.map(({ type, createdAt }) => [type, createdAt])).toEqual([
      ["Ed25519", NOW],
      ["Ed25519", NOW],
    ]);
    expect(ids(pair.publicKeys)).toEqual(ids(pair.privateKeys));
    expect(statSync(files.privateFile).mode & 0o777).toBe(0o600);
    expect(readdirSync(files.folder).sort()).toEqual(["private.pem", "public.pem"]);
  });

  it("fills once when several processes start together", async () => {
    const { file } = await writeSetUp();
    const list = () => promisify(execFile)(process.execPath, [MAIN, "keys", "list", "--json", "--config", file]);
    const outputs = await Promise.all(Array.from({ length: 5 }, list));
    expect(new Set(outputs.map(({ stdout }) => stdout)).size).toBe(1);
  });

  it("is not held up by the lock of a killed process", async () => {
    const files = pairFiles();
    mkdirSync(`${files.privateFile}.lock`);
    utimesSync(`${files.privateFile}.lock`, 1, 1);
    const pairs = await Promise.all(Array.from({ length: 8 }, () => openKeyPair(files, NOW)));
    expect(new Set(pairs.map((pair) => pair.privateKeys[0].id)).size).toBe(1);
  });

  it("writes nothing, not even a lock, when the files are filled", async () => {
    const files = pairFiles();
    await openKeyPair(files, NOW);
    utimesSync(files.folder, 1, 1);
    await openKeyPair(files, NOW);
    expect(statSync(files.folder).mtimeMs).toBe(1000);
  });

  it("says what to copy when only the private file is empty", async () => {
    const files = pairFiles();
    await openKeyPair(files, NOW);
    const before = readFileSync(files.publicFile, "utf8");
    writeFileSync(files.privateFile, "");
    await expect(openKeyPair(files, NOW)).rejects.toMatchObject({
      code: "key_file_invalid",
      cure: expect.stringContaining("Copy the private key file"),
    });
    expect(readFileSync(files.publicFile, "utf8")).toBe(before);
  });

  it("refuses halves of two pairs, swapped files, a cut file and a weak key", async () => {
    const [files, other] = [pairFiles(), pairFiles()];
    await Promise.all([openKeyPair(files, NOW), openKeyPair(other, NOW)]);
    const refused = (reason) => ({ code: "key_file_invalid", reason: expect.stringContaining(reason) });
    await expect(openKeyPair({ ...files, publicFile: other.publicFile }, NOW)).rejects.toMatchObject(
      refused("lacks the current key"),
    );
    await expect(readPublicKeys(files.privateFile, "signing")).rejects.toMatchObject(refused("holds a private key"));
    await expect(readPrivateKeys(files.publicFile, "signing")).rejects.toMatchObject(refused("only public keys"));
    writeFileSync(files.publicFile, readFileSync(files.publicFile).subarray(0, -30));
    await expect(readKeyPair(files)).rejects.toMatchObject(refused("cut off"));
    writeFileSync(
      files.publicFile,
      generateKeyPairSync("rsa", { modulusLength: 1024 }).publicKey.export({ type: "spki", format: "pem" }),
    );
    await expect(readKeyPair(files)).rejects.toMatchObject(refused("2,048 bits"));
  });
});

describe("rotation", () => {
  it("promotes the next key, and leaves the old one public only", async () => {
    const files = pairFiles();
    const [first, second] = ids((await openKeyPair(files, NOW)).privateKeys);
    chmodSync(files.privateFile, 0o640);
    await rotateKeys(files, NOW);
    const { privateKeys, publicKeys } = await readKeyPair(files);
    expect(ids(privateKeys)).toEqual([second, expect.not.stringContaining(first)]);
    expect(ids(publicKeys)).toEqual([...ids(privateKeys), first]);
    expect(statSync(files.privateFile).mode & 0o777).toBe(0o640);
  });

  it("keeps old decryption keys, which cookies still need", async () => {
    const files = pairFiles("encryption");
    const [first, second] = ids((await openKeyPair(files, NOW)).privateKeys);
    await rotateKeys(files, NOW);
    expect(ids((await readKeyPair(files)).privateKeys)).toEqual([second, expect.any(String), first]);
  });

  it("gives a lone key a next one of its type, and lets it go on signing", async () => {
    const files = pairFiles();
    writeFileSync(
      files.privateFile,
      generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey.export({ type: "sec1", format: "pem" }),
    );
    const [brought] = ids((await openKeyPair(files, NOW)).publicKeys);
    expect(await rotateKeys(files, NOW)).toEqual({ promoted: false });
    expect((await readKeyPair(files)).privateKeys).toMatchObject([{ id: brought }, { type: "ES256" }]);
  });

  it("retires any key but the one that signs", async () => {
    const files = pairFiles();
    await openKeyPair(files, NOW);
    await rotateKeys(files, NOW);
    const [current, next, previous] = ids((await readKeyPair(files)).publicKeys);
    await expect(retireKey(files, current, NOW)).rejects.toMatchObject({ code: "key_in_use" });
    await expect(retireKey(files, "nonesuch", NOW)).rejects.toMatchObject({ code: "key_not_found" });
    expect([await retireKey(files, previous, NOW), await retireKey(files, next, NOW)]).toEqual(["previous", "next"]);
    expect(ids((await readKeyPair(files)).publicKeys)).toEqual([current, expect.not.stringContaining(next)]);
  });

  it("resets every key, even with the private file lost", async () => {
    const files = pairFiles();
    const old = ids((await openKeyPair(files, NOW)).publicKeys);
    writeFileSync(files.privateFile, "");
    await resetKeys(files, NOW);
    expect(ids((await readKeyPair(files)).publicKeys).map((id) => old.includes(id))).toEqual([false, false]);
  });
});

describe("a key as people save it", () => {
  const jwkOf = (pem) => (pem.includes("PRIVATE") ? createPrivateKey : createPublicKey)(pem).export({ format: "jwk" });
  const bare = (pem) => pem.replace(/-----.*|\s/g, "");
  it.each(
    Object.entries({
      "a BOM and CRLF": (pem) => `\uFEFF${pem.replaceAll("\n", "\r\n")}`,
      "UTF-16": (pem) => Buffer.from(`\uFEFF${pem}`, "utf16le"),
      "UTF-16, big-endian": (pem) => Buffer.from(pem, "utf16le").swap16(),
      "indentation and text around it": (pem) => `Here is the key -- keep it:\n${pem.replace(/^/gm, "    ")}\nRegards`,
      "a comment in a legacy code page": (pem) => Buffer.from(`# clé\n${pem}`, "latin1"),
      "literal line breaks": (pem) => JSON.stringify(pem),
      "one line": (pem) => pem.replaceAll("\n", " "),
      "bare base64": bare,
      JWK: (pem) => JSON.stringify(jwkOf(pem)),
      "a JWKS with a BOM": (pem) => `\uFEFF ${JSON.stringify({ keys: [jwkOf(pem)] }, null, 2)}`,
      DER: (pem) => Buffer.from(bare(pem), "base64"),
    }),
  )("reads %s", async (_, save) => {
    const files = pairFiles();
    const [key] = (await openKeyPair(files, NOW)).privateKeys;
    writeFileSync(files.privateFile, save(key.privateKey.export({ type: "pkcs8", format: "pem" })));
    writeFileSync(files.publicFile, save(key.publicKey.export({ type: "spki", format: "pem" })));
    expect(await readKeyPair(files)).toMatchObject({ privateKeys: [{ id: key.id }], publicKeys: [{ id: key.id }] });
  });
});

describeReal("openssl: keys made elsewhere", () => {
  it.each([
    ["Ed25519", "genpkey -algorithm ed25519"],
    ["ES256", "ecparam -genkey -name prime256v1"],
    ["RS256", "genrsa -traditional"],
  ])("takes %s from `openssl %s`", async (type, command) => {
    const files = pairFiles();
    writeFileSync(files.privateFile, execFileSync("openssl", command.split(" "), { stdio: "pipe" }));
    writeFileSync(files.publicFile, execFileSync("openssl", ["pkey", "-pubout", "-in", files.privateFile]));
    expect((await readKeyPair(files)).publicKeys).toMatchObject([{ type }]);
  });

  it("takes a certificate as the public key, and names a passphrase as the fault", async () => {
    const files = pairFiles();
    const { cert, key } = makeCertificate(files.folder, "signer");
    expect((await readKeyPair({ use: "signing", privateFile: key, publicFile: cert })).publicKeys).toMatchObject([
      { type: "RS256" },
    ]);
    execFileSync("openssl", ["pkey", "-in", key, "-aes256", "-passout", "pass:abcd", "-out", files.privateFile]);
    await expect(readKeyPair(files)).rejects.toMatchObject({
      code: "key_file_invalid",
      reason: expect.stringContaining("passphrase"),
    });
  });
});
