/** Gathers what the rule needs to know of one variable. */
import { roleOf } from "../link/library.ts";
import { withMentioned } from "../link/mentioned.ts";
import { generatorSource } from "../link/platform.ts";
import { environmentSource } from "../link/process_changes.ts";
import {
  functionsIn,
  isRepeated,
  type Mention,
  type Module,
  type Piece,
  piecesOf,
  type Program,
  type Variable,
} from "../link/program.ts";
import type { WalkLog } from "../link/walk_log.ts";
import { ANY, contains, encloses, type Span, type Store, useAt } from "../syntax/summary.ts";
import { type Access, Accesses, type Search } from "./accesses.ts";
import { functionAt, isBuiltInMethod } from "./callees.ts";
import { type Facts, isSeenBy, type Write } from "./kinds.ts";
import { keptVariablesOf, type Making, makingOf, volatileSourceOf } from "./making.ts";
import type { Question, Timing } from "./timing.ts";

export interface Context {
  program: Program;
  root: Piece;
  log: WalkLog;
  timing: Timing;
  /** Other code calls the function too, so its runs are nothing to count. */
  countsOwnWrites?: boolean;
}

export interface Subject {
  variable: Variable;
  /** The statements that have filled it. */
  setup: Piece[];
  /** It is read with the whole of its module. */
  isReadWhole?: boolean;
  /** A variable of a function or a loop is made from it. */
  isCopied?: boolean;
}

/** Whoever reads a count of the function's runs means to see that a hit leaves it alone. */
const COUNT_OF_RUNS = /(^|_)((call|run|attempt|invocation|execution)(s_|s$|_?count$|$)|(re)?tries$)/;

export class Inquiry implements Facts {
  readonly accesses: Access[];
  readonly reads: Access[];
  readonly writes: Write[];
  readonly making: Making;
  readonly question: Question;
  readonly isOnlyCalled: boolean;
  readonly isTree: boolean;
  /** The variables that its closures hold. */
  readonly kept: Variable[];
  readonly #makers: Mention[];

  /** `owner` is the inquiry into the variable whose closures have kept this one. */
  constructor(private readonly context: Context, private readonly subject: Subject, private readonly owner?: Inquiry) {
    const { program, timing } = context;
    const { variable, setup, isCopied } = subject;
    const maker = owner && variable.module.spans[variable.binding.host];
    this.question = { ...this.#search(), variable: owner?.subject.variable ?? variable, maker, isCopied };
    this.accesses = Accesses.ofVariable(this.question, variable);
    this.reads = this.#findReads();
    this.isOnlyCalled = this.reads.every(({ kind, effect }) =>
      kind === "handover"
        ? effect.kind === "method"
        : effect.kind === "call" || (effect.kind === "method" && !isBuiltInMethod(effect.name!))
    );
    const matters = (field: string) => this.reads.some(({ member = ANY }) => member === ANY || member === field);
    const start = [...piecesOf(variable).filter(({ span }) => !span.fn || span.noun === "class"), ...setup];
    this.making = owner?.making ?? makingOf(program, start, { matters, packagesCall: !this.isOnlyCalled });
    const found = this.accesses.filter(({ kind }) => kind === "write");
    this.isTree = variable.binding.literal !== undefined && found.length === 0;
    const fillers = found.flatMap(({ effect, origin: { module, use } }) =>
      effect.filledWith && !owner ? { module, span: { ...effect.filledWith, host: use.host } as Span } : []
    );
    const filling = makingOf(program, fillers, { matters: () => true, packagesCall: false });
    this.kept = owner ? [] : [...keptVariablesOf(this.making), ...keptVariablesOf(filling)];
    this.#makers = owner ? [] : [...this.making.steps, ...filling.steps];
    this.accesses.push(...this.#writesAfterEscape(found));
    const writes = this.accesses.filter(({ kind, isKey }) => kind === "write" && !isKey);
    this.writes = writes.map((write) => {
      const isOwnGuess = write.effect.isGuarded && write.use.host !== -1 && context.log.has(write);
      const effect = write.effect.takesParameters && !this.#isGivenNothing(write)
        ? { ...write.effect, fills: undefined }
        : write.effect;
      return {
        ...write,
        effect,
        ...timing.of({ ...write, isIndirect: write.isIndirect || isOwnGuess }, this.question),
      };
    });
  }

  get isOpaque(): boolean {
    const { binding } = this.subject.variable;
    return binding.hasGetters === true && !binding.literal && !this.making.running.some(({ span }) => span.fn);
  }

  get isFromPackage(): boolean {
    return !this.owner && this.making.steps.some(({ link }) => link?.kind === "package");
  }

  get isHandle(): boolean {
    return this.isFromPackage && this.isOnlyCalled;
  }

  get source(): Facts["source"] {
    if (this.owner) return;
    const { program } = this.context;
    const sources = this.making.steps.flatMap((step) =>
      volatileSourceOf(program, step) ?? environmentSource(program, step, this.subject.variable) ?? []
    ).filter(({ isRequest }) => !isRequest || !this.isHandle);
    const draws = () => this.reads.filter((read) => this.context.timing.of(read, this.question).inCall);
    const generator = this.isHandle ? generatorSource(this.making.steps, draws) : undefined;
    return sources.find(({ isEvident }) => isEvident) ?? sources[0] ?? generator;
  }

  /** Where the parts of it that are read get out of sight. */
  losses(kind: "escape" | "handover"): Access[] {
    const { binding } = this.subject.variable;
    const levels = this.isTree ? binding.literal!.depth : Infinity;
    const isOfProperty = ({ member = "prototype", effect, depth }: Access) =>
      member !== "prototype" && (depth > 1 || effect.kind !== "method");
    const reads = this.reads.filter((read) => binding.fn === undefined || isOfProperty(read));
    const isObject = ({ depth, layers }: Access) => depth + (layers.at(-1) === "=" ? 1 : 0) < levels;
    return this.accesses.filter((access) =>
      access.kind === kind && !access.isKey && isObject(access) && isSeenBy(reads, access, this)
    );
  }

  /** Once it has escaped, any write to an object of unknown origin may be one to it, if the names allow. */
  #writesAfterEscape(found: Access[]): Access[] {
    const escapes = this.losses("escape");
    if (escapes.length === 0 && !this.#leaks()) return [];
    const mayConcern = this.#storeFilter(escapes);
    return this.context.program.modules.flatMap((module) => {
      const known = new Set(found.flatMap(({ origin }) => origin.module === module ? origin.use.at : []));
      const stores = module.expressions().stores.filter((store) => mayConcern(store, module) && !known.has(store.at));
      return stores.map(({ at, line, hostAt }): Access => {
        const host = module.spans.indexOf(functionAt(module, hostAt)?.span!);
        const place = { module, path: [], use: { at, line, host, name: "", path: [], effects: [] } };
        return {
          ...place,
          origin: place,
          kind: "write",
          effect: { kind: "mutate" },
          layers: [],
          depth: 2,
          isIndirect: true,
          isGuess: true,
        };
      });
    });
  }

  isCountOfRuns({ effect, origin: { module, use } }: Write): boolean {
    const { root, countsOwnWrites } = this.context;
    if (!effect.counts || countsOwnWrites) return false;
    const isOnlyCall = root.span.fn?.parameters.length === 0 && module.spans[use.host] === root.span &&
      this.subject.variable.module === module;
    const inSnakeCase = (use.path[0] ?? use.name).replace(/(?<=[a-z])(?=[A-Z])|#/g, "_").toLowerCase();
    return isOnlyCall || COUNT_OF_RUNS.test(inSnakeCase);
  }

  /** A memo that is filled from a parameter is one only if nobody passes that. */
  #isGivenNothing({ origin: { module, use } }: Access): boolean {
    const binding = module.bindings[module.spans[use.host]?.fn?.binding!];
    const callers = binding && this.context.program.mentionsOf({ module, binding });
    return callers?.every((caller) => caller.use.argument === null) ?? false;
  }

  #search(): Search {
    const { program, log, root } = this.context;
    const { variable } = this.subject;
    const maker = this.owner && variable.module.spans[variable.binding.host]?.fn;
    const makesThisOne = ({ module, use }: Mention) =>
      this.owner!.#makers.some((step) => step.module === module && step.use.at === use.at);
    const own = () => (this.owner ?? this).#declaredWith();
    return {
      program,
      root,
      methodsNamed: (name) => log.methodsNamed(name),
      hasOwnMethod: (name) =>
        log.methodsNamed(name).some((method) =>
          own().some(({ module, span }) => module === method.module && encloses(span, method.span))
        ),
      admits: ({ module, binding }, mention) =>
        !maker || binding !== module.bindings[maker.binding!] || module !== variable.module || makesThisOne(mention),
    };
  }

  #declaredWith() {
    return piecesOf(this.subject.variable).flatMap((piece) => withMentioned(this.context.program, piece));
  }

  #findReads(): Access[] {
    const { program, log } = this.context;
    const { variable, isReadWhole } = this.subject;
    const counts = ({ module, use }: Mention) =>
      /input|unsure/.test(roleOf(program, module, use, module.spans[use.host] ?? module.scopes[0]));
    const reads = this.accesses.filter((access) =>
      access.kind !== "write" && log.has(access) && counts(access) && counts(access.origin)
    );
    const place = {
      module: variable.module,
      path: [],
      use: useAt(variable.module, -1) ?? { at: -1, host: -1, line: 0, name: "", path: [], effects: [] },
    };
    const whole: Access = { ...place, kind: "read", effect: { kind: "read" }, origin: place, layers: [], depth: 0 };
    // A function has no state but its properties, and a call of it reads none of them.
    if (variable.binding.fn !== undefined) {
      return [...reads.filter(({ member, effect }) => member !== undefined || effect.kind !== "call"), {
        ...whole,
        member: "prototype",
      }];
    }
    if (variable.binding.name === "this") return [...reads, ...this.owner!.reads];
    return isReadWhole ? [...reads, whole] : reads;
  }

  /** The code that made it has put some object into an outside variable. */
  #leaks(): boolean {
    const { binding } = this.subject.variable;
    if (this.owner || binding.fn !== undefined || binding.primitive) return false;
    return this.making.steps.some(({ use, link, inHelper }) => {
      const isOutside = link?.kind === "global" ||
        (link?.kind === "variable" && !isRepeated(link) && link.binding !== binding);
      return inHelper && use.writeOnly && isOutside && !use.effects[0].counts;
    });
  }

  #storeFilter(escapes: Access[]): (store: Store, module: Module) => boolean {
    const literal = this.isTree ? this.subject.variable.binding.literal : undefined;
    const isReadWhole = this.reads.some((read) => read.kind !== "escape" && (read.member ?? ANY) === ANY);
    const names = new Set([
      ...this.context.log.words(),
      ...literal?.keys ?? [],
      ...this.reads.map(({ member }) => member),
    ]);
    const fields = new Set(escapes.flatMap(({ layers }) => layers));
    return ({ name, field, owner }, module) => {
      if (fields.has(field!)) return true;
      if (owner !== undefined) {
        return !literal && this.subject.variable.binding.fn === undefined &&
          this.making.code.some((piece) => piece.module === module && contains(piece.span, owner));
      }
      if (name === "[]") return !literal || literal.hasList === true;
      return name === ANY || isReadWhole || names.has(name);
    };
  }
}
