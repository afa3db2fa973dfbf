/**
 * Finds what a program does with a value: through its names, plain aliases, and the functions that it is passed to.
 * Wherever it goes beyond those, it has escaped, and is not followed.
 */
import { getOrMake, isFirstVisit } from "../../base/collections.ts";
import { namesakeCallsIn } from "../link/library.ts";
import { type Mention, type Module, type Piece, type Program, type Variable } from "../link/program.ts";
import { ITERATING_METHODS } from "../syntax/builtin_methods.ts";
import { ANY, type Binding, contains, COPY, type Effect, isWrite, RESULT, type Span } from "../syntax/summary.ts";
import { asBuiltInMethod, calleeOfArgument, functionAt, isBuiltInMethod } from "./callees.ts";

/** The outer layer of a function whose callers are wanted. */
export const CALLED = "!";

/** What holds of the way there, if it holds of any part of the way. */
const MANNERS = ["isIndirect", "isLater", "isIdle", "isKey"] as const;
type Manner = { [Name in typeof MANNERS[number]]?: boolean };

/** Where the value lies in what an expression gives: inside new objects, or else `depth` levels of it were taken off. */
export interface Position extends Manner {
  /** The keys of the new objects, the outermost first. */
  layers: string[];
  depth: number;
  /** The first key that was taken. */
  member?: string;
}

/** Its place is the outermost call that leads to it at once, and `origin` is where it is written. */
export interface Access extends Mention, Position {
  kind: "read" | "write" | "call" | "handover" | "escape";
  effect: Effect;
  origin: Mention;
  /** It is a write that only its name ties to the value. */
  isGuess?: boolean;
}

/** An effect, with what it happens to. */
interface Event {
  effect: Effect;
  mention: Mention;
  position: Position;
  frame?: Frame;
}

/** What a function does with a value that it is given, which each of its callers gets to hear. */
interface Frame extends Piece {
  callers: Event[];
  accesses: Map<string, Access>;
  results: Map<string, Position>;
}

export interface Search {
  program: Program;
  root: Piece;
  /** The methods and accessors that the value or a part of it may have, by name. `ANY` gives all. */
  methodsNamed(name: string): Piece[];
  /** Whether the value itself surely has a method of the user's under that name. */
  hasOwnMethod(name: string): boolean;
  /** Leaves out the mentions of a maker that make another instance. */
  admits?(variable: Variable, mention: Mention): boolean;
}

const MAX_LAYERS = 4;
const MAX_DEPTH = 4;
/** To follow a value further might overflow the stack. */
const MAX_NESTING = 300;

export class Accesses {
  readonly all: Access[] = [];
  readonly #held = new Map<Binding, Set<string>>();
  readonly #frames = new Map<Span, Map<string, Frame>>();
  #nesting = 0;

  constructor(private readonly search: Search) {}

  static ofVariable(search: Search, variable: Variable): Access[] {
    const accesses = new Accesses(search);
    for (const mention of search.program.mentionsOf(variable, "handlers")) {
      accesses.#visit(mention, mention.use.effects, { layers: [], depth: 0 });
    }
    return accesses.all;
  }

  static ofFunction(search: Search, fn: Piece): Access[] {
    const accesses = new Accesses(search);
    accesses.#apply(mentionOf(fn), fn.span.fn!.effects, { layers: [CALLED], depth: 0 });
    return accesses.all;
  }

  static ofCallee(search: Search, mention: Mention): Access[] {
    const accesses = new Accesses(search);
    accesses.#apply(mention, mention.use.effects, { layers: [CALLED], depth: 0 });
    return accesses.all;
  }

  /** A name may lead to the variable through a module's namespace, or into it. */
  #visit(mention: Mention, effects: Effect[], position: Position, frame?: Frame): void {
    const start = moved(withManner(withManner(position, mention), mention.use), mention.steps);
    if (start) this.#apply(mention, effects, start, frame);
  }

  #hold(variable: Variable, position: Position, frame?: Frame): void {
    const { program, admits } = this.search;
    const isLocal = frame?.module === variable.module && contains(frame.span, variable.binding.at);
    const ownFrame = isLocal ? frame : undefined;
    const key = `${keyOf(position)} ${ownFrame && this.#idOf(ownFrame)}`;
    if (!isFirstVisit(getOrMake(this.#held, variable.binding, () => new Set()), key)) return;
    for (const mention of program.mentionsOf(variable).filter((each) => admits?.(variable, each) ?? true)) {
      this.#visit(mention, mention.use.effects.filter(({ kind }) => kind !== "assign"), position, ownFrame);
    }
  }

  #idOf(frame: Frame): string {
    return `${frame.span.start} ${[...this.#frames.get(frame.span)!.values()].indexOf(frame)}`;
  }

  #apply(mention: Mention, effects: Effect[] = [], from: Position, frame?: Frame): void {
    this.#nesting++;
    for (const effect of effects) {
      const position = moved(withManner(from, effect), effect.steps);
      const event = { effect, mention, frame, position: position ?? from };
      this.#runAccessors({ ...event, position: from });
      if (!position) continue;
      if (position.layers.length > MAX_LAYERS || this.#nesting > MAX_NESTING) this.#report("escape", event);
      else this.#act(event);
    }
    this.#nesting--;
  }

  #act(event: Event): void {
    const { effect, mention: { module }, position } = event;
    switch (effect.kind) {
      case "read":
      case "handover":
      case "escape":
        return this.#report(effect.kind, event);
      case "assign":
      case "mutate":
        return this.#write(event, effect.name);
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
        const isNamesake = namesakeCallsIn(this.search.program, module).some(({ end }) => end === effect.callAt);
        return this.#report(isNamesake ? "escape" : "read", { ...event, position: { ...position, isIndirect: true } });
      }
    }
  }

  #write(event: Event, key = ANY): void {
    const { position } = event;
    if (position.layers.length > 0) return;
    this.#report("write", { ...event, position: { ...position, member: position.member ?? key } });
  }

  #alias(event: Event): void {
    const { effect, mention: { module }, position, frame } = event;
    const variable = this.search.program.variableOf(module, effect.to!);
    const isFollowed = variable && (!effect.isStore || variable.binding.literal?.isNew);
    if (!isFollowed) return this.#report("escape", event);
    this.#hold(variable, withManner(position, { isIndirect: effect.isStore }), frame);
  }

  #return(event: Event): void {
    const { effect, mention, position, frame } = event;
    const fn = functionAt(mention.module, effect.calleeAt!)!;
    const isNamed = fn.span.fn!.binding !== undefined;
    if (!isNamed || fn.span === this.search.root.span) this.#report("read", event);
    if (frame?.span !== fn.span) {
      return this.#apply(mentionOf(fn), fn.span.fn!.effects, withManner(position, { isIndirect: !isNamed }), frame);
    }
    const result = { ...position, layers: position.layers.slice(1), isIndirect: true };
    if (frame.results.has(keyOf(result))) return;
    frame.results.set(keyOf(result), result);
    for (const caller of [...frame.callers]) this.#continue(caller, result);
  }

  /** Goes on with what happens to the result of a call. */
  #continue({ mention, effect, frame }: Event, position: Position | undefined): void {
    if (position) this.#apply(mention, effect.result, position, frame);
  }

  #call(event: Event): void {
    const { position } = event;
    if (position.layers[0] === CALLED) return this.#report("call", event);
    if (position.layers[0] === RESULT) this.#continue(event, moved(position, [`.${RESULT}`]));
    else this.#report("read", event);
  }

  #method(event: Event): void {
    const { effect, mention, position, frame } = event;
    const { program, methodsNamed, hasOwnMethod } = this.search;
    const name = effect.name!;
    const isInside = position.layers.length === 0;
    const isBuiltIn = isBuiltInMethod(name) && !(isInside && position.depth === 0 && hasOwnMethod(name));
    const member = moved(position, [`.${name}`]);
    if (member && (!isInside || !isBuiltIn)) {
      this.#call({ ...event, position: withManner(member, { isIndirect: name === ANY }) });
    }
    if (isBuiltIn) this.#apply(mention, asBuiltInMethod(effect), position, frame);
    if (!isInside) {
      // A method of what holds the value reaches it through `this`.
      if (!isBuiltIn && program.functionsNamed(name).some(usesThis)) this.#report("escape", event);
      return;
    }
    const methods = effect.onCollection ? [] : methodsNamed(name);
    const isGuess = name === ANY || position.depth > 0;
    for (const method of methods) {
      this.#enterMethod(method, { ...event, position: withManner(position, { isIndirect: isGuess }) });
    }
    if (methods.length > 0 && name !== ANY) return;
    const mayChange = isBuiltIn ? effect.discarded && !isWrite(effect) && name !== "forEach" : true;
    const isLent = name === ANY || mention.module.borrowedMethods.includes(name);
    if (mayChange) this.#report(isLent && !isBuiltIn ? "escape" : "handover", event);
  }

  #argument(event: Event): void {
    const { effect, mention, position, frame } = event;
    const isFunction = position.layers[0] === CALLED || position.layers[0] === RESULT;
    if (isFunction && ITERATING_METHODS.has(effect.name!)) return;
    const { functions, effects, isCached } = calleeOfArgument(this.search.program, mention, effect);
    const isGuess = isCached || (effect.name !== undefined && effects.length > 0);
    const given = withManner(position, { isIndirect: isGuess, isLater: isCached });
    for (const fn of functions) {
      const { parameters, rest } = fn.span.fn!;
      const taking = [...effect.index === undefined ? parameters.flat() : parameters[effect.index] ?? [], ...rest];
      const isInline = fn.module === mention.module && fn.span.start === effect.calleeAt;
      if (isInline) this.#apply(mention, taking, position, frame);
      else this.#enter(fn, String(effect.index), taking, { ...event, position: given });
    }
    this.#apply(mention, effects, position, frame);
  }

  /** A getter or a setter is a method that is called by its name alone. */
  #runAccessors(event: Event): void {
    const { effect, position } = event;
    const steps = effect.kind === "mutate" ? [...effect.steps ?? [], `.${effect.name}`] : effect.steps ?? [];
    for (const [index, step] of steps.entries()) {
      const accessors = step[0] === "." ? this.search.methodsNamed(step.slice(1)).filter(isAccessor) : [];
      const owner = accessors.length > 0 && moved({ ...position, isIndirect: true }, steps.slice(0, index));
      if (!owner || owner.layers.length > 0) continue;
      const rest = index < (effect.steps?.length ?? 0) ? [{ ...effect, steps: effect.steps!.slice(index + 1) }] : [];
      for (const fn of accessors) {
        this.#enterMethod(fn, { ...event, effect: { kind: "method", result: rest }, position: owner });
      }
    }
  }

  #enterMethod(fn: Piece, caller: Event): void {
    const { module, span } = fn;
    const self = span.fn!.self ?? module.spans[span.host]?.fn?.self;
    if (self !== undefined) this.#enter(fn, "this", [{ kind: "alias", to: self }], caller);
  }

  #enter(fn: Piece, parameter: string, effects: Effect[], caller: Event): void {
    const frames = getOrMake(this.#frames, fn.span, () => new Map());
    const key = `${parameter} ${keyOf(caller.position)}`;
    const isNew = !frames.has(key);
    const frame = getOrMake(frames, key, () => ({ ...fn, callers: [], accesses: new Map(), results: new Map() }));
    frame.callers.push(caller);
    for (const access of [...frame.accesses.values()]) this.#passUp(access, frame, caller);
    for (const result of [...frame.results.values()]) this.#continue(caller, result);
    if (isNew) this.#apply(mentionOf(fn), effects, caller.position, frame);
  }

  #report(kind: Access["kind"], { effect, mention, position, frame }: Event): void {
    this.#record({ ...mention, ...position, kind, effect, origin: mention }, frame);
  }

  #record(access: Access, frame: Frame | undefined): void {
    const isAtOnce = frame?.module === access.module && access.module.spans[access.use.host] === frame.span;
    if (!isAtOnce || access.kind === "escape") return void this.all.push(access);
    const { kind, origin: { module, use } } = access;
    const key = `${kind} ${keyOf(access)} ${module.path} ${kind === "read" ? use.host : use.at}`;
    if (frame.accesses.has(key)) return;
    frame.accesses.set(key, access);
    for (const caller of [...frame.callers]) this.#passUp(access, frame, caller);
  }

  /** What a function does after it has returned is not part of the call. */
  #passUp(access: Access, { span }: Frame, { mention, effect, frame }: Event): void {
    const { isAsync, kind } = span.fn!;
    const isLater = kind === "generator" || (isAsync && !effect.awaited);
    if (this.#nesting > MAX_NESTING) return void this.all.push({ ...access, isLater: true, isIndirect: true });
    this.#nesting++;
    this.#record(
      withManner({ ...access, module: mention.module, use: mention.use, path: mention.path }, {
        isLater,
        isIndirect: access.effect.isGuarded,
      }),
      frame,
    );
    this.#nesting--;
  }
}

const keyOf = (position: Position) =>
  `${position.layers} ${position.depth} ${position.member} ${MANNERS.filter((name) => position[name])}`;

function withManner<Some extends Manner>(position: Some, manner: Manner): Some {
  const added = MANNERS.filter((name) => manner[name] && !position[name]);
  return added.length === 0 ? position : { ...position, ...Object.fromEntries(added.map((name) => [name, true])) };
}

/** Nothing if the steps lead away from the value. */
function moved(position: Position, steps: string[] = []): Position | undefined {
  let { layers, depth, member } = position;
  for (const step of steps) {
    const key = step.slice(1);
    if (step === COPY) layers = layers.length > 0 ? layers : [COPY];
    else if (step[0] === "+") layers = [key, ...layers];
    else if (layers.length === 0 || layers[0] === COPY) {
      layers = [];
      depth = Math.min(depth + 1, MAX_DEPTH);
      member ??= key;
    } else if (mayBeSameKey(key, layers[0])) layers = layers.slice(1);
    else return;
  }
  return { ...position, layers, depth, member };
}

function mayBeSameKey(a: string, b: string): boolean {
  if (a === b || b === RESULT || b === CALLED) return a === b;
  return a === ANY || (b === ANY && !isBuiltInMethod(a) && a !== "length" && a !== "size");
}

const isAccessor = ({ span }: Piece) => span.fn!.isAccessor;

function usesThis({ module, span }: Piece): boolean {
  return span.fn!.self !== undefined && module.uses.some(({ binding }) => binding === span.fn!.self);
}

/** Stands for the place where a function is written. */
function mentionOf({ module, span }: { module: Module; span: Span }): Mention {
  return {
    module,
    use: { at: span.start, line: span.line, host: span.host, name: "", path: [], effects: [] },
    path: [],
  };
}
