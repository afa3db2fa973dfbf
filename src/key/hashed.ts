/** What stands in a key for a part that is too long to show. */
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
