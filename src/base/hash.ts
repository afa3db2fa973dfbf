import { once } from "./collections.ts";
import { builtin, bun, isOlder } from "./runtime.ts";

export interface Hasher {
  update(data: string | Uint8Array): Hasher;
  digest(encoding: "hex"): string;
}

export function createSha256(): Hasher {
  return builtin("node:crypto").createHash("sha256");
}

/** The runtimes take less than 2 GiB in one call. */
const SLICE = 2 ** 30;

export function sha256(data: string | Uint8Array): string {
  const hasher = createSha256();
  if (typeof data === "string") hasher.update(data);
  else for (let at = 0; at < data.length; at += SLICE) hasher.update(data.subarray(at, at + SLICE));
  return hasher.digest("hex");
}

/** 96 bits of SHA-256: enough to tell versions of code and files apart, and short in a header. */
export function digest(data: string | Uint8Array): string {
  return sha256(data).slice(0, 24);
}

/** `node:zlib` brings the runtime's streams with it, so it loads on first use, and only where Bun's own is untried. */
const crcOfRuntime = once(() => bun && !isOlder(bun.version, "1.5.0") ? bun.hash.crc32 : builtin("node:zlib").crc32);

/** The CRC-32 of the chunks laid end to end. `earlier` is that of what came before them. */
export function checksum(chunks: readonly Uint8Array[], earlier = 0): number {
  let crc = earlier;
  for (let i = 0; i < chunks.length; i++) crc = crc32(chunks[i], crc);
  return crc;
}

export function crc32(bytes: Uint8Array, earlier = 0): number {
  // An empty view may have no memory behind it, and zlib takes a null pointer as "start again".
  return bytes.length > 0 ? crcOfRuntime()(bytes, earlier) : earlier;
}

export function randomToken(): string {
  return crypto.randomUUID().replaceAll("-", "");
}
