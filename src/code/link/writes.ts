/** Finds the places in a program that may change a variable's value, also through aliases, arguments and methods. */
import { isFirstVisit } from "../../base/collections.ts";
import { MUTATING_METHODS, MUTATING_NAME } from "../syntax/builtin_methods.ts";
import { AS_THIS } from "../syntax/indirect.ts";
import { contains, type Effect, encloses, type Use, useAt, within } from "../syntax/summary.ts";
import { withMentioned } from "./mentioned.ts";
import { looseMentionsOf, mentionsOfGlobal } from "./other_names.ts";
import {
  functionsIn,
  isRepeated,
  type Mention,
  type Module,
  type Piece,
  piecesOf,
  type Program,
  type Variable,
} from "./program.ts";
import { NoSource, orNoSource } from "./sources.ts";
import { Values } from "./values.ts";

interface Change {
  /** False where it goes into code that cannot be seen, and only may be a write. */
  certain: boolean;
  /** It is not certain, but made by a detour that the source shows, such as `apply`. */
  likely?: boolean;
  /** It hands the value to an object whose methods change it, at a time that is not known. */
  isDeferred?: boolean;
}

export interface Write extends Mention, Change {
  effect: Effect;
  /** The one property that it changes, if known. */
  member?: string;
}

/** A variable through which the original value can be reached. A getter is a function that returns it. */
interface Holder extends Variable {
  role: "itself" | "alias" | "getter";
  /** The outer layers of its value that are not part of the original, and the property that leads into them. */
  layers: number;
  under?: string;
}

const CERTAIN: Change = { certain: true };
const LIKELY: Change = { certain: false, likely: true };
const POSSIBLE: Change = { certain: false };

function strongest(changes: (Change | undefined)[]): Change | undefined {
  return changes.find((change) => change?.certain) ?? changes.find((change) => change?.likely);
}

function byDetour(write: Write, { isDeferred }: Pick<Effect, "isDeferred"> = {}): Write[] {
  return strongest([write]) ? [{ ...write, ...LIKELY, isDeferred: write.isDeferred || isDeferred }] : [];
}

/** Aliases wrapped in more new layers than this are not followed. */
const MAX_LAYERS = 4;
/** A value that is handed on more often than this counts as changed. To follow it further might overflow the stack. */
const MAX_HANDOVERS = 150;

export function writesTo(program: Program, variable: Variable): Write[] {
  const { module, binding } = variable;
  const finder = new WriteFinder(program, variable);
  const seen = new Set<string>();
  // In `const { get, put } = makeStore()`, a call of one may change what the other gives.
  const siblings = module.bindings.filter((other) => other !== binding && binding.spans.includes(other.spans[0]));
  const direct = finder.find({ module, binding, role: "itself", layers: 0 }, seen);
  const shared = siblings.flatMap((binding) => finder.find({ module, binding, role: "alias", layers: 0 }, seen));
  return [...direct, ...shared.filter(({ effect }) => effect.kind === "call"), ...finder.findInKeepers(seen)];
}

export const placeOf = ({ module, use }: Write): string => `${module.path}:${use.line}`;

/** `ns.helper()` on a namespace is a call of the helper, not a method call on it. */
export function effectsOf({ use, path }: Mention): Effect[] {
  if (path.length > 0 || use.path.length === 0) return use.effects;
  return use.effects.map((effect, i) => i === 0 && effect.kind === "method" ? { ...effect, kind: "call" } : effect);
}

const keyOf = ({ module, binding, layers, under }: Holder) =>
  `${module.path} ${binding.at} ${binding.name} ${layers} ${under}`;

class WriteFinder {
  #makers?: Piece[];
  #isStateful?: boolean;
  readonly #changed = new Map<string, Change>();
  readonly #unchanged = new Set<string>();
  /** The keys of `#unchanged`, in the order that they came in. */
  readonly #entered: string[] = [];
  #handovers = 0;
  /** How many calls the search has gone into, and the lasting variables that those functions put the value in. */
  #depth = 0;
  readonly #keepers: Holder[] = [];

  constructor(private readonly program: Program, private readonly original: Variable) {}

  find(holder: Holder, seen: Set<string>): Write[] {
    const { binding, layers } = holder;
    if (layers > MAX_LAYERS || !isFirstVisit(seen, keyOf(holder))) return [];
    const mentions = this.program.mentionsOf(holder);
    if (binding.primitive && !mentions.some(({ use }) => use.effects[0]?.kind === "assign")) return [];
    const writesAt = (mention: Mention) => this.#writesAt(mention, holder, seen);
    this.#handovers++;
    const writes = mentions.flatMap(writesAt);
    const loose = looseMentionsOf(this.program, holder).flatMap(writesAt);
    this.#handovers--;
    return [...writes, ...loose.flatMap((write) => byDetour(write))];
  }

  /** After `register(value)`, a change through the registry happens where it is written, and not in that call. */
  findInKeepers(seen: Set<string>): Write[] {
    const writes: Write[] = [];
    // The list grows while it is walked.
    for (const keeper of this.#keepers) writes.push(...this.find(keeper, seen));
    return writes.flatMap((write) => byDetour(write));
  }

  #writesAt(mention: Mention, holder: Holder, seen: Set<string>): Write[] {
    const { path, use } = mention;
    // Of an object that holds the value in one property, the others are no concern, but for its methods.
    const isOfMember = path.length > (use.effects[0]?.kind === "method" ? 1 : 0);
    if (holder.under !== undefined && isOfMember && path[0] !== holder.under) return [];
    const indirect = (use.indirectEffects ?? []).flatMap((effect) =>
      this.#writesBy(effect, mention, holder, seen).flatMap((write) => byDetour(write, effect))
    );
    return [...indirect, ...effectsOf(mention).flatMap((effect) => this.#writesBy(effect, mention, holder, seen))];
  }

  #writesBy(effect: Effect, mention: Mention, { binding, role, layers: outer }: Holder, seen: Set<string>): Write[] {
    if (effect.kind === "assign") return role === "itself" ? [{ ...mention, ...CERTAIN, effect }] : [];
    if (Boolean(effect.onResult) !== (role === "getter")) return [];
    if (this.#handovers > MAX_HANDOVERS) return [{ ...mention, ...LIKELY, effect }];
    const { path } = mention;
    const layers = Math.max(outer + effect.gain, effect.floor);
    if (effect.global) return this.#writesToGlobal(effect, layers, seen);
    if (effect.kind === "alias") return this.#writesToAlias(mention.module, effect, layers, seen);
    if (effect.kind !== "argument" && layers > 0) return [];
    const change = effect.kind === "argument"
      ? this.#changeByCallee(mention, effect, layers)
      : this.#changeByAnyMethod(mention, effect) ?? this.#changeBy(effect);
    const isOneMember = role === "itself" && !binding.hasGetters && (effect.kind === "mutate" || path.length > 1);
    return change ? [{ ...mention, ...change, effect, member: isOneMember ? path[0] : undefined }] : [];
  }

  #writesToAlias(module: Module, { to, under, returned }: Effect, layers: number, seen: Set<string>): Write[] {
    const binding = module.bindings[to!];
    const link = binding.from && orNoSource(() => this.program.imported(module, binding.from!));
    const isImported = link && !(link instanceof NoSource) && link.kind === "variable";
    const variable = isImported ? { module: link.module, binding: link.binding } : { module, binding };
    const alias: Holder = { ...variable, layers, under, role: returned ? "getter" : "alias" };
    if (isImported || (this.#depth > 0 && !returned && !isRepeated(alias))) this.#keepers.push(alias);
    return isImported ? [] : this.find(alias, seen);
  }

  #writesToGlobal({ global, under }: Effect, layers: number, seen: Set<string>): Write[] {
    if (!isFirstVisit(seen, `${global} ${layers}`)) return [];
    return mentionsOfGlobal(this.program, global!).flatMap((mention) => {
      // Each `globalThis.` before the name is a layer more.
      const outer = mention.use.path.length - mention.path.length;
      return this.#writesAt(mention, { ...this.original, role: "alias", layers: layers + outer, under }, seen);
    });
  }

  /** `object[name]()` may be a call of any of its methods. */
  #changeByAnyMethod({ module, use }: Mention, effect: Effect): Change | undefined {
    if (effect.kind !== "method" || effect.name !== "") return;
    const names = new Values(this.program).memberNamesOf(module, use);
    return strongest(names.map((name) => this.#changeBy({ ...effect, name }))) && LIKELY;
  }

  #changeBy({ kind, name, discarded }: Effect): Change | undefined {
    if (kind === "mutate") return CERTAIN;
    if (kind === "call") {
      this.#isStateful ??= this.original.binding.fn === undefined &&
        this.#functions().some((fn) => this.#keepsState(fn));
      return this.#isStateful ? CERTAIN : undefined;
    }
    const methods = this.#functions().filter(({ span }) => span.fn!.member === name);
    if (methods.some((method) => this.#keepsState(method))) return CERTAIN;
    if (methods.length > 0) return strongest(methods.map((method) => this.#changeToThis(method)));
    if (MUTATING_METHODS.has(name!)) return CERTAIN;
    return discarded && name !== "forEach" ? POSSIBLE : undefined;
  }

  /** The functions in the code that made the original value, among which are its methods. */
  #functions(): Piece[] {
    return this.#makers ??= piecesOf(this.original)
      .flatMap((piece) => withMentioned(this.program, piece))
      .flatMap(({ module, span }) => functionsIn(module, (_, inner) => encloses(span, inner)));
  }

  /** A closure that changes a variable of the function that made it, such as a seeded random generator. */
  #keepsState({ module, span }: Piece): boolean {
    return within(module.uses, span).some(({ binding, effects, host }) => {
      const state = module.bindings[binding!];
      if (!state || contains(span, state.at) || module.spans[host] !== span) return false;
      const scope = module.scopes[state.scope];
      const isPrivate = scope.repeated &&
        !(module === this.original.module && contains(scope, this.original.binding.at));
      return isPrivate &&
        effects.some(({ kind, name, floor, lazy }) =>
          !lazy && floor === 0 &&
          (kind === "assign" || kind === "mutate" || (kind === "method" && MUTATING_METHODS.has(name!)))
        );
    });
  }

  /** Recursion counts as no change: whatever the function does, it does on the way in. */
  #changedThrough(module: Module, index: number, layers: number, under?: string): Change | undefined {
    const holder: Holder = { module, binding: module.bindings[index], role: "alias", layers, under };
    const key = keyOf(holder);
    if (this.#changed.has(key) || !isFirstVisit(this.#unchanged, key)) return this.#changed.get(key);
    const position = this.#entered.push(key) - 1;
    this.#depth++;
    const write = strongest(this.find(holder, new Set()).filter(({ effect }) => !effect.lazy));
    this.#depth--;
    if (!write) return;
    // What was entered after this one took it for unchanged.
    for (const later of this.#entered.splice(position)) this.#unchanged.delete(later);
    this.#changed.set(key, write.certain ? CERTAIN : LIKELY);
    return this.#changed.get(key);
  }

  #changeToThis({ module, span }: Piece): Change | undefined {
    const self = span.fn!.self ?? module.spans[span.host]?.fn?.self;
    return self === undefined ? undefined : this.#changedThrough(module, self, 0);
  }

  /** A constructor is taken to keep a parameter in the field of the same name. */
  #changeByKeeper({ module, span }: Piece, index: number, layers: number): Change | undefined {
    const { name, parameters, binding } = span.fn!;
    const field = name === "constructor" && module.bindings[parameters[index]?.[0]?.binding]?.name;
    const type = field && module.spans.find(({ fn }) => fn?.kind === "class" && fn.binding === binding);
    if (!type) return;
    const methods = functionsIn(
      module,
      ({ self }, inner) => self !== undefined && inner !== type && encloses(type, inner),
    );
    const change = strongest(
      methods.flatMap(({ span: { fn } }) =>
        [field, `_${field}`, `#${field}`].map((under) => this.#changedThrough(module, fn!.self!, layers + 1, under))
      ),
    );
    return change && { ...change, isDeferred: true };
  }

  #changeToParameter({ module, span }: Piece, index: number, layers: number): Change | undefined {
    if (index === AS_THIS) return layers === 0 ? this.#changeToThis({ module, span }) : undefined;
    const { parameters } = span.fn!;
    const targets = parameters[index] ?? parameters.at(-1)?.filter(({ depth }) => depth < 0) ?? [];
    return strongest(
      targets.map(({ binding, depth }) => this.#changedThrough(module, binding, Math.max(layers - depth, 0))),
    );
  }

  #changeByCallee({ module }: Mention, effect: Effect, layers: number): Change | undefined {
    const { calleeAt, index, name, discarded } = effect;
    const callee = useAt(module, calleeAt!);
    const link = callee && this.program.tryLink(module, callee);
    const byUnseenCode = layers === 0 && discarded ? POSSIBLE : undefined;
    if (link?.kind === "global" || link?.kind === "library") return;
    if (link?.kind === "package" || link?.kind === "builtin") {
      if (layers === 0 && index === 0 && MUTATING_NAME.test(link.path.at(-1) ?? "")) return CERTAIN;
      return link.kind === "package" ? byUnseenCode : undefined;
    }
    const targets = link?.kind === "variable" && link.path.length === 0
      ? functionsIn(link.module, (fn) => link.module.bindings[fn.binding!] === link.binding)
      : this.program.functionsNamed(name ?? callee?.name);
    if (targets.length === 0) return (callee && this.#changeByWrapped(module, callee, index!, layers)) ?? byUnseenCode;
    return strongest([
      ...targets.map((target) => this.#changeByKeeper(target, index!, layers)),
      ...targets.map((target) => this.#changeToParameter(target, index!, layers)),
    ]);
  }

  /** The callee is a variable that got a function from `cached`, `bind` or a factory. */
  #changeByWrapped(module: Module, callee: Use, index: number, layers: number): Change | undefined {
    const values = new Values(this.program).of(module, callee).filter((value) => value.kind === "function");
    return strongest(values.map(({ piece }) => this.#changeToParameter(piece, index, layers))) && LIKELY;
  }
}
