/** Lists, copies and removes many entries. Unlike a call, these throw if the store fails. */
import { groupBy } from "../base/collections.ts";
import { ifPossible } from "../base/io.ts";
import { runAsync } from "../base/task.ts";
import { noteReplacement, valueDigest } from "../dependencies/kinds/nested_result.ts";
import { fileStem } from "../key/label.ts";
import { addressOf, type Entry } from "../store/entry.ts";
import type { Warn } from "../store/storage.ts";
import { usesReplacedValue, whyNotHere } from "./admission.ts";
import { BadParcel, ENTRIES, functionFolder, keyOfEntry, type Opened } from "./parcel.ts";
import { isOpened, type KnownMarks, type Remote, whyUnshareable } from "./remote.ts";
import { mapFewAtATime } from "./transport.ts";

/** `"present"`: the other side has it already, or a newer result. Otherwise why it was left, which completes "it ...". */
type CopyResult = "copied" | "present" | { why: string };

export type OnCopy = (entry: Entry, outcome: CopyResult) => void;

export interface Inventory {
  /** The newest first. */
  held: Opened[];
  bad: { key: string; error: BadParcel }[];
}

const newestFirst = (a: Entry, b: Entry) => b.header.createdAt - a.header.createdAt;

/** Reads the head of every entry, or of at least those with a name. */
export async function inventoryOf(remote: Remote, name?: string): Promise<Inventory> {
  const result: Inventory = { held: [], bad: [] };
  const named = name === undefined ? [] : await remote.keys(ENTRIES + functionFolder(name));
  // An alias is in no key.
  await mapFewAtATime(named.length > 0 ? named : await remote.keys(ENTRIES), async (key) => {
    const found = await remote.peek(key);
    if (found instanceof BadParcel) result.bad.push({ key, error: found });
    else if (found) result.held.push(found);
  });
  result.held.sort((a, b) => newestFirst(a.entry, b.entry));
  return result;
}

export async function pushEntries(remote: Remote, entries: Entry[], report: OnCopy): Promise<void> {
  async function push(key: string, entry: Entry): Promise<CopyResult> {
    const why = whyUnshareable(entry);
    if (why) return { why };
    const old = await remote.peek(key);
    if (isOpened(old) && newestFirst(entry, old.entry) >= 0) return "present";
    if (old instanceof BadParcel && old.problem === "newer") return "present";
    return await remote.upload(entry, old) ? "copied" : { why: "has left the local cache" };
  }
  await mapFewAtATime([...groupBy(entries.toSorted(newestFirst), keyOfEntry)], async ([key, [newest, ...older]]) => {
    report(newest, await push(key, newest));
    for (const entry of older) report(entry, "present");
  });
}

interface PullOptions {
  /** The extension of a format's files, if the format is known. */
  extensionOf(format: string): string | undefined;
  maxBytes?: number;
  maxEntries?: number;
  warn: Warn;
}

export async function pullEntries(
  remote: Remote,
  held: Opened[],
  options: PullOptions,
  report: OnCopy,
): Promise<void> {
  const { local, folder } = remote;
  const localByKey = groupBy(await runAsync(local.list()), (entry) => ifPossible(() => keyOfEntry(entry)) ?? "");
  const marks: KnownMarks = new Map();

  async function whyRefused(opened: Opened): Promise<string | undefined> {
    const { entry } = opened;
    const why = whyNoFile(entry, options) ?? whyNotHere(opened, folder, []);
    if (why) return why;
    const isOutdated = usesReplacedValue(entry, folder) || await remote.usesWithdrawnValue(entry, marks);
    return isOutdated ? "was made from a result that has been replaced" : undefined;
  }

  async function pull({ key, entry }: Opened): Promise<CopyResult> {
    const older = localByKey.get(key) ?? [];
    if (older.some((own) => newestFirst(own, entry) <= 0)) return "present";
    let why: string | undefined;
    const admit = async (opened: Opened) => {
      why = await whyRefused(opened);
      return why ? undefined : opened.entry.file;
    };
    const pulled = await remote.download(key, admit, { ...options, keep: (versions) => versions });
    if (pulled instanceof BadParcel) return { why: pulled.message };
    if (!pulled) return { why: why ?? "has left the remote" };
    await runAsync(local.remove(older));
    if (older.some((own) => valueDigest(own) !== valueDigest(pulled))) {
      noteReplacement(folder.path, addressOf(pulled), pulled);
    }
    return "copied";
  }

  // The versions of a call go one after the other, so that the newest ends up as the current one.
  const calls = groupBy(held.toReversed(), ({ key }) => key.slice(0, key.lastIndexOf("/")));
  await mapFewAtATime([...calls.values()], async (versions) => {
    for (const opened of versions) report(opened.entry, await pull(opened));
  });
}

/** The name of the file is the uploader's word. It has to be one that the library would give, in a known format. */
function whyNoFile(
  { file, length, header }: Entry,
  { extensionOf, maxBytes = Infinity }: PullOptions,
): string | undefined {
  const extension = extensionOf(header.format);
  if (extension === undefined) return "is in a plug-in's format, which only a cache with that format loads";
  const stem = file.slice(0, -extension.length - 1);
  const isOwnName = stem !== "" && file === `${fileStem(stem, "")}.${extension}`;
  if (!isOwnName) return "names a file that the library would not write";
  return length > maxBytes ? "is larger than maxBytes" : undefined;
}

/** Removes the given entries, and damaged ones. */
export async function removeEntries(remote: Remote, { held, bad }: Inventory, unwanted: Set<Entry>): Promise<void> {
  // An unsigned entry stays, or a mistyped signing key would empty the store.
  const damaged = bad.filter(({ error }) => error.problem === "damaged");
  const keys = [...held.filter(({ entry }) => unwanted.has(entry)), ...damaged].map(({ key }) => key);
  await mapFewAtATime(keys, (key) => remote.store.delete(key));
}
