/** Polars' DataFrame and Series. Keys need nothing of Polars but the object. Loading needs the user's module. */
import type { Buffer } from "node:buffer";
import { loadArrow } from "../../../deps.ts";
import { asBuffer } from "../../base/bytes.ts";
import { FRAME, type FrameType, needsOption, noProperties, type TypeRow } from "./type_row.ts";

interface DataFrame {
  writeIPC(): Buffer;
  writeIPCStream(): Buffer;
  getColumns(): unknown[];
}

type PolarsFrame = DataFrame | { toFrame(): DataFrame };

/** The part of nodejs-polars that loading needs. */
export interface PolarsModule {
  /** Reads Arrow's file format. */
  readIPC(bytes: never): unknown;
}

interface EncodedFrame {
  /** Arrow IPC, as a file or a stream. */
  table: Uint8Array;
  isSeries: boolean;
}

/** Frames have no class: each is a proxy for a plain object. */
export function isPolars(object: object): boolean {
  const tag = (object as { [Symbol.toStringTag]?: unknown })[Symbol.toStringTag];
  if (tag === undefined) return false;
  return tag === "DataFrame" ? Reflect.get(object, "_df") !== undefined : isSeries(object);
}

function isSeries(object: object): object is { toFrame(): DataFrame } {
  return typeof Reflect.get(object, Symbol.toStringTag) === "function" && "_s" in object && "toFrame" in object;
}

function encodeWith(write: (frame: DataFrame) => Buffer): (frame: PolarsFrame) => EncodedFrame {
  return (frame) => {
    const { buffer, byteOffset, length } = write(isSeries(frame) ? frame.toFrame() : frame);
    return { table: new Uint8Array(buffer, byteOffset, length), isSeries: isSeries(frame) };
  };
}

// Polars reads a file twice as fast as a stream. A stream has Arrow's older layouts, whose cells make a key.
const encodeAsFile = encodeWith((frame) => frame.writeIPC());
const encodeAsStream = encodeWith((frame) => frame.writeIPCStream());

/** Not typed as a Table: users' type checks would then take in the declarations of all our dependencies. */
export const polarsAsTable = ({ table }: EncodedFrame): object => loadArrow().tableFromIPC(table);

export const POLARS: TypeRow = {
  name: "Polars",
  holds: "columns",
  content: (frame: PolarsFrame) => [isSeries(frame), polarsAsTable(encodeAsStream(frame))],
  properties: noProperties,
  ...needsOption("a Polars frame", "polars(pl)"),
};

export function polarsType(pl: PolarsModule): FrameType {
  return {
    name: POLARS.name,
    test: (value) => isPolars(Object(value)),
    encode: encodeAsFile,
    decode({ table, isSeries }: EncodedFrame) {
      const frame = pl.readIPC(asBuffer(table) as never) as DataFrame;
      return isSeries ? frame.getColumns()[0] : frame;
    },
    [FRAME]: true,
  };
}
