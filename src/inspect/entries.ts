/** Entries as users see them: listed, found by name, loaded and judged, with no call at hand. */
import { basename, extname, resolve } from "../../deps.ts";
import { json } from "../../formats/json.ts";
import { encodeText } from "../base/bytes.ts";
import { getOrMake, groupBy } from "../base/collections.ts";
import { LoadOrRunError } from "../base/errors.ts";
import { digest } from "../base/hash.ts";
import { ifPossible } from "../base/io.ts";
import { readOnly } from "../base/notes.ts";
import type { Task } from "../base/task.ts";
import { BUILT_IN, decodeEntry } from "../call/codecs.ts";
import { shownKeys } from "../call/legacy.ts";
import { readItems } from "../call/streams/items.ts";
import { dependenciesOf, findChange, idOfRecord, KINDS, UNTRACKED } from "../dependencies/dependencies.ts";
import type { Change } from "../dependencies/kind.ts";
import { callDigestOf } from "../dependencies/kinds/nested_result.ts";
import { Place, projectOf } from "../dependencies/place.ts";
import type { Codec } from "../format/codec.ts";
import { refreshSnapshots } from "../modules/snapshots.ts";
import { openBody } from "../store/body.ts";
import { callOf, type Entry, idOf, moduleOf } from "../store/entry.ts";
import type { CacheFolder } from "../store/folder.ts";
import type { Storage } from "../store/storage.ts";
import type { Class, Custom, ValueType } from "../value/custom.ts";
import { MissingClass } from "../value/from_tree.ts";
import { isObject } from "../value/properties.ts";
import { ARQUERO, arqueroAsRows } from "../value/types/arquero.ts";
import { POLARS, polarsAsTable } from "../value/types/polars.ts";
import type { EntryInfo, Status, Totals } from "./types.ts";

export interface Listed {
  entry: Entry;
  info: EntryInfo;
}

export const hasName = ({ name, alias }: EntryInfo, wanted: string): boolean => name === wanted || alias === wanted;

/** A key is written with the JSON format's tags, as far as it holds whole values. */
export function revived(tree: unknown): unknown {
  if (!isObject(tree) && tree !== undefined) return tree;
  return (ifPossible(() => [json.decode(encodeText(JSON.stringify(tree)))]) ?? [tree])[0];
}

export function infoOf(storage: Storage, entry: Entry): EntryInfo {
  const { name, alias, format, createdAt, computeMs, tags = [] } = entry.header;
  const { uid, args: key, hasSecret } = shownKeys(entry);
  const module = entry.key.includes('"$type":"project') ? moduleOf(storage.location, entry) : undefined;
  const args = module ? projectOf(module).restore(key) : key;
  return {
    id: digest(idOf(entry)).slice(0, 8),
    name,
    ...alias && { alias },
    uid,
    file: storage.pathOf(entry.file),
    format,
    args: Array.isArray(args) ? args.map(revived) : [args],
    tags: [...tags],
    bytes: entry.length,
    createdAt: new Date(createdAt),
    computeMs,
    superseded: false,
    ...hasSecret && { hasSecret },
  };
}

/** By file, and in each file's own order. */
export function* listEntries(storage: Storage): Task<Listed[]> {
  const calls = new Set<string>();
  return (yield* storage.list()).map((entry) => {
    const call = entry.file + callOf(entry);
    const info = { ...infoOf(storage, entry), superseded: calls.has(call) };
    calls.add(call);
    return { entry, info };
  });
}

export function totalsOf(entries: readonly EntryInfo[]): Totals {
  const sum = (field: "bytes" | "computeMs") => entries.reduce((total, entry) => total + entry[field], 0);
  return { entries: entries.length, bytes: sum("bytes"), computeMs: sum("computeMs") };
}

const SHORTEST_ID = 4;
const MOST_LISTED = 20;

export class NotOneEntry extends LoadOrRunError {
  constructor(message: string) {
    super("INVALID_ARGUMENT", message);
  }
}

/** The one entry that a user means. `wanted` is an id or its beginning, a file's name, or a function's. */
export function findEntry(listed: Listed[], wanted: string): Listed {
  const isNamed = ({ info: { name, alias, file, superseded } }: Listed) =>
    !superseded &&
    ([name, alias, basename(file), basename(file, extname(file))].includes(wanted) || resolve(wanted) === file);
  const byName = listed.filter(isNamed);
  const found = byName.length > 0
    ? byName
    : listed.filter(({ info }) => wanted.length >= SHORTEST_ID && info.id.startsWith(wanted));
  if (found.length === 1) return found[0];
  if (found.length === 0) throw new NotOneEntry(`No entry is called "${wanted}". Take an id from ls.`);
  const ids = found.slice(0, MOST_LISTED).map(({ info }) => info.id);
  throw new NotOneEntry(`"${wanted}" fits ${found.length} entries. Give one id, such as ${ids.join(", ")}.`);
}

interface LoadOptions {
  codec: Codec;
  custom: Custom;
  mostItems?: number;
}

const GONE = "Cannot read the entry: it is damaged, or was just removed. Run verify.";

/** `given` may be a plug-in. */
export function codecToRead({ header: { format } }: Entry, given?: Codec): Codec {
  const codec = given?.name === format ? given : BUILT_IN.get(format);
  if (!codec) throw new Error(`Cannot decode the format "${format}": only its plug-in can.`);
  return codec;
}

/** The value of an entry. A stream gives the array of its items. */
export function* loadValue(storage: Storage, entry: Entry, options: LoadOptions): Task<unknown> {
  const { codec, custom, mostItems = Infinity } = options;
  if (!entry.header.stream) {
    const stored = yield* storage.read(entry);
    if (!stored) throw new Error(GONE);
    return decodeEntry(codec, entry.header, stored, custom);
  }
  const body = yield* openBody(storage, entry);
  if (!body) throw new Error(GONE);
  const items = [];
  try {
    for (const item of readItems(entry, body, codec, custom)) {
      items.push(item);
      if (items.length >= mostItems) break;
    }
  } finally {
    body.close();
  }
  return items;
}

const readOnlyType = (name: string, decode: unknown) =>
  ({ name, test: () => false, encode: Object, decode }) as ValueType;

/** The user's packages are not at hand. Any other of the user's types shows as what it was encoded as. */
const FRAMES_AS_DATA = [readOnlyType(POLARS.name, polarsAsTable), readOnlyType(ARQUERO.name, arqueroAsRows)];

/** The user's classes are not at hand, so each is stood in for by an empty one of the same name. */
export function* withStandIns<Value>(read: (custom: Custom) => Task<Value>): Task<{ value: Value; classes: Class[] }> {
  const classes: Class[] = [];
  for (;;) {
    try {
      return { value: yield* read({ classes, types: FRAMES_AS_DATA, keepsEncoded: true }), classes };
    } catch (error) {
      if (!(error instanceof MissingClass)) throw error;
      classes.push(Object.defineProperty(class {}, "name", { value: error.className }));
    }
  }
}

// Whether an entry would still hit, worked out from the files alone. Nothing is imported or run.

export function placeOfEntry(folder: CacheFolder, entry: Entry): Place {
  const { cwd } = dependenciesOf(entry);
  const runFolder = cwd === undefined ? undefined : resolve(folder.path, cwd);
  return new Place(readOnly(folder), folder, moduleOf(folder.path, entry), runFolder);
}

export interface JudgedCall extends Listed {
  status: Status;
}

/** The versions of each call. */
export function byCall(listed: Listed[]): Listed[][] {
  return [...groupBy(listed, ({ entry }) => entry.file + callOf(entry)).values()];
}

/** One for each call: the version that would hit, or else the newest. */
export function statusOfCalls(listed: Listed[], folder: CacheFolder | undefined): JudgedCall[] {
  const statusOf = statusChecker(folder);
  return byCall(listed).map((versions) => {
    const checked = versions.map((item) => ({ ...item, status: statusOf(item.entry) }));
    const inState = (state: string) => checked.find(({ status }) => status.state === state);
    return inState("fresh") ?? inState("unknown") ?? checked[0];
  });
}

/** The same for the calls that match, with those marked that were given the result of a stale call, at any remove. */
export function statusInPipeline(
  all: Listed[],
  folder: CacheFolder | undefined,
  matches: (info: EntryInfo) => boolean,
): JudgedCall[] {
  if (!all.some(({ entry }) => entry.header.sources)) {
    return statusOfCalls(all.filter(({ info }) => matches(info)), folder);
  }
  const calls = statusOfCalls(all, folder);
  const uses = calls.flatMap((call) => (call.entry.header.sources ?? []).map(([name, id = name]) => ({ id, call })));
  const usesById = groupBy(uses, ({ id }) => id);
  // The list grows while it is walked.
  const unsure = calls.filter(({ status }) => status.state === "stale");
  for (const { entry, info } of unsure) {
    for (const id of [callDigestOf(entry), info.name]) {
      for (const { call } of usesById.get(id) ?? []) {
        if (call.status.state === "stale" || call.status.mayRunAgain) continue;
        call.status = {
          ...call.status,
          mayRunAgain: true,
          detail: `it is given the result of ${info.alias ?? info.name}`,
        };
        unsure.push(call);
      }
      usesById.delete(id);
    }
  }
  return calls.filter(({ info }) => matches(info));
}

/** Gives a checker for the sources as they are now. */
export function statusChecker(folder: CacheFolder | undefined, kinds = KINDS): (entry: Entry) => Status {
  refreshSnapshots();
  const known = new Map<string, Change | undefined>();
  return (entry) => {
    const dependencies = dependenciesOf(entry);
    const { version, maxAge } = dependencies;
    const record = { dependencies, createdAt: entry.header.createdAt, isSameFunction: true };
    const change = getOrMake(known, entry.header.origin + idOfRecord(record, dependencies), () => {
      const tracked = folder && { kinds, place: placeOfEntry(folder, entry) };
      return findChange(record, { ...UNTRACKED, ...tracked, asker: "status", version, maxAge });
    });
    if (!change) return { state: "fresh" };
    if (change.reason === "unknown") return { state: "unknown", detail: change.detail() };
    return { state: "stale", reason: change.reason, detail: change.detail() };
  };
}
