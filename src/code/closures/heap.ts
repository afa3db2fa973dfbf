/**
 * Bun shows a function's scopes only in a heap snapshot. That names the variables which hold objects, and leaves out
 * numbers and booleans. So it can prove that a function has no scope of its own, and then all its names are globals.
 */
import process from "node:process";
import { getOrMake } from "../../base/collections.ts";
import { ifPossible } from "../../base/io.ts";
import { bun, runningText } from "../../base/runtime.ts";
import type { Callable } from "../../key/key_writer.ts";
import { isNamespace } from "../../value/properties.ts";
import { HIDDEN, type Lookup, lookUpGlobal, UNSURE, type View } from "./view.ts";

/** A snapshot takes several times the memory of the heap. */
const MAX_HEAP_BYTES = 256 * 2 ** 20;
const MARK = "load-or-run ";

/** Four numbers a node: id, size, class, flags. Four an edge: from, to, type, name. */
interface HeapSnapshot {
  nodes: number[];
  nodeClassNames: string[];
  edges: number[];
  edgeTypes: string[];
  edgeNames: string[];
}

/** The nodes that a scope's variables hold, by name. */
type HeapScope = Map<string, number>;

interface OuterScopes {
  /** The variables around a function that hold objects. */
  locals: Map<string, Lookup>;
  mayHideNumbers: boolean;
}

/** For the whole process, since a function keeps its scopes. `marked` is what a snapshot has to find. */
const perProcess = {
  surroundings: new WeakMap<Callable, OuterScopes | undefined>(),
  marked: {} as Record<string, unknown>,
};

export function heapView(fn: Callable): View | undefined {
  const found = surroundingsOf(fn);
  return found && ((name) => found.locals.get(name) ?? (found.mayHideNumbers ? UNSURE : lookUpGlobal(name)));
}

export function isSurelyNoLocalObject(fn: Callable, name: string): boolean {
  return surroundingsOf(fn)?.locals.has(name) === false;
}

function surroundingsOf(fn: Callable): OuterScopes | undefined {
  const { surroundings } = perProcess;
  if (!surroundings.has(fn) && process.memoryUsage().heapUsed < MAX_HEAP_BYTES) ifPossible(() => survey(fn));
  return surroundings.get(fn);
}

/** A snapshot is slow, so the global functions are looked at in the same one. */
function survey(fn: Callable): void {
  const globals = globalCode();
  const functions = [fn, ...globals.values()].filter((value): value is Callable => typeof value === "function");
  const heap = new Heap([globalThis, new Function(), ...functions, ...globals.values()]);
  for (const each of functions) getOrMake(perProcess.surroundings, each, () => findIn(heap, each, globals));
}

/** The functions and modules among the globals. A variable that holds one is taken to go on holding it. */
function globalCode(): Map<string, unknown> {
  const descriptors = Object.keys(globalThis).map((name) =>
    [name, Object.getOwnPropertyDescriptor(globalThis, name)!.value] as const
  );
  return new Map(descriptors.filter(([, value]) => typeof value === "function" || isNamespace(value)));
}

function findIn(heap: Heap, fn: Callable, globals: Map<string, unknown>): OuterScopes | undefined {
  const scopes = heap.scopesOf(fn);
  if (!scopes) return;
  const mayHideNumbers = withoutKnownScopes(scopes, fn, heap, globals).length > 0;
  const locals = new Map<string, Lookup>();
  for (const scope of scopes.toReversed()) {
    // A number in an inner scope may hide a variable of an outer one too.
    const isSure = !mayHideNumbers || scope === scopes[0];
    for (const [name, node] of scope) {
      const value = name === fn.name && heap.nodeOf(fn) === node ? fn : globals.get(name);
      locals.set(name, isSure && value && heap.nodeOf(value) === node ? { kind: "seen", value } : HIDDEN);
    }
  }
  return { locals, mayHideNumbers };
}

/** Leaves out the scopes that a class and `bun repl` make for their own use, which hold no numbers. */
function withoutKnownScopes(scopes: HeapScope[], fn: Callable, heap: Heap, globals: Map<string, unknown>): HeapScope[] {
  const text = runningText(fn);
  const holdsOnly = (scope: HeapScope | undefined, name: string, value: unknown) =>
    scope?.size === 1 && scope.get(name) === heap.nodeOf(value);
  const rest = scopes.filter((scope) => ![...scope.keys()].some((name) => name.startsWith("#")));
  const namesItself = text.startsWith(`class ${fn.name} `) && text.split(/[^\w$]+/).lastIndexOf(fn.name) > 1;
  if (namesItself && holdsOnly(rest[0], fn.name, fn)) rest.shift();
  if (!holdsOnly(rest.at(-1), "this", globalThis)) return rest;
  rest.pop();
  // The functions that a cell declares share a scope. The indent of the last brace tells that this is one of them.
  const isDeclared = globals.get(fn.name) === fn && /^(async )?function\b[^]*\n {2}\}$/.test(text);
  const isOfFunctions = rest.length === 1 && rest[0].size > 0 && [...rest[0].keys()].every((name) => globals.has(name));
  return isDeclared && isOfFunctions ? [] : rest;
}

class Heap {
  readonly #nodes = new Map<unknown, number>();
  readonly #scopeClasses = new Map<number, string>();
  /** For functions and scopes only. */
  readonly #outer = new Map<number, number[]>();
  readonly #variables = new Map<number, HeapScope>();
  readonly #globalScope: number | undefined;

  /** The second of the values is a function with no scope but the global one. */
  constructor(values: unknown[]) {
    perProcess.marked = Object.fromEntries(values.map((value, index) => [MARK + index, value]));
    const snapshot = (bun as unknown as { generateHeapSnapshot(): HeapSnapshot }).generateHeapSnapshot();
    perProcess.marked = {};
    const { nodes, nodeClassNames, edges, edgeTypes, edgeNames } = snapshot;
    const isScope = nodeClassNames.map((name) => /(Environment|Scope|Activation)$/.test(name));
    for (let i = 0; i < nodes.length; i += 4) {
      if (isScope[nodes[i + 2]]) this.#scopeClasses.set(nodes[i], nodeClassNames[nodes[i + 2]]);
    }
    for (let i = 0; i < edges.length; i += 4) {
      const from = edges[i], to = edges[i + 1], type = edgeTypes[edges[i + 2]], name = edgeNames[edges[i + 3]];
      if (type === "Internal" && this.#scopeClasses.has(to)) getOrMake(this.#outer, from, () => []).push(to);
      if (type === "Variable") getOrMake(this.#variables, from, () => new Map()).set(name, to);
      if (type === "Property" && name.startsWith(MARK)) this.#nodes.set(values[+name.slice(MARK.length)], to);
    }
    this.#globalScope = this.#outerOf(this.nodeOf(values[1]));
  }

  nodeOf(value: unknown): number | undefined {
    return this.#nodes.get(value);
  }

  /** Innermost first. Nothing unless plain scopes lead all the way to this realm's global one. */
  scopesOf(fn: Callable): HeapScope[] | undefined {
    const scopes: HeapScope[] = [];
    for (let node = this.#outerOf(this.nodeOf(fn)); node !== undefined; node = this.#outerOf(node)) {
      if (node === this.#globalScope) return scopes;
      if (this.#scopeClasses.get(node) !== "JSLexicalEnvironment") return;
      scopes.push(this.#variables.get(node) ?? new Map());
    }
  }

  #outerOf(node: number | undefined): number | undefined {
    const found = new Set(this.#outer.get(node!));
    return found.size === 1 ? [...found][0] : undefined;
  }
}
