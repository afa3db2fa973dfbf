/** The values of the outside names of a function that has no source file, such as one in a notebook's cell. */
import type { Forwarding } from "../../analyser/locate/function_text.ts";
import { bun } from "../../base/runtime.ts";
import type { Callable } from "../../key/key_writer.ts";
import { IGNORE } from "../../key/stand_ins.ts";
import type { CallSite } from "../../modules/call_site.ts";
import type { Global } from "../../modules/findings.ts";
import { isStandardName, readGlobal } from "../../modules/globals.ts";
import { isInteractive } from "../../modules/loaded.ts";
import { readersOf } from "../../modules/registry.ts";
import { isDeclaredAsClass, type LiveValue, namedValue } from "../live_values.ts";
import { loadAnalyser } from "../load_analyser.ts";
import { heapView, isSurelyNoLocalObject } from "./heap.ts";
import { type Attempt, hasInspector, isInspectorBusy, lookUpGlobal, UNSURE, type View, viewOf } from "./view.ts";

/** Call sites, each with a function's text, where the recorder has worked. */
const recordedPlaces = new Set<string>();

export interface TextQuery extends Attempt {
  site: CallSite;
  /** The names that count for the result, standard ones aside. */
  globals: Global[];
  captured: readonly string[];
  /** A global holds it under its own name. */
  isTopLevel: boolean;
}

export interface Reading {
  values: LiveValue[];
  unseen: string[];
}

/** Standard names that people also give to variables, as in `for (const module of modules)`. */
const mayBeTaken = (name: string) =>
  /^[a-z]\w*$/.test(name) && !/^(console|undefined|globalThis|require)$/.test(name) && isStandardName(name);

/** A class that no module was found for, though it uses names that no cell has. Deno's notebooks find every package's. */
export function isOfPackage(fn: Callable, globals: Global[]): boolean {
  if (!isDeclaredAsClass(fn) || readersOf(fn) || (isInteractive && hasInspector)) return false;
  return globals.some(([name]) => !readGlobal(name));
}

export function readTextValues(fn: Callable, question: TextQuery): Reading {
  const { globals, captured } = question;
  const outside = loadAnalyser().outsideNamesOf(fn);
  const standard = outside.filter((name) => mayBeTaken(name) && !captured.includes(name));
  const names = [...globals.map(([name]) => name), ...standard];
  if (names.length === 0) return { values: [], unseen: [] };
  const recorded = bun && !readersOf(fn) && !question.isTopLevel ? readByRecorder(fn, question) : undefined;
  if (recorded) return { values: recorded, unseen: [] };

  const view = bestViewOf(fn, names, question) ?? (() => UNSURE);
  const reading: Reading = { values: [], unseen: [] };
  for (const [name, member] of globals) {
    // The name may follow `globalThis.`, here or elsewhere in the text.
    const lookup = outside.includes(name) ? view(name) : lookUpGlobal(name);
    if (lookup.kind !== "seen") reading.unseen.push(name);
    else reading.values.push(namedValue([name, member], lookup.value));
    const global = outside.includes("globalThis") ? readGlobal(name) : undefined;
    const isHidden = global && lookup.kind === "seen" && !Object.is(global.value, lookup.value);
    if (isHidden) reading.values.push({ label: `globalThis.${name}`, name, value: global.value });
  }
  for (const name of standard) {
    const lookup = view(name);
    if (lookup.kind === "hidden" && readGlobal(name)) reading.unseen.push(name);
    if (lookup.kind === "seen" && lookup.value !== readGlobal(name)?.value) {
      reading.values.push(namedValue([name], lookup.value));
    }
  }
  return reading;
}

function bestViewOf(fn: Callable, names: string[], question: TextQuery): View | undefined {
  const view = viewOf(fn, names, question);
  if (bun) return view ?? (names.some(readGlobal) ? heapView(fn) : undefined);
  // A synchronous call in Deno's notebooks cannot wait for the inspector.
  return view ?? (question.isTopLevel && isInspectorBusy() ? lookUpGlobal : undefined);
}

function readByRecorder(fn: Callable, { site, captured }: TextQuery): LiveValue[] | undefined {
  const forwarding = loadAnalyser().forwardingOf(fn);
  if (!forwarding) return;
  const [name, member] = forwarding.callee;
  // If a local hid the global, the real function would run. A loop asks once, as each answer takes a heap snapshot.
  const place = `${site.caller} ${fn}`;
  const isKnown = !forwarding.hasParameters && recordedPlaces.has(place);
  if (!isKnown && !(readGlobal(name) && isSurelyNoLocalObject(fn, name))) return;
  const values = record(fn, forwarding, captured);
  if (!values) {
    recordedPlaces.delete(place);
    return;
  }
  recordedPlaces.add(place);
  return captured.includes(name) ? values : [namedValue([name, member], readGlobal(name)!.value), ...values];
}

/**
 * With a recorder in the place of the global that a function calls, one call of the function shows the values of its
 * arguments, whichever scope they come from. Gives those, less the names in `captured`, or nothing if it did not call
 * the recorder itself.
 */
function record(
  fn: Callable,
  { callee, args }: Forwarding,
  captured: readonly string[],
): LiveValue[] | undefined {
  const isCaptured = (name: string) => captured.includes(name);
  // An argument that holds a captured value may hold one that is to be ignored.
  if (args.some(({ names }) => names.some(isCaptured) && !names.every(isCaptured))) return;
  const values = argumentsOf(fn, callee);
  return values && args.flatMap(({ text, names }, index) => {
    if (names.every(isCaptured)) return [];
    return { label: text.replace(/\s+/g, " "), value: values[index], name: names[0] };
  });
}

function argumentsOf(fn: Callable, [global, ...members]: string[]): unknown[] | undefined {
  const { writable, value: real } = Object.getOwnPropertyDescriptor(globalThis, global) ?? {};
  if (!writable) return;
  let values: unknown[] | undefined;
  function recorder(...args: unknown[]): void {
    const trace = { stack: "" };
    Error.captureStackTrace(trace, recorder);
    const isDirect = trace.stack.split("\n", 3).some((frame) => frame.includes(`at ${argumentsOf.name} `));
    if (!isDirect) throw new Error(`${global} was called by another function`);
    values = args;
  }
  Reflect.set(globalThis, global, members.reduceRight<unknown>((inner, name) => ({ [name]: inner }), recorder));
  try {
    Promise.resolve(fn()).catch(() => {});
    return values;
  } catch {
    return undefined;
  } finally {
    Reflect.set(globalThis, global, real);
  }
}

export type Captures = Readonly<Record<string, unknown>>;

/**
 * In `for (const n of ns) loadOrRun(() => slow(n), [], { captures: { n } })`, the capture says nothing of a global `n`
 * that `slow` reads. Otherwise a capture may well stand in for an object, such as a client or a large table.
 */
export function ambiguousNames(captures: Captures, fn: Callable, root: Callable): string[] {
  return Object.keys(captures).filter((name) => {
    const global = readGlobal(name);
    if (!global || captures[name] === IGNORE || Object.is(global.value, captures[name])) return false;
    return Object(global.value) !== global.value || (fn !== root && loadAnalyser().outsideNamesOf(root).includes(name));
  });
}

/** An ambiguous name counts where it is seen to have another value than its capture, and is never an error. */
export function withoutVouched({ values, unseen }: Reading, ambiguous: string[], captures: Captures): Reading {
  return {
    values: values.flatMap((live) => {
      if (!ambiguous.includes(live.name!)) return live;
      return Object.is(live.value, captures[live.name!]) ? [] : { ...live, name: undefined };
    }),
    unseen: unseen.filter((name) => !ambiguous.includes(name)),
  };
}
