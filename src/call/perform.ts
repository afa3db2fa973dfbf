/** The flow of every call, sync or async, whatever its storage: load the result if it still holds, else run and store. */
import { elapsedMs } from "../base/runtime.ts";
import { done, runAsync, type Task } from "../base/task.ts";
import { keepManifest } from "../dependencies/kinds/code.ts";
import { type Call, type CallRequest, hasWaited, type Hit, type Miss, type Uncached } from "./call.ts";
import { hasListener, reportHit, reportMiss, showProgress, warn, warnOfCounter } from "./events.ts";
import { explain, explainIfHeard, lookAgain, lookUp } from "./lookup.ts";
import { markUnstorable, noteMaker, reportHitToCaller, runTask } from "./nesting.ts";
import { findPlainHit, isPlainRequest } from "./plain_hit.ts";
import { isDueForCheck, runAndCompare } from "./policies/check.ts";
import { selected } from "./policies/select.ts";
import { refreshLater, staleAfterError, staleForNow } from "./policies/stale.ts";
import { isCacheOnly, isEnabled, notCached, runUncacheable, runUncached } from "./policies/uncached.ts";
import { isUnchanged, prepare, startPreparing } from "./prepare/prepare.ts";
import { checkAfterWait, mayStartAfterReturn, mayWaitBeforeRun } from "./run/guards.ts";
import { execute, Run } from "./run/run.ts";
import { fetchShared } from "./sharing.ts";
import { concludeRun, makeCurrent, needsMakingCurrent } from "./store.ts";
import { drain, streamKindOf } from "./streams/cursor.ts";
import { recordStream } from "./streams/record.ts";
import type { DryRun } from "./types.ts";

/** Gives the result, or a promise of it. The common hit takes the short route, and all else goes on as a task. */
export function answer(request: CallRequest): unknown {
  if (!isPlainRequest(request)) return runTask(perform(request), request);
  const began = startTime(request);
  const call = startPreparing(request);
  if (!("kind" in call)) return runTask(performAfter(call, request, began), request);
  const hit = findPlainHit(call);
  if (!hit) return runTask(performAfter(done(call), request, began), request);
  return request.isSync ? handOver(call, hit, began) : handOverAsync(call, hit, began);
}

const startTime = ({ settings }: CallRequest) => hasListener(settings) ? elapsedMs() : 0;

const handOver = (call: Call, hit: Hit, began: number) => noteMaker(call, deliver(call, hit, began));

// deno-lint-ignore require-await -- an error has to become a rejection
const handOverAsync = async (call: Call, hit: Hit, began: number) => handOver(call, hit, began);

export function* perform(request: CallRequest): Task<unknown> {
  if (!isEnabled(request.settings)) return yield* runUncached(request, "the cache is turned off");
  return yield* performAfter(prepare(request), request, startTime(request));
}

function* performAfter(preparing: Task<Call | Uncached>, request: CallRequest, began: number): Task<unknown> {
  const { settings } = request;
  const call = yield* preparing;
  if (call.kind === "uncached") return yield* runUncacheable(request, call.why);

  warnOfCounter(call);
  const found = yield* lookUp(call);
  if (settings.dryRun) return yield* dryRunOf(call, found);
  const value = yield* found.kind === "miss" ? afterMiss(call, found, began) : afterHit(call, found, began);
  return noteMaker(call, selected(value, settings.select));
}

function* afterHit(call: Call, hit: Hit, began: number): Task<unknown> {
  if (isDueForCheck(call, hit.entry)) {
    countHit(call, hit, began);
    return yield* runAndCompare(call, hit);
  }
  if (needsMakingCurrent(call, hit)) yield* makeCurrent(call, hit);
  return deliver(call, hit, began);
}

/** The function runs, unless the remote has its result, or an option lets an expired result stand in, or forbids the run. */
function* afterMiss(call: Call, miss: Miss, began: number): Task<unknown> {
  const mayRun = !isCacheOnly(call.settings);
  const stale = mayStartAfterReturn(call) || !mayRun ? yield* staleForNow(call, miss) : undefined;
  if (stale && mayRun) refreshLater(call, refresh);
  const mayFetch = !stale && (mayWaitBeforeRun(call) || !mayRun);
  const found = mayFetch ? yield* fetchShared(call, miss) : stale;
  if (found) return stale ? deliver(call, found, began) : yield* afterHit(call, found, began);
  if (!mayRun) throw notCached(call.name, yield* explain(call, miss.cause));
  try {
    return yield* runOnce(call, miss, began);
  } catch (error) {
    const fallback = yield* staleAfterError(call, miss, error);
    if (!fallback) throw error;
    return deliver(call, fallback, began);
  }
}

/** Of all the calls and processes that want this result, one runs the function and the rest load it. */
function* runOnce(call: Call, miss: Miss, began: number): Task<unknown> {
  for (;;) {
    const run = new Run(call);
    try {
      const turn = yield* run.waitForTurn();
      const found = yield* lookAgain(call, miss);
      if (found.kind === "hit") return deliver(call, found, began);
      if (turn === "ask again") continue;

      const why = yield* explainIfHeard(call, found);
      const whyUnstorable = hasWaited(call) ? checkAfterWait(call) : undefined;
      reportMiss(call, why);
      return yield* runAndStore(call, run, found, whyUnstorable);
    } finally {
      run.end();
    }
  }
}

/** A run that nobody waits for. It is left out if another one is under way, or has just ended. */
async function refresh(call: Call): Promise<void> {
  const run = new Run(call);
  try {
    if (!await runAsync(run.takeTurnIfFree())) return;
    const found = await runAsync(lookUp(call, { skipsValue: true }));
    if (found.kind === "hit" || await runAsync(fetchShared(call, found, { skipsValue: true }))) return;
    const why = await runAsync(explainIfHeard(call, found));
    if (!isUnchanged(call)) return;
    reportMiss(call, why);
    await drain(await runAsync(runAndStore(call, run, found)));
  } finally {
    run.end();
  }
}

function* runAndStore(call: Call, run: Run, miss: Miss, whyUnstorable?: string): Task<unknown> {
  const progress = showProgress(call, () => miss.cause?.detail() ?? "not stored yet", miss.previous);
  const execution = yield* execute(call, run);
  progress?.end();
  if (whyUnstorable) markUnstorable(execution.recording, whyUnstorable);
  const streamKind = execution.thrown ? undefined : streamKindOf(execution.value);
  const entry = streamKind ? undefined : yield* concludeRun(call, execution, miss);
  if (!entry) run.endsUnstored(execution);
  if (execution.thrown) throw execution.value;
  return streamKind ? recordStream(call, streamKind, execution, miss) : execution.value;
}

export function deliver(call: Call, hit: Hit, began: number): unknown {
  countHit(call, hit, began);
  if (hit.entry.header.thrown) throw hit.value;
  return hit.value;
}

export function countHit(call: Call, { entry, change, isRemote }: Hit, began: number): void {
  call.storage.touch(entry, call.settings);
  keepManifest(call.present);
  if (change) warn(call, `${call.name} returned its old result: ${change.detail()}`);
  reportHitToCaller(call, entry, change && `${call.name}, which it calls, returned an old result`);
  reportHit(call, { entry, isRemote }, began);
}

/** What the call would do. */
export function* dryRunOf(call: Call, local: Hit | Miss): Task<DryRun> {
  const { uid, storage, codec } = call;
  const shared = local.kind === "miss" ? yield* fetchShared(call, local) : undefined;
  const found = shared ?? local;
  if (found.kind === "miss") {
    return { uid, cacheFile: storage.pathOf(call.file), needsCompute: true, ...yield* explain(call, found.cause) };
  }
  const file = found.entry.header.wanted === codec.name ? found.entry.file : call.file;
  const why = found.change ? yield* explain(call, found.change) : {};
  return { uid, cacheFile: storage.pathOf(file), needsCompute: false, ...why };
}
