import { hash, randomBytes } from "node:crypto";

/** 256 bits in base64url: the form of secrets, challenges and digests. */
export const SECRET_LENGTH = 43;
export const SECRET_PATTERN = /^[\w-]{43}$/;

export function randomSecret(bytes = 32): string {
  return randomBytes(bytes).toString("base64url");
}

export function digestOf(text: string): string {
  return hash("sha256", text, "base64url");
}
