/**
 * The short route for a list. It makes no call of each item: where nobody asks which item it was, the first one's call
 * can stand for all. It declines whatever does not simply hit.
 */
import { Buffer } from "node:buffer";
import { ifPossible } from "../../base/io.ts";
import { runSync } from "../../base/task.ts";
import { existingFiles, fileHintsOf } from "../../dependencies/files/named.ts";
import { keepManifest } from "../../dependencies/kinds/code.ts";
import { fileNumberOf, stemOfItem } from "../../key/label.ts";
import type { Address, Entry } from "../../store/entry.ts";
import type { Call, CallRequest } from "../call.ts";
import { codecFor, decodeEntry } from "../codecs.ts";
import { hasListener, reportHit } from "../events.ts";
import { choosePlain, isPlainRequest } from "../plain_hit.ts";
import { keyOfTexts, writeArguments } from "../prepare/keys.ts";
import { needsCallOfItsOwn, rememberingJudge, writerLike } from "./items.ts";

interface Wanted extends Omit<Address, "file"> {
  /** Its place in the list. */
  index: number;
}

/** Puts the hits into `values`, and gives the places of the other items. */
export function servePlainHits(model: Call, requestAt: (index: number) => CallRequest, values: unknown[]): number[] {
  const { name, settings, storage, codec } = model;
  const tellsItemsApart = hasListener(settings) || settings.tags || typeof settings.files === "function";
  const mayStandForAll = isPlainRequest(model.request) && !tellsItemsApart && !model.hasSecret;
  const groups = mayStandForAll ? ifPossible(() => wantedByFile(model, requestAt, values.length)) : undefined;
  const isServed = new Uint8Array(values.length);
  const space = { bytes: Buffer.alloc(0) };
  const holds = plainJudge(model);
  function serveFile(group: Wanted[]): void {
    const found = runSync(storage.findMany(`${stemOfItem(name, group[0].key)}.${codec.extension}`, group, space));
    for (let i = 0; i < found.length; i++) {
      // The order of an item's versions is not trusted.
      const entry = found[i].length === 1 ? found[i][0] : undefined;
      const stored = entry && holds(entry) && runSync(storage.read(entry));
      if (!stored) continue;
      values[group[i].index] = decodeEntry(codecFor(model, entry)!, entry.header, stored, model.custom);
      isServed[group[i].index] = 1;
      storage.touch(entry, settings);
      reportHit(model, { entry }, 0);
    }
  }
  // The full look says what the trouble is.
  for (const group of groups ?? []) ifPossible(() => serveFile(group));
  const left = [...values.keys()].filter((index) => !isServed[index]);
  if (left.length < values.length) keepManifest(model.present);
  return left;
}

/**
 * Gives nothing if an item has code or a file of its own. Secrets stay in these keys, so an item with one is not found.
 */
function wantedByFile(model: Call, requestAt: (index: number) => CallRequest, count: number): Wanted[][] | undefined {
  const { name, origin, captures, settings, present } = model;
  const { mayHideReads } = fileHintsOf(present);
  const writer = writerLike(model);
  const groups: Wanted[][] = [];
  for (let index = 0; index < count; index++) {
    const key = keyOfTexts(settings, writeArguments(requestAt(index), writer));
    if (needsCallOfItsOwn(writer)) return;
    (groups[fileNumberOf(key)] ??= []).push({ index, name, origin, key, captures });
    writer.signals = undefined;
    if (!mayHideReads) writer.strings.length = 0;
  }
  if (existingFiles(writer.strings).length === 0) return Object.values(groups);
}

/** The items of a chunk differ in their arguments alone, so the judge is asked of one of them. */
function plainJudge(model: Call): (entry: Entry) => boolean {
  const verdicts = new Map<string, boolean>();
  const judge = rememberingJudge();
  return (entry) => {
    const rest = JSON.stringify({ ...entry.header, uid: undefined, args: undefined });
    if (!verdicts.has(rest)) verdicts.set(rest, choosePlain(model, [entry], judge) !== undefined);
    return verdicts.get(rest)!;
  };
}
