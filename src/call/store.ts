/** Stores a result, if that is sound. Whatever goes wrong here ends in a warning, since the caller has its value. */
import { totalLength } from "../base/bytes.ts";
import { unlessEmpty } from "../base/collections.ts";
import { codeOf, messageOf } from "../base/errors.ts";
import { MAX_RESULT_BYTES } from "../base/limits.ts";
import { elapsedMs } from "../base/runtime.ts";
import { type Task, waitFor } from "../base/task.ts";
import { formatBytes, truncated } from "../base/text.ts";
import { dependenciesOf, isSameVersion, whyProcessOnly } from "../dependencies/dependencies.ts";
import type { Dependencies } from "../dependencies/kind.ts";
import { keepManifest } from "../dependencies/kinds/code.ts";
import { callDigest } from "../dependencies/kinds/nested_result.ts";
import { projectSearch, withPlaceOfProject } from "../dependencies/kinds/project_folder.ts";
import { type Codec, type Packed, textBytesOf } from "../format/codec.ts";
import { compress } from "../store/body.ts";
import { type Address, type Draft, draftEntry, type Entry, type Header } from "../store/entry.ts";
import type { RemovalScope } from "../store/storage.ts";
import { Bodies, UnreadBodies } from "../value/bodies.ts";
import { typeFor } from "../value/custom.ts";
import { portableError } from "../value/portable_error.ts";
import { type Call, type CallRequest, type Hit, isAborted, isSameFunction, type Miss, type RunResult } from "./call.ts";
import { FALLBACK, typesForHeader } from "./codecs.ts";
import { logDependencies, reportStore, warn, warnOfChangedInput, warnUnstored } from "./events.ts";
import { isUnderLegacyKey } from "./legacy.ts";
import { otherAddresses } from "./lookup.ts";
import { markRejected, markUnstorable, reportReplacement, reportRunToCaller, whyUnfinished } from "./nesting.ts";
import { isChecking } from "./options.ts";
import { addOptionsOf, cutoffOf, keepsError, passesStoreIf, recordLife } from "./policies/retention.ts";
import { aliasOf, parametersOf, textChecksum } from "./prepare/identity.ts";
import { hasSecretInPath, quotesSecret } from "./redaction.ts";
import { relabel } from "./relabel.ts";
import { describeDrawnArgument, findChangedInput } from "./run/guards.ts";
import type { Execution } from "./run/run.ts";
import { publish } from "./sharing.ts";

const ARGUMENT_CHANGED = "its caller changed an argument while it ran. Pass a copy";

/** Closes a run's record, stores its result and tells the caller. Gives the entry, if one was stored. */
export function* concludeRun(call: Call, execution: Execution, miss: Miss): Task<Entry | undefined> {
  const judged = judgeRun(call, execution, miss);
  const entry = judged.isStorable ? yield* save(call, judged.result) : undefined;
  return yield* announceRun(call, judged, miss, entry);
}

interface JudgedRun {
  result: RunResult;
  isStorable: boolean;
  wasRemoved(): boolean;
}

export function judgeRun(call: Call, execution: Execution, { overdue, cause }: Miss): JudgedRun {
  const { value, thrown, stream, guard, sources, hasWrittenField } = execution;
  const { dependencies, whyUnstorable, isRejected, warnings } = execution.recording.finish();
  dependencies.text = textChecksum(call.request.fn);
  logDependencies(call, dependencies);
  const createdAt = Math.max(execution.endedAt ?? Date.now(), cutoffOf(call.settings.recompute) + 1);
  const computeMs = Math.round(execution.computeMs * 1000) / 1000;
  const why = cause && { reason: cause.reason, detail: cause.detail() };
  const result: RunResult = {
    value,
    thrown,
    stream,
    createdAt,
    computeMs,
    why,
    dependencies,
    sources,
    tags: call.tags,
  };
  const wasRemoved = () => execution.removedSince?.().some((scope) => isInScope(call, scope)) ?? false;

  // A function that saw an abort may have returned half of its work.
  const isUnwanted = isRejected || isAborted(call) || wasRemoved() || (!thrown && !passesStoreIf(call, value));
  if (isUnwanted) markRejected(call.request.caller);
  const isCandidate = !isUnwanted && !execution.isIncomplete && (!thrown || keepsError(call, value, overdue));

  let problem = guard?.found ? ARGUMENT_CHANGED : whyUnstorable ?? whyUnfinished(execution.recording);
  if (isCandidate) problem ??= describeQuotedSecret(call, result) ?? describeDrawnArgument(call);
  if (isCandidate) problem ??= recordLife(call, result);
  if (problem) markUnstorable(call.request.caller, `it calls ${call.name}, whose result cannot be stored`);
  if (isCandidate) warnOfDoubt(call, problem);
  // A chunk has looked at its items.
  if (isCandidate && !problem && !call.request.isItem) dependencies.changed = findChangedInput(call, hasWrittenField);
  if (isCandidate && !problem) warnOfChangedInput(call, dependencies);
  for (const warning of warnings) warn(call, `${call.name} ${warning}.`);
  return { result, isStorable: isCandidate && !problem, wasRemoved };
}

function isInScope(call: Call, { name, origin, tag, call: digest }: RemovalScope): boolean {
  return (name === undefined || name === call.name || name === aliasOf(call)) &&
    (origin === undefined || origin === call.identity.origin) &&
    (tag === undefined || Boolean(call.tags?.includes(tag))) &&
    (digest === undefined || digest === callDigest(call));
}

/** Tells the caller and the remote of a run. Gives its entry, if that has stayed. */
export function* announceRun(
  call: Call,
  { result, wasRemoved }: JudgedRun,
  { overdue }: Miss,
  entry: Entry | undefined,
): Task<Entry | undefined> {
  // A removal during the write has not seen this entry.
  if (entry && wasRemoved()) {
    yield* removeOlder(call, ({ header }) => header.createdAt === result.createdAt);
    markRejected(call.request.caller);
    entry = undefined;
  }
  if (entry && (overdue || call.settings.recompute)) reportReplacement(call, overdue, entry);
  if (entry) publish(call, entry);
  reportRunToCaller(call, result, entry);
  return entry;
}

function describeQuotedSecret(call: Call, { thrown, value, dependencies }: RunResult): string | undefined {
  if (thrown && quotesSecret(call.keyed, value)) return "the error that it threw quotes a secret";
  if (hasSecretInPath(call, dependencies)) return "it uses a path with a secret in it. Name the file by a hash of that";
}

function warnOfDoubt(call: Call, problem: string | undefined): void {
  if (problem) return warnUnstored(call, `${problem}.`);
  const why = whyProcessOnly(call.present);
  if (why) warn(call, `Results of ${call.name} are reused in this process only: ${why}`);
}

/** Gives the entry, or nothing if it could not be stored. */
function* save(call: Call, result: RunResult): Task<Entry | undefined> {
  const began = elapsedMs();
  const draft = yield* draftOf(call, result);
  if (!draft) return;
  try {
    yield* call.storage.add(draft, addOptionsOf(call, () => dependenciesOf(draft)));
  } catch (error) {
    warnUnwritable(call, error);
    return;
  }
  yield* removeOlder(call, () => true, draft.file);
  noteStored(call, draft, began);
  return draft;
}

export function* draftOf(call: Call, result: RunResult): Task<Draft | undefined> {
  const { maxBytes = call.storage.defaultMaxBytes ?? Infinity } = call.settings;
  try {
    const packing = { canWait: !call.request.isSync, thrown: result.thrown };
    const draft = yield* packWithBodies(call.request, packing, (bodies) => encode(call, result, bodies));
    if (draft.length > maxBytes) throw new Error(`it is larger than maxBytes, ${formatBytes(maxBytes)}`);
    return draft;
  } catch (error) {
    warnUnstored(call, messageOf(error));
    yield* removeOlder(call, (entry) => isSameVersion(result.dependencies, dependenciesOf(entry)));
  }
}

export function warnUnwritable(call: Call, error: unknown): void {
  // Without the file's name, so that a full disk gives one warning and not one for each call.
  const cause = codeOf(error) ? messageOf(error).split(/, \w+( '|$)/)[0] : messageOf(error);
  warn(call, `Cannot store results in ${call.storage.location}: ${cause}`);
}

export function noteStored(call: Call, entry: Entry, began: number): void {
  keepManifest(call.present);
  reportStore(call, entry, began);
}

/** A stream is read only as far as its caller goes, so it stays in the format that it has. */
function isInOtherFormat({ codec }: Call, { header }: Entry): boolean {
  return !header.stream && header.format !== codec.name && header.wanted !== codec.name;
}

function needsStoringAgain(call: Call, entry: Entry): boolean {
  return isInOtherFormat(call, entry) || isUnderLegacyKey(call, entry);
}

export function needsMakingCurrent(call: Call, { entry, isOlderVersion }: Hit): boolean {
  return (isOlderVersion || needsStoringAgain(call, entry) || lacksTags(call, entry)) && !isChecking();
}

export function lacksTags({ tags }: Call, { header }: Entry): boolean {
  return tags !== undefined && tags.some((tag) => !header.tags?.includes(tag));
}

const allTags = ({ tags = [] }: Call, { header }: Entry) => unlessEmpty(new Set([...header.tags ?? [], ...tags]));

/** Without this, clearing by a tag would overlook what was stored before the tag was given. */
export function* addMissingTags(hits: { call: Call; entry: Entry }[]): Task<void> {
  const changes = hits.filter(({ call, entry }) => lacksTags(call, entry))
    .map(({ call, entry }) => ({ entry, file: entry.file, header: { ...entry.header, tags: allTags(call, entry) } }));
  try {
    if (changes.length > 0) yield* relabel(hits[0].call.storage, changes);
  } catch (error) {
    warnUnwritable(hits[0].call, error);
  }
}

/** Converts an entry to the call's format, key and tags, or puts it first again for readers that look no further. */
export function* makeCurrent(call: Call, { entry, value }: Hit): Task<unknown> {
  const { createdAt, computeMs, thrown, why, sources } = entry.header;
  if (needsStoringAgain(call, entry)) {
    const facts = { createdAt, computeMs, thrown, why, sources, tags: allTags(call, entry) };
    return yield* save(call, { ...facts, value, dependencies: dependenciesOf(entry) });
  }
  if (lacksTags(call, entry)) return yield* addMissingTags([{ call, entry }]);
  try {
    yield* call.storage.promote([entry]);
  } catch {
    // In a read-only cache the order stays as it is, and the entry still hits.
  }
}

/** Removes entries of the call, in any format, which would otherwise come back in place of the result just made. */
function* removeOlder(call: Call, isOutdated: (entry: Entry) => boolean, sparedFile?: string): Task<void> {
  if (isChecking()) return;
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

function encode(call: Call, result: RunResult, bodies: Bodies): Draft {
  const { name, uid, origin, key, captures, settings, stem } = call;
  const { createdAt, computeMs, thrown, why, stream, tags, sources } = result;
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
    parameters: key === "[]" ? undefined : parametersOf(call.request.fn),
    isItem: call.request.isItem,
    tags,
    sources,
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

function dependenciesToStore(call: Call, { dependencies, stream, thrown }: RunResult, packed: Packed): Dependencies {
  const wasGivenPaths = call.hasProjectPath;
  const search = () => projectSearch(call.present, { wasGivenPaths })(textBytesOf(packed));
  // An error is not searched, since the paths in its stack do no harm.
  const showsProject = thrown ? wasGivenPaths : stream?.showsProject ?? search();
  return withPlaceOfProject(call.present, { dependencies, showsProject, wasGivenPaths });
}

function packInBestFormat(call: Call, { value, thrown }: RunResult, bodies: Bodies): { codec: Codec; packed: Packed } {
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

interface Packing {
  canWait: boolean;
  /** An error, about which `storeIf` is not asked. */
  thrown?: boolean;
}

/** Gives what `pack` gives, once it has the bodies of all Blobs and Responses. A value with none is walked once. */
export function* packWithBodies<Encoded>(
  request: CallRequest,
  { canWait, thrown }: Packing,
  pack: (bodies: Bodies) => Encoded,
): Task<Encoded> {
  const bodies = new Bodies();
  try {
    return pack(bodies);
  } catch (error) {
    const isLeftToStoreIf = request.settings.storeIf !== undefined && !thrown;
    if (!isLeftToStoreIf) refuseFailure(request, bodies.responses);
    if (!(error instanceof UnreadBodies) || !canWait) throw error;
  }
  yield* waitFor(bodies.readAll(), request.settings.signal);
  return pack(bodies);
}

/** The next request may not get the error, so neither this result nor one that is made from it is stored. */
function refuseFailure(request: CallRequest, responses: Response[]): void {
  const failed = responses.find(({ status }) => status >= 400);
  if (!failed) return;
  const what = `a Response with the status ${failed.status}`;
  markUnstorable(request.caller, `a cached function that it calls gave ${what}`);
  throw new Error(`it holds ${what}. Use \`storeIf\` to store it all the same`);
}
