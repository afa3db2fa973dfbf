/**
 * Finds state that outlives a call, which the call both moves on and takes its result from: a shared random generator,
 * a counter of ids, a queue. Each call's result then depends on the calls before it, and a hit would leave it behind.
 */
import { getOrMake, isFirstVisit } from "../../base/collections.ts";
import type { Step } from "../syntax/steps.ts";
import { type Binding, contains, type Span, type Use, within } from "../syntax/summary.ts";
import { captureOf } from "./captured.ts";
import { type Doubt, findingAbout } from "./findings.ts";
import { type Module, type Piece, type Program, type Variable, wordsIn } from "./program.ts";
import { type ObjectValue, RANDOM_NAME, type Value, Values } from "./values.ts";

/** A function that the call may run. */
interface Running {
  piece: Piece;
  self?: ObjectValue;
  /** The variable through which the call got a closure or a method. */
  via?: Variable;
  isResultDropped?: boolean;
}

/** A mention of lasting state in running code. */
interface Touch {
  use: Use;
  /** The one property that it concerns. */
  member?: string;
  /** The name that the user knows the state by. */
  variable: Variable;
  /** The value that it reads may reach the result. */
  isRead: boolean;
}

/** Whoever reads a count of the function's runs means to see that a hit leaves it alone. */
const COUNT_OF_RUNS = /(^|_)((call|run|attempt|invocation|execution)(s_|s$|_?count|$)|(re)?tries$)/;
const SEEDING_METHOD = /^(re|set_?)?seed$/i;
const DATA_PROTOTYPES = [Array, String, Number, Map, Set, Date].map(({ prototype }) => prototype);

export function sharedStateOf(program: Program, root: Piece, captured: readonly string[]): Doubt[] {
  return new StateFinder(program, root, captured).find().map((variable) =>
    findingAbout(variable, {
      why: "each call moves on, so a result depends on the calls before it",
      fix: "Make it inside the function, from a seed or a start that is an argument. " +
        `If any state will do, add \`captures: { ${variable.binding.name}: IGNORE }\``,
    })
  );
}

class StateFinder {
  readonly #values: Values;
  readonly #pending: Running[] = [];
  readonly #visited = new Map<Span, Set<ObjectValue | boolean>>();
  readonly #touches = new Map<Binding | ObjectValue, Touch[]>();
  /** Objects that are passed on whole. Any method of theirs may run whose name running code has in it. */
  readonly #passedOn = new Map<ObjectValue, Variable>();
  readonly #words = new Set<string>();
  /** The generators of packages that the call draws from, and those that it seeds. */
  readonly #drawn: Variable[] = [];
  readonly #seeded = new Set<Binding>();

  constructor(
    private readonly program: Program,
    private readonly root: Piece,
    private readonly captured: readonly string[],
  ) {
    this.#values = new Values(program);
  }

  find(): Variable[] {
    if (this.root.span.fn) this.#add({ piece: this.root });
    while (this.#pending.length > 0) {
      // The list grows while it is walked.
      for (const running of this.#pending) this.#visit(running);
      this.#pending.length = 0;
      for (const [object, via] of this.#passedOn) this.#addMethods(object, via);
    }
    const carried = [...this.#touches.values()].flatMap((touches) =>
      touches.filter((touch) => touch.use.step && this.#isCarried(touch, touches))
    );
    const isMadeAnew = ({ binding }: Variable) =>
      this.#seeded.has(binding) ||
      this.#touches.get(binding)?.some((touch, _, all) => !touch.member && resets(touch, all));
    return [...carried.map(({ variable }) => variable), ...this.#drawn].filter((variable) => !isMadeAnew(variable));
  }

  #add(running: Running): void {
    const visits = getOrMake(this.#visited, running.piece.span, () => new Set());
    if (isFirstVisit(visits, running.self ?? !running.isResultDropped)) this.#pending.push(running);
  }

  #addMethods(object: ObjectValue, via: Variable): void {
    for (const [name] of object.held.members.filter(([name]) => this.#words.has(name))) {
      for (const value of this.#values.memberOf(object, name)) this.#meet(value, via);
    }
  }

  #visit(running: Running): void {
    const { module, span } = running.piece;
    for (const word of wordsIn(running.piece)) this.#words.add(word);
    for (const use of within(module.uses, span)) {
      const binding = module.bindings[use.binding!] as Binding | undefined;
      const isCaptured = this.captured.includes(use.name) && captureOf(this.root, module, binding);
      if (binding && !isCaptured && (use.incidentalFrom ?? -1) < span.start) this.#see(use, binding, running);
    }
  }

  #see(use: Use, binding: Binding, { piece: { module, span }, self, via, isResultDropped }: Running): void {
    const isSelf = use.name === "this" && !(contains(span, binding.at) && binding.at > span.start);
    const isLocal = !binding.from && contains(span, binding.at) && module.spans[binding.fn!] !== span;
    if (isSelf ? !self : isLocal) return;
    const link = this.program.tryLink(module, use);
    if (link?.kind === "package") return this.#seePackage(use, { module, binding }, link.id);
    if (link?.kind !== "variable") return;
    const isPrivate = isSelf || link.module.scopes[link.binding.scope].repeated;
    const variable = isPrivate && via || link;
    const isRead = !use.writeOnly && !use.isIdle && !(isResultDropped && use.returned);
    const values = this.#values.of(module, use, isSelf ? self : undefined);
    // A method of the user's own shows what it does, whatever its name.
    const isOwnMethod = use.effects[0]?.kind === "method" && values.some(({ kind }) => kind === "function");
    const touch = { use, member: memberOf(use, link.path), variable, isRead };
    if (!isOwnMethod) getOrMake(this.#touches, isSelf ? self! : link.binding, () => []).push(touch);
    for (const value of values) {
      if (value.kind === "generator") this.#seeGenerator(use, variable);
      else this.#meet(value, variable, use);
    }
  }

  #meet(value: Value, via: Variable, use?: Use): void {
    if (value.kind === "object" && !this.#passedOn.has(value)) this.#passedOn.set(value, via);
    if (value.kind !== "function") return;
    const isResultDropped = use?.effects[0]?.discarded && use.effects[0].kind !== "argument";
    this.#add({ piece: value.piece, self: value.self, via, isResultDropped });
  }

  /** What a package for random numbers made may also be plain data. */
  #seeGenerator(use: Use, variable: Variable): void {
    const [effect] = use.effects;
    const isDraw = effect?.kind === "method" && !DATA_PROTOTYPES.some((methods) => effect.name! in methods);
    if (seeds(use)) this.#seeded.add(variable.binding);
    else if (effect?.kind === "call" || isDraw || RANDOM_NAME.test(use.name)) this.#drawn.push(variable);
  }

  /** A package with one generator of its own, which the program seeds: `faker.seed(1)`. */
  #seePackage(use: Use, imported: Variable, id: string): void {
    const isSeededIn = (module: Module) =>
      module.uses.filter(seeds).map((each) => this.program.tryLink(module, each))
        .some((link) => link?.kind === "package" && link.id === id);
    if (seeds(use)) this.#seeded.add(imported.binding);
    else if (RANDOM_NAME.test(`${id} ${use.path}`) && this.program.modules.some(isSeededIn)) this.#drawn.push(imported);
  }

  #isCarried(write: Touch, all: Touch[]): boolean {
    const touches = all.filter(({ member }) => !member || !write.member || member === write.member);
    const has = (...steps: Step[]) => touches.some(({ use }) => steps.includes(use.step!));
    const reads = touches.filter(({ isRead }) => isRead);
    if (reads.length === 0 || touches.some((touch) => resets(touch, touches))) return false;
    const isBeside = ({ use }: Touch) => use.host === write.use.host;
    switch (write.use.step) {
      case "counts":
        return !has("retreats") && !this.#countsRuns(write);
      case "advances":
        return !has("retreats");
      case "retreats":
        return !has("counts", "advances");
      case "takes":
        return !has("adds", "mayAdd");
      case "adds":
        return !has("takes") && reads.some(isBeside);
      case "replaces":
        // A second assignment may put the first value back.
        return reads.some((read) => isBeside(read) && read.use.at < write.use.at) &&
          touches.filter(({ use }) => use.step).length === 1;
      default:
        return false;
    }
  }

  /** A function with no parameters has one call, so its own counter gives one first result. */
  #countsRuns({ use, member, variable }: Touch): boolean {
    const { module, span } = this.root;
    const isOnlyCall = span.fn!.parameters.length === 0 && variable.module === module &&
      module.spans[use.host] === span;
    return isOnlyCall || COUNT_OF_RUNS.test(inSnakeCase(member ?? use.name));
  }
}

const inSnakeCase = (name: string) => name.replace(/(?<=[a-z])(?=[A-Z])|#/g, "_").toLowerCase();

const seeds = ({ effects: [effect] }: Use): boolean => effect?.kind === "method" && SEEDING_METHOD.test(effect.name!);

function memberOf({ effects }: Use, path: string[]): string | undefined {
  const isOfWhole = path.length === 1 && (effects[0]?.kind === "method" || /^(length|size)$/.test(path[0]));
  return isOfWhole ? undefined : path[0];
}

/** Whether its function gives the state a value before it looks at it. */
function resets({ use }: Touch, touches: Touch[]): boolean {
  if (use.step === "clears") return true;
  const isFirst = !touches.some((other) => other.use.host === use.host && other.use.at < use.at);
  return (use.step === "sets" || use.step === "replaces") && isFirst && !use.effects[0]?.lazy;
}
