// `claims-relay`. See docs/integration.md.
export type { Claim, Identity } from "../claims/identity.js";
export { RelayError } from "../runtime/errors.js";
export type { RelayOptions } from "./embedding.js";
export { createHandler, type RelayHandler } from "./handler.js";
