/** `LOAD_OR_RUN=check`: a hit also runs, and the two results are compared. */
import process from "node:process";
import { isFirstVisit } from "../../base/collections.ts";
import { checksum } from "../../base/hash.ts";
import { ifPossible } from "../../base/io.ts";
import { atExit, builtin, workerState } from "../../base/runtime.ts";
import { type Task, waitFor } from "../../base/task.ts";
import { plural, truncated } from "../../base/text.ts";
import { KeyWriter } from "../../key/key_writer.ts";
import { showKey } from "../../key/label.ts";
import { type Entry, idOf } from "../../store/entry.ts";
import { Bodies } from "../../value/bodies.ts";
import { portableError } from "../../value/portable_error.ts";
import { formatPath, isObject } from "../../value/properties.ts";
import { withObserver } from "../../watch/install.ts";
import { type Call, type Hit, isAborted, type RunResult } from "../call.ts";
import { emit, logOnce } from "../events.ts";
import { markRejected } from "../nesting.ts";
import { isChecking } from "../options.ts";
import { aliasOf } from "../prepare/identity.ts";
import { execute, isWorthKeeping, Run } from "../run/run.ts";
import { type Cursor, cursorOver, streamKindOf, streamOver } from "../streams/cursor.ts";

export interface CheckFindings {
  checked: number;
  differences: string[];
}

/** For the whole process. */
let findings: CheckFindings | undefined;
const trusted = new Set<string>();

/** Arranges the last line and the exit code. A batch's worker leaves both to the batch. */
export function startChecking(): CheckFindings {
  if (!findings && !workerState.main) atExit(sumUp);
  return findings ??= { checked: 0, differences: [] };
}

function sumUp(): void {
  const { checked, differences } = findings!;
  logOnce(`checked ${plural(checked, "stored result")}, and ${differences.length || "none"} differed`);
  if (differences.length > 0) process.exitCode ||= 1;
}

export const isReportedDifference = (message: string): boolean => findings?.differences.includes(message) ?? false;

export function takeFindings(): CheckFindings | undefined {
  const taken = findings;
  findings = undefined;
  return taken;
}

export function addFindings({ checked, differences }: CheckFindings): void {
  const all = startChecking();
  all.checked += checked;
  for (const message of differences) {
    all.differences.push(message);
    if (!workerState.main) logOnce(message);
  }
}

/** Under a caller, an entry is checked once. Otherwise a cached recursion would take exponential time. */
export function isDueForCheck({ request }: Call, entry: Entry): boolean {
  return isChecking() && (isFirstVisit(trusted, idOf(entry)) || !request.caller);
}

function reportDifference(call: Call, { entry }: Hit, what: string): void {
  const args = truncated([JSON.parse(call.key)].flat().map(showKey).join(", "), 200);
  const captures = call.captures ? ` with ${truncated(showKey(JSON.parse(call.captures)), 200)}` : "";
  const message = `${aliasOf(call) ?? call.name}(${args})${captures} is not what the cache holds: ${what}`;
  addFindings({ checked: 0, differences: [message] });
  if (call.settings.onEvent) emit(call, { type: "warning", message });
  trusted.delete(idOf(entry));
  markRejected(call.request.caller);
}

/** Gives or throws what the function does now. */
export function* runAndCompare(call: Call, hit: Hit): Task<unknown> {
  const run = new Run(call);
  const { value, thrown, recording } = yield* execute(call, run);
  recording.finish();
  run.end();
  const kind = thrown ? undefined : streamKindOf(value);
  const storedKind = streamKindOf(hit.value);
  if (kind && storedKind) {
    const fresh = cursorOver(kind, value, (step) => withObserver(recording, step));
    return streamOver(kind, comparingCursor(call, hit, fresh, cursorOver(storedKind, hit.value, (step) => step())));
  }
  yield* compareResult(call, hit, { value, thrown });
  if (thrown) throw value;
  return value;
}

export function* compareResult(
  call: Call,
  hit: Hit,
  { value, thrown }: Pick<RunResult, "value" | "thrown">,
): Task<void> {
  if (isAborted(call) || (thrown && !isWorthKeeping(value))) return;
  startChecking().checked++;
  if (!thrown !== !hit.entry.header.thrown) {
    return reportDifference(call, hit, `it ${thrown ? "throws" : "returns"} now`);
  }
  const fresh = thrown ? portableError(value, call.custom.classes) : value;
  const path = yield* findDifference(call, thrown ? portableError(hit.value, call.custom.classes) : hit.value, fresh);
  if (path) reportDifference(call, hit, `${formatPath(thrown ? "error" : "result", path)} differs`);
}

/** Bytes are compared as a whole, since a network cuts them differently each time. */
function comparingCursor(call: Call, hit: Hit, fresh: Cursor, stored: Cursor): Cursor {
  const sums = { fresh: 0, stored: 0 };
  let index = -1;
  let isComparing = true;
  startChecking().checked++;

  function* describeDifference(now: IteratorResult<unknown>): Task<string | undefined> {
    index++;
    if (!now.done && now.value instanceof Uint8Array) return void (sums.fresh = checksum([now.value], sums.fresh));
    let then = yield* stored.step("next", undefined);
    while (!then.done && then.value instanceof Uint8Array) {
      sums.stored = checksum([then.value], sums.stored);
      then = yield* stored.step("next", undefined);
    }
    if (sums.fresh !== sums.stored) return "the bytes of the result differ";
    const path = now.done === then.done ? yield* findDifference(call, then.value, now.value) : [];
    return path && `${formatPath("result", [index, ...path])} differs`;
  }

  function* stop(difference?: string): Task<void> {
    if (!isComparing) return;
    isComparing = false;
    if (difference) reportDifference(call, hit, difference);
    yield* stored.step("return", undefined);
  }

  return {
    *step(method, argument) {
      if (method !== "next" || argument !== undefined) yield* stop();
      try {
        const now = yield* fresh.step(method, argument);
        const difference = isComparing ? yield* describeDifference(now) : undefined;
        if (difference) yield* stop(difference);
        return now;
      } catch (error) {
        yield* stop(isWorthKeeping(error) ? "it throws now" : undefined);
        throw error;
      }
    },
    release() {},
  };
}

/** As many as a message shows. It also ends the way round a cycle. */
const MOST_STEPS = 12;

/** Values are compared as arguments are. Gives the path to the first part that differs. */
function* findDifference(call: Call, before: unknown, after: unknown): Task<PropertyKey[] | undefined> {
  const bodies = new Bodies();
  const keyOf = (value: unknown) => new KeyWriter(String, { ...call.custom, bodies }).write("result", value);
  const isSame = (a: unknown, b: unknown) =>
    Object.is(a, b) || (ifPossible(() => keyOf(a) === keyOf(b)) ?? builtin("node:util").isDeepStrictEqual(a, b));
  let areEqual = isSame(before, after);
  if (bodies.hasUnread && !call.request.isSync) {
    yield* waitFor(bodies.readAll());
    areEqual = isSame(before, after);
  }
  if (areEqual) return;
  const path = [];
  while (path.length < MOST_STEPS && isObject(before) && isObject(after)) {
    const [then, now] = [before, after].map((value) => value instanceof Map ? Object.fromEntries(value) : value);
    const step = ifPossible(() => stepsInto(then, now).find((key) => !isSame(then[key], now[key])));
    if (step === undefined) break;
    path.push(step);
    [before, after] = [then[step], now[step]];
  }
  return path;
}

function stepsInto(before: object, after: object): (string | number)[] {
  if (Array.isArray(before) || ArrayBuffer.isView(before)) {
    return Array.from({ length: Math.max(Object(before).length, Object(after).length) }, (_, index) => index);
  }
  return [...before instanceof Error ? ["name", "message"] : [], ...Object.keys(before), ...Object.keys(after)];
}
