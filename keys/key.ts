import { createPublicKey, generateKeyPair, type KeyObject } from "node:crypto";
import { promisify } from "node:util";
import type { JWK } from "jose";
import { calculateJwkThumbprint } from "jose/jwk/thumbprint";

/** The provider's pair signs; a receiver's optional pair lets tokens be encrypted to it. */
export type KeyUse = "signing" | "encryption";

export const KEY_TYPES = ["Ed25519", "ES256", "RS256"] as const;
export type KeyType = (typeof KEY_TYPES)[number] | "X25519";

export interface KeyTimes {
  readonly createdAt?: number | undefined;
  /** When it stopped being the current key. */
  readonly replacedAt?: number | undefined;
}

export interface Key extends KeyTimes {
  /** The RFC 7638 thumbprint. */
  readonly id: string;
  readonly type: KeyType;
  /** The one JOSE algorithm that this key is used with, whatever a token asks for. */
  readonly algorithm: string;
  readonly publicKey: KeyObject;
}

export interface PrivateKey extends Key {
  readonly privateKey: KeyObject;
}

export type SomeKeys<T extends Key = Key> = readonly [T, ...T[]];

const ALGORITHMS: Record<KeyUse, Partial<Record<KeyType, string>>> = {
  signing: { Ed25519: "EdDSA", ES256: "ES256", RS256: "RS256" },
  encryption: { X25519: "ECDH-ES", ES256: "ECDH-ES", RS256: "RSA-OAEP-256" },
};

export function defaultKeyType(use: KeyUse): KeyType {
  return use === "signing" ? "Ed25519" : "X25519";
}

export async function describeKey(key: KeyObject, use: KeyUse, { createdAt, replacedAt }: KeyTimes): Promise<Key> {
  const type = typeOf(key);
  const algorithm = type && ALGORITHMS[use][type];
  if (!type || !algorithm) {
    throw new Error(`a key for ${use} must be ${defaultKeyType(use)}, P-256, or RSA of at least 2,048 bits`);
  }
  const publicKey = key.type === "private" ? createPublicKey(key) : key;
  return {
    id: await calculateJwkThumbprint(publicKey.export({ format: "jwk" })),
    type,
    algorithm,
    publicKey,
    createdAt,
    replacedAt,
  };
}

export async function makeKey(type: KeyType, use: KeyUse, now: number): Promise<PrivateKey> {
  const generate = promisify(generateKeyPair);
  const { privateKey } = await {
    Ed25519: () => generate("ed25519"),
    X25519: () => generate("x25519"),
    ES256: () => generate("ec", { namedCurve: "P-256" }),
    RS256: () => generate("rsa", { modulusLength: 2048 }),
  }[type]();
  return { ...(await describeKey(privateKey, use, { createdAt: now })), privateKey };
}

export function publicJwkOf({ publicKey, id, algorithm }: Key): JWK {
  return { ...publicKey.export({ format: "jwk" }), kid: id, alg: algorithm, use: "sig" };
}

export function findKey<T extends Key>(keys: readonly T[], id: unknown): T | undefined {
  return keys.find((key) => key.id === id);
}

export function hasKeys<T extends Key>(keys: readonly T[]): keys is SomeKeys<T> {
  return keys.length > 0;
}

function typeOf({ asymmetricKeyType: kind, asymmetricKeyDetails: details }: KeyObject): KeyType | undefined {
  if (kind === "ed25519") return "Ed25519";
  if (kind === "x25519") return "X25519";
  if (kind === "ec" && details?.namedCurve === "prime256v1") return "ES256";
  return kind === "rsa" && (details?.modulusLength ?? 0) >= 2048 ? "RS256" : undefined;
}
