/** A module, and the things in one: pieces of code, variables and mentions. */
import { getOrMake, groupBy, once } from "../../base/collections.ts";
import type { DoubtedVariable, Explanation } from "../../modules/findings.ts";
import { type NameFilter, nameFilterOf, type Outline, outlineOfSummary } from "../syntax/outline.ts";
import {
  type Binding,
  contains,
  type Expressions,
  type FunctionFacts,
  type LoadTarget,
  type NameTerm,
  type Range,
  type Reexport,
  type Span,
  type Summary,
  type Use,
  within,
} from "../syntax/summary.ts";
import { rangesAround, rangesInside } from "./ranges.ts";

export interface ModuleSource {
  outline: Outline;
  summary(): Summary;
  /** Absent if the summary may have names that the text does not. */
  text?(): string;
}

/** The parts of a summary that a module hands on as they are. */
const PLAIN_PARTS = [
  ...["spans", "bindings", "scopes", "uses", "paths", "regional", "calls", "borrowedMethods", "exports"] as const,
  ...["starExports", "commonJs", "knowsOwnFolder", "usesMacro", "lineStarts", "bundledCalls"] as const,
];

export interface Module extends Readonly<Pick<Summary, typeof PLAIN_PARTS[number]>> {}

/** A source file. Its summary is worked out when a part of it is first asked for, which may throw `NoSource`. */
export class Module {
  static {
    for (const part of PLAIN_PARTS) {
      Object.defineProperty(Module.prototype, part, {
        get(this: Module) {
          return this.#summary()[part];
        },
      });
    }
  }

  readonly outline: Outline;
  readonly #summary: () => Summary;
  #usesByBinding?: Map<number | undefined, Use[]>;
  #exportsByTarget?: Map<unknown, Summary["exports"]>;
  #exportsByName?: Map<string, number | Reexport>;
  readonly #nameFilter?: () => NameFilter;

  constructor(readonly path: string, { outline, summary, text }: ModuleSource) {
    this.outline = outline;
    this.#summary = once(summary);
    this.#nameFilter = text && once(() => nameFilterOf(text()));
  }

  static of(path: string, summary: Summary): Module {
    return new Module(path, { outline: outlineOfSummary(summary), summary: () => summary });
  }

  /** False only if no identifier or property of the module has that name. */
  mayMention(name: string): boolean {
    return this.#nameFilter?.().mayMention(name) ?? true;
  }

  /** The names that `mayMention` does not rule out. Absent if it rules out none. */
  words(): string[] | undefined {
    return this.#nameFilter?.().words();
  }

  /** False only if the module does nothing with that name but import it and call it. */
  mayHandle(name: string): boolean {
    return this.#nameFilter?.().mayHandle(name) ?? true;
  }

  usesOf(binding: number): Use[] {
    this.#usesByBinding ??= groupBy(this.uses, (use) => use.binding);
    return this.#usesByBinding.get(binding) ?? [];
  }

  exportedNamesOf(binding: Binding): string[] {
    this.#exportsByTarget ??= groupBy(this.exports, ([, target]) => target);
    return this.#exportsByTarget.get(binding.index)?.map(([name]) => name) ?? [];
  }

  exportNamed(name: string): number | Reexport | undefined {
    this.#exportsByName ??= new Map(this.exports.toReversed());
    return this.#exportsByName.get(name);
  }

  get imports(): Summary["imports"] {
    return this.outline.imports;
  }

  /** Unlike `loads`, it seldom needs the summary. */
  get loadTargets(): LoadTarget[] {
    return this.outline.lazyLoads ?? this.loads;
  }

  get loads(): Summary["loads"] {
    return this.outline.lazyLoads?.length === 0 ? [] : this.#summary().loads;
  }

  expressions(): Expressions {
    return this.#summary().expressions();
  }
}

/** A span, or any other range, and the module it is in. */
export interface Piece<Extent extends Range = Span> {
  module: Module;
  span: Extent;
}

export interface Variable {
  module: Module;
  binding: Binding;
}

/** A use and the module it is in. `path` is what is left of the use's path after any namespaces. */
export interface Mention {
  module: Module;
  use: Use;
  path: string[];
  /** What is done to the variable's value to get that of the name, where the name is a namespace or a part. */
  steps?: string[];
  /** It goes through a namespace as a value. */
  isIndirect?: boolean;
}

export function functionsIn(module: Module, accepts: (fn: FunctionFacts, span: Span) => boolean): Piece[] {
  return module.spans.filter((span) => span.fn && accepts(span.fn, span)).map((span) => ({ module, span }));
}

export function functionsInside({ module, span: outer }: Piece<Range>): Piece[] {
  return rangesInside(module.spans, outer).filter(({ fn }) => fn).map((span) => ({ module, span }));
}

const functionsByStart = new WeakMap<Module, Map<number, Span>>();
const functionsByBinding = new WeakMap<Module, Map<number | undefined, Piece[]>>();

export function functionAt(module: Module, start: number | undefined): Piece | undefined {
  const index = () => new Map(module.spans.filter(({ fn }) => fn).map((span) => [span.start, span]));
  const span = getOrMake(functionsByStart, module, index).get(start!);
  return span && { module, span };
}

/** A place in the code that has no name. */
export function mentionAt(
  { module, span }: { module: Module; span: Pick<Span, "start" | "line" | "host" | "fn"> },
): Mention {
  const { start: at, line, host, fn } = span;
  return { module, use: { at, line, host, name: "", path: [], effects: fn?.effects ?? [] }, path: [] };
}

/** What a call of the variable runs: its function, or the constructor and the fields of its class. */
export function functionsOf({ module, binding }: Variable): Piece[] {
  const index = () => groupBy(functionsIn(module, () => true), ({ span }) => span.fn!.binding);
  return getOrMake(functionsByBinding, module, index).get(binding.index) ?? [];
}

/** It is declared in a function or a loop, so it may exist many times. */
export const isRepeated = ({ module, binding }: Variable): boolean => module.scopes[binding.scope].repeated;

const commonJsExports = new WeakMap<Module, Variable>();

/** The exports of a CommonJS module are one object, which no declaration stands for. */
export function exportsVariableOf(module: Module): Variable {
  const binding: Binding = {
    index: -1,
    name: "exports",
    line: 1,
    at: -1,
    kind: "declared",
    scope: 0,
    host: -1,
    spans: module.scopes[0].statements,
  };
  return getOrMake(commonJsExports, module, () => ({ module, binding }));
}

/** For a use of `exports` or `module.exports`: the keys that follow. */
export function pathInExports({ binding, name, path }: Use): string[] | undefined {
  if (binding !== undefined) return;
  return name === "exports" ? path : name === "module" && path[0] === "exports" ? path.slice(1) : undefined;
}

/** The top-level statements of a CommonJS module that may give one of the wanted exports its value. */
export function statementsThatExport(module: Module, isWanted: (name: string) => boolean): Piece[] {
  const mayFill = (use: Use) => {
    const path = use.host === -1 ? pathInExports(use) : undefined;
    return path !== undefined && (path.length === 0 || isWanted(path[0]));
  };
  return statementsOf(module).filter(({ span }) => within(module.uses, span).some(mayFill));
}

export function piecesOf({ module, binding }: Variable): Piece[] {
  return binding.spans.map((index) => ({ module, span: module.spans[index] }));
}

/** The innermost member of an object of settings that holds what the path leads to. */
export function memberReadBy({ module, binding, path }: Variable & { path: string[] }): Piece | undefined {
  const isOnPath = (dotted: string) => dotted.split(".").every((key, i) => key === path[i]);
  const index = binding.members?.findLast(([dotted]) => isOnPath(dotted))?.[1];
  return index === undefined ? undefined : { module, span: module.spans[index] };
}

/** With those of the functions inside it. */
export function wordsIn(piece: Piece): string[] {
  return functionsInside(piece).flatMap(({ span }) => span.fn!.words);
}

export function statementsOf(module: Module, scope = 0): Piece[] {
  return module.scopes[scope].statements.map((index) => ({ module, span: module.spans[index] }));
}

const topStatements = new WeakMap<Module, Span[]>();

/** Those of the top level. */
export function statementsAround(module: Module, at: number): Piece[] {
  const all = getOrMake(topStatements, module, () => statementsOf(module).map(({ span }) => span));
  return rangesAround(all, at).map((span) => ({ module, span }));
}

export function findingAbout({ module, binding: { name, line, at } }: Variable, reason: Explanation): DoubtedVariable {
  return { ...reason, name, file: module.path, line, at };
}

/** Whether the name is declared inside the piece itself. */
export function isLocalTo({ module, span }: Piece<Range>, { binding }: Use): boolean {
  const declared = module.bindings[binding!];
  return declared !== undefined && !declared.from && contains(span, declared.at);
}

export const asUse = ({ at, name, binding, path }: NameTerm): Use => ({
  ...{ at, name, binding, path },
  ...{ host: -1, line: 0, effects: [] },
});
