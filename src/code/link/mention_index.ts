/** Finds every use of a variable, and of a property's name. */
import { getOrMake } from "../../base/collections.ts";
import { ANY, type Binding, type Effect, type Use } from "../syntax/summary.ts";
import type { Link, Mention, Module, Program, Variable } from "./program.ts";
import { type Viewers, viewersOf } from "./viewers.ts";

/** Which of a variable's viewers a search looks at. */
export type Among = "all" | "handlers";

export class MentionIndex {
  readonly #mentions: Record<Among, Map<Binding, Mention[]>> = { all: new Map(), handlers: new Map() };
  readonly #memberUses = new Map<string, Mention[]>();
  readonly #usesByWord = new Map<Module, Map<string | undefined, Use[]>>();
  readonly #viewers = new Map<Binding, Viewers | undefined>();

  constructor(private readonly program: Program) {}

  of(variable: Variable, among: Among): Mention[] {
    return getOrMake(this.#mentions[among], variable.binding, () => this.#find(variable, among));
  }

  ofMember(name: string): Mention[] {
    const mentionsIn = (module: Module) =>
      (getOrMake(this.#usesByWord, module, () => usesByWordIn(module)).get(name) ?? []).flatMap((use) => {
        const effects = outsideNameOf(module, use) === name ? use.effects : effectsOnMember(use.effects, name);
        return effects.length === 0 ? [] : { module, use: { ...use, effects }, path: use.path };
      });
    return getOrMake(this.#memberUses, name, () => this.program.modulesMentioning(name).flatMap(mentionsIn));
  }

  viewersOf(variable: Variable): Viewers | undefined {
    return getOrMake(this.#viewers, variable.binding, () => viewersOf(this.program, variable));
  }

  #find(variable: Variable, among: Among): Mention[] {
    const { module: home, binding } = variable;
    const viewers = this.viewersOf(variable);
    const index = home.bindings.indexOf(binding);
    const own = index < 0 ? exportsUsedIn(home) : home.usesOf(index).map((use) => mentionBy(home, use));
    if (!viewers) return own;
    return viewers[among].flatMap((module) => {
      const isSource = (specifier: string) => viewers.sources.has(this.program.resolve(specifier, module).id);
      const imports = [...module.bindings.entries()].filter(([, { from }]) => from && isSource(from.specifier));
      const imported = imports.flatMap(([index]) => module.usesOf(index)).sort((a, b) => a.at - b.at).flatMap((use) =>
        mentionsThrough(this.program.tryLink(module, use), mentionBy(module, use), variable)
      );
      const loaded = module.loads.flatMap((load) =>
        (load.use && !load.asData && this.program.specifiersOf(load, module) || []).filter(isSource).flatMap(
          (specifier) => {
            const link = this.program.imported(module, { specifier, name: "*" });
            return mentionsThrough(link, mentionBy(module, load.use!), variable);
          },
        )
      );
      return [...module === home ? own : [], ...imported, ...loaded];
    });
  }
}

const mentionBy = (module: Module, use: Use): Mention => ({ module, use, path: use.path });
const insideOf = (keys: string[]) => keys.toReversed().map((key) => `+${key}`);

/** The variable is what the name leads to, or lies in the namespace that it leads to. */
function mentionsThrough(link: Link | undefined, mention: Mention, { module: home, binding }: Variable): Mention[] {
  const { module, use } = mention;
  if (link?.kind === "variable") {
    const steps = insideOf(use.path.slice(0, Math.max(0, use.path.length - link.path.length)));
    return link.binding === binding ? [{ ...mention, path: link.path, steps }] : [];
  }
  if (link?.kind !== "module") return [];
  const indirect = { ...mention, isIndirect: true };
  if (binding.at < 0) {
    const name = module.bindings[use.binding!]?.from?.name ?? "*";
    const path = [name, ...use.path].filter((key) => key !== "*" && key !== "default");
    if (link.module !== home) return [];
    const whole = { ...indirect, path, steps: name === "*" || name === "default" ? [] : [`.${name}`] };
    return use.path[0] === "default" ? [{ ...whole, steps: ["+default"] }] : [whole];
  }
  const ways = link.module === home ? home.exportedNamesOf(binding).map((name) => [name]) : [[ANY], [ANY, ANY]];
  const prefix = use.name === "import" ? [] : use.path;
  return ways.map((keys) => ({ ...indirect, path: [], steps: insideOf([...prefix, ...keys]) }));
}

/** The uses of `exports` and `module.exports`, but for the statements that fill them, which count as code. */
function exportsUsedIn(module: Module): Mention[] {
  const uses = module.uses.filter(({ binding, name }) => binding === undefined && /^(module|exports)$/.test(name));
  return uses.filter(({ host }) => host !== -1).map((use) => ({
    ...mentionBy(module, use),
    steps: use.name === "module" ? ["+exports"] : [],
    isIndirect: true,
  }));
}

/** An export of CommonJS, or a property of the global object, is also known by its name alone. */
function outsideNameOf({ bindings }: Module, { binding, name }: Use): string | undefined {
  return binding === undefined ? name : bindings[binding].from?.name;
}

function usesByWordIn(module: Module): Map<string | undefined, Use[]> {
  const wordsIn = (effects: Effect[] = []): (string | undefined)[] =>
    effects.flatMap((
      { name, steps = [], result },
    ) => [name, ...steps.map((step) => step.slice(1)), ...wordsIn(result)]);
  const index = new Map<string | undefined, Use[]>();
  for (const use of [...module.uses, ...module.loads.flatMap(({ use }) => use ?? [])]) {
    for (const word of new Set([outsideNameOf(module, use), ...wordsIn(use.effects)])) {
      getOrMake(index, word, () => []).push(use);
    }
  }
  return index;
}

/** A call of a method becomes a call of the property. */
function effectsOnMember(effects: Effect[] = [], name: string): Effect[] {
  return effects.flatMap((effect): Effect[] => {
    const later = effectsOnMember(effect.result, name).map((each) => ({ ...each, isIndirect: true }));
    const isNamed = effect.name === name && (effect.kind === "method" || effect.kind === "mutate");
    if (isNamed) return [{ ...effect, kind: effect.kind === "method" ? "call" : "mutate", steps: [] }, ...later];
    const index = name === ANY ? -1 : effect.steps?.indexOf(`.${name}`) ?? -1;
    return index < 0 ? later : [{ ...effect, steps: effect.steps!.slice(index + 1) }, ...later];
  });
}
