/** Finds the places in a program that may change a variable's value, also through aliases, arguments and methods. */
import { MUTATING_METHODS, MUTATING_NAME } from "../syntax/builtin_methods.ts";
import { contains, type Effect, encloses, within } from "../syntax/summary.ts";
import { mentionedBy } from "./mentioned.ts";
import { type Mention, type Piece, piecesOf, type Program, type Variable } from "./program.ts";

export interface Write extends Mention {
  effect: Effect;
  /** False where it goes into code that cannot be seen, and only may be a write. */
  certain: boolean;
  /** The one property that it changes, if known. */
  member?: string;
}

/** Aliases wrapped in more new layers than this are not followed. */
const MAX_LAYERS = 4;

export function writesTo(program: Program, variable: Variable): Write[] {
  return new WriteFinder(program, variable).find(variable, 0, "itself", new Set());
}

/** `ns.helper()` on a namespace is a call of the helper, not a method call on it. */
export function effectsOf({ use, path }: Mention): Effect[] {
  if (path.length > 0 || use.path.length === 0) return use.effects;
  return use.effects.map((effect, i) => i === 0 && effect.kind === "method" ? { ...effect, kind: "call" } : effect);
}

function keyOf({ module, binding }: Variable, layers: number): string {
  return `${module.path} ${binding.at} ${binding.name} ${layers}`;
}

class WriteFinder {
  #makers?: Piece[];
  #isStateful?: boolean;
  readonly #changed = new Set<string>();
  readonly #unchanged = new Set<string>();

  constructor(private readonly program: Program, private readonly original: Variable) {}

  /** `layers` counts the outer layers of this variable's value that are not part of the original. */
  find(variable: Variable, layers: number, role: "itself" | "alias" | "getter", seen: Set<string>): Write[] {
    const { binding } = variable;
    if (layers > MAX_LAYERS || seen.size === seen.add(keyOf(variable, layers)).size) return [];
    const mentions = this.program.mentionsOf(variable);
    const reassigned = mentions.some(({ use }) => use.effects[0]?.kind === "assign");
    return mentions.flatMap((mention) =>
      effectsOf(mention).flatMap((effect): Write[] => {
        const write = { ...mention, effect, certain: true };
        if (effect.kind === "assign") return role === "itself" ? [write] : [];
        if ((binding.primitive && !reassigned) || Boolean(effect.onResult) !== (role === "getter")) return [];
        const level = Math.max(layers + effect.gain, effect.floor);
        if (effect.kind === "alias") {
          const alias = { module: mention.module, binding: mention.module.bindings[effect.to!] };
          return this.find(alias, level, effect.returned ? "getter" : "alias", seen);
        }
        const certain = effect.kind === "argument"
          ? this.#changesArgument(mention, effect, level)
          : level === 0 && this.#changes(effect);
        const member = role === "itself" && (effect.kind === "mutate" || mention.path.length > 1)
          ? mention.path[0]
          : undefined;
        return certain === false ? [] : [{ ...write, certain: certain === true, member }];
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
  #changedThrough(variable: Variable, layers: number): boolean {
    const key = keyOf(variable, layers);
    if (this.#changed.has(key)) return true;
    if (this.#unchanged.size === this.#unchanged.add(key).size) return false;
    if (!this.find(variable, layers, "alias", new Set()).some(({ certain, effect }) => certain && !effect.lazy)) {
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

  #changesArgument(
    { module }: Mention,
    { calleeAt, index, name, discarded }: Effect,
    layers: number,
  ): boolean | "maybe" {
    const [callee] = within(module.uses, { start: calleeAt!, end: calleeAt! + 1 });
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
    return targets.some(({ module, span: { fn } }) =>
      (fn!.parameters[index!] ?? fn!.parameters.at(-1)?.filter(({ depth }) => depth < 0) ?? []).some((
        { binding, depth },
      ) => this.#changedThrough({ module, binding: module.bindings[binding] }, Math.max(layers - depth, 0)))
    );
  }
}
