/** A result that is of one of the call's `types`: the stream holds what the type encodes it as. */
import type { Buffer } from "node:buffer";
import { loadArrow } from "../../../deps.ts";
import { asBuffer, concat, decodeText, encodeText } from "../../base/bytes.ts";
import { type Custom, decodeAs, encodeAs, typeFor, type ValueType } from "../../value/custom.ts";
import { isFrameType } from "../../value/frame.ts";
import { isObject, isPlainObject } from "../../value/properties.ts";
import type { Packed, Stored } from "../codec.ts";
import { json } from "../json.ts";
import { type Margins, withMargins } from "../margins.ts";
import { writeStream } from "./stream.ts";

export interface CustomLayout extends Margins {
  type: string;
  inner?: unknown;
  /** For a frame: the fields beside its table, in the JSON format. */
  rest?: string;
}

const FILE_HEAD_BYTES = 8;
const FILE_TAIL_BYTES = 10;

export function packCustom(type: ValueType, value: object, packPlain: (value: unknown) => Packed): Packed {
  const finish = (packed: Packed, fields?: Partial<CustomLayout>): Packed => {
    const layout: CustomLayout = { type: type.name, inner: packed.layout, ...fields };
    return { ...packed, layout, types: [type.name], needsVersion2: true };
  };
  if (!isFrameType(type)) return finish(packPlain(encodeAs(type, value)));

  const { table, ...others } = encodeAs(type, value) as { table: unknown };
  const rest = decodeText(json.encode(others));
  if (!(table instanceof Uint8Array)) return finish(packPlain(table), { rest });
  const { before, schema, batches, after } = partsOfFile(asBuffer(table));
  const { head } = writeStream(loadArrow().tableFromIPC(concat([schema])));
  const around = [before, after].map((bytes) => bytes.toString("base64"));
  return finish({ head, parts: [[batches]] }, { rest, around });
}

/** An IPC file is a magic word, a stream, a footer, the footer's length and the magic word again. */
function partsOfFile(file: Buffer): Record<"before" | "schema" | "batches" | "after", Buffer> {
  // A message begins with a marker and its length, of four bytes each.
  const batchesAt = FILE_HEAD_BYTES + 8 + file.readUInt32LE(FILE_HEAD_BYTES + 4);
  const footerAt = file.length - FILE_TAIL_BYTES - file.readUInt32LE(file.length - FILE_TAIL_BYTES);
  return {
    before: file.subarray(0, batchesAt),
    schema: file.subarray(FILE_HEAD_BYTES, batchesAt),
    batches: file.subarray(batchesAt, footerAt),
    after: file.subarray(footerAt),
  };
}

/** Takes a value that fits Arrow. Throws if a row, column or cell of it is of one of the `types`. */
export function refuseCustom(value: unknown, custom: Custom): void {
  if (!isObject(value)) return;
  const type = typeFor(value, custom);
  if (type) throw new Error(`it holds a value of the type ${type.name}`);
  if (!Array.isArray(value) && !isPlainObject(value)) return;
  for (const inner of Array.isArray(value) ? value : Object.values(value)) refuseCustom(inner, custom);
}

export function unpackCustom(stored: Stored, custom: Custom, unpackPlain: (stored: Stored) => unknown): unknown {
  const { type, inner, rest, around } = stored.layout as CustomLayout;
  const table = around ? withMargins(stored.parts, { around }) : unpackPlain({ ...stored, layout: inner });
  const encoded = rest === undefined ? table : { table, ...json.decode(encodeText(rest)) as object };
  return decodeAs(type, encoded, custom);
}
