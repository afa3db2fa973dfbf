/**
 * A body that is whole only with some bytes before and after it, as the batches of an Arrow file are. It is read into
 * a buffer with room for those, which spares it a copy.
 */
import { Buffer } from "node:buffer";
import { concat } from "../base/bytes.ts";

export interface Margins {
  /** What goes before the body and after it, in base64. */
  around?: string[];
}

const withRoom = new WeakSet<Uint8Array>();

const marginsOf = ({ around = [] }: Margins) => around.map((text) => Buffer.from(text, "base64"));

/** Memory of its own for one part of a body. */
export function bufferForPart(size: number, layout: unknown): Buffer {
  const [before, after] = marginsOf(layout ?? {});
  if (!after) return Buffer.allocUnsafeSlow(size);
  const whole = Buffer.allocUnsafeSlow(before.length + size + after.length);
  whole.set(before);
  whole.set(after, before.length + size);
  const part = whole.subarray(before.length, before.length + size);
  withRoom.add(part);
  return part;
}

/** The body between its margins, in one buffer. */
export function withMargins(parts: readonly Uint8Array[], layout: Margins): Uint8Array {
  if (parts.length === 1 && withRoom.has(parts[0])) return new Uint8Array(parts[0].buffer);
  const [before, after] = marginsOf(layout);
  return concat([before, ...parts, after]);
}
