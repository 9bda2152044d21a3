import { type Claim, type ClaimSet, distinctClaims } from "../claims/identity.js";
import { RelayError } from "../runtime/errors.js";
import type { Account } from "./sign-in.js";

/** Percent-encoded, these three travel as headers, and must fit a proxy's 4 KB buffer. */
const MAX_PERSON_BYTES = 1000;

/** The only place where a claim gets its source, so no sign-in can speak for another. */
export function collectClaims(source: string, account: Account): ClaimSet {
  const { user, name, email } = account;
  if (user.trim() === "" || !user.isWellFormed()) {
    throw new RelayError("account_invalid", `The sign-in "${source}" gave no usable user name.`);
  }
  if (Buffer.byteLength([user, name, email].join("")) > MAX_PERSON_BYTES) {
    throw new RelayError("account_invalid", `The user name, name and e-mail take more than ${MAX_PERSON_BYTES} bytes.`);
  }
  const byType = [["user", [user]], ["email", email ? [email] : []], ...Object.entries(account.claims)] as const;
  const claims = byType.flatMap(([type, values]) => values.map((value): Claim => ({ source, type, value })));
  return { user, source, ...(name && { name }), ...(email && { email }), claims: distinctClaims(claims) };
}
