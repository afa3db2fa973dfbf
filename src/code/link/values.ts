/** Works out which functions and objects a name may stand for, through the functions and classes that made them. */
import { getOrMake } from "../../base/collections.ts";
import type { Held } from "../syntax/holdings.ts";
import type { Binding, Span, Use } from "../syntax/summary.ts";
import { functionsIn, type Module, type Piece, type Program } from "./program.ts";

export interface ObjectValue {
  kind: "object";
  module: Module;
  held: Extract<Held, { kind: "object" }>;
}

export type Value =
  | ObjectValue
  | { kind: "function"; piece: Piece; self?: ObjectValue }
  /** An export of a package for random numbers, and what a call of one gives. */
  | { kind: "random package" | "generator" };

type Name = Pick<Use, "at" | "name" | "binding" | "path">;
type Source = { module: Module; held: Held[] };

export const RANDOM_NAME = /rand(?!\w*(uuid|bytes))|rng|chance|faker|alea|mersenne|xoshiro/i;

/** For one question. */
const MAX_STEPS = 500;

export class Values {
  #steps = 0;
  readonly #objects = new Map<Held, ObjectValue>();
  readonly #functions = new Map<Module, Map<number, Span>>();
  /** What the calls met so far pass for each parameter. */
  readonly #given = new Map<Binding, Map<Held[], Source>>();
  readonly #asking = new Set<Held>();

  constructor(private readonly program: Program) {}

  /** `self` is what `this` stands for. */
  of(module: Module, name: Name, self?: ObjectValue): Value[] {
    this.#steps = 0;
    return self ? this.#along([self], name.path) : this.#named(module, name);
  }

  memberOf(owner: ObjectValue, name: string): Value[] {
    this.#steps = 0;
    return this.#member(owner, name);
  }

  /** Those of the objects that a name may stand for, with what they inherit. */
  memberNamesOf(module: Module, name: Name): string[] {
    const objects = new Set(this.of(module, name).filter((value) => value.kind === "object"));
    // The set grows while it is walked.
    for (const { module, held } of objects) {
      for (const base of this.#all({ module, held: held.bases })) if (base.kind === "object") objects.add(base);
    }
    return [...objects].flatMap(({ held }) => held.members.map(([name]) => name));
  }

  #named(module: Module, { at, name, binding, path }: Name): Value[] {
    const link = this.program.tryLink(module, { at, name, binding, path, host: -1, line: 0, effects: [] });
    if (link?.kind === "package") {
      return RANDOM_NAME.test(`${link.id} ${link.path}`) ? [{ kind: "random package" }] : [];
    }
    if (link?.kind !== "variable") return [];
    const { module: home, binding: declared } = link;
    if (declared.fn !== undefined) {
      return [{ kind: "function", piece: { module: home, span: home.spans[declared.fn] } }];
    }
    const own = { module: home, held: home.expressions().holdings.values[home.bindings.indexOf(declared)] ?? [] };
    const sources = [own, ...this.#given.get(declared)?.values() ?? []];
    return this.#along(sources.flatMap((source) => this.#all(source)), link.path);
  }

  #along(values: Value[], path: string[]): Value[] {
    return path.reduce((owners, name) => owners.flatMap((owner) => this.#member(owner, name)), values);
  }

  #member(owner: Value, name: string, self?: ObjectValue): Value[] {
    if (owner.kind !== "object") return [owner];
    const { module, held: { members, bases } } = owner;
    const own = members.filter(([key]) => key === name).flatMap(([, held]) => this.#all({ module, held }));
    if (own.length > 0) {
      return own.map((value) => value.kind === "function" ? { self: self ?? owner, ...value } : value);
    }
    const parents = this.#all({ module, held: bases }).filter((base) => base !== owner);
    return parents.flatMap((base) => this.#member(base, name, self ?? owner));
  }

  #all({ module, held }: Source): Value[] {
    return held.flatMap((each) => {
      if (this.#asking.has(each) || this.#steps++ > MAX_STEPS) return [];
      this.#asking.add(each);
      const values = this.#one(module, each);
      this.#asking.delete(each);
      return values;
    });
  }

  #one(module: Module, held: Held): Value[] {
    switch (held.kind) {
      case "name":
        return this.#named(module, held);
      case "function":
        return [{ kind: "function", piece: { module, span: this.#functionAt(module, held.at) } }];
      case "object":
        return [getOrMake(this.#objects, held, () => ({ kind: "object", module, held }))];
      case "member":
        return this.#along(this.#all({ module, held: held.owner }), [held.name]);
      case "call": {
        const args = held.args.map((each) => ({ module, held: each }));
        const isChained = held.callee[0]?.kind === "call";
        return this.#all({ module, held: held.callee }).flatMap((callee) =>
          callee.kind === "generator" && isChained ? callee : this.#result(callee, args)
        );
      }
    }
  }

  #result(callee: Value, args: Source[]): Value[] {
    if (callee.kind === "random package") return [{ kind: "generator" }];
    if (callee.kind !== "function") return [];
    const { module, span } = callee.piece;
    const { kind, binding } = span.fn!;
    const takers = kind === "class"
      ? functionsIn(module, (fn) => fn.name === "constructor" && fn.binding === binding)
      : [callee.piece];
    for (const { span: { fn } } of takers) {
      args.forEach((source, index) => {
        const target = fn!.parameters[index]?.find(({ depth }) => depth === 0);
        if (target) getOrMake(this.#given, module.bindings[target.binding], () => new Map()).set(source.held, source);
      });
    }
    return this.#all({ module, held: module.expressions().holdings.results[span.start] ?? [] });
  }

  #functionAt(module: Module, start: number): Span {
    const index = () => new Map(module.spans.filter(({ fn }) => fn).map((span) => [span.start, span]));
    return getOrMake(this.#functions, module, index).get(start)!;
  }
}
