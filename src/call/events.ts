/** Tells `onEvent`, stderr and the terminal's status line what a call does. */
import { messageOf } from "../base/errors.ts";
import { elapsedMs } from "../base/runtime.ts";
import { hasTerminal, setStatusLine } from "../base/status_line.ts";
import { formatBytes, formatDuration, printable, truncated } from "../base/text.ts";
import { dependenciesOf } from "../dependencies/dependencies.ts";
import { describeVariable } from "../dependencies/environment.ts";
import type { Dependencies } from "../dependencies/kind.ts";
import { describeItem, itemsOf } from "../dependencies/kinds/code.ts";
import { file } from "../dependencies/kinds/file.ts";
import { region } from "../dependencies/kinds/region.ts";
import type { Entry } from "../store/entry.ts";
import type { Call } from "./call.ts";
import type { Settings } from "./options.ts";
import { aliasOf } from "./prepare/identity.ts";
import { hideSecrets } from "./redaction.ts";
import type { CacheEvent, Reason } from "./types.ts";

type Details<Event = CacheEvent> = Event extends unknown ? Omit<Event, "name" | "uid" | "cacheFile"> : never;

export interface Why {
  reason: Reason;
  detail: string;
}

const MAX_REMEMBERED = 1000;

/** For the whole process. */
const printed = new Set<string>();

function log(message: string): void {
  console.error(`load-or-run: ${printable(message)}`);
}

export function logOnce(message: string): void {
  if (printed.has(message) || printed.size >= MAX_REMEMBERED) return;
  printed.add(message);
  log(message);
}

/** Whether anyone would read the reason for a miss. */
export function hasListener({ onEvent, verbose }: Settings): boolean {
  return onEvent !== undefined || Boolean(verbose);
}

export function emit({ settings, name, uid, storage, file }: Call, details: Details): void {
  dispatch(settings, { name, uid, cacheFile: storage.pathOf(file), ...details });
}

export function warn(call: Call, message: string): void {
  emit(call, { type: "warning", message: hideSecrets(call.keyed, message) });
}

export function warnUnstored(call: Call, why: string): void {
  warn(call, `Cannot store the result of ${call.name}: ${why}`);
}

/** For what is no fault, and may still surprise. */
export function explainUnstored({ name, settings }: Call, why: string): void {
  if (settings.verbose) log(`skip  ${name}: not stored, since ${why}`);
}

export function warnOfCounter(call: Call): void {
  const name = call.present.codes[0]?.counters[0];
  if (!name || call.settings.uid !== undefined) return;
  warn(
    call,
    `The result of ${call.name} is made from \`${name}\`, which counts its runs. A hit repeats the first count.`,
  );
}

export function warnOfChangedInput(call: Call, { changed }: Dependencies): void {
  if (!changed) return;
  warn(call, `${call.name} changes ${changed}, which a hit leaves as it is. Change a copy, and return that.`);
}

export function reportHit(call: Call, { entry, isRemote }: { entry: Entry; isRemote?: boolean }, began: number): void {
  warnOfChangedInput(call, dependenciesOf(entry));
  const savedMs = entry.header.computeMs;
  for (const tally of call.request.tallies) {
    tally.hits++;
    tally.savedMs += savedMs;
  }
  if (!hasListener(call.settings)) return;
  emit(call, { type: "hit", ms: elapsedMs() - began, savedMs, remote: isRemote === true });
  logDependencies(call, dependenciesOf(entry));
}

/** `why` is absent if nobody listens. */
export function reportMiss(call: Call, why: Why | undefined): void {
  if (why) emit(call, { type: "miss", ...why });
  for (const tally of call.request.tallies) tally.misses++;
}

export function reportStore(call: Call, { file, length, header }: Entry, began: number): void {
  if (!hasListener(call.settings)) return;
  emit({ ...call, file }, { type: "store", ms: elapsedMs() - began, bytes: length, computeMs: header.computeMs });
}

export function dispatch({ onEvent, verbose }: Settings, event: CacheEvent): void {
  if (event.type === "warning" && !onEvent) logOnce(event.message);
  else if (verbose || (event.type === "wait" && !onEvent)) log(describe(event));
  try {
    onEvent?.(event);
  } catch (error) {
    logOnce(`onEvent threw: ${messageOf(error)}`);
  }
}

function describe(event: CacheEvent): string {
  const { name, uid } = event;
  const tail = uid ? ` [${uid.slice(0, 60)}]` : "";
  switch (event.type) {
    case "hit": {
      const loaded = `loaded ${event.remote ? "from the remote " : ""}in ${formatDuration(event.ms)}`;
      return `hit   ${name}: ${loaded}, saved ${formatDuration(event.savedMs)}${tail}`;
    }
    case "miss":
      return `miss  ${name}: ${event.detail} (${event.reason})${tail}`;
    case "store": {
      const wrote = `wrote ${formatBytes(event.bytes)} in ${formatDuration(event.ms)}`;
      return `store ${name}: ran in ${formatDuration(event.computeMs)}, ${wrote}${tail}`;
    }
    case "wait":
      return `wait  ${name}: ${event.holder} is computing it${tail}`;
    case "warning":
      return event.message;
  }
}

export function logDependencies({ settings, key, captures, present }: Call, made: Dependencies): void {
  if (settings.verbose !== 2) return;
  log(`  key ${key}${captures ? `, captures ${captures}` : ""}`);
  if (present.hash === undefined) return;
  const { codes, place } = present;
  for (const item of itemsOf(codes, place)) log(`  uses ${describeItem(item, place)}`);
  for (const [variable] of made.variables ?? []) log(`  uses ${describeVariable(variable)}`);
  for (const [name, state] of made.files ?? []) log(`  uses file ${place.show(name)} (${state})`);
  const rest = [file, region].flatMap((kind) => kind.describe!({ ...made, files: undefined }, place));
  for (const line of rest) log(`  uses ${line}`);
}

// `progress`: what the line on the terminal says of the runs that are under way.

interface ShownRun {
  name: string;
  why(): string;
  lastMs?: number;
  beganAt: number;
}

/** For the whole process: the runs, oldest first, and how long each function's latest run took. */
const running = new Set<ShownRun>();
const lastTimes = new Map<string, number>();

/** `update` asks `why` again. `previous` is the call's latest entry. */
export function showProgress(
  call: Call,
  why: () => string,
  previous?: Entry,
): { update(): void; end(): void } | undefined {
  const { name, settings, request } = call;
  if (settings.progress === false || !hasTerminal()) return;
  // Another list takes another time.
  const lastMs = request.isItem ? undefined : previous?.header.computeMs ?? lastTimes.get(name);
  const run = { name: aliasOf(call) ?? name, why, lastMs, beganAt: Date.now() };
  running.add(run);
  updateStatusLine(run);
  return {
    update: () => updateStatusLine(run),
    end() {
      running.delete(run);
      lastTimes.set(name, Date.now() - run.beganAt);
      updateStatusLine(running.size < 100 ? [...running].at(-1) : undefined);
    },
  };
}

/** The line is about the oldest run, and names the newest, which is most often the step that it waits for. */
function updateStatusLine(newest: ShownRun | undefined): void {
  const [oldest] = running;
  if (!oldest) return setStatusLine(undefined);
  const nameOf = ({ name }: ShownRun) => truncated(printable(name), 24);
  const inner = newest && newest !== oldest ? ` > ${nameOf(newest)}` : "";
  const last = oldest.lastMs === undefined ? "" : `, last time ${formatDuration(oldest.lastMs)}`;
  const after = `${last} (${truncated(printable(oldest.why()), 200)})`;
  setStatusLine({ before: `${nameOf(oldest)}${inner}: `, beganAt: oldest.beganAt, after });
}
