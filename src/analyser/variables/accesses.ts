/**
 * Finds what a program does with a value: through its names, plain aliases, and the functions that it is passed to.
 * Wherever it goes beyond those, it has escaped, and is not followed.
 */
import { getOrMake, isFirstVisit } from "../../base/collections.ts";
import { namesakeCallsIn } from "../link/library.ts";
import { functionAt, type Mention, mentionAt, type Piece, type Variable } from "../link/module.ts";
import type { Program } from "../link/program.ts";
import { ACCESSOR, LENT } from "../link/walk_log.ts";
import { ITERATING_METHODS } from "../syntax/builtin_methods.ts";
import { ANY, type Binding, contains, COPY, type Effect, isWrite, RESULT } from "../syntax/summary.ts";
import { asBuiltInMethod, calleeOfArgument, isBuiltInMethod } from "./callees.ts";

/** Its place is the outermost call that leads to it at once, and `origin` is where it is written. */
export interface ValueAccess extends Mention, Position {
  kind: "read" | "write" | "call" | "handover" | "escape";
  effect: Effect;
  origin: Mention;
}

export interface Search {
  program: Program;
  root: Piece;
  /** The events that are left for all the searches of one walk. */
  budget: { events: number };
  /** The methods and accessors that the value or a part of it may have. `ANY` gives all. */
  methodsNamed(name: string): Piece[];
  /** Whether the value itself surely has a method of the user's under that name. */
  hasOwnMethod(name: string): boolean;
  /** False if the reached code makes no object with the built-in method of that name. */
  mayHaveBuiltIn(name: string): boolean;
  /** False for a call of a maker that makes another instance. */
  admits(variable: Variable, mention: Mention): boolean;
}

/** Where the search is. `call` is the call that the value came into this function by. */
interface Point {
  mention: Mention;
  position: Position;
  call?: { fn: Piece; from: Event; id: number };
}

type Event = Point & { effect: Effect };

const WHOLE: Position = { layers: [], depth: 0 };

/** Past these, the value counts as escaped. */
const MAX_LAYERS = 5;
const MAX_CALL_DEPTH = 6;
const MAX_NESTING = 300;
const MAX_EVENTS = 2000;
const MAX_EVENTS_WHEN_SPENT = 30;
const MAX_METHODS = 50;

export function accessesTo(variable: Variable, search: Search): ValueAccess[] {
  const mentions = search.program.mentionsOf(variable, "handlers");
  return [...new Follower(search).from(mentions, WHOLE), ...writesByInstances(variable, search)];
}

/** Any `this.constructor` may be the class, if the field that is written has the name of one of its own. */
function writesByInstances({ binding: { staticData = [] } }: Variable, search: Search): ValueAccess[] {
  const fields = staticData.filter((name) => !name.startsWith("#"));
  if (fields.length === 0) return [];
  const mentions = search.program.modulesMentioning(...fields).flatMap((module) =>
    module.uses.filter(({ path }) => path[0] === "constructor").map((use) => ({ module, use, path: use.path }))
  );
  const accesses = new Follower(search).from(mentions, { layers: ["constructor"], depth: 0, isIndirect: true });
  return accesses.filter(({ kind, member }) => kind === "write" && fields.includes(member!));
}

/** The effects of each mention are those of a function whose callers are wanted. */
export function callsThrough(mentions: Mention[], search: Search): ValueAccess[] {
  const accesses = new Follower(search).from(mentions, { layers: [CALLED], depth: 0 });
  return accesses.filter(({ kind }) => kind !== "read");
}

class Follower {
  readonly #accesses: ValueAccess[] = [];
  readonly #held = new Map<Binding, Set<string>>();
  readonly #reported = new Map<Mention["use"], Set<string>>();
  #nesting = 0;
  #events = 0;

  constructor(private readonly search: Search) {}

  from(mentions: Mention[], position: Position): ValueAccess[] {
    for (const mention of mentions) this.#visit(mention.use.effects, { mention, position });
    return this.#accesses;
  }

  get #isOverBudget(): boolean {
    const most = this.search.budget.events > 0 ? MAX_EVENTS : MAX_EVENTS_WHEN_SPENT;
    return this.#events > most || this.#nesting > MAX_NESTING;
  }

  #visit(effects: Effect[], point: Point): void {
    const { mention } = point;
    const position = moved(withManner(withManner(point.position, mention), mention.use), mention.steps);
    if (position) this.#apply(effects, { ...point, position });
  }

  #apply(effects: Effect[] = [], point: Point): void {
    this.#nesting++;
    for (const effect of effects) {
      const before = withManner(point.position, effect);
      this.#runAccessors({ ...point, effect, position: before });
      const position = moved(before, effect.steps);
      if (position) this.#act({ ...point, effect, position });
    }
    this.#nesting--;
  }

  #act(event: Event): void {
    const { effect, position } = event;
    this.#events++;
    this.search.budget.events--;
    const leadsOn = /alias|return|argument/.test(effect.kind);
    if (leadsOn && (this.#isOverBudget || position.layers.length > MAX_LAYERS)) return this.#report("escape", event);
    switch (effect.kind) {
      case "assign":
      case "mutate":
        if (position.layers.length > 0) return;
        return this.#report("write", { ...event, position: { member: effect.name ?? ANY, ...position } });
      case "alias":
        return this.#alias(event);
      case "return":
        return this.#return(event);
      case "call":
        return this.#call(event);
      case "method":
        return this.#method(event);
      case "argument":
        return this.#argument(event);
      case "library": {
        const namesakes = namesakeCallsIn(this.search.program, event.mention.module);
        const kind = namesakes.some(({ end }) => end === effect.callAt) ? "escape" : "read";
        return this.#report(kind, { ...event, position: { ...position, isIndirect: true } });
      }
      default:
        return this.#report(effect.kind, event);
    }
  }

  #alias(event: Event): void {
    const { effect, mention } = event;
    const variable = this.search.program.variableOf(mention.module, effect.to);
    if (!variable || (effect.isStore && !variable.binding.literal?.isNew)) return this.#report("escape", event);
    const isLocal = event.call?.fn.module === variable.module && contains(event.call.fn.span, variable.binding.at);
    const call = isLocal ? event.call : undefined;
    const position = withManner(event.position, { isIndirect: effect.isStore });
    if (
      !isFirstVisit(getOrMake(this.#held, variable.binding, () => new Set()), `${idOfPosition(position)} ${call?.id}`)
    ) {
      return;
    }
    for (const mention of this.search.program.mentionsOf(variable)) {
      const effects = mention.use.effects.filter(({ kind }) => kind !== "assign");
      if (this.search.admits(variable, mention)) this.#visit(effects, { mention, position, call });
    }
  }

  #return(event: Event): void {
    const { effect, mention, position, call } = event;
    const fn = functionAt(mention.module, effect.calleeAt)!;
    const isNamed = fn.span.fn!.binding !== undefined;
    if (!isNamed || fn.span === this.search.root.span) this.#report("read", event);
    if (call?.fn.span === fn.span) {
      const result = { ...position, layers: position.layers.slice(1), isIndirect: true };
      return this.#apply(call.from.effect.result, { ...call.from, position: result });
    }
    const held = withManner(position, { isIndirect: !isNamed });
    this.#apply(fn.span.fn!.effects, { mention: mentionAt(fn), position: held, call });
  }

  #call(event: Event): void {
    const [outer] = event.position.layers;
    if (outer !== RESULT) return this.#report(outer === CALLED ? "call" : "read", event);
    const result = moved(event.position, [`.${RESULT}`])!;
    this.#apply(event.effect.result, { ...event, position: withManner(result, { isIndirect: result.isLater }) });
  }

  #method(event: Event): void {
    const { effect, position } = event;
    const name = effect.name!;
    const isWrapped = position.layers.length > 0;
    const isUsers = !effect.onCollection && this.search.methodsNamed(name).length > 0;
    const isOwn = !isWrapped && position.depth === 0 && this.search.hasOwnMethod(name);
    const isSurelyUsers = isUsers && (isOwn || !this.search.mayHaveBuiltIn(name));
    const isBuiltIn = isBuiltInMethod(name) && !isSurelyUsers;
    const guessed = withManner(position, { isIndirect: name === ANY || position.depth > 0 });
    const member = moved(guessed, [`.${name}`]);
    if (member && (isWrapped || !isBuiltIn)) this.#call({ ...event, position: member });
    if (isBuiltIn) {
      this.#apply(asBuiltInMethod(effect), { ...event, position: withManner(position, { isIndirect: isUsers }) });
    }
    if (isWrapped) {
      // A method of what holds the value reaches it through `this`.
      if (!isBuiltIn && this.search.program.functionsNamed(name).some(usesThis)) this.#report("escape", event);
      return;
    }
    const names = effect.onCollection ? [] : [name, ...isBuiltIn ? [] : [LENT]];
    for (const method of names.flatMap((each) => this.#ifFew(this.search.methodsNamed(each), event))) {
      this.#enterMethod(method, {
        ...event,
        position: withManner(guessed, { isIndirect: (method.span.fn!.member ?? method.span.fn!.name) !== name }),
      });
    }
    const mayChange = !isBuiltIn || (effect.discarded && !isWrite(effect) && name !== "forEach");
    if (mayChange && !isUsers) this.#report("handover", event);
  }

  #argument(event: Event): void {
    const { effect, mention, position } = event;
    const isFunction = position.layers[0] === CALLED || position.layers[0] === RESULT;
    if (isFunction && ITERATING_METHODS.has(effect.name!)) return;
    const { functions, effects, manner } = calleeOfArgument(this.search.program, mention, effect);
    for (const fn of functions) {
      const { parameters, rest } = fn.span.fn!;
      const taking = [...effect.index === undefined ? parameters.flat() : parameters[effect.index] ?? [], ...rest];
      if (fn.module === mention.module && fn.span.start === effect.calleeAt) this.#apply(taking, event);
      else this.#enter(fn, taking, { ...event, position: withManner(position, manner) });
    }
    this.#apply(effects, event);
  }

  /** A getter or a setter is a method that is called by its name alone. */
  #runAccessors(event: Event): void {
    const { effect, effect: { steps = [] } } = event;
    const keys = effect.kind === "mutate" ? [...steps, `.${effect.name}`] : steps;
    for (const [index, key] of keys.entries()) {
      const accessors = key[0] === "." ? this.search.methodsNamed(ACCESSOR + key.slice(1)) : [];
      const position = accessors.length > 0 && moved({ ...event.position, isIndirect: true }, steps.slice(0, index));
      if (!position || position.layers.length > 0) continue;
      const result = index < steps.length ? [{ ...effect, steps: steps.slice(index + 1) }] : [];
      const call: Event = { ...event, effect: { kind: "method", result }, position };
      for (const fn of this.#ifFew(accessors, call)) this.#enterMethod(fn, call);
    }
  }

  #ifFew(methods: Piece[], event: Event): Piece[] {
    if (methods.length === 0 || (methods.length <= MAX_METHODS && !this.#isOverBudget)) return methods;
    this.#report("escape", event);
    return [];
  }

  #enterMethod(fn: Piece, from: Event): void {
    const self = fn.span.fn!.self ?? fn.module.spans[fn.span.host]?.fn?.self;
    if (self !== undefined && fn.module.usesOf(self).length > 0) this.#enter(fn, [{ kind: "alias", to: self }], from);
  }

  #enter(fn: Piece, effects: Effect[], from: Event): void {
    const calls = [];
    for (let call = from.call; call; call = call.from.call) calls.push(call);
    const isAlike = (other: Event) =>
      other.effect.index === from.effect.index && idOfPosition(other.position) === idOfPosition(from.position);
    const isRecursion = calls.some((call) => call.fn.span === fn.span && isAlike(call.from));
    if (isRecursion) return this.#apply(from.effect.result, from);
    if (calls.length >= MAX_CALL_DEPTH) return this.#report("escape", from);
    this.#apply(effects, { mention: mentionAt(fn), position: from.position, call: { fn, from, id: this.#events } });
  }

  /** What a function does at once is done by the call. Some functions go on after they have returned. */
  #report(kind: ValueAccess["kind"], event: Event): void {
    const { effect, mention: origin } = event;
    let { mention, position, call } = event;
    while (kind !== "escape" && call && mention.module.spans[mention.use.host] === call.fn.span) {
      const { isAsync, kind } = call.fn.span.fn!;
      const isLater = kind === "generator" || (isAsync && !call.from.effect.awaited);
      position = withManner(position, { isLater, isIndirect: isLater || effect.isGuarded });
      ({ mention, call } = call.from);
    }
    const key = `${kind} ${effect.kind} ${idOfPosition(position)} ${origin.module.path} ${origin.use.at}`;
    const isNew = isFirstVisit(getOrMake(this.#reported, mention.use, () => new Set()), key);
    if (isNew) this.#accesses.push({ ...mention, ...position, kind, effect, origin });
  }
}

function usesThis({ module, span }: Piece): boolean {
  return span.fn!.self !== undefined && module.usesOf(span.fn!.self).length > 0;
}

// Where a value lies in what an expression gives.

/** The innermost layer of a function whose callers are wanted. */
const CALLED = "!";

/** Each holds of the whole way to a position if it holds of any part. `Effect` and `Use` explain them. */
const MANNERS = ["isIndirect", "isLater", "isIdle", "isKey"] as const;
export type Manner = { [Name in typeof MANNERS[number]]?: boolean };

/** The value is inside new objects, or else the expression is `depth` levels inside the value. */
export interface Position extends Manner {
  /** The keys of the new objects, the outermost first. */
  layers: string[];
  depth: number;
  /** The first key that was taken of the value. */
  member?: string;
}

/** All that lies deeper counts as lying here. */
const MAX_DEPTH = 3;

const idOfPosition = (position: Position): string =>
  `${position.layers} ${position.depth} ${position.member} ${MANNERS.filter((name) => position[name])}`;

function withManner(position: Position, manner: Manner = {}): Position {
  const added = MANNERS.filter((name) => manner[name] && !position[name]);
  return added.length === 0 ? position : { ...position, ...Object.fromEntries(added.map((name) => [name, true])) };
}

/** Nothing if the steps lead away from the value. */
function moved(from: Position, steps: string[] = []): Position | undefined {
  const to = { ...from };
  for (const step of steps) {
    const [key, outer] = [step.slice(1), to.layers[0]];
    if (step === COPY) to.layers = outer === undefined ? [COPY] : to.layers;
    else if (step[0] === "+") to.layers = [key, ...to.layers];
    else if (outer === undefined || outer === COPY) {
      Object.assign(to, { layers: [], depth: Math.min(to.depth + 1, MAX_DEPTH), member: to.member ?? key });
    } else if (mayBeSameKey(key, outer)) to.layers = to.layers.slice(1);
    else return;
  }
  return to;
}

function mayBeSameKey(taken: string, held: string): boolean {
  if (taken === held || held === RESULT || held === CALLED) return taken === held;
  return taken === ANY || (held === ANY && !isBuiltInMethod(taken));
}
