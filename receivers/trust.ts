import { decryptToken, isEncrypted } from "../keys/encryption.js";
import { findKey, type Key } from "../keys/key.js";
import type { KeyPair } from "../keys/key-pair.js";
import { watchKeyPair, watchPublicKeys } from "../keys/live-keys.js";
import { type SignedToken, verifyToken } from "../keys/token.js";
import { quote, RelayError } from "../runtime/errors.js";
import type { Reloading } from "../runtime/reloading.js";
import type { Runtime } from "../runtime/runtime.js";
import { decryptionKeyFiles, type ReceiverSettings } from "./settings.js";

export interface TrustedToken extends SignedToken {
  readonly decryptionKeyId: string | undefined;
}

/** Whose tokens this receiver believes. */
export class Trust {
  private constructor(
    private readonly settings: ReceiverSettings,
    private readonly runtime: Runtime,
    private readonly providerKeys: ReadonlyMap<string, Reloading<readonly Key[]>>,
    private readonly ownKeys: Reloading<KeyPair> | undefined,
  ) {}

  static async open(settings: ReceiverSettings, runtime: Runtime): Promise<Trust> {
    const providerKeys = new Map<string, Reloading<readonly Key[]>>();
    for (const { url, publicKey } of settings.providers)
      providerKeys.set(url, await watchPublicKeys(publicKey, "signing", runtime));
    const files = decryptionKeyFiles(settings);
    return new Trust(settings, runtime, providerKeys, files && (await watchKeyPair(files, runtime)));
  }

  /** Checks the encryption, signature, issuer and audience. */
  async verify(sealed: string): Promise<TrustedToken> {
    const { token, keyId } = await this.#unseal(sealed);
    const signed = await verifyToken(token, (issuer) => this.#keysOf(issuer));
    if (!this.settings.url.includes(signed.audience)) {
      throw new RelayError("token_audience", `The token was made for ${quote(signed.audience)}, not for this site.`);
    }
    return { ...signed, decryptionKeyId: keyId };
  }

  /** Checks what can change after a token was verified: the time, the keys and the sign-outs. */
  requireCurrent(token: TrustedToken): void {
    const { now, revocations } = this.runtime;
    const time = now();
    if (time >= token.expiresAt) throw new RelayError("token_expired", "The sign-in has expired.");
    if (!findKey(this.#keysOf(token.issuer), token.keyId)) {
      throw new RelayError("token_key_unknown", `The key ${token.keyId}, which signed the token, has been retired.`);
    }
    if (this.ownKeys && !findKey(this.ownKeys.value.privateKeys, token.decryptionKeyId)) {
      throw new RelayError("token_encryption", "The key that the token is encrypted to has been retired.", {
        cure: "Sign in again.",
      });
    }
    if (
      revocations.has(`cookie:${token.challenge}`) ||
      (token.sessionId !== undefined && revocations.has(`session:${token.sessionId}`))
    ) {
      throw new RelayError("signed_out", "This sign-in was ended by signing out.");
    }
    revocations.requireFresh(time);
  }

  requireReady(): void {
    for (const { url } of this.settings.providers) this.#keysOf(url);
    this.runtime.revocations.requireFresh();
  }

  stop(): void {
    for (const keys of [...this.providerKeys.values(), this.ownKeys]) keys?.stop();
  }

  #keysOf(issuer: string): readonly Key[] {
    const keys = this.providerKeys.get(issuer)?.value;
    if (!keys)
      throw new RelayError("token_issuer", `The token is from ${quote(issuer)}, which is not this site's provider.`);
    if (keys.length === 0)
      throw new RelayError("keys_unavailable", `The public key file of ${issuer} is missing or empty.`);
    return keys;
  }

  async #unseal(sealed: string): Promise<{ token: string; keyId?: string }> {
    if (isEncrypted(sealed)) return decryptToken(sealed, this.ownKeys?.value.privateKeys ?? []);
    if (this.ownKeys)
      throw new RelayError("token_encryption", "The token is not encrypted, but this receiver has a `decryptionKey`.");
    return { token: sealed };
  }
}
