import { groupBy, once } from "../../base/collections.ts";
import { type NameFilter, nameFilterOf } from "../syntax/name_filter.ts";
import { type Outline, outlineOfSummary } from "../syntax/outline.ts";
import type { Binding, Expressions, LoadTarget, Summary, Use } from "../syntax/summary.ts";

export interface ModuleSource {
  outline: Outline;
  summary(): Summary;
  /** Absent if the summary may have names that the text does not. */
  text?(): string;
}

/** A source file. Its summary is worked out when a part of it is first asked for, which may throw `NoSource`. */
export class Module implements Summary {
  readonly outline: Outline;
  readonly #summary: () => Summary;
  #usesByBinding?: Map<number | undefined, Use[]>;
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

  /** False only if the module does nothing with that name but import it and call it. */
  mayHandle(name: string): boolean {
    return this.#nameFilter?.().mayHandle(name) ?? true;
  }

  usesOf(binding: number): Use[] {
    this.#usesByBinding ??= groupBy(this.uses, (use) => use.binding);
    return this.#usesByBinding.get(binding) ?? [];
  }

  exportedNamesOf(binding: Binding): string[] {
    return this.exports.filter(([, target]) => this.bindings[target as number] === binding).map(([name]) => name);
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

  get spans(): Summary["spans"] {
    return this.#summary().spans;
  }

  get bindings(): Summary["bindings"] {
    return this.#summary().bindings;
  }

  get scopes(): Summary["scopes"] {
    return this.#summary().scopes;
  }

  get uses(): Summary["uses"] {
    return this.#summary().uses;
  }

  get paths(): Summary["paths"] {
    return this.#summary().paths;
  }

  get regional(): Summary["regional"] {
    return this.#summary().regional;
  }

  get calls(): Summary["calls"] {
    return this.#summary().calls;
  }

  get borrowedMethods(): Summary["borrowedMethods"] {
    return this.#summary().borrowedMethods;
  }

  get exports(): Summary["exports"] {
    return this.#summary().exports;
  }

  get starExports(): Summary["starExports"] {
    return this.#summary().starExports;
  }

  get commonJs(): Summary["commonJs"] {
    return this.#summary().commonJs;
  }

  get lineStarts(): Summary["lineStarts"] {
    return this.#summary().lineStarts;
  }

  get bundledCalls(): Summary["bundledCalls"] {
    return this.#summary().bundledCalls;
  }

  expressions(): Expressions {
    return this.#summary().expressions();
  }
}
