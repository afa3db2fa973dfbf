/** Finds the places in a program that may change a variable's value, also through aliases, arguments and methods. */
import { getOrMake, isFirstVisit } from "../../base/collections.ts";
import type { Binding, Effect } from "../syntax/summary.ts";
import { CalleeChanges, MAX_DEPTH } from "./callee_changes.ts";
import { atMostLikely, CERTAIN, type Change, type Holder, keyOf, LIKELY, strongest, type Write } from "./change.ts";
import { looseMentionsOf, mentionsOfGlobal, selvesAround } from "./other_names.ts";
import { isRepeated, type Mention, type Module, type Program, type Variable } from "./program.ts";
import { NoSource, orNoSource } from "./sources.ts";

function byDetour(write: Write, { isDeferred }: Pick<Effect, "isDeferred"> = {}): Write[] {
  const change = atMostLikely(strongest([write]));
  return change ? [{ ...write, ...change, isDeferred: write.isDeferred || isDeferred }] : [];
}

/** Aliases wrapped in more new layers than this are not followed. */
const MAX_LAYERS = 4;
/** A value that is handed on more often than this counts as changed. To follow it further might overflow the stack. */
const MAX_HANDOVERS = 150;

const known = new WeakMap<Program, Map<Binding, Write[]>>();

export function writesTo(program: Program, variable: Variable): Write[] {
  return getOrMake(getOrMake(known, program, () => new Map()), variable.binding, () => findWrites(program, variable));
}

function findWrites(program: Program, variable: Variable): Write[] {
  const { module, binding } = variable;
  const finder = new WriteFinder(program, variable);
  const seen = new Set<string>();
  // In `const { get, put } = makeStore()`, a call of one may change what the other gives.
  const siblings = module.bindings.filter((other) => other !== binding && binding.spans.includes(other.spans[0]));
  const direct = finder.find({ module, binding, role: "itself", layers: 0 }, seen);
  const shared = siblings.flatMap((binding) => finder.find({ module, binding, role: "alias", layers: 0 }, seen));
  return [...direct, ...shared.filter(({ effect }) => effect.kind === "call"), ...finder.findPostponed(seen)];
}

export const placeOf = ({ module, use }: Write): string => `${module.path}:${use.line}`;

/** `ns.helper()` on a namespace is a call of the helper, not a method call on it. */
export function effectsOf({ use, path }: Mention): Effect[] {
  if (path.length > 0 || use.path.length === 0) return use.effects;
  return use.effects.map((effect, i) => i === 0 && effect.kind === "method" ? { ...effect, kind: "call" } : effect);
}

type Search = (seen: Set<string>) => Write[];

class WriteFinder {
  readonly #callees: CalleeChanges;
  #handovers = 0;
  /** The searches that begin where the value has been put away: in a registry, a field, a global or a method's result. */
  readonly #postponed: Search[] = [];

  constructor(private readonly program: Program, private readonly original: Variable) {
    this.#callees = new CalleeChanges(program, original, (holder) => this.find(holder, new Set()));
  }

  find(holder: Holder, seen: Set<string>): Write[] {
    const { binding, layers } = holder;
    if (layers > MAX_LAYERS || !isFirstVisit(seen, keyOf(holder))) return [];
    // A call does not change a function, unless that returns the value.
    const among = holder.role === "itself" ? "handlers" : "all";
    const mentions = this.program.mentionsOf(holder, among);
    if (binding.primitive && !mentions.some(({ use }) => use.effects[0]?.kind === "assign")) return [];
    const writes: Write[] = [];
    this.#handovers++;
    for (const mention of mentions) {
      const found = this.#writesAt(mention, holder, seen);
      writes.push(...found);
      // So far inside other functions, all that counts is whether there is a change.
      if (this.#callees.depth > MAX_DEPTH && found.some(({ certain, effect }) => certain && !effect.lazy)) break;
    }
    const loose = looseMentionsOf(this.program, holder, among).flatMap((mention) =>
      this.#writesAt(mention, holder, seen)
    );
    this.#handovers--;
    return [...writes, ...loose.flatMap((write) => byDetour(write))];
  }

  /** After `register(value)`, a change through the registry happens where it is written, and not in that call. */
  findPostponed(seen: Set<string>): Write[] {
    const writes: Write[] = [];
    // The list grows while it is walked.
    for (const search of this.#postponed) writes.push(...search(seen));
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

  #writesBy(effect: Effect, mention: Mention, holder: Holder, seen: Set<string>): Write[] {
    const { binding, role, layers: outer } = holder;
    if (effect.kind === "assign") return role === "itself" ? [{ ...mention, ...CERTAIN, effect }] : [];
    if (Boolean(effect.onResult) !== (role === "getter")) return [];
    if (this.#handovers > MAX_HANDOVERS) return [{ ...mention, ...LIKELY, effect }];
    const { path } = mention;
    const layers = Math.max(outer + effect.gain, effect.floor);
    if (effect.kind === "alias" && effect.to !== undefined) {
      return this.#writesToAlias(mention.module, effect, layers, seen);
    }
    if (effect.kind === "alias") {
      this.#postponed.push(...this.#searchesAfter(effect, mention, layers));
      return [];
    }
    const under = effect.under ?? (effect.gain === 0 ? holder.under : undefined);
    const change = this.#changeBy(effect, mention, { ...holder, layers, under });
    const isOneMember = role === "itself" && !binding.hasGetters && (effect.kind === "mutate" || path.length > 1);
    return change ? [{ ...mention, ...change, effect, member: isOneMember ? path[0] : undefined }] : [];
  }

  #changeBy(effect: Effect, mention: Mention, holder: Holder): Change | undefined {
    if (effect.kind === "argument" || holder.layers === 0) {
      const change = effect.kind === "mutate" ? CERTAIN : this.#callees.changeBy(mention, effect, holder);
      return effect.isGuarded ? atMostLikely(change) : change;
    }
    const isOwnMethod = effect.kind === "method" && effect.gain === 0 && this.#callees.depth <= MAX_DEPTH;
    return isOwnMethod ? this.#callees.changeByContainer(mention, holder) : undefined;
  }

  #writesToAlias(module: Module, { to, under, returned }: Effect, layers: number, seen: Set<string>): Write[] {
    const binding = module.bindings[to!];
    const link = binding.from && orNoSource(() => this.program.imported(module, binding.from!));
    const isImported = link && !(link instanceof NoSource) && link.kind === "variable";
    const variable = isImported ? { module: link.module, binding: link.binding } : { module, binding };
    const alias: Holder = { ...variable, layers, under, role: returned ? "getter" : "alias" };
    const { depth } = this.#callees;
    const isKept = isImported || (depth > 0 && !returned && !isRepeated(alias));
    if (isKept && depth <= MAX_DEPTH) this.#postponed.push((seen) => this.find(alias, seen));
    return isImported ? [] : this.find(alias, seen);
  }

  /** For an alias that is no variable. */
  #searchesAfter({ global, isField, name, under }: Effect, { module, use }: Mention, layers: number): Search[] {
    const { program, original } = this;
    const { depth } = this.#callees;
    const holder: Holder = { ...original, role: "alias", layers, under };
    if (global) return depth <= MAX_DEPTH ? [(seen) => this.#writesToGlobal(global, holder, seen)] : [];
    // A parameter in a field is another object in each instance, so the call that passes it is judged instead.
    if (isField && depth === 0) {
      return selvesAround(program, module, use.at).map((self) => (seen) => this.find({ ...holder, ...self }, seen));
    }
    if (!name || depth > 1 || original.binding.fn !== undefined) return [];
    // A method is known by its name alone, which says little if several have it.
    if (depth === 0 && program.functionsNamed(name).length > 1) return [];
    // One that returns a part of its `this` gives the value only where it is called on the value.
    const calls = depth === 0 ? program.usesOfMember(name) : program.mentionsOf(original);
    return [(seen) => this.#writesToResults(name, calls, { ...holder, under: undefined }, seen)];
  }

  #writesToResults(method: string, calls: Mention[], holder: Holder, seen: Set<string>): Write[] {
    const isNew = ({ module, use }: Mention) =>
      isFirstVisit(seen, `${module.path} ${use.at} ${method}() ${holder.layers}`);
    if (holder.layers > MAX_LAYERS) return [];
    return calls.filter(isNew).flatMap((call) => {
      const effects = call.use.resultEffects?.filter(({ resultOf }) => resultOf === method) ?? [];
      return effects.flatMap((effect) => this.#writesBy(effect, call, holder, seen));
    });
  }

  #writesToGlobal(name: string, holder: Holder, seen: Set<string>): Write[] {
    if (holder.layers > MAX_LAYERS || !isFirstVisit(seen, `${name} ${holder.layers}`)) return [];
    return mentionsOfGlobal(this.program, name).flatMap((mention) => {
      // Each `globalThis.` before the name is a layer more.
      const outer = mention.use.path.length - mention.path.length;
      return this.#writesAt(mention, { ...holder, layers: holder.layers + outer }, seen);
    });
  }
}
