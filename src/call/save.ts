/** Stores a result. Whatever goes wrong here ends in a warning, since the caller has its value already. */
import { totalLength } from "../base/bytes.ts";
import { codeOf, messageOf } from "../base/errors.ts";
import { MAX_RESULT_BYTES } from "../base/limits.ts";
import { elapsedMs } from "../base/runtime.ts";
import type { Task } from "../base/task.ts";
import { formatBytes, truncated } from "../base/text.ts";
import { dependenciesOf, isSameVersion } from "../dependencies/dependencies.ts";
import type { Dependencies } from "../dependencies/kind.ts";
import { projectSearch, withPlaceOfProject } from "../dependencies/kinds/project_folder.ts";
import { keepManifest } from "../dependencies/manifest.ts";
import { type Codec, type Packed, textBytesOf } from "../format/codec.ts";
import { compress } from "../store/compression.ts";
import {
  type Address,
  type Draft,
  draftEntry,
  type Entry,
  type Header,
  type LongBody,
  type StreamFacts,
} from "../store/entry.ts";
import type { Bodies } from "../value/bodies.ts";
import { typeFor } from "../value/custom.ts";
import { portableError } from "../value/portable_error.ts";
import { isUnderFormerKey, otherAddresses } from "./addresses.ts";
import { aliasOf } from "./alias.ts";
import { packWithBodies } from "./bodies.ts";
import type { Call } from "./call.ts";
import { FALLBACK } from "./codecs.ts";
import { typesForHeader } from "./custom.ts";
import { reportStore, warn } from "./events.ts";
import { isSameFunction } from "./identity.ts";
import type { Hit } from "./lookup.ts";

const KEPT_VERSIONS = 3;

export interface Result extends Pick<Header, "createdAt" | "computeMs" | "thrown" | "why"> {
  value: unknown;
  dependencies: Dependencies;
  /** In place of the value, for a stream whose items are encoded already. */
  stream?: { facts: StreamFacts; spool: LongBody; placeholder: Packed; showsProject: boolean };
}

/** Gives the entry, or nothing if it could not be stored. */
export function* save(call: Call, result: Result): Task<Entry | undefined> {
  const { storage, settings: { maxEntries, maxBytes = storage.defaultMaxBytes } } = call;
  const began = elapsedMs();
  let draft: Draft;
  try {
    const packing = { canWait: !call.request.isSync, thrown: result.thrown };
    draft = yield* packWithBodies(call.request, packing, (bodies) => encode(call, result, bodies));
    if (draft.length > (maxBytes ?? Infinity)) throw new Error(`it is larger than maxBytes, ${formatBytes(maxBytes!)}`);
  } catch (error) {
    warn(call, `Cannot store the result of ${call.name}: ${messageOf(error)}`);
    yield* removeOlder(call, (entry) => isSameVersion(result.dependencies, dependenciesOf(entry)));
    return;
  }
  try {
    const keep = (versions: Entry[]) => versionsToKeep(call, dependenciesOf(draft), versions);
    yield* storage.add(draft, { keep, maxBytes, maxEntries, warn: (message) => warn(call, message) });
  } catch (error) {
    // Without the file's name, so that a full disk gives one warning and not one for each call.
    const cause = codeOf(error) ? messageOf(error).split(/, \w+( '|$)/)[0] : messageOf(error);
    warn(call, `Cannot store results in ${storage.location}: ${cause}`);
    return;
  }
  yield* removeOlder(call, () => true, draft.file);
  keepManifest(call.present);
  reportStore(call, draft, began);
  return draft;
}

/** A stream is read only as far as its caller goes, so it stays in the format that it has. */
function isInOtherFormat({ codec }: Call, { header }: Entry): boolean {
  return !header.stream && header.format !== codec.name && header.wanted !== codec.name;
}

function needsStoringAgain(call: Call, entry: Entry): boolean {
  return isInOtherFormat(call, entry) || isUnderFormerKey(call, entry);
}

export function needsMakingCurrent(call: Call, { entry, isOlderVersion }: Hit): boolean {
  return isOlderVersion || needsStoringAgain(call, entry);
}

/** Converts an entry to the call's format and key, or puts it first again for readers that look no further. */
export function* makeCurrent(call: Call, { entry, value }: Hit): Task<unknown> {
  const { createdAt, computeMs, thrown, why } = entry.header;
  if (needsStoringAgain(call, entry)) {
    return yield* save(call, { value, createdAt, computeMs, thrown, why, dependencies: dependenciesOf(entry) });
  }
  try {
    yield* call.storage.promote(entry);
  } catch {
    // In a read-only cache the order stays as it is, and the entry still hits.
  }
}

/** Removes entries of the call, in any format, which would otherwise come back in place of the result just made. */
function* removeOlder(call: Call, isOutdated: (entry: Entry) => boolean, sparedFile?: string): Task<void> {
  const { storage } = call;
  const isSpared = ({ file, key, captures }: Address) =>
    file === sparedFile && key === call.key && captures === call.captures;
  for (const address of [call, ...otherAddresses(call)].filter((address) => !isSpared(address))) {
    try {
      const { entries } = yield* storage.find(address);
      const unwanted = entries.filter((entry) => isSameFunction(call, entry) && isOutdated(entry));
      if (unwanted.length > 0) yield* storage.remove(unwanted);
    } catch (error) {
      warn(call, `Cannot remove an older entry from ${storage.pathOf(address.file)}: ${messageOf(error)}`);
    }
  }
}

function encode(call: Call, result: Result, bodies: Bodies): Draft {
  const { name, uid, origin, key, captures, settings, stem } = call;
  const { createdAt, computeMs, thrown, why, stream } = result;
  const { codec, packed } = stream
    ? { codec: call.codec, packed: stream.placeholder }
    : packInBestFormat(call, result, bodies);
  const compressed = settings.compress && !stream ? compress(codec, packed) : undefined;
  const dependencies = dependenciesToStore(call, result, packed);
  const header: Header = {
    name,
    alias: aliasOf(call),
    uid: truncated(uid, 200),
    args: JSON.parse(key),
    captures: captures && JSON.parse(captures),
    origin,
    format: codec.name,
    wanted: codec === call.codec ? undefined : call.codec.name,
    createdAt,
    computeMs,
    thrown,
    why,
    dependencies,
    types: typesForHeader(call.custom, packed.types),
    gzip: compressed?.gzip,
    stream: stream?.facts,
  };
  return draftEntry(`${stem}.${codec.extension}`, header, compressed?.packed ?? packed, stream?.spool);
}

function dependenciesToStore(call: Call, { dependencies, stream, thrown }: Result, packed: Packed): Dependencies {
  const wasGivenPaths = call.hasProjectPath;
  const search = () => projectSearch(call.present, { wasGivenPaths })(textBytesOf(packed));
  // An error is not searched, since the paths in its stack do no harm.
  const showsProject = thrown ? wasGivenPaths : stream?.showsProject ?? search();
  return withPlaceOfProject(call.present, { dependencies, showsProject, wasGivenPaths });
}

function packInBestFormat(call: Call, { value, thrown }: Result, bodies: Bodies): { codec: Codec; packed: Packed } {
  const custom = { ...call.custom, bodies };
  const isForeignError = thrown && value instanceof Error && !typeFor(value, custom);
  const packIn = (codec: Codec) => {
    const packed = codec.packEntry(isForeignError ? portableError(value, custom.classes) : value, custom);
    if (totalLength(packed.parts.flat()) <= MAX_RESULT_BYTES) return { codec, packed };
    throw new Error(`it is larger than the limit of ${formatBytes(MAX_RESULT_BYTES)}`);
  };
  try {
    return packIn(call.codec);
  } catch (error) {
    if (call.codec === FALLBACK) throw error;
    const fallback = packIn(FALLBACK);
    const misfit = `The result of ${call.name} does not fit ${call.codec.name} and is stored as CBOR`;
    if (!thrown) warn(call, `${misfit}: ${messageOf(error)}`);
    return fallback;
  }
}

export function versionsToKeep({ settings }: Call, now: Dependencies, versions: Entry[]): Entry[] {
  if (settings.onDependencyChange === "autoremove") return [];
  // Where nothing is tracked, an entry with another text is of another function.
  const differs = (old: Dependencies) => now.code === undefined ? old.text !== now.text : !isSameVersion(now, old);
  return versions.filter((entry) => differs(dependenciesOf(entry))).slice(0, KEPT_VERSIONS - 1);
}
