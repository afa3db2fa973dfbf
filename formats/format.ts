/**
 * What a format plug-in implements, and the tools that the built-in formats use for it.
 *
 * @module
 */
export type { Format, FormatContext, Packed, Stored } from "../src/format/format.ts";
export { withMargins } from "../src/format/codec.ts";
export { type BinaryReader, fromTree } from "../src/value/from_tree.ts";
export { fromJsonTree, toJsonTree } from "../src/value/json_tree.ts";
export { type Dialect, toTree, type Written } from "../src/value/to_tree.ts";
