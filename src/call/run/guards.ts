/**
 * A run has to compute what was keyed. These checks notice an argument or a variable that changed while the call
 * waited for its turn, or while the function ran.
 */
import { LoadOrRunError } from "../../base/errors.ts";
import { ifPossible } from "../../base/io.ts";
import type { Task } from "../../base/task.ts";
import { isInspectorBusy, whileInspectorIsFree } from "../../code/closures/view.ts";
import type { LiveValue } from "../../code/live_values.ts";
import type { Recording } from "../../dependencies/dependencies.ts";
import { KeyWriter } from "../../key/key_writer.ts";
import { RANDOM_NAME } from "../../modules/globals.ts";
import { isObject } from "../../value/properties.ts";
import { shapeOf } from "../../value/shape.ts";
import { type Call, idOfCall } from "../call.ts";
import { fieldsOf, markUnstorable } from "../nesting.ts";
import { prepareAgain } from "../prepare/prepare.ts";

/** What the analyser lists in the place of a field that is only written. */
const UNREAD_FIELD = "";

const unsteadyOf = ({ present }: Call) => present.codes.flatMap(({ unsteady }) => unsteady);

/** A captured variable that the program assigns again cannot be looked at, so such a call does not start late. */
export const mayStartAfterReturn = (call: Call): boolean => unsteadyOf(call).length === 0;
export const mayWaitBeforeRun = (call: Call): boolean => unsteadyOf(call).every(({ isAwaited }) => isAwaited);

/** Throws if the call has become another one. Gives the reason not to store the result, if that cannot be told. */
export function checkAfterWait(call: Call): string | undefined {
  const now = prepareAgain(call);
  if (idOfCall(now) !== idOfCall(call)) throw changedError(call, now);
  const unsteady = unsteadyOf(call).find(({ isAwaited }) => !isAwaited);
  return unsteady && `\`${unsteady.name}\` may have changed before the run could start. Pass it as an argument`;
}

function changedError(then: Call, now: Call): LoadOrRunError {
  const problem = (what: string) => `Cannot run ${then.name}: ${what} changed before the run could start.`;
  if (then.key !== now.key) {
    return new LoadOrRunError("INVALID_ARGUMENT", `${problem("an argument")} Pass a copy, or await the call first.`);
  }
  const [before, after] = [then, now].map(({ captures = "{}" }) => JSON.parse(captures));
  const name = Object.keys(before).find((key) => JSON.stringify(before[key]) !== JSON.stringify(after[key]));
  const what = name && !before.$type ? `\`${name}\`` : "a variable that it reads";
  return new LoadOrRunError("UNSEEN_VARIABLE", `${problem(what)} Pass it as an argument, or await the call first.`);
}

/** Its keys are only compared with each other, so a function may count by its text. */
const plainWriter = ({ custom, bodies }: Call) => new KeyWriter(String, { ...custom, bodies });

export interface ArgumentGuard {
  /** To be called when the function has returned its promise. What it did to its arguments so far is its own affair. */
  arm(): void;
  found: boolean;
}

/**
 * Notices a caller that changes an argument after starting an async function, as a loop that reuses an object does.
 * Must begin before the function does, so that its look comes before the function goes on.
 */
export function guardArguments(call: Call): ArgumentGuard | undefined {
  const { request: { args, isSync }, settings, key } = call;
  if (isSync || settings.uid !== undefined || settings.key || !args.some((arg) => typeof arg === "object")) return;
  // A large argument is read once and no more.
  if (key.includes('"hashed"')) return;
  const read = () => ifPossible(() => plainWriter(call).writeList("args", args, settings.defaultArgs).join());
  let before: string | undefined;
  const guard = { arm: () => before = read(), found: false };
  queueMicrotask(() => guard.found = before !== undefined && read() !== before);
  return guard;
}

/** What has to stay as it is, by name. A memo may gain members, or get its value. */
function partsOf({ label, value, route }: LiveValue): [name: unknown, value: unknown][] {
  if (!route?.isOnlyFilled) return [[label, value]];
  const isRecord = Array.isArray(value) || (isObject(value) && shapeOf(value).kind === "Object");
  const parts = value instanceof Map ? [...value] : Object.entries(isRecord ? value : { [label]: value });
  return parts.filter(([, part]) => part !== undefined && part !== null);
}

/**
 * Notices a change of a variable that was keyed by its live value. Either the result was made from another value, or
 * the function changed it, as drawing from a random generator does, and a hit would not. Must begin before the
 * function does. Gives the check to make after it.
 */
export function guardVariables(call: Call, recording: Recording): (() => Task<void>) | undefined {
  const watched = call.identity.source?.fingerprinter.watched;
  if (!watched?.length) return;
  const textOf = (part: unknown) => ifPossible(() => plainWriter(call).write("", part));
  const stateOf = (live: LiveValue) => new Map(partsOf(live).map(([name, part]) => [name, textOf(part)]));
  const before = watched.map(({ values }) => values.map(stateOf));
  const findChanged = () =>
    watched.flatMap(({ values, readAgain }, index) => {
      const after = readAgain().map(stateOf);
      const hasChanged = (position: number) =>
        [...before[index][position]].some(([name, text]) => after[position]?.get(name) !== text);
      return values.filter((_, position) => hasChanged(position));
    });
  return function* () {
    const waits = isInspectorBusy() && !call.request.isSync;
    if (waits) yield 0;
    const [changed] = waits ? whileInspectorIsFree(findChanged) : findChanged();
    if (!changed) return;
    const whyUnstorable = `\`${changed.label}\` changed while it ran, which a hit would not repeat. ` +
      "Make it inside the function, or pass a copy as an argument";
    markUnstorable(recording, whyUnstorable);
  };
}

const DRAWING_METHODS = ["random", "next", "nextInt", "nextFloat", "nextDouble"];

/** After a run: the reason not to store its result, if it drew from a random generator among its arguments. */
export function describeDrawnArgument(call: Call): string | undefined {
  // A proxy, such as a Polars frame, may throw at any question.
  const holdsGenerator = (arg: unknown) => ifPossible(() => [arg, ...fieldsOf(arg)].some(isGenerator));
  const index = call.request.args.findIndex(holdsGenerator);
  if (index < 0 || ifPossible(() => prepareAgain(call).key === call.key)) return;
  return `it drew from the generator in args[${index}], which a hit would not do. Pass a seed instead`;
}

function isGenerator(value: unknown): boolean {
  if (!isObject(value) || typeof value === "function") return false;
  const draws = (owner: object) =>
    DRAWING_METHODS.some((name) => typeof Object.getOwnPropertyDescriptor(owner, name)?.value === "function");
  return draws(value) || shapeOf(value).classes.some((type) => RANDOM_NAME.test(type.name) || draws(type.prototype));
}

/** After a run: what it has changed of that which its key was made from. */
export function findChangedInput(call: Call, hasWrittenField?: () => boolean): string | undefined {
  if (hasWrittenField?.()) return "`this`";
  const { request: { args, self }, settings } = call;
  const hasKeyedObject = !settings.key && args.some((arg) => typeof arg === "object");
  if (settings.uid !== undefined || (!hasKeyedObject && self === undefined)) return;
  const now = ifPossible(() => prepareAgain(call));
  if (!now) return;
  if (now.key !== call.key) return "an argument";
  // Long captures are one hash.
  const thisOf = ({ captures = "{}" }: Call) => JSON.stringify(JSON.parse(captures).this) ?? captures;
  if (self !== undefined && thisOf(now) !== thisOf(call)) return "`this`";
}

/** A field of `this` that is only written is no part of a key. Gives the check to make on those after the run. */
export function guardWrittenFields(call: Call): (() => boolean) | undefined {
  const { request: { self }, settings, identity } = call;
  if (typeof self !== "object" || self === null || settings.uid !== undefined) return;
  if (!ifPossible(() => identity.source?.fingerprinter.fieldsOfThis(self)?.has(UNREAD_FIELD))) return;
  const stateOf = ({ value }: PropertyDescriptor) => ifPossible(() => plainWriter(call).write("this", value)) ?? value;
  const read = () => Object.values(Object.getOwnPropertyDescriptors(self)).map(stateOf);
  const before = read();
  return () => read().some((state, index) => !Object.is(state, before[index]));
}
