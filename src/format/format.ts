/** The contract of every format, built in or not. */
import type { Class, ValueType } from "../value/custom.ts";

/**
 * Turns results into bytes and back. Entries, checksums, locks and limits come from the library.
 *
 * ```ts
 * import { type Format, loadOrRun } from "load-or-run";
 *
 * const text: Format = {
 *   name: "text",
 *   extension: "txt",
 *   encode: (value) => new TextEncoder().encode(String(value)),
 *   decode: (bytes) => new TextDecoder().decode(bytes),
 * };
 * await loadOrRun((name: string) => `Hello, ${name}`, ["Ada"], { format: text });
 * ```
 */
export interface Format {
  /** Recorded in each entry. Change it when old bytes would decode to something else. */
  readonly name: string;
  /** The file's extension, without the dot. */
  readonly extension: string;
  /** May throw for a value that does not fit, which is then stored as CBOR. */
  encode(value: unknown): Uint8Array;
  /** Gets a buffer that it may keep. */
  decode(bytes: Uint8Array): unknown;
  /** Promises that a value comes back equal, which spares the check on each store. */
  readonly exact?: boolean;
  /** Lays out a result or an item of a stream, in place of `encode`. The members below count only with this one. */
  packEntry?(value: unknown, context: FormatContext): Packed;
  /** Takes the place of `decode`. It is required with `packEntry`. */
  unpackEntry?(stored: Stored, context: FormatContext): unknown;
  /** For `select`: takes the bytes of one of `Packed.outputs`, cut where the body's parts are. */
  unpackOutput?(parts: Uint8Array[], context: FormatContext): unknown;
  /** For streams and `compress`: lays out a byte array, in one part if it is empty. By default it is framed as CBOR. */
  packBytes?(bytes: Uint8Array): Packed;
  /** Gives that byte array back. By default it is the first part. */
  unpackBytes?(stored: Stored): Uint8Array;
}

/** The call's options of these names. Pass the object on as it is, since it also holds the library's own state. */
export interface FormatContext {
  readonly classes: readonly Class[];
  readonly types: readonly ValueType[];
}

/** A result as bytes, before its header is known. */
export interface Packed {
  /** The bytes before the body, newly made. They hold `header`, a JSON object, verbatim up to its closing brace. */
  head(header: string): Uint8Array;
  /** Each part is written chunk by chunk from where it is, and read back into one buffer. */
  parts: Uint8Array[][];
  /** Chunks of `parts` that hold no text, and so are not searched for the project's path. */
  numbers?: Uint8Array[];
  /** JSON data for `unpackEntry`, kept in the header. Its field `around` is reserved for `withMargins`. */
  layout?: unknown;
  /** For a tuple or a record: where in the body each output is that can be read alone. Each is whole chunks. */
  outputs?: [key: string, from: number, to: number][];
  /** It holds a type or a layout that a reader of format version 1 does not know. */
  needsVersion2?: boolean;
  /** The names of those of the call's `types` that it holds. */
  types?: string[];
}

/** An entry's bytes. A lone part may be borrowed; with several, each has a buffer that the format may keep. */
export interface Stored {
  head: Uint8Array;
  parts: Uint8Array[];
  layout?: unknown;
}
