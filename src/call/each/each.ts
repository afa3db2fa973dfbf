/** The flow of `cachedEach`: that of `perform.ts`, with each step taken for many items at once. */
import { groupBy } from "../../base/collections.ts";
import { LoadOrRunError } from "../../base/errors.ts";
import { elapsedMs } from "../../base/runtime.ts";
import { runAsync, type Task, waitFor } from "../../base/task.ts";
import { show } from "../../base/validate.ts";
import type { Draft } from "../../store/entry.ts";
import { type CallRequest, type Hit, idOfCall, type Miss, type Uncached } from "../call.ts";
import { reportMiss, showProgress, warnOfCounter } from "../events.ts";
import { explain, explainIfHeard } from "../lookup.ts";
import { noteMaker, sourcesOf } from "../nesting.ts";
import { countHit, deliver, dryRunOf } from "../perform.ts";
import { compareResult, isDueForCheck } from "../policies/check.ts";
import { selected } from "../policies/select.ts";
import { refreshLater, staleAfterError, staleForNow } from "../policies/stale.ts";
import { admitUncacheable, isCacheOnly, isEnabled, notCached, runUncached } from "../policies/uncached.ts";
import { declaredFiles } from "../prepare/prepare.ts";
import { mayStartAfterReturn, mayWaitBeforeRun } from "../run/guards.ts";
import type { Run } from "../run/run.ts";
import { fetchShared } from "../sharing.ts";
import { ItemQueue, repeatAtOnce, resultsOf, runChunk } from "./chunks.ts";
import { servePlainHits } from "./item_hits.ts";
import { byFile, copyOf, type Item, lookUpItems, prepareItem, prepareItems, storeItems, tidyUp } from "./items.ts";

export function* performEach(request: CallRequest): Task<unknown[]> {
  const { settings, args: [given, ...rest] } = request;
  const list = listOf(given);
  const requestAt = (index: number) => ({ ...request, args: [list[index], ...rest] });
  const allRequests = () => list.map((_, index) => requestAt(index));
  function runUncacheable({ why }: Uncached): Task<unknown[]> {
    admitUncacheable(request, why);
    return runAllUncached(allRequests(), why);
  }
  if (list.length === 0) return [];
  if (!isEnabled(settings)) return yield* runAllUncached(allRequests(), "the cache is turned off");

  const first = yield* prepareItem(requestAt(0), 0);
  if (first.kind === "uncached") return yield* runUncacheable(first);
  warnOfCounter(first);
  const values = new Array(list.length).fill(undefined);
  const left = servePlainHits(first, requestAt, values);
  const items = yield* prepareItems(requestAt, left);
  if (!Array.isArray(items)) return yield* runUncacheable(items);
  if (settings.dryRun) return yield* dryRunsOf(items);
  try {
    const missing = yield* serveStored(items);
    yield* runMissing(request, yield* serveWithoutRun(request, missing));
  } finally {
    yield* tidyUp(items);
  }
  for (const { index, value } of items) values[index] = value;
  return noteMaker({ name: first.name }, values.map((value) => selected(value, settings.select)));
}

/** A copy, since its owner may go on to change it. */
function listOf(list: unknown): unknown[] {
  const refuse = (problem: string) => new LoadOrRunError("INVALID_ARGUMENT", `Cannot use ${problem}.`);
  if (!Array.isArray(list)) throw refuse(`${show(list)} as the items of cachedEach: pass an array, such as [x]`);
  const hole = list.findIndex((_, index) => !(index in list));
  if (hole !== -1) throw refuse(`the items of cachedEach: the list has a hole at index ${hole}. Fill it or remove it`);
  return Array.from(list);
}

/** The chunks still keep to `size`, which a service may insist on. */
function* runAllUncached(requests: CallRequest[], why: string): Task<unknown[]> {
  const [first] = requests;
  const { size = requests.length, concurrency = 1, select, dryRun } = first.settings;
  if (dryRun) return yield* forAll(requests, (request) => runUncached(request, why));
  const values: unknown[] = [];
  let next = 0;
  yield* repeatAtOnce(concurrency, () => next < requests.length, function* () {
    const start = next;
    next += size;
    const chunk = requests.slice(start, next);
    const files = first.settings.files && chunk.flatMap((request) => declaredFiles(request)!);
    const args = [chunk.map(({ args }) => args[0]), ...first.args.slice(1)];
    const answer = yield* runUncached(
      { ...first, args, settings: { ...first.settings, files, select: undefined } },
      why,
    );
    const results = resultsOf(first, answer, chunk.length);
    chunk.forEach((_, index) => values[start + index] = selected(results[index], select));
  });
  return values;
}

function forAll<Part, Value>(parts: Part[], step: (part: Part) => Task<Value>): Task<Value[]> {
  return waitFor(Promise.all(parts.map((part) => runAsync(step(part)))));
}

function* dryRunsOf(items: Item[]): Task<unknown[]> {
  for (const group of byFile(items)) yield* lookUpItems(group);
  return yield* forAll(items, ({ call, found }) => dryRunOf(call, found));
}

const SERVED: Miss = { kind: "miss" };

/** Gives whether the item has its value now. A hit that is to be checked goes on to a run. */
function serve(item: Item, found: Hit | Miss | undefined, began: number): boolean {
  if (found?.kind !== "hit") return false;
  item.found = found;
  if (isDueForCheck(item.call, found.entry)) return false;
  item.value = deliver(item.call, found, began);
  // An entry holds on to the bytes of its whole file.
  item.found = SERVED;
  return true;
}

/** Gives the items that are left, in their order. */
function* serveStored(items: Item[]): Task<Item[]> {
  const left = new Set<Item>();
  for (const group of byFile(items)) {
    const began = elapsedMs();
    yield* lookUpItems(group);
    for (const item of group) if (!serve(item, item.found, began)) left.add(item);
  }
  return items.filter((item) => left.has(item));
}

/** The remote may have a result, or an option may let an expired one stand in, or forbid the run. */
function* serveWithoutRun(request: CallRequest, items: Item[]): Task<Item[]> {
  if (items.length === 0) return items;
  const began = elapsedMs();
  const [{ call }] = items;
  const mayRun = !isCacheOnly(call.settings);
  const missesOf = (some: Item[]) => some.filter(({ found }) => found.kind === "miss");
  const served = new Set<Item>();
  for (const item of mayStartAfterReturn(call) || !mayRun ? missesOf(items) : []) {
    if (serve(item, yield* staleForNow(item.call, item.found as Miss), began)) served.add(item);
  }
  if (served.size > 0 && mayRun) refreshItemsLater(request, [...served]);
  const unserved = () => items.filter((item) => !served.has(item));
  if (call.remote && (mayWaitBeforeRun(call) || !mayRun)) {
    yield* forAll(missesOf(unserved()), function* (item) {
      if (serve(item, yield* fetchShared(item.call, item.found as Miss), began)) served.add(item);
    });
  }
  const [unrun] = mayRun ? [] : missesOf(unserved());
  if (unrun) throw notCached(call.name, yield* explain(unrun.call, (unrun.found as Miss).cause));
  return unserved();
}

function refreshItemsLater(request: CallRequest, stale: Item[]): void {
  const args = [stale.map(({ call }) => call.request.args[0]), ...request.args.slice(1)];
  refreshLater(stale[0].call, async (detached) => {
    const settings = { ...detached.settings, staleWhileRevalidate: false, staleIfError: false };
    await runAsync(performEach({ ...detached.request, args, settings }));
  });
}

function* runMissing(request: CallRequest, missing: Item[]): Task<void> {
  if (missing.length === 0) return;
  const alike = groupBy(missing, ({ call }) => idOfCall(call));
  const distinct = Array.from(alike.values(), ([item, ...twins]) => Object.assign(item, { twins }));
  const { size = Infinity, concurrency = 1 } = request.settings;
  const queue = new ItemQueue(distinct, size);
  const sources = sourcesOf(request.args);
  let done = 0;
  const progress = showProgress(missing[0].call, () => `${done} of ${distinct.length} items`);
  try {
    yield* repeatAtOnce(Math.min(concurrency, distinct.length), () => queue.hasItems, function* () {
      const chunk = yield* queue.take();
      if (!chunk) return;
      try {
        yield* finishChunk(chunk.items, chunk.run, sources);
      } finally {
        chunk.run.end();
      }
      done += chunk.items.length;
      progress?.update();
    });
  } finally {
    progress?.end();
  }
}

function* finishChunk(claimed: Item[], run: Run, sources: ReturnType<typeof sourcesOf>): Task<void> {
  // Another call may have stored some since the first look.
  const misses = claimed.filter(({ found }) => found.kind === "miss");
  const left = new Set(yield* serveStored(misses.flatMap((item) => [item, ...item.twins!])));
  const served = new Set(misses.filter((item) => ![item, ...item.twins!].some((one) => left.has(one))));
  const items = claimed.filter((item) => !served.has(item));
  if (items.length === 0) return;
  const began = elapsedMs();
  for (const { call, found } of items) {
    if (found.kind === "hit") countHit(call, found, began);
    else reportMiss(call, yield* explainIfHeard(call, found));
  }

  const shareOf = yield* runChunk(items, run);
  const drafts = new Map<Item, Draft>();
  for (const group of byFile(items.filter(({ found }) => found.kind === "miss"))) {
    const stored = yield* storeItems(group, (item) => ({ ...shareOf(item), sources }));
    stored.forEach((draft, item) => drafts.set(item, draft));
  }
  for (const item of items) {
    const { value, thrown } = shareOf(item);
    if (item.found.kind === "hit") yield* compareResult(item.call, item.found, { thrown, value });
    item.value = thrown ? yield* expiredValue(item, value, began) : value;
    for (const twin of item.twins!) twin.value = copyOf(item, drafts.get(item));
  }
}

function* expiredValue({ call, found }: Item, error: unknown, began: number): Task<unknown> {
  const stale = found.kind === "miss" ? yield* staleAfterError(call, found, error) : undefined;
  if (!stale) throw error;
  return deliver(call, stale, began);
}
