/** The entries of `cachedEach`. Each item is a call of its own, and these steps take a file of them at a time. */
import { getOrMake, groupBy } from "../../base/collections.ts";
import { LoadOrRunError, messageOf } from "../../base/errors.ts";
import { ifPossible } from "../../base/io.ts";
import { elapsedMs } from "../../base/runtime.ts";
import type { Task } from "../../base/task.ts";
import { codeIn } from "../../code/hidden.ts";
import { dependenciesOf, findChange, idOfRecord } from "../../dependencies/dependencies.ts";
import { existingFiles, fileHintsOf } from "../../dependencies/files/named.ts";
import type { Change } from "../../dependencies/kind.ts";
import { earliestDate } from "../../dependencies/kinds/expiry.ts";
import { KeyWriter } from "../../key/key_writer.ts";
import { fileNumberOf, stemOfItem } from "../../key/label.ts";
import { SecretRemover } from "../../key/secrets.ts";
import { bytesOfDraft, type Draft, type Entry, storedOf } from "../../store/entry.ts";
import { type Call, type CallRequest, type Hit, isSameFunction, type Keys, type Miss, type Uncached } from "../call.ts";
import { codecFor, decodeEntry, EXTENSIONS } from "../codecs.ts";
import { warn } from "../events.ts";
import { choose, load } from "../lookup.ts";
import { isChecking } from "../options.ts";
import { addOptionsOf } from "../policies/retention.ts";
import { keysOf, writeArguments } from "../prepare/keys.ts";
import { prepare, presentOf, tagsOf, withoutUnlikelyPaths } from "../prepare/prepare.ts";
import { knownSecrets } from "../redaction.ts";
import type { Execution } from "../run/run.ts";
import { addMissingTags, announceRun, draftOf, judgeRun, lacksTags, noteStored, warnUnwritable } from "../store.ts";

export interface Item {
  /** Its place in the list. */
  index: number;
  call: Call;
  found: Hit | Miss;
  value?: unknown;
  /** The later items of the list that are the same call. */
  twins?: Item[];
  /** Its file holds versions of it that may be out of order, or too many. */
  needsTidying?: boolean;
}

/** The function and its variables are read once, and not for each item. `indices` are the items' places in the list. */
export function* prepareItems(requestAt: (index: number) => CallRequest, indices: number[]): Task<Item[] | Uncached> {
  const items: Item[] = [];
  let model: Call | undefined;
  let keysOf: ReturnType<typeof keyerLike>;
  for (const index of indices) {
    const request = requestAt(index);
    const keys = keysOf?.(request);
    const call = keys ? callLike(model!, request, keys) : yield* prepareItem(request, index);
    if (call.kind === "uncached") return call;
    model = keysOf ? model : call;
    keysOf ??= keyerLike(call);
    items.push({ index, call, found: { kind: "miss" } });
  }
  return items;
}

export function* prepareItem(request: CallRequest, index: number): Task<Call | Uncached> {
  try {
    return yield* prepare(request);
  } catch (error) {
    if (error instanceof LoadOrRunError) error.message = error.message.replace(" args[0]", ` args[0][${index}]`);
    throw error;
  }
}

export const byFile = (items: Item[]): Item[][] => [...groupBy(items, ({ call }) => call.stem).values()];

/** The versions of each item in all formats, in the order of their files. The items share a stem. */
function* versionsOf(items: Item[]): Task<Entry[][]> {
  const calls = items.map(({ call }) => call);
  const [{ storage, stem, codec }] = calls;
  const versions: Entry[][] = [];
  for (const extension of new Set([codec.extension, ...EXTENSIONS])) {
    const file = `${stem}.${extension}`;
    try {
      const found = yield* storage.findMany(file, calls);
      found.forEach((entries, index) => versions[index] = versions[index]?.concat(entries) ?? entries);
    } catch (error) {
      warn(calls[0], `Cannot read ${storage.pathOf(file)}: ${messageOf(error)}`);
    }
  }
  return calls.map((_, index) => versions[index] ?? []);
}

/** A new version is appended, and a process may be killed before it has tidied up. So the order is not trusted. */
function newestFirst(entries: Entry[]): Entry[] {
  const dateOf = ({ header }: Entry) => earliestDate(header.createdAt);
  return entries.length < 2 ? entries : entries.toReversed().sort((a, b) => dateOf(b) - dateOf(a));
}

export function rememberingJudge(): typeof findChange {
  const known = new Map<string, Change | undefined>();
  return (record, present) => getOrMake(known, idOfRecord(record, present), () => findChange(record, present));
}

/** Unless an item has code or files of its own, a record that holds for one holds for all. */
function judgeOf(items: Item[]): typeof findChange {
  const presents = items.map(({ call }) => call.present);
  const [first] = presents;
  const mayNameFile = () => existingFiles(presents.flatMap(({ inputs }) => inputs.strings)).length > 0;
  const areAlike = presents.every(({ codes, inputs }) => codes === first.codes && !inputs.declared) &&
    !(fileHintsOf(first).mayHideReads && mayNameFile());
  return areAlike ? rememberingJudge() : findChange;
}

/** Sets `found` for items that share a stem. */
export function* lookUpItems(items: Item[]): Task<void> {
  const versions = yield* versionsOf(items);
  const judge = judgeOf(items);
  for (let index = 0; index < items.length; index++) {
    const item = items[index];
    const entries = versions[index];
    const found = choose(item.call, newestFirst(entries), judge);
    item.found = found.kind === "hit" ? yield* load(item.call, found) : found;
    const current = item.found.kind === "hit" ? item.found.entry : undefined;
    item.needsTidying = current !== entries[0] || (current !== undefined && lacksTags(item.call, current));
  }
}

/** Stores what a chunk gave for items that share a stem. Gives the entry of each that has one. */
export function* storeItems(items: Item[], executionOf: (item: Item) => Execution): Task<Map<Item, Draft>> {
  const began = elapsedMs();
  const runs = items.map((item) => ({ item, ...judgeRun(item.call, executionOf(item), item.found as Miss) }));
  const drafts = new Map<Item, Draft>();
  for (const { item, result, isStorable } of runs) {
    const draft = isStorable ? yield* draftOf(item.call, result) : undefined;
    if (draft) drafts.set(item, draft);
  }
  const [{ call }] = items;
  try {
    yield* call.storage.append([...drafts.values()], addOptionsOf(call, () => ({})));
  } catch (error) {
    warnUnwritable(call, error);
    drafts.clear();
  }
  for (const [item, draft] of drafts) noteStored(item.call, draft, began);
  for (const { item, ...judged } of runs) yield* announceRun(item.call, judged, item.found as Miss, drafts.get(item));
  return drafts;
}

/** A value of its own for an item that is in the list twice, as a hit would give. */
export function copyOf({ call, value }: Item, draft: Draft | undefined): unknown {
  if (!draft) return value;
  const stored = storedOf(draft, bytesOfDraft(draft));
  return ifPossible(() => decodeEntry(codecFor(call, draft)!, draft.header, stored, call.custom)) ?? value;
}

/**
 * Puts the version that holds first, and removes those that it replaces. Each file is rewritten for that, so it is
 * done once for the whole list, and not after each chunk.
 */
export function* tidyUp(items: Item[]): Task<void> {
  const untidy = items.filter(({ needsTidying }) => needsTidying);
  if (untidy.length === 0 || isChecking()) return;
  try {
    for (const group of byFile(untidy)) yield* tidyFile(group);
  } catch {
    // In a read-only cache the files stay as they are, and the entries still hit.
  }
}

function* tidyFile(items: Item[]): Task<void> {
  const versions = yield* versionsOf(items);
  const current: { call: Call; entry: Entry }[] = [];
  const outdated = items.flatMap(({ call }, index) => {
    const own = newestFirst(versions[index]).filter((entry) => isSameFunction(call, entry));
    const found = choose(call, own);
    const entry = found.kind === "hit" ? found.entry : found.overdue;
    if (!entry) return [];
    current.push({ call, entry });
    const others = own.filter((other) => other !== entry);
    const kept = addOptionsOf(call, () => dependenciesOf(entry)).keep(others.filter(({ file }) => file === entry.file));
    return others.filter((other) => !kept.includes(other));
  });
  const { storage } = items[0].call;
  yield* storage.remove(outdated);
  yield* storage.promote(current.map(({ entry }) => entry));
  yield* addMissingTags(current);
}

// Keys the items of a list without preparing a whole call for each.

function refuseCode(): never {
  throw new Error("It holds code");
}

export function writerLike({ custom, present }: Call): KeyWriter {
  return new KeyWriter(refuseCode, custom, { project: present.place.project, hashesTables: true });
}

/** Whether what was written since the last question is in doubt, or hides code. */
export function needsCallOfItsOwn({ doubt, hidden }: KeyWriter): boolean {
  return doubt !== undefined || (hidden.length > 0 && codeIn(hidden.splice(0)).names.length > 0);
}

/** What an item has of its own. */
interface ItemKeys extends Keys, Pick<Call, "stem" | "signals" | "hasProjectPath"> {
  strings: string[];
}

/**
 * Gives a quick way to key the other items of a list, which share this call's function and variables. That way gives
 * nothing for arguments that hold code, which joins the fingerprint, or a secret.
 */
function keyerLike(model: Call): ((request: CallRequest) => ItemKeys | undefined) | undefined {
  if (model.hasSecret) return;
  const stems: string[] = [];
  // One writer for all, so that it hashes a large argument once.
  let writer = writerLike(model);

  function keysOfItem(request: CallRequest): ItemKeys | undefined {
    const remover = new SecretRemover(knownSecrets(request));
    const { key, uid } = keysOf(request, writeArguments(request, writer), undefined, remover);
    if (needsCallOfItsOwn(writer) || remover.found.length > 0) return;
    const stem = stems[fileNumberOf(key)] ??= stemOfItem(model.name, key);
    const { signals = model.signals } = writer;
    const hasProjectPath = model.hasProjectPath || writer.hasProjectPath;
    writer.signals = undefined;
    const strings = withoutUnlikelyPaths(writer.strings.splice(0), model.secrets);
    return { key, uid, stem, signals, hasProjectPath, strings };
  }

  function tryKeys(request: CallRequest): ItemKeys | undefined {
    const keys = ifPossible(() => keysOfItem(request));
    if (!keys) writer = writerLike(model);
    return keys;
  }
  return tryKeys(model.request) && tryKeys;
}

function callLike(model: Call, request: CallRequest, { strings, ...keys }: ItemKeys): Call {
  const keyed = { ...request, settings: model.keyed.settings };
  const present = presentOf(request, { identity: model.identity, place: model.present.place }, strings);
  const file = `${keys.stem}.${model.codec.extension}`;
  return { ...model, ...keys, request, keyed, file, present, tags: tagsOf(keyed, model.secrets) };
}
