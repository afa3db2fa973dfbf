/** Finds each mention of a name in reached code, and when it runs: during the call, under a nested call, or before. */
import { isFirstVisit } from "../../base/collections.ts";
import type { Phase } from "../../modules/findings.ts";
import type { Link } from "../link/graph.ts";
import {
  isLocalTo,
  type Module,
  type Piece,
  piecesOf,
  statementsAround,
  statementsOf,
  type Variable,
} from "../link/module.ts";
import type { Program } from "../link/program.ts";
import { rangesAround, rangesInside } from "../link/ranges.ts";
import { Walk } from "../link/walk.ts";
import { type Binding, contains, type Fact, type Span, type Use, within } from "../syntax/summary.ts";

export interface When {
  phase: Phase;
  isKept?: boolean;
}

export interface TimedUse extends When {
  module: Module;
  use: Use;
  link: Link;
}

const idOfTiming = ({ phase, isKept }: When) => `${phase} ${!isKept}`;

export class TimedUses {
  readonly all: TimedUse[] = [];
  /** `import()` and `require()` whose value goes into no name. */
  readonly loads: (When & { module: Module; specifier: string })[] = [];
  /** Functions that may be called from a place that is not among the uses. */
  readonly withUnseenCallers = new Set<Span>();
  readonly #walk = new Walk<When>((piece, timing) => this.#visit(piece, timing), idOfTiming);
  /** Only the function in such a declaration runs, so nobody needs to walk the rest. */
  readonly #declarations = new Set<Span>();
  readonly #modules = new Set<string>();
  readonly #filled = new Set<Binding>();

  constructor(private readonly program: Program, private readonly follows: (span: Span) => boolean) {}

  has(span: Span): boolean {
    return this.#declarations.has(span) || this.#walk.statesOf(span).length > 0;
  }

  /** Takes in a piece, and all that it leads to. */
  walk(piece: Piece, timing: When): void {
    this.#add(piece, timing);
    this.#walk.finish();
  }

  walkExport(link: Link): void {
    this.#follow(link, { phase: "run" }, { isCalled: false });
    this.#walk.finish();
  }

  /** Whether the place is in a function that the call itself runs, so that a variable there is new in each call. */
  isInRun(module: Module, at: number): boolean {
    const around = rangesAround(module.spans, at).filter(isFunction);
    const timings = around.flatMap((span) => this.#walk.statesOf(span));
    return around.some((span) => this.has(span)) && timings.every(({ phase }) => phase !== "load");
  }

  #add(piece: Piece, timing: When): void {
    if (this.follows(piece.span)) this.#walk.add(piece, timing);
  }

  #visit({ module, span }: Piece, timing: When): void {
    const uses = within(module.uses, span);
    const libraryCalls = libraryCallsIn({ module, span });
    const phaseIn = (host: number): Phase => {
      const runsNow = isFunction(span) ? module.spans[host] === span : host === span.host;
      return timing.phase === "load" && !runsNow ? "run" : timing.phase;
    };
    const timingOf = ({ at, host }: Fact): When => {
      const { isKept } = timing;
      const call = libraryCalls.find(({ first }) => contains(module.spans[first!], at));
      if (!call) return { phase: phaseIn(host), isKept };
      const isAtLoad = phaseIn(module.spans[call.first!].host) === "load";
      return { phase: "nested", isKept: isKept || (isAtLoad && call.library === "runs") };
    };
    for (const use of uses) {
      const link = this.program.tryLink(module, use);
      if (!link) continue;
      const when = timingOf(use);
      this.all.push({ module, use, link, ...when });
      if (isLocalTo({ module, span }, use)) continue;
      this.#follow(link, when, { isCalled: use.at in module.expressions().terms.calls });
    }
    for (const load of within(module.loads, span).filter(({ bound }) => !bound)) {
      for (const specifier of this.program.specifiersOf(load, module) ?? []) {
        this.loads.push({ module, specifier, ...timingOf(load) });
        this.#followImport(specifier, module, timingOf(load));
      }
    }
  }

  #follow(link: Link, timing: When, { isCalled }: { isCalled: boolean }): void {
    const later: When = timing.phase === "load" ? { ...timing, phase: "run" } : timing;
    if (link.kind === "module") return this.#addModule(link.module, later);
    if (link.kind !== "variable") return;
    for (const piece of piecesOf(link)) {
      const value = link.module.spans[link.binding.fn!];
      if (value && this.follows(piece.span)) {
        this.#declarations.add(piece.span);
        this.#walk.add({ module: link.module, span: value }, isCalled && isFunction(value) ? timing : later);
      } else if (timing.phase === "nested") this.#add(piece, timing);
      else this.#add(piece, { ...timing, phase: "load" });
    }
    if (isCalled && timing.phase === "load") this.#addCachedAtLoad(link);
    for (const statement of this.#statementsThatFill(link)) this.#add(statement, { phase: "load" });
  }

  /** What a cached function gives while a module loads stays in a constant. */
  #addCachedAtLoad(variable: Variable): void {
    const { module } = variable;
    for (const { first } of piecesOf(variable).filter(({ span }) => this.follows(span)).flatMap(libraryCallsIn)) {
      this.#walk.add({ module, span: module.spans[first!] }, { phase: "nested", isKept: true });
    }
  }

  /** Such as `engine.load = fs.readFileSync` at the top of a module. */
  #statementsThatFill(variable: Variable): Piece[] {
    if (!isFirstVisit(this.#filled, variable.binding)) return [];
    const fills = ({ host, effects }: Use) =>
      host === -1 && effects.some(({ kind }) => kind === "assign" || kind === "mutate");
    return this.program.mentionsOf(variable).filter(({ use }) => fills(use))
      .flatMap(({ module, use }) => statementsAround(module, use.at));
  }

  #followImport(specifier: string, from: Module, timing: When): void {
    const module = this.program.find(this.program.resolve(specifier, from).id);
    if (module) this.#addModule(module, timing.phase === "load" ? { phase: "run" } : timing);
  }

  #addModule(module: Module, timing: When): void {
    if (!isFirstVisit(this.#modules, `${module.path} ${idOfTiming(timing)}`)) return;
    for (const span of module.spans) if (span.fn) this.withUnseenCallers.add(span);
    for (const statement of module.commonJs ? statementsOf(module) : []) {
      const isDeferred = statement.span.fn || timing.phase === "nested";
      this.#add(statement, isDeferred ? timing : { phase: "load" });
    }
    for (const [name] of module.exports) {
      const link = this.program.exported(module, [name]);
      if (link) this.#follow(link, timing, { isCalled: false });
    }
    for (const specifier of module.starExports) this.#followImport(specifier, module, timing);
  }
}

const libraryCallsIn = ({ module, span }: Piece) =>
  rangesInside(module.calls, span).filter(({ first }) => first !== undefined);

const isFunction = ({ fn }: Span): boolean => fn !== undefined && fn.kind !== "class";
