const signInAgain = "Sign in again.";
const syncClocks = "Try again. If it recurs, the admin should synchronise the servers' clocks.";

/** Every code with its HTTP status and usual cure. Codes are stable; docs/errors.md lists them. */
export const ERROR_CODES = {
  bad_request: [400, "Start again from the search page."],
  not_found: [404, "Check the address."],
  request_too_large: [413, "Send less. The limits are in docs/settings.md."],
  internal_error: [500, "Try again. If it recurs, give the admin the request id, which is in the log."],
  debug_disabled: [404, "The admin can switch it on with `debug: true`."],
  settings_invalid: [500, "Correct the settings and start again."],
  file_unreadable: [500, "Correct the file, its path or its permissions."],
  listen_failed: [500, "Stop what uses that address, or change `listen`."],
  store_unavailable: [503, "Try again shortly. The admin should check that the `store` can be read and written."],
  upstream_unavailable: [503, "Try again shortly. The admin should check that address from this server."],

  key_file_invalid: [500, "Restore the file from a copy, or replace all keys with `claims-relay keys reset`."],
  key_file_unwritable: [500, "Give this user write access to the folder, or make the keys elsewhere and copy them."],
  key_in_use: [409, "Run `claims-relay keys rotate` first."],
  key_not_found: [404, "`claims-relay keys list` shows the ids."],
  keys_unavailable: [503, "The admin should copy the public key file into place. It is picked up within 5 seconds."],

  cookie_missing: [401, "Sign in."],
  cookie_malformed: [401, signInAgain],
  cookie_not_kept: [401, "Allow cookies for this site. The admin should check that proxies pass them on whole."],
  secret_mismatch: [401, signInAgain],
  signed_out: [401, signInAgain],
  token_malformed: [401, signInAgain],
  token_version: [401, "The admin should upgrade this receiver to the provider's version."],
  token_signature: [401, signInAgain],
  token_key_unknown: [401, "Sign in again. If it recurs, the admin should copy the provider's public key file here."],
  token_issuer: [401, "The admin should list that address under `receiver.providers`, exactly as `provider.url`."],
  token_audience: [401, "Sign in again at this site."],
  token_expired: [401, signInAgain],
  token_not_stored: [401, "Sign in again. If it recurs, the admin should give all receivers of this site one `store`."],
  token_encryption: [401, "The admin should check `encryptionKey` at the provider against `decryptionKey` here."],
  clock_skew: [401, syncClocks],

  filter_unknown: [404, "Check the name against `receiver.filters`."],
  principal_unsupported: [500, "The admin should index and filter with the `digest` spelling."],
  spelling_ambiguous: [
    500,
    "The admin should add that source under the spelling's `sources`, with a template of its own.",
  ],
  identity_unmapped: [403, "The admin should list a claim that this sign-in gives."],
  query_refused: [400, "Change the query."],
  not_guarded: [500, "Read the identity only on routes behind claims-relay."],

  origin_refused: [403, "Start again from the search page. The admin should check that no proxy changes `Origin`."],
  attempt_missing: [400, "Allow cookies for this site, and try again."],
  login_loop: [400, "The admin should check that the front-end passes the claims cookie on, and its log for the code."],
  return_refused: [400, "Use a path on this site, such as /search?q=x."],
  receiver_unlisted: [400, "The admin should list that address under `provider.receivers`, exactly as `receiver.url`."],
  claims_too_large: [403, "Ask the admin to reduce this account's groups. A shortened list could reveal documents."],
  claims_incomplete: [403, "The admin should have the identity provider send all groups as plain attributes."],
  account_invalid: [403, "The admin should check what the sign-in sends for this account."],

  csrf_refused: [403, "Allow cookies for this site, and sign in again."],
  credentials_refused: [401, "Check both and try again."],
  too_many_guesses: [429, "Wait, then try again."],
  source_unavailable: [503, "Try again shortly. The log gives the admin the details under the request id."],
  proxy_untrusted: [403, "Use the site's public address. The admin lists the proxy under `trustedProxies`."],
  header_invalid: [401, "The admin should have the proxy authenticate this path and set that header, once."],

  metadata_invalid: [503, "The admin should point `metadata` at the identity provider's SAML 2.0 metadata."],
  response_replayed: [401, signInAgain],
  saml_malformed: [400, "Try again. If it recurs, the admin should check the identity provider's settings."],
  saml_status: [401, "Try again, or ask the identity provider's admin for access."],
  saml_signature: [401, "The admin should check that `metadata` holds the identity provider's current certificate."],
  saml_algorithm: [401, "The admin should have the identity provider sign with RSA and SHA-256."],
  saml_issuer: [401, "The admin should check that `metadata` describes this identity provider."],
  saml_audience: [401, "The admin should give the identity provider our metadata again."],
  saml_recipient: [401, "The admin should give the identity provider our metadata again."],
  saml_confirmation: [401, "The admin should have the identity provider use the Web Browser SSO profile."],
  saml_unsolicited: [401, "Start from the search page."],
  saml_time: [401, syncClocks],
} as const satisfies Record<string, readonly [status: number, cure: string]>;

export type ErrorCode = keyof typeof ERROR_CODES;
