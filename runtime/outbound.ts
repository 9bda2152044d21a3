import { SECOND } from "./clock.js";
import { messageOf, RelayError } from "./errors.js";

const MAX_REDIRECTS = 3;

interface DownloadLimits {
  maxBytes: number;
  allowInsecureHttp: boolean;
  timeout?: number;
}

export function isLoopback({ hostname }: URL): boolean {
  return hostname === "localhost" || hostname === "[::1]" || /^127(?:\.\d+){3}$/.test(hostname);
}

export function isSafeToCall(url: URL, allowInsecureHttp: boolean): boolean {
  return url.protocol === "https:" || (url.protocol === "http:" && (allowInsecureHttp || isLoopback(url)));
}

/** A GET that is bounded in time and size, and that no redirect can take off TLS. */
export async function download(address: string, limits: DownloadLimits): Promise<Buffer> {
  let url = new URL(address);
  const { host } = url;
  const signal = AbortSignal.timeout(limits.timeout ?? 10 * SECOND);
  try {
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      if (!isSafeToCall(url, limits.allowInsecureHttp)) throw new Error(`${url.origin} is not HTTPS`);
      const response = await fetch(url, { redirect: "manual", signal });
      if (response.status === 200) return await readBody(response, limits.maxBytes);
      await response.body?.cancel();
      const location = response.headers.get("location");
      if (location === null) throw new Error(`it answered ${response.status}`);
      url = new URL(location, url);
    }
    throw new Error("it redirects too often");
  } catch (error) {
    const cause = error instanceof Error && error.cause ? error.cause : error;
    throw new RelayError("upstream_unavailable", `${host} could not be read: ${messageOf(cause)}.`);
  }
}

async function readBody(response: Response, maxBytes: number): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of response.body ?? []) {
    size += chunk.length;
    if (size > maxBytes) throw new Error(`its answer is longer than ${maxBytes} bytes`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
