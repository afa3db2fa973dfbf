/** Stores a result, if that is sound. Whatever goes wrong here ends in a warning, since the caller has its value. */
import { totalLength } from "../base/bytes.ts";
import { codeOf, messageOf } from "../base/errors.ts";
import { MAX_RESULT_BYTES } from "../base/limits.ts";
import { elapsedMs } from "../base/runtime.ts";
import { type Task, waitFor } from "../base/task.ts";
import { formatBytes, truncated } from "../base/text.ts";
import { dependenciesOf, isSameVersion, whyProcessOnly } from "../dependencies/dependencies.ts";
import type { Dependencies } from "../dependencies/kind.ts";
import { projectSearch, withPlaceOfProject } from "../dependencies/kinds/project_folder.ts";
import { keepManifest } from "../dependencies/manifest.ts";
import { type Codec, type Packed, textBytesOf } from "../format/codec.ts";
import { compress } from "../store/body.ts";
import { type Address, type Draft, draftEntry, type Entry, type Header } from "../store/entry.ts";
import { Bodies, UnreadBodies } from "../value/bodies.ts";
import { typeFor } from "../value/custom.ts";
import { portableError } from "../value/portable_error.ts";
import { type Call, type CallRequest, type Hit, isAborted, isSameFunction, type Miss, type RunResult } from "./call.ts";
import { FALLBACK, typesForHeader } from "./codecs.ts";
import { logDependencies, reportStore, warn, warnUnstored } from "./events.ts";
import { isUnderLegacyKey } from "./legacy.ts";
import { otherAddresses } from "./lookup.ts";
import { markRejected, markUnstorable, reportReplacement, reportRunToCaller, whyUnfinished } from "./nesting.ts";
import { addOptionsOf, cutoffOf, keepsError, passesStoreIf, recordLife } from "./policies/retention.ts";
import { aliasOf, textChecksum } from "./prepare/identity.ts";
import { hasSecretInPath, quotesSecret } from "./redaction.ts";
import { describeDrawnArgument } from "./run/guards.ts";
import type { Execution } from "./run/run.ts";
import { publish } from "./sharing.ts";

const ARGUMENT_CHANGED = "its caller changed an argument while it ran. Pass a copy";

/** Closes a run's record, stores its result and tells the caller. Gives the entry, if one was stored. */
export function* concludeRun(call: Call, execution: Execution, { overdue, cause }: Miss): Task<Entry | undefined> {
  const { value, thrown, stream, guard } = execution;
  const { dependencies, whyUnstorable, isRejected, warnings } = execution.recording.finish();
  dependencies.text = textChecksum(call.request.fn);
  logDependencies(call, dependencies);
  const createdAt = Math.max(Date.now(), cutoffOf(call.settings.recompute) + 1);
  const computeMs = Math.round(execution.computeMs * 1000) / 1000;
  const why = cause && { reason: cause.reason, detail: cause.detail() };
  const result: RunResult = { value, thrown, stream, createdAt, computeMs, why, dependencies };

  // A function that saw an abort may have returned half of its work.
  const isUnwanted = isRejected || isAborted(call) || (!thrown && !passesStoreIf(call, value));
  if (isUnwanted) markRejected(call.request.caller);
  const isCandidate = !isUnwanted && !execution.isIncomplete && (!thrown || keepsError(call, value, overdue));

  let problem = guard?.found ? ARGUMENT_CHANGED : whyUnstorable ?? whyUnfinished(execution.recording);
  if (isCandidate) problem ??= describeQuotedSecret(call, result) ?? describeDrawnArgument(call);
  if (isCandidate) problem ??= recordLife(call, result);
  if (problem) markUnstorable(call.request.caller, `it calls ${call.name}, whose result cannot be stored`);
  if (isCandidate) warnOfDoubt(call, problem);
  for (const warning of warnings) warn(call, `${call.name} ${warning}.`);

  const entry = isCandidate && !problem ? yield* save(call, result) : undefined;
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
  const { storage } = call;
  const began = elapsedMs();
  let draft: Draft;
  const options = addOptionsOf(call, () => dependenciesOf(draft));
  const { maxBytes = Infinity } = options;
  try {
    const packing = { canWait: !call.request.isSync, thrown: result.thrown };
    draft = yield* packWithBodies(call.request, packing, (bodies) => encode(call, result, bodies));
    if (draft.length > maxBytes) throw new Error(`it is larger than maxBytes, ${formatBytes(maxBytes)}`);
  } catch (error) {
    warnUnstored(call, messageOf(error));
    yield* removeOlder(call, (entry) => isSameVersion(result.dependencies, dependenciesOf(entry)));
    return;
  }
  try {
    yield* storage.add(draft, options);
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
  return isInOtherFormat(call, entry) || isUnderLegacyKey(call, entry);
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

function encode(call: Call, result: RunResult, bodies: Bodies): Draft {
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
