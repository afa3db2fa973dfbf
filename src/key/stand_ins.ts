/** What stands in a key for a part that is too long to show, or is left out. */
import { bytesOf } from "../base/bytes.ts";
import { sha256 } from "../base/hash.ts";
import { toJsonNode, type TypedArray, typedArrayName } from "../value/typed_array.ts";

export const INLINE_LENGTH = 1024;

export interface HashedNode {
  $type: "hashed";
  sha256: string;
  description: string;
}

export function hashedNode(sha256: string, description: string): HashedNode {
  return { $type: "hashed", sha256, description };
}

export function hashed(hex: string, description: string): string {
  return JSON.stringify(hashedNode(hex, description));
}

export function shortened(text: string, description: string): string {
  return text.length > INLINE_LENGTH ? hashed(sha256(text), description) : text;
}

export function binary(array: TypedArray): string {
  if (array.byteLength <= 512) return JSON.stringify(toJsonNode(array));
  return hashed(sha256(bytesOf(array)), `${typedArrayName(array)}(${array.length})`);
}

/**
 * Marks a value in `defaultArgs` or `captures` as having no effect on the result. It is left out of the key and
 * the file name, and is never written anywhere.
 *
 * ```ts
 * import { IGNORE, loadOrRun } from "load-or-run";
 *
 * const scale = (x: number, { factor }: { factor: number; log: boolean }) => x * factor;
 * await loadOrRun(scale, [2, { factor: 3, log: true }], { defaultArgs: [0, { log: IGNORE }] });
 * ```
 */
export const IGNORE: unique symbol = Symbol.for("load-or-run.IGNORE");
