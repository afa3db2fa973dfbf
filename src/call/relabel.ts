/** Gives entries another header and leaves their bodies as they are, which needs none of their classes or types. */
import { loadArrow } from "../../deps.ts";
import { writeStream } from "../../formats/arrow/columns.ts";
import { concat, encodeText } from "../base/bytes.ts";
import type { Task } from "../base/task.ts";
import { cborHead, type Packed } from "../format/codec.ts";
import { draftEntry, type Entry, type Header, idOf } from "../store/entry.ts";
import type { Storage } from "../store/storage.ts";
import { logOnce } from "./events.ts";

export interface Relabelling {
  entry: Entry;
  header: Header;
  file: string;
}

/** The old entries go last, so that a crash loses none. Each new one is the current version of its call. */
export function* relabel(storage: Storage, changes: readonly Relabelling[]): Task<void> {
  const replaced = [];
  const added = new Map<string, Entry>();
  for (const { entry, header, file } of changes) {
    const stored = yield* storage.read(entry);
    if (!stored) continue;
    const parts = stored.parts.map((part) => [part]);
    const packed = { head: headLike(entry, stored.head), parts, layout: stored.layout };
    const draft = draftEntry(file, header, { ...packed, needsVersion2: entry.stamp.version > 1 });
    yield* storage.append([draft], { warn: logOnce });
    replaced.push(entry);
    added.set(idOf(draft), { ...draft, chunks: undefined } as Entry);
  }
  yield* storage.remove(replaced);
  yield* storage.promote([...added.values()]);
}

const EMPTY_CBOR_HEAD = cborHead(new Uint8Array());

/** The three kinds of head are in docs/file-layout.md. */
function headLike({ stamp: { lead, headerLength }, header: { format } }: Entry, old: Uint8Array): Packed["head"] {
  if (format === "arrow") return writeStream(loadArrow().tableFromIPC(concat([old]))).head;
  if (lead === 0) return (header) => concat([encodeText(header.slice(0, -1)), old.subarray(headerLength - 1)]);
  if (old[0] !== EMPTY_CBOR_HEAD[0]) throw new Error(`only its plug-in can write a header in the format ${format}`);
  return (header) => cborHead(encodeText(header), old.subarray(EMPTY_CBOR_HEAD.length + headerLength));
}
