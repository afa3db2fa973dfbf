/** Runs the function of `cachedEach` on chunks of items, and keeps two calls from paying for one item. */
import { resolve } from "../../../deps.ts";
import { encodeText } from "../../base/bytes.ts";
import { unlessEmpty } from "../../base/collections.ts";
import { LoadOrRunError } from "../../base/errors.ts";
import { checksum, randomToken } from "../../base/hash.ts";
import { runAsync, type Task, waitFor } from "../../base/task.ts";
import { plural } from "../../base/text.ts";
import { show } from "../../base/validate.ts";
import { ABSENT } from "../../dependencies/files/state.ts";
import type { Dependencies } from "../../dependencies/kind.ts";
import { isPrimitive } from "../../value/properties.ts";
import { type Call, type CallRequest, hasWaited, idOfCall } from "../call.ts";
import { whyUnfinished } from "../nesting.ts";
import { checkAfterWait, findChangedInput } from "../run/guards.ts";
import { execute, type Execution, Run } from "../run/run.ts";
import type { Item } from "./items.ts";

/** Repeats a step while there is work. After a failure none starts, and those under way end before it is thrown. */
export function* repeatAtOnce(concurrency: number, hasWork: () => boolean, step: () => Task<void>): Task<void> {
  const errors: unknown[] = [];
  function* work(): Task<void> {
    try {
      while (errors.length === 0 && hasWork()) yield* step();
    } catch (error) {
      errors.push(error);
    }
  }
  const workers = [];
  while (workers.length < concurrency && errors.length === 0 && hasWork()) workers.push(runAsync(work()));
  yield* waitFor(Promise.all(workers));
  if (errors.length > 0) throw errors[0];
}

export function resultsOf({ fn, settings }: CallRequest, answer: unknown, count: number): ArrayLike<unknown> {
  const isList = Array.isArray(answer) || ArrayBuffer.isView(answer);
  const { length } = Object(answer);
  if (isList && length === count) return answer as ArrayLike<unknown>;
  const given = `it gave ${isList ? plural(length, "result") : show(answer)} for ${plural(count, "item")}`;
  const problem = `Cannot use the answer of ${settings.name ?? (fn.name || "the function of cachedEach")}: ${given}.`;
  throw new LoadOrRunError("INVALID_ARGUMENT", `${problem} Return a list with one result for each item, in order.`);
}

/** The call of the function itself. It has all that the items' own calls have, and a key that no other has. */
function callOfChunk(items: Item[]): Call {
  const calls = items.map(({ call }) => call);
  const [first] = calls;
  const all = <Part>(partsOf: (call: Call) => readonly Part[]) => [...new Set(calls.flatMap(partsOf))];
  const args = [calls.map(({ request }) => request.args[0]), ...first.request.args.slice(1)];
  const inputs = {
    ...first.present.inputs,
    args,
    strings: all(({ present }) => present.inputs.strings),
    unkeyed: all(({ present }) => present.inputs.unkeyed),
    declared: first.present.inputs.declared && all(({ present }) => present.inputs.declared!),
  };
  return {
    ...first,
    request: { ...first.request, args },
    stem: first.name,
    key: JSON.stringify([`${plural(items.length, "item")} #${randomToken().slice(0, 12)}`]),
    secrets: all(({ secrets }) => secrets),
    present: { ...first.present, codes: all(({ present }) => present.codes), inputs },
  };
}

/** The items that one list still needs. A run of a chunk says which it has, so there is no lock for each item. */
export class ItemQueue {
  /** Each with the checksum by which other processes know it. Two that collide only take turns. */
  readonly #waiting = new Map<Item, number>();
  /** The keys of the chunks that were waited for. What is still missing of them has to be run here. */
  readonly #awaited = new Set<string>();

  constructor(items: Item[], private readonly size: number) {
    for (const item of items) this.#waiting.set(item, checksum([encodeText(idOfCall(item.call))]));
  }

  get hasItems(): boolean {
    return this.#waiting.size > 0;
  }

  /** The next items that nobody is running, and the run that has them now. If there are none, it waits a turn. */
  *take(): Task<{ items: Item[]; run: Run } | undefined> {
    const [first] = this.#waiting.keys();
    const { storage, name, settings: { signal } } = first.call;
    // Two processes must not choose at the same time.
    const turn = yield* storage.lead(`items of ${name}`, { signal, blocked: () => [], onWait: () => "wait" });
    const taken = this.#takenItems(first.call);
    try {
      const items = this.#freeItems(taken);
      if (items.length > 0) return { items, run: yield* this.#claim(items) };
    } finally {
      turn.release();
    }
    const [id] = this.#waiting.values();
    if (id !== undefined) yield* this.#waitFor({ ...callOfChunk([first]), key: taken.get(id)! });
  }

  /** For each item that a run has, the key of that run. */
  #takenItems(call: Call): Map<number, string> {
    const others = Run.underWay(call.storage).filter(({ name, key }) => name === call.name && !this.#awaited.has(key));
    return new Map(others.flatMap(({ key, items = [] }) => items.map((id) => [id, key] as const)));
  }

  #freeItems(taken: Map<number, string>): Item[] {
    const items = [];
    for (const [item, id] of this.#waiting) {
      if (items.length === this.size) break;
      if (!taken.has(id)) items.push(item);
    }
    return items;
  }

  *#claim(items: Item[]): Task<Run> {
    const ids = items.map((item) => this.#waiting.get(item)!);
    for (const item of items) this.#waiting.delete(item);
    const run = new Run(callOfChunk(items));
    yield* run.waitForTurn();
    run.announce(ids);
    return run;
  }

  *#waitFor(chunk: Call): Task<void> {
    const run = new Run(chunk);
    try {
      yield* run.waitForTurn();
    } catch (error) {
      // A function that asks itself for an item of its own chunk may well end.
      if (Object(error).code !== "DEADLOCK") throw error;
    } finally {
      run.end();
    }
    this.#awaited.add(chunk.key);
  }
}

/** Runs the function. Gives each item's share of what it did. */
export function* runChunk(items: Item[], run: Run): Task<(item: Item) => Execution> {
  // The first stands for the other arguments and the variables.
  const changeable = items.map(({ call }) => call).filter(({ request }, i) => i === 0 || !isPrimitive(request.args[0]));
  const whyLate = changeable.filter(hasWaited).map(checkAfterWait).find(Boolean);
  const call = callOfChunk(items);
  const execution = yield* execute(call, run);
  const record = execution.recording.finish();
  const endedAt = Date.now();
  record.dependencies.changed = changeable.map((each) => findChangedInput(each)).find(Boolean);
  const whyUnstorable = whyLate ?? describeReordering(items, call) ?? record.whyUnstorable ??
    whyUnfinished(execution.recording);
  const results = execution.thrown
    ? items.map(() => execution.value)
    : resultsOf(call.request, execution.value, items.length);
  const values = new Map(items.map((item, index) => [item, results[index]]));
  // An error may be the fault of any one item, so it says nothing of the others.
  const isIncomplete = execution.thrown && items.length > 1;
  const filesOf = filesByItem(items, record.dependencies.files ?? []);

  return (item) => {
    const dependencies = { ...record.dependencies, code: item.call.present.hash, files: filesOf(item) };
    const recording = { ...execution.recording, finish: () => ({ ...record, dependencies, whyUnstorable }) };
    const computeMs = execution.computeMs / items.length;
    return { ...execution, value: values.get(item), computeMs, endedAt, recording, isIncomplete };
  };
}

/** Emptying the list, or putting the results into it, does no harm. */
function describeReordering(items: Item[], chunk: Call): string | undefined {
  const [before, after] = [items.map(({ call }) => call.request.args[0]), chunk.request.args[0] as unknown[]];
  if (after.length !== before.length || after.every((item, i) => Object.is(item, before[i]))) return;
  const left = new Set(after);
  return before.every((item) => left.has(item))
    ? "it put its list in another order, so a result may not be that of its item. Sort a copy"
    : undefined;
}

type Files = NonNullable<Dependencies["files"]>;

/**
 * Any file that a chunk read may have gone into any of its results. Those that `files` lists for an item are that
 * item's alone, and so are the absent files that its text might have named.
 */
function filesByItem(items: Item[], files: Files): (item: Item) => Files | undefined {
  if (files.length === 0) return () => undefined;
  const { place } = items[0].call.present;
  const byPath = new Map(files.map((file) => [resolve(place.pathOf(file[0])), file]));
  const recorded = (paths: readonly string[] = []) => paths.map((path) => byPath.get(resolve(path))!).filter(Boolean);
  const ownFiles = ({ call: { present: { inputs } } }: Item) =>
    recorded(inputs.declared).concat(recorded(inputs.strings).filter(([, state]) => state === ABSENT));
  const owned = new Set(items.flatMap(ownFiles));
  const shared = files.filter((file) => !owned.has(file));
  return (item) => unlessEmpty(new Set([...shared, ...ownFiles(item)]));
}
