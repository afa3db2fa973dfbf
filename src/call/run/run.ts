/** Runs the function. It keeps to one run of a call at a time, and knows which run has called which. */
import { AsyncLocalStorage } from "node:async_hooks";
import { getOrMake } from "../../base/collections.ts";
import { LoadOrRunError } from "../../base/errors.ts";
import { ifPossible } from "../../base/io.ts";
import { MAX_RECURSION } from "../../base/limits.ts";
import { elapsedMs } from "../../base/runtime.ts";
import { type Task, waitFor } from "../../base/task.ts";
import { type Recording, startRecording } from "../../dependencies/dependencies.ts";
import { type Lead, type RemovalScope, type RunLabel, type Storage, UNSHARED_LEAD } from "../../store/storage.ts";
import { withObserver } from "../../watch/install.ts";
import { type Call, type CallRequest, idOfCall, isAborted, type RunResult } from "../call.ts";
import { emit } from "../events.ts";
import { sourcesOf } from "../nesting.ts";
import { aliasOf } from "../prepare/identity.ts";
import { passSecretsDown } from "../redaction.ts";
import { type ArgumentGuard, guardArguments, guardVariables, guardWrittenFields, mayWaitBeforeRun } from "./guards.ts";

const LONG_WAIT_MS = 1000;

/** What the calls that waited for a run do next: look for its entry, run the function too, or throw what it threw. */
type RunOutcome = { kind: "ask again" | "go" } | { kind: "threw"; error: unknown };

/** For the whole process: the leading runs by their ids, and the run whose function is executing, across `await`. */
const leaders = new WeakMap<Storage, Map<string, Run>>();
const executing = new AsyncLocalStorage<Run>();

/** The runs whose functions are on the stack now. Each takes the room of some twenty plain calls. */
let runsOnStack = 0;
const MAX_RUNS_ON_STACK = 100;
const STACK_OVERFLOW = "Maximum call stack size exceeded";

/** Overflows now if need be, and not later with a lock held. The arguments take 64 kB. */
const requireRoomOnStack = () => Reflect.apply(() => {}, undefined, new Array(8192));

export class Run {
  readonly id: string;
  readonly #caller = executing.getStore();
  /** How deep the stack would be, if no run had moved to a new one. */
  readonly #depth: number = runsOnStack > 0 && this.#caller ? this.#caller.#depth + 1 : 0;
  readonly #leaders: Map<string, Run>;
  /** The runs that calls under this one are waiting for. */
  readonly #awaited = new Set<Run>();
  readonly #followers: ((outcome: RunOutcome) => void)[] = [];
  #outcome: RunOutcome = { kind: "ask again" };
  #lead: Lead = UNSHARED_LEAD;
  #label?: RunLabel;
  #hasEnded = false;

  constructor(private readonly call: Call) {
    this.id = idOfCall(call);
    this.#leaders = getOrMake(leaders, call.storage, () => new Map());
  }

  /** In this process and in others. */
  static underWay(storage: Storage): RunLabel[] {
    const here = [...leaders.get(storage)?.values() ?? []].flatMap((run) => run.#label ?? []);
    return [...here, ...ifPossible(() => storage.runsElsewhere?.()) ?? []];
  }

  /** Waits for any other run of the same call, first in this process and then in others. */
  *waitForTurn(): Task<"ask again" | "go"> {
    this.call.settings.signal?.throwIfAborted();
    if (this.#depth > MAX_RECURSION) throw new RangeError(`${STACK_OVERFLOW}: ${MAX_RECURSION} nested cached calls`);
    const isStackDeep = runsOnStack >= MAX_RUNS_ON_STACK;
    if (isStackDeep && !this.call.request.isSync && mayWaitBeforeRun(this.call)) yield Promise.resolve();
    else if (isStackDeep) requireRoomOnStack();
    const leader = this.#leaders.get(this.id);
    const outcome = leader ? yield* this.#follow(leader) : yield* this.#takeLead();
    if (outcome.kind === "threw") throw outcome.error;
    return outcome.kind;
  }

  /** Gives whether no other run of the call is under way, here or in another process. */
  *takeTurnIfFree(): Task<boolean> {
    if (this.#leaders.has(this.id)) return false;
    this.#leaders.set(this.id, this);
    let isFree = true;
    const onWait = () => {
      isFree = false;
      return "give up" as const;
    };
    this.#lead = yield* this.call.storage.lead(this.id, { blocked: () => [], onWait });
    return isFree;
  }

  /** Tells others that the call is running, and which items of `cachedEach` it has. */
  announce(items?: readonly number[]): void {
    if (this.#label) return;
    const { name, key, captures } = this.call;
    this.#label = { name, alias: aliasOf(this.call), key, captures, items };
    this.#lead.announce?.(this.#label);
  }

  /** Calls the function, so that its file accesses and the cached calls which it makes go on its record. */
  start(call: Call, recording: Recording): unknown {
    const { fn, self, args } = call.request;
    passSecretsDown(call, recording);
    this.announce();
    runsOnStack++;
    try {
      const returned = withObserver(recording, () => executing.run(this, () => started(Reflect.apply(fn, self, args))));
      if (returned instanceof Promise) this.#lead.keepAlive();
      return returned;
    } finally {
      runsOnStack--;
    }
  }

  /** Spares the calls that wait from taking turns, where there is no entry to wait for. */
  endsUnstored({ thrown, value }: Execution): void {
    if (isAborted(this.call)) return;
    this.#outcome = thrown && isWorthKeeping(value) ? { kind: "threw", error: value } : { kind: "go" };
  }

  end(): void {
    this.#hasEnded = true;
    this.#lead.release();
    if (this.#leaders.get(this.id) === this) this.#leaders.delete(this.id);
    for (const wake of this.#followers) wake(this.#outcome);
  }

  *#follow(leader: Run): Task<RunOutcome> {
    const { name, request, settings } = this.call;
    const callers = this.#callers();
    if (leader.#waitsForAny(callers, new Set())) {
      const problem = `Cannot finish ${name}: the call waits on itself, with the same arguments.`;
      throw new LoadOrRunError("DEADLOCK", `${problem} Give the recursion a base case.`);
    }
    // A synchronous call cannot let the other one go on.
    if (request.isSync) return { kind: "go" };
    if (settings.onEvent) emit(this.call, { type: "wait", holder: "this process" });
    for (const caller of callers) caller.#awaited.add(leader);
    try {
      return yield* waitFor(new Promise<RunOutcome>((wake) => leader.#followers.push(wake)), settings.signal);
    } finally {
      for (const caller of callers) caller.#awaited.delete(leader);
    }
  }

  *#takeLead(): Task<RunOutcome> {
    const { storage, request, settings } = this.call;
    this.#leaders.set(this.id, this);
    let hasTold = false;
    this.#lead = yield* storage.lead(this.id, {
      signal: settings.signal,
      // A synchronous wait stops every other call of this process too.
      blocked: () => request.isSync ? "all" : this.#callers().map(({ id }) => id),
      onWait: (holder, waitedMs) => {
        const tells = !hasTold && (settings.onEvent !== undefined || waitedMs > LONG_WAIT_MS);
        if (tells) emit(this.call, { type: "wait", holder });
        hasTold ||= tells;
        return "wait";
      },
    });
    return { kind: "go" };
  }

  /** The runs that cannot end before this one, nearest first. */
  #callers(): Run[] {
    const found = [];
    for (let run = this.#caller; run && !run.#hasEnded; run = run.#caller) found.push(run);
    return found;
  }

  #waitsForAny(targets: Run[], seen: Set<Run>): boolean {
    if (seen.has(this)) return false;
    seen.add(this);
    return targets.includes(this) || [...this.#awaited].some((next) => next.#waitsForAny(targets, seen));
  }
}

/** A run whose record is still open, since a stream goes on working after the function has returned it. */
export interface Execution extends Pick<RunResult, "value" | "thrown" | "computeMs" | "stream" | "sources"> {
  /** What has been forgotten or cleared since it began. */
  removedSince?(): RemovalScope[];
  recording: Recording;
  guard?: ArgumentGuard;
  hasWrittenField?(): boolean;
  /** The items of a chunk share their date, so that their headers are alike. */
  endedAt?: number;
  /** A stream that did not end by itself. */
  isIncomplete?: boolean;
}

/** Runs the function, while each kind of dependency records what its result is made from. */
export function* execute(call: Call, run: Run): Task<Execution> {
  const recording = startRecording(call.present, call.request.caller);
  const guard = guardArguments(call);
  const checkVariables = guardVariables(call, recording);
  const facts = {
    recording,
    guard,
    hasWrittenField: guardWrittenFields(call),
    removedSince: call.storage.removals?.watch(),
    sources: sourcesOf(call.request.args),
  };
  const began = elapsedMs();
  try {
    const returned = run.start(call, recording);
    if (returned instanceof Promise) guard?.arm();
    const value = yield* awaited(call.request, returned);
    const computeMs = elapsedMs() - began;
    if (checkVariables) yield* checkVariables();
    return { value, computeMs, ...facts };
  } catch (error) {
    return { value: error, thrown: true, computeMs: elapsedMs() - began, ...facts };
  }
}

/** A query builder does its work in its `then`, so that is called as a part of the run. */
export function started(returned: unknown): unknown {
  const then = (returned as PromiseLike<unknown> | undefined)?.then;
  const isLazy = typeof then === "function" && then !== Promise.prototype.then;
  return isLazy ? new Promise((resolve, reject) => then.call(returned, resolve, reject)) : returned;
}

/** The value of what a function returned, which may be a promise. */
export function* awaited({ fn, isSync, settings }: CallRequest, returned: unknown): Task<unknown> {
  if (typeof (returned as PromiseLike<unknown> | undefined)?.then !== "function") return returned;
  if (!isSync) return yield* waitFor(returned as PromiseLike<unknown>, settings.signal);
  Promise.resolve(returned).catch(() => {});
  throw asyncFunctionError(fn.name);
}

export function asyncFunctionError(name: string): LoadOrRunError {
  const message = `Cannot call ${name || "the function"} synchronously: it returns a promise. Use loadOrRun or cached.`;
  return new LoadOrRunError("ASYNC_FUNCTION", message);
}

/** An abort says nothing of the function, and neither does a misuse of the library or the depth of its callers. */
export function isWorthKeeping(error: unknown): boolean {
  if (error instanceof RangeError && error.message.startsWith(STACK_OVERFLOW)) return false;
  return !(error instanceof LoadOrRunError) && !/^(Abort|Timeout)Error$/.test(Object(error).name);
}
