/** The record of a walk: each piece that it met, and which refers to which. Its digest is the fingerprint. */
import { getOrMake } from "../../base/collections.ts";
import { digest } from "../../base/hash.ts";
import type { Item, Unseen } from "../../modules/findings.ts";
import { ANY, type Binding, type Fact, type Span } from "../syntax/summary.ts";
import { functionsInside, type Module, type Piece, type Variable } from "./module.ts";
import { rangesAround } from "./ranges.ts";

/** In place of a name: the functions that are no methods, but may have been put on an object under any name. */
export const LENT = "(lent)";
/** Before a name: only the getters and setters. */
export const ACCESSOR = "(accessor) ";

/** What a walk goes through. */
export type Stop = Span | Binding | Module;

export class WalkLog {
  readonly pieces: Piece[] = [];
  readonly items: Item[] = [];
  /** The property names and operators in its pieces. */
  readonly words = new Set<string>();
  /** The globals that they name. */
  readonly globals = new Set<string>();
  /** The statements that give a variable its value before the first call. */
  readonly setup = new Set<Span>();
  /** Code that the function relies on and does not name, so that no route leads to it. */
  readonly unrouted = new Set<Stop>();
  /** Pieces, modules and packages by the order they were met in. */
  readonly #order = new Map<Span | string, number>();
  readonly #modules = new Set<Module>();
  readonly #steps: (string | number)[] = [];

  /** For each stop, those whose values are made from it. */
  readonly #dependents = new Map<Stop, Set<Stop>>();
  readonly #variables = new Map<string, Binding>();
  readonly #methods = new Map<string, Piece[]>();

  /** `whole` is that of the same walk with nothing left out. A method that is not read may still change its object. */
  constructor(private readonly whole?: WalkLog) {}

  noteDependency(dependent: Stop, stop: Stop): void {
    getOrMake(this.#dependents, stop, () => new Set()).add(dependent);
  }

  noteVariable({ module, binding }: Variable): void {
    this.#variables.set(`${module.path} ${binding.at} ${binding.name}`, binding);
  }

  /** The variable of a finding, and all that is made from it. */
  leadingTo({ file, at, name }: Unseen): Set<Stop> {
    const found = new Set<Stop>([this.#variables.get(`${file} ${at} ${name}`)!]);
    // The set grows while it is walked.
    for (const stop of found) for (const dependent of this.#dependents.get(stop) ?? []) found.add(dependent);
    return found;
  }

  has({ module, use }: { module: Module; use: Pick<Fact, "at"> }): boolean {
    return this.spansAround(module, use.at).length > 0;
  }

  /** Those of its pieces that contain a place. */
  spansAround(module: Module, at: number): Span[] {
    return this.hasModule(module) ? rangesAround(module.spans, at).filter((span) => this.hasSpan(span)) : [];
  }

  hasSpan(span: Span): boolean {
    return this.#order.has(span);
  }

  hasModule(module: Module): boolean {
    return this.#modules.has(module);
  }

  /** Those in its pieces. A function of that name may have been put on an object too. */
  methodsNamed(name: string): Piece[] {
    const own = this.#methods.get(name) ?? [];
    const all = this.whole?.methodsNamed(name) ?? [];
    return all.length === 0 ? own : [...new Map([...own, ...all].map((fn) => [fn.span, fn])).values()];
  }

  note(text: string): void {
    this.#steps.push(text);
  }

  /** Numbers it, and tells whether it was new. */
  isFirstVisit(key: Span | string): boolean {
    if (this.#order.has(key)) return false;
    this.#order.set(key, this.#order.size);
    return true;
  }

  /** The first piece is the root function. */
  add(piece: Piece): void {
    const { module, span } = piece;
    if (this.isFirstVisit(span)) {
      this.pieces.push(piece);
      this.#modules.add(module);
      this.#steps.push(span.hash);
      const functions = functionsInside(piece);
      for (const fn of functions) {
        for (const word of fn.span.fn!.words) this.words.add(word);
        for (const key of namesAsMethod(fn.span)) getOrMake(this.#methods, key, () => []).push(fn);
      }
      // Methods go first, so that a change is blamed on the method and not on its whole class.
      const members = functions.map((fn) => fn.span).filter((inner) =>
        inner.fn!.member && inner !== span && inner.host === span.host
      );
      for (const { noun, label, hash } of span.noun === "helper" ? [span] : [...members, span]) {
        const what = `${piece === this.pieces[0] ? "function" : noun} ${label}`.trim();
        this.items.push({ what, file: module.path, hash });
      }
    }
    this.#steps.push(this.#order.get(span)!);
  }

  /** `modules` are in the order they run in. With statements that assign, it matters which piece comes first. */
  hash(modules: readonly Module[]): string {
    const ranks = new Map(modules.map((module, rank) => [module, rank]));
    const rank = ({ module }: Piece) => ranks.get(module) ?? -1;
    const sequence = this.pieces.filter(({ span }) => this.setup.size > 0 && span.noun !== "helper")
      .sort((a, b) => rank(a) - rank(b) || a.span.start - b.span.start).map(({ span }) => this.#order.get(span));
    return digest(`${this.#steps} ${sequence}`);
  }
}

function namesAsMethod({ fn, noun }: Span): string[] {
  const { member, name, isAccessor } = fn!;
  if (member === undefined) return noun === "helper" ? [name, LENT, ANY] : [];
  return isAccessor ? [member, ANY, ACCESSOR + member, ACCESSOR + ANY] : [member, ANY];
}
