import { Buffer } from "node:buffer";

const SEARCHED_BYTES = 65_536;

export function bytesOf(view: ArrayBufferView): Uint8Array {
  return new Uint8Array(view.buffer, view.byteOffset, view.byteLength);
}

export function asBuffer(bytes: Uint8Array): Buffer {
  return bytes instanceof Buffer ? bytes as Buffer : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** Where `wanted` first occurs in the bytes, or -1. Deno's own search takes over ten times as long. */
export function indexOfBytes(bytes: Uint8Array, wanted: Uint8Array): number {
  const buffer = asBuffer(bytes);
  if (!("Deno" in globalThis)) return buffer.indexOf(wanted);
  const text = asBuffer(wanted).toString("latin1");
  for (let at = 0; at < buffer.length; at += SEARCHED_BYTES) {
    const found = buffer.toString("latin1", at, at + SEARCHED_BYTES + wanted.length).indexOf(text);
    if (found !== -1) return at + found;
  }
  return -1;
}

export function totalLength(chunks: readonly Uint8Array[]): number {
  let length = 0;
  for (const chunk of chunks) length += chunk.length;
  return length;
}

/** Copies the chunks into a buffer that holds nothing else. */
export function concat(chunks: readonly Uint8Array[]): Uint8Array {
  const joined = new Uint8Array(totalLength(chunks));
  let at = 0;
  for (const chunk of chunks) {
    joined.set(chunk, at);
    at += chunk.length;
  }
  return joined;
}

/** An ArrayBuffer with exactly the view's bytes. It copies only when the view's own buffer holds more. */
export function exactBuffer(view: ArrayBufferView): ArrayBuffer {
  const whole = view.byteLength === view.buffer.byteLength;
  return (whole ? view.buffer : concat([bytesOf(view)]).buffer) as ArrayBuffer;
}

export function encodeText(text: string): Uint8Array {
  return Buffer.from(text, "utf8");
}

const decoder = new TextDecoder("utf-8", { ignoreBOM: true });

export function decodeText(bytes: Uint8Array): string {
  return decoder.decode(bytes);
}

/** Text that UTF-8 and the decoders of CBOR and Arrow give back as it was. */
export const isPlainText = (text: string): boolean => text.isWellFormed() && text.charCodeAt(0) !== 0xfeff;
