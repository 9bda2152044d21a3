import type { ClaimSet } from "./identity.js";

export const NAMING_TYPES = ["user", "upn", "email"];
/** A source may send any number, and each is kept with a cached cookie. */
const MAX_NAMES = 32;

/** The names that an admin may know this person by. */
export function namesOf({ user, claims }: ClaimSet): string[] {
  const names = new Set([user]);
  for (const { type, value } of claims) if (names.size < MAX_NAMES && NAMING_TYPES.includes(type)) names.add(value);
  return [...names];
}
