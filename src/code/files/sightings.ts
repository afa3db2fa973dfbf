/** Finds each mention of a name in reached code, and when it runs: during the call, under a nested call, or before. */
import { getOrMake, isFirstVisit } from "../../base/collections.ts";
import {
  type Link,
  type Module,
  type Piece,
  piecesOf,
  type Program,
  statementsOf,
  type Variable,
} from "../link/program.ts";
import { type Binding, contains, encloses, type Fact, type Span, type Use, within } from "../syntax/summary.ts";
import type { Phase } from "./facts.ts";

export interface Timing {
  phase: Phase;
  isKept?: boolean;
}

export interface Sighting extends Timing {
  module: Module;
  use: Use;
  link: Link;
}

const MEMOIZER = /memo|^once|^lazy/i;

export class Sightings {
  readonly all: Sighting[] = [];
  /** `import()` and `require()` whose value goes into no name. */
  readonly loads: (Timing & { module: Module; specifier: string })[] = [];
  /** Functions that may be called from a place that is not among the sightings. */
  readonly withUnseenCallers = new Set<Span>();
  readonly #visited = new Map<Span | Module, Set<string>>();
  readonly #filled = new Set<Binding>();
  readonly #pending: [Piece, Timing][] = [];

  constructor(private readonly program: Program, private readonly follows: (span: Span) => boolean) {}

  has(span: Span): boolean {
    return this.#visited.has(span);
  }

  /** Takes in a piece, and all that it leads to. */
  walk(piece: Piece, timing: Timing): void {
    this.#add(piece, timing);
    this.#drain();
  }

  walkExport(link: Link): void {
    this.#follow(link, { phase: "run" }, { isCalled: false });
    this.#drain();
  }

  /** Whether the place is in a function that the call itself runs, so that a variable there is new in each call. */
  isInRun(module: Module, at: number): boolean {
    const phasesOf = (span: Span) => [...this.#visited.get(span) ?? []];
    const around = module.spans.filter((span) => isFunction(span) && contains(span, at));
    const phases = around.flatMap(phasesOf);
    return phases.length > 0 && !phases.some((phase) => phase.startsWith("load"));
  }

  #drain(): void {
    while (this.#pending.length > 0) this.#visit(...this.#pending.pop()!);
  }

  #isNew(code: Span | Module, { phase, isKept }: Timing): boolean {
    return isFirstVisit(getOrMake(this.#visited, code, () => new Set()), `${phase} ${!isKept}`);
  }

  #add(piece: Piece, timing: Timing): void {
    if (this.follows(piece.span)) this.#addFunction(piece, timing);
  }

  #visit({ module, span }: Piece, timing: Timing): void {
    const uses = within(module.uses, span);
    const libraryCalls = libraryCallsIn({ module, span });
    const keepers = this.#keepersIn({ module, span }, timing);
    const phaseIn = (host: number): Phase => {
      const runsNow = isFunction(span) ? module.spans[host] === span : host === span.host;
      return timing.phase === "load" && !runsNow ? "run" : timing.phase;
    };
    const timingOf = ({ at, host }: Fact): Timing => {
      const isKept = timing.isKept || keepers.some((keeper) => contains(keeper, at));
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
      if (link.kind === "variable" && link.module === module && contains(span, link.binding.at)) continue;
      this.#follow(link, when, { isCalled: use.at in module.expressions().terms.calls });
    }
    for (const load of within(module.loads, span).filter(({ bound }) => !bound)) {
      for (const specifier of this.program.specifiersOf(load, module) ?? []) {
        this.loads.push({ module, specifier, ...timingOf(load) });
        this.#followImport(specifier, module, timingOf(load));
      }
    }
  }

  #follow(link: Link, timing: Timing, { isCalled }: { isCalled: boolean }): void {
    const later: Timing = timing.phase === "load" ? { ...timing, phase: "run" } : timing;
    if (link.kind === "module") return this.#addModule(link.module, later);
    if (link.kind !== "variable") return;
    for (const piece of piecesOf(link)) {
      const value = link.module.spans[link.binding.fn!];
      if (value && this.follows(piece.span)) {
        // Only the function in this declaration runs, so nobody needs to walk the rest.
        getOrMake(this.#visited, piece.span, () => new Set()).add("declared");
        this.#addFunction({ module: link.module, span: value }, isCalled && isFunction(value) ? timing : later);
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
      this.#addFunction({ module, span: module.spans[first!] }, { phase: "nested", isKept: true });
    }
  }

  /** Such as `engine.load = fs.readFileSync` at the top of a module. */
  #statementsThatFill(variable: Variable): Piece[] {
    if (!isFirstVisit(this.#filled, variable.binding)) return [];
    const fills = ({ host, effects }: Use) =>
      host === -1 && effects.some(({ kind }) => kind === "assign" || kind === "mutate");
    return this.program.mentionsOf(variable).filter(({ use }) => fills(use))
      .flatMap(({ module, use }) => statementsOf(module).filter(({ span }) => contains(span, use.at)));
  }

  #addFunction(piece: Piece, timing: Timing): void {
    if (this.#isNew(piece.span, timing)) this.#pending.push([piece, timing]);
  }

  #followImport(specifier: string, from: Module, timing: Timing): void {
    const module = this.program.find(this.program.resolve(specifier, from).id);
    if (module) this.#addModule(module, timing.phase === "load" ? { phase: "run" } : timing);
  }

  #addModule(module: Module, timing: Timing): void {
    if (!this.#isNew(module, timing)) return;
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

  /** The code in a piece that fills a lasting variable once, and whatever is handed to a memoizer. */
  #keepersIn({ module, span }: Piece, { phase }: Timing): Span[] {
    const uses = within(module.uses, span);
    const isLasting = (use: Use) => {
      const at = module.bindings[use.binding!]?.at ?? -1;
      return phase === "load" || !contains(span, at);
    };
    const fillers = uses.filter((use) => fillsOnce(module, use) && isLasting(use)).map(({ host }) =>
      module.spans[host]
    );
    const isMemoized = phase === "load" && !isFunction(span) && uses.some((use) => this.#isMemoizer(module, use));
    return isMemoized ? [span] : fillers;
  }

  #isMemoizer(module: Module, use: Use): boolean {
    const link = use.at in module.expressions().terms.calls ? this.program.tryLink(module, use) : undefined;
    if (link?.kind === "package") return MEMOIZER.test(use.path.at(-1) ?? use.name);
    if (link?.kind !== "variable") return false;
    const maker = link.module.spans[link.binding.fn!];
    return maker !== undefined && isFunction(maker) &&
      within(link.module.uses, maker).some((inner) =>
        link.module.spans[inner.host] !== maker && fillsOnce(link.module, inner)
      );
  }
}

const libraryCallsIn = ({ module, span }: Piece) =>
  module.calls.filter((call) => call.first !== undefined && encloses(span, call));

const isFunction = ({ fn }: Span): boolean => fn !== undefined && fn.kind !== "class";

/** A write that only fills in what is missing, to a variable that the function does not declare itself. */
function fillsOnce(module: Module, { effects, host, binding, name }: Use): boolean {
  const at = module.bindings[binding!]?.at ?? -1;
  const isOuter = host !== -1 && (name === "this" || !contains(module.spans[host], at));
  return isOuter && effects.some(({ fills }) => fills);
}
