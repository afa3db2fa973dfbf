/** The values of the outside names of a function that has no source file, such as one in a notebook's cell. */
import { fs } from "../../../deps.ts";
import type { Forwarding } from "../../analyser/locate/function_text.ts";
import { LoadOrRunError } from "../../base/errors.ts";
import { ifPossible } from "../../base/io.ts";
import { builtin, bun, runningText } from "../../base/runtime.ts";
import type { Callable } from "../../key/key_writer.ts";
import { IGNORE } from "../../key/stand_ins.ts";
import { CallSite } from "../../modules/call_site.ts";
import type { Global } from "../../modules/findings.ts";
import { isStandardName, readGlobal } from "../../modules/globals.ts";
import { isInteractive } from "../../modules/loaded.ts";
import { annotate, openRegistry, readersOf } from "../../modules/registry.ts";
import { isDeclaredAsClass, type LiveValue, namedValue } from "../live_values.ts";
import { loadAnalyser } from "../load_analyser.ts";
import { heapView, isSurelyNoLocalObject } from "./heap.ts";
import { type Attempt, hasInspector, isInspectorBusy, lookUpGlobal, UNSURE, type View, viewOf } from "./view.ts";

/** Call sites, each with a function's text, where the recorder has worked. */
const recordedPlaces = new Set<string>();

interface TextQuery extends Attempt {
  site: CallSite;
  /** The names that count for the result, standard ones aside. */
  globals: Global[];
  captured: readonly string[];
  /** A global holds it under its own name. */
  isTopLevel: boolean;
}

interface Reading {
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
  const place = `${site.caller} ${runningText(fn)}`;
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

// What the hosts of notebooks need.

// BunBook runs each cell inside a function, by indirect `eval`, so a cell's variables are out of anyone's sight. On its
// way to `eval`, each function of a cell is given a way to read its outside names.

const MAX_HOST_BYTES = 64 * 1024;
const INDIRECT_EVAL = /\(0,\s*eval\)|=\s*eval\s*;|globalThis\.eval\b/;
const DIRECT_EVAL = /(?<![.\w$])eval\s*\(/;
const CELL = /^\s*\(\s*async\s*(\(\)\s*=>|function\s*\(\))\s*\{/;

function isHost(main: string): boolean {
  const text = fs.statSync(main).size < MAX_HOST_BYTES ? fs.readFileSync(main, "utf8") : "";
  return INDIRECT_EVAL.test(text) && !DIRECT_EVAL.test(text);
}

/** Only the host gets another `eval`. A direct one, in a cell or a package, has to be the real function. */
function annotateCellsOf(main: string): void {
  const real = globalThis.eval;
  function evaluate(code: unknown): unknown {
    const isCell = typeof code === "string" && CELL.test(code);
    const annotated = isCell ? ifPossible(() => annotate(code, loadAnalyser().insertionsFor(code, ".js"))) : undefined;
    return real(annotated ?? code as string);
  }
  function get(): unknown {
    // A cell's frames name the host by its URL.
    const { caller } = new CallSite(get);
    return caller.includes(`${main}:`) && !caller.includes("file://") ? evaluate : real;
  }
  const set = (value: unknown) => Object.defineProperty(globalThis, "eval", { value, writable: true });
  openRegistry();
  Object.defineProperty(globalThis, "eval", { get, set });
}

const isEvalReplaced = () => Object.getOwnPropertyDescriptor(globalThis, "eval")?.get !== undefined;

if (bun && !isEvalReplaced() && ifPossible(() => isHost(bun!.main))) annotateCellsOf(bun.main);

// In Deno's notebooks a call waits one turn for the inspector. A loop that starts calls and does not await them may
// change a global meanwhile, and then each call would get its last value.

const MAX_PARTS = 1000;

/** By request, for the whole process. */
const outlines = new WeakMap<object, Map<string, unknown[]>>();

/** The value and its first level, since to read all of a large table twice more would be slow. */
function outlineOf(value: unknown): unknown[] {
  if (typeof value !== "object" || value === null || ArrayBuffer.isView(value)) return [value];
  // A proxy, such as a Polars frame, may make its parts anew each time.
  if (builtin("node:util").types.isProxy(value)) return [value];
  if (Array.isArray(value)) return [value, value.length, ...value.slice(0, MAX_PARTS)];
  const descriptors = ifPossible(() => Object.values(Object.getOwnPropertyDescriptors(value))) ?? [];
  return [value, ...descriptors.slice(0, MAX_PARTS).map((each) => each.value)];
}

export function noteGlobals(fn: Callable, request: object): void {
  const names = loadAnalyser().outsideNamesOf(fn).filter((name) => !isStandardName(name));
  outlines.set(request, new Map(names.map((name) => [name, outlineOf(readGlobal(name)?.value)])));
}

export function refuseChangedGlobals(fn: Callable, request: object, values: LiveValue[]): void {
  const before = outlines.get(request);
  outlines.delete(request);
  for (const { name = "", value } of values) {
    const then = before?.get(name);
    if (!then || !Object.is(value, readGlobal(name)?.value)) continue;
    const now = outlineOf(value);
    if (now.length === then.length && now.every((part, index) => Object.is(part, then[index]))) continue;
    throw new LoadOrRunError(
      "UNSEEN_VARIABLE",
      `Cannot cache ${fn.name || "an anonymous function"}: \`${name}\` changed before Deno could show it. ` +
        "Await the call before you change it, or pass a copy as an argument.",
    );
  }
}
