/** What passes between a call and the cached function that makes it, or the later call that is given its result. */
import { getOrMake, unlessEmpty } from "../base/collections.ts";
import { ifPossible } from "../base/io.ts";
import { runAsync, runSync, type Task } from "../base/task.ts";
import { dependenciesOf, type Recording, UNTRACKED } from "../dependencies/dependencies.ts";
import type { Dependencies } from "../dependencies/kind.ts";
import { expiryOf } from "../dependencies/kinds/expiry.ts";
import { callDigest, noteReplacement, resultsWith, valueDigest } from "../dependencies/kinds/nested_result.ts";
import type { Entry, Header } from "../store/entry.ts";
import { isObject, isPlainObject } from "../value/properties.ts";
import { shared } from "../watch/access.ts";
import { withObserver } from "../watch/install.ts";
import { type Call, type CallRequest, isTracked, type RunResult } from "./call.ts";

/** The record of the cached function that is running, which may belong to another copy of the library. */
export function currentCaller(): Recording | undefined {
  return shared.activeRuns === 0 ? undefined : shared.context.getStore() as Recording | undefined;
}

/** Runs a task of the library's. The files that it uses are not those of a function that is being watched. */
export function runTask<Value>(task: Task<Value>, { isSync }: Pick<CallRequest, "isSync">): Value | Promise<Value> {
  const run = isSync ? runSync : runAsync;
  return currentCaller() ? withObserver(undefined, () => run(task)) : run(task);
}

/**
 * Makes the callers that used an entry's value run again, if the call has another value now. `old` may be absent
 * while they are here: it was evicted, or they came from a remote without it.
 */
export function reportReplacement(call: Call, old: Entry | undefined, now: Entry | undefined): void {
  if (old && valueDigest(old) === valueDigest(now)) return;
  noteReplacement(call.folder?.path, call, now);
}

/** `stale` says why the result is out of date. */
export function reportHitToCaller(call: Call, entry: Entry, stale: string | undefined): void {
  if (!call.request.caller) return;
  const made = dependenciesOf(entry);
  mergeIntoCaller(call, { ...made, stale: stale ?? made.stale }, entry.header.createdAt, entry);
}

export function reportRunToCaller(call: Call, result: RunResult, entry: Entry | undefined): void {
  // The caller has heard of each read as it happened.
  if (call.request.caller) mergeIntoCaller(call, { ...result.dependencies, reads: undefined }, result.createdAt, entry);
}

/** What a result was made from counts for the function that asked for it too. */
function mergeIntoCaller(call: Call, made: Dependencies, createdAt: number, entry: Entry | undefined): void {
  const { name, folder, present: { place, codes, maxAge } } = call;
  // A call that tracks nothing has not checked the rest of its entry's record.
  const tracked = isTracked(call) ? made : { reads: made.reads };
  const expiresAt = expiryOf(made, createdAt, maxAge);
  const ownFolder = isTracked(call) ? "" : folder?.path;
  const own = { name, folder: ownFolder, values: { [callDigest(call)]: valueDigest(entry) } };
  const dependencies = { ...tracked, expiresAt, results: resultsWith(own, made.results) };
  call.request.caller!.merge({ name, place, codes, createdAt, dependencies });
}

/** Keeps the result of a run out of the cache, with a warning that says why. */
export function markUnstorable(run: Recording | undefined, why: string): void {
  run?.merge({ ...UNTRACKED, dependencies: {}, whyUnstorable: why });
}

/** The same, in silence. */
export function markRejected(run: Recording | undefined): void {
  run?.merge({ ...UNTRACKED, dependencies: {}, isRejected: true });
}

/** A stream's record reaches its caller at its end. A caller that ends first does not know what it was made from. */
const unfinished = new WeakMap<Recording, Set<Call>>();

export function noteStreamStart(call: Call): void {
  if (call.request.caller) getOrMake(unfinished, call.request.caller, () => new Set()).add(call);
}

export function noteStreamEnd(call: Call): void {
  if (call.request.caller) unfinished.get(call.request.caller)?.delete(call);
}

export function whyUnfinished(caller: Recording): string | undefined {
  const [call] = unfinished.get(caller) ?? [];
  return call && `it leaves the stream of ${call.name} open. Read it to its end, or close it with return() or cancel()`;
}

type Maker = Pick<Call, "name"> & Partial<Pick<Call, "origin" | "key" | "captures">>;

/** For the whole process. It holds no result alive, and none of a call's arguments. */
const makers = new WeakMap<object, Maker>();

export function noteMaker<Value>({ name, origin, key, captures }: Maker, result: Value): Value {
  if (isObject(result)) makers.set(result, { name, origin, key, captures });
  return result;
}

/** The calls that made one of the arguments, or a field of one. */
export function sourcesOf(args: readonly unknown[]): Header["sources"] {
  const parts = args.flatMap((arg) => [arg, ...ifPossible(() => fieldsOf(arg)) ?? []]);
  const found = parts.flatMap((part) => makers.get(part as object) ?? []);
  return unlessEmpty(found.map(({ name, key, ...rest }) => key ? [name, callDigest({ name, key, ...rest })] : [name]));
}

const MOST_FIELDS = 32;

/** Getters are left alone, and a large object is data. */
export function fieldsOf(arg: unknown): unknown[] {
  const hasFields = isPlainObject(arg) || (Array.isArray(arg) && arg.length <= MOST_FIELDS);
  const keys = hasFields ? Object.keys(arg).slice(0, MOST_FIELDS) : [];
  return keys.map((key) => Object.getOwnPropertyDescriptor(arg, key)!.value);
}
