/** The values of the outside names of a function that has no source file, such as one in a notebook's cell. */
import { bun } from "../../base/runtime.ts";
import type { Callable } from "../../key/key_writer.ts";
import type { Global } from "../link/findings.ts";
import { isStandardName, readGlobal } from "../link/platform.ts";
import { type LiveValue, namedValue } from "../live_values.ts";
import type { CallSite } from "../locate/call_site.ts";
import { isInteractive } from "../locate/loaded.ts";
import { outsideNamesOf } from "../sourceless.ts";
import "./cells.ts";
import { heapView, isSurelyNoLocalObject } from "./heap.ts";
import { hasInspector, isInspectorBusy, type Occasion } from "./inspector.ts";
import { forwardingOf, record } from "./recorder.ts";
import { readersOf } from "./registry.ts";
import { viewOf } from "./shown.ts";
import { globalSight, UNKNOWN, type View } from "./view.ts";

/** Call sites, each with a function's text, where the recorder has worked. */
const recordedPlaces = new Set<string>();

export interface Question extends Occasion {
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
  if (!/^class\b/.test(String(fn)) || readersOf(fn) || (isInteractive && hasInspector)) return false;
  return globals.some(([name]) => !readGlobal(name));
}

export function readTextValues(fn: Callable, question: Question): Reading {
  const { globals, captured } = question;
  const outside = outsideNamesOf(fn);
  const standard = outside.filter((name) => mayBeTaken(name) && !captured.includes(name));
  const names = [...globals.map(([name]) => name), ...standard];
  if (names.length === 0) return { values: [], unseen: [] };
  const recorded = bun && !readersOf(fn) && !question.isTopLevel ? readByRecorder(fn, question) : undefined;
  if (recorded) return { values: recorded, unseen: [] };

  const view = bestViewOf(fn, names, question) ?? (() => UNKNOWN);
  const reading: Reading = { values: [], unseen: [] };
  for (const [name, member] of globals) {
    // The name may follow `globalThis.`, here or elsewhere in the text.
    const sight = outside.includes(name) ? view(name) : globalSight(name);
    if (sight.kind !== "seen") reading.unseen.push(name);
    else reading.values.push(namedValue([name, member], sight.value));
    const global = outside.includes("globalThis") ? readGlobal(name) : undefined;
    const isHidden = global && sight.kind === "seen" && !Object.is(global.value, sight.value);
    if (isHidden) reading.values.push({ label: `globalThis.${name}`, name, value: global.value });
  }
  for (const name of standard) {
    const sight = view(name);
    if (sight.kind === "hidden" && readGlobal(name)) reading.unseen.push(name);
    if (sight.kind === "seen" && sight.value !== readGlobal(name)?.value) {
      reading.values.push(namedValue([name], sight.value));
    }
  }
  return reading;
}

function bestViewOf(fn: Callable, names: string[], question: Question): View | undefined {
  const view = viewOf(fn, names, question);
  if (bun) return view ?? (names.some(readGlobal) ? heapView(fn) : undefined);
  // A synchronous call in Deno's notebooks cannot wait for the inspector.
  return view ?? (question.isTopLevel && isInspectorBusy() ? globalSight : undefined);
}

function readByRecorder(fn: Callable, { site, captured }: Question): LiveValue[] | undefined {
  const forwarding = forwardingOf(fn);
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
