/** Finds the places in a program that may change a variable's value, also through aliases, arguments and methods. */
import { MUTATING_METHODS, MUTATING_NAME } from "../syntax/builtin_methods.ts";
import { contains, type Effect, encloses, useAt, within } from "../syntax/summary.ts";
import { mentionedBy } from "./mentioned.ts";
import { type Mention, type Piece, piecesOf, type Program, type Variable } from "./program.ts";

export interface Write extends Mention {
  effect: Effect;
  /** False where it goes into code that cannot be seen, and only may be a write. */
  certain: boolean;
  /** It hands the value to an object whose methods change it, at a time that is not known. */
  isDeferred?: boolean;
  /** The one property that it changes, if known. */
  member?: string;
}

/** Aliases wrapped in more new layers than this are not followed. */
const MAX_LAYERS = 4;

export function writesTo(program: Program, variable: Variable): Write[] {
  const { module, binding } = variable;
  const [finder, seen] = [new WriteFinder(program, variable), new Set<string>()];
  // In `const { get, put } = makeStore()`, a call of one may change what the other gives.
  const siblings = module.bindings.filter((other) => other !== binding && binding.spans.includes(other.spans[0]));
  return [
    ...finder.find(variable, 0, "itself", seen),
    ...siblings.flatMap((binding) => finder.find({ module, binding }, 0, "alias", seen)).filter(({ effect }) =>
      effect.kind === "call"
    ),
  ];
}

/** `ns.helper()` on a namespace is a call of the helper, not a method call on it. */
export function effectsOf({ use, path }: Mention): Effect[] {
  if (path.length > 0 || use.path.length === 0) return use.effects;
  return use.effects.map((effect, i) => i === 0 && effect.kind === "method" ? { ...effect, kind: "call" } : effect);
}

function keyOf({ module, binding }: Variable, layers: number, under?: string): string {
  return `${module.path} ${binding.at} ${binding.name} ${layers} ${under}`;
}

class WriteFinder {
  #makers?: Piece[];
  #isStateful?: boolean;
  readonly #changed = new Set<string>();
  readonly #unchanged = new Set<string>();

  constructor(private readonly program: Program, private readonly original: Variable) {}

  /** `layers` counts the outer layers of this variable's value that are not part of the original. */
  find(
    variable: Variable,
    layers: number,
    role: "itself" | "alias" | "getter",
    seen: Set<string>,
    under?: string,
  ): Write[] {
    const { binding } = variable;
    if (layers > MAX_LAYERS || seen.size === seen.add(keyOf(variable, layers, under)).size) return [];
    const mentions = this.program.mentionsOf(variable);
    const reassigned = mentions.some(({ use }) => use.effects[0]?.kind === "assign");
    // Of an object that holds the value in one property, the others are no concern, but for its methods.
    const isElsewhere = ({ path, use }: Mention) =>
      under !== undefined && path.length > (use.effects[0]?.kind === "method" ? 1 : 0) && path[0] !== under;
    return mentions.filter((mention) => !isElsewhere(mention)).flatMap((mention) =>
      effectsOf(mention).flatMap((effect): Write[] => {
        const write = { ...mention, effect, certain: true };
        if (effect.kind === "assign") return role === "itself" ? [write] : [];
        if ((binding.primitive && !reassigned) || Boolean(effect.onResult) !== (role === "getter")) return [];
        const level = Math.max(layers + effect.gain, effect.floor);
        if (effect.kind === "alias") {
          const alias = { module: mention.module, binding: mention.module.bindings[effect.to!] };
          return this.find(alias, level, effect.returned ? "getter" : "alias", seen, effect.under);
        }
        const certain = effect.kind === "argument"
          ? this.#changesArgument(mention, effect, level)
          : level === 0 && this.#changes(effect);
        const member = role === "itself" && !binding.hasGetters && (effect.kind === "mutate" || mention.path.length > 1)
          ? mention.path[0]
          : undefined;
        return certain === false
          ? []
          : [{ ...write, certain: certain !== "maybe", isDeferred: certain === "later", member }];
      })
    );
  }

  #changes({ kind, name, discarded }: Effect): boolean | "maybe" {
    if (kind === "mutate") return true;
    if (kind === "call") {
      return this.#isStateful ??= this.original.binding.fn === undefined &&
        this.#functions().some((fn) => this.#keepsState(fn));
    }
    const methods = this.#functions().filter(({ span }) => span.fn!.member === name);
    if (methods.length > 0) return methods.some((method) => this.#keepsState(method) || this.#changesThis(method));
    return MUTATING_METHODS.has(name!) || (Boolean(discarded) && name !== "forEach" && "maybe");
  }

  /** The functions in the code that made the original value, among which are its methods. */
  #functions(): Piece[] {
    return this.#makers ??= piecesOf(this.original)
      .flatMap((piece) => [piece, ...mentionedBy(this.program, piece.module, piece.span)])
      .flatMap(({ module, span }) =>
        module.spans.filter((inner) => inner.fn && encloses(span, inner)).map((span) => ({ module, span }))
      );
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
  #changedThrough(variable: Variable, layers: number, under?: string): boolean {
    const key = keyOf(variable, layers, under);
    if (this.#changed.has(key)) return true;
    if (this.#unchanged.size === this.#unchanged.add(key).size) return false;
    if (
      !this.find(variable, layers, "alias", new Set(), under).some(({ certain, effect }) => certain && !effect.lazy)
    ) {
      return false;
    }
    // What was entered after this one took it for unchanged.
    const entered = [...this.#unchanged];
    for (const later of entered.slice(entered.indexOf(key))) this.#unchanged.delete(later);
    this.#changed.add(key);
    return true;
  }

  #changesThis({ module, span }: Piece): boolean {
    const self = span.fn!.self ?? module.spans[span.host]?.fn?.self;
    return self !== undefined && this.#changedThrough({ module, binding: module.bindings[self] }, 0);
  }

  /** A constructor is taken to keep a parameter in the field of the same name. */
  #keepsAndChanges({ module, span }: Piece, index: number, layers: number): boolean {
    const name = span.fn!.name === "constructor" && module.bindings[span.fn!.parameters[index]?.[0]?.binding]?.name;
    const type = name &&
      module.spans.find(({ fn }) => fn?.binding === span.fn!.binding && fn?.signature.startsWith("class"));
    return !!type && module.spans.some((method) => {
      const self = method !== type && encloses(type, method) && module.bindings[method.fn?.self!];
      return self &&
        [name, `_${name}`, `#${name}`].some((field) =>
          this.#changedThrough({ module, binding: self }, layers + 1, field)
        );
    });
  }

  #changesArgument(
    { module }: Mention,
    { calleeAt, index, name, discarded }: Effect,
    layers: number,
  ): boolean | "maybe" | "later" {
    const callee = useAt(module, calleeAt!);
    const link = callee && this.program.tryLink(module, callee);
    if (link?.kind === "global" || link?.kind === "library") return false;
    if (link?.kind === "package" || link?.kind === "builtin") {
      const byName = index === 0 && MUTATING_NAME.test(link.path.at(-1) ?? "");
      return layers === 0 && (byName || (Boolean(discarded) && link.kind === "package" && "maybe"));
    }
    const targets = link?.kind === "variable" && link.path.length === 0
      ? link.module.spans.filter(({ fn }) => link.module.bindings[fn?.binding!] === link.binding)
        .map((span) => ({ module: link.module, span }))
      : this.program.functionsNamed(name ?? callee?.name);
    if (targets.length === 0) return layers === 0 && Boolean(discarded) && "maybe";
    if (targets.some((target) => this.#keepsAndChanges(target, index!, layers))) return "later";
    return targets.some(({ module, span: { fn } }) =>
      (fn!.parameters[index!] ?? fn!.parameters.at(-1)?.filter(({ depth }) => depth < 0) ?? []).some((
        { binding, depth },
      ) => this.#changedThrough({ module, binding: module.bindings[binding] }, Math.max(layers - depth, 0)))
    );
  }
}
