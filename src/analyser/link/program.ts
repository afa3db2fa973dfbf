/** The modules of a program, with searches through all of them: for the uses of a variable, and of a name. */
import { getOrMake, groupBy } from "../../base/collections.ts";
import { ANY, type Binding, type Effect, type Reexport, type Use } from "../syntax/summary.ts";
import { type Link, ModuleGraph } from "./graph.ts";
import { functionsIn, type Mention, type Module, type Piece, type Variable } from "./module.ts";

/** Which of a variable's importers a search looks at. */
export type Among = "all" | "handlers";

export class Program extends ModuleGraph {
  readonly #mentions: Record<Among, Map<Binding, Mention[]>> = { all: new Map(), handlers: new Map() };
  readonly #memberUses = new Map<string, Mention[]>();
  readonly #usesByWord = new Map<Module, Map<string | undefined, Use[]>>();
  readonly #importers = new Map<Binding, Importers | undefined>();
  readonly #imports = new Map<Module, Map<string, Binding[]>>();
  readonly #importUses = new Map<Binding[], Map<Binding | undefined, Use[]>>();
  readonly #borrowed = new Map<string, boolean>();
  readonly #functions = new Map<string, Piece[]>();

  /** Every use of a variable, in any module and under any name. Among `handlers`, calls of a function may be missing. */
  mentionsOf(variable: Variable, among: Among = "all"): Mention[] {
    return getOrMake(this.#mentions[among], variable.binding, () => this.#find(variable, among));
  }

  isAssigned(variable: Variable): boolean {
    return this.mentionsOf(variable, "handlers").some(({ use }) => use.effects[0]?.kind === "assign");
  }

  /** The modules that may only call a function, which a search among `handlers` passes over. */
  mereCallersOf(variable: Variable): Module[] {
    return this.#importersOf(variable)?.mereCallers ?? [];
  }

  /** Every use whose value leads to a property of that name. Its effects are what is done with that property. */
  usesOfMember(name: string): Mention[] {
    const mentionsIn = (module: Module) =>
      (getOrMake(this.#usesByWord, module, () => usesByWordIn(module)).get(name) ?? []).flatMap((use) => {
        const effects = outsideNameOf(module, use) === name ? use.effects : effectsOnMember(use.effects, name);
        return effects.length === 0 ? [] : { module, use: { ...use, effects }, path: use.path };
      });
    return getOrMake(this.#memberUses, name, () => this.modulesMentioning(name).flatMap(mentionsIn));
  }

  /** Every function or method of that name, for a call whose target the source does not fix. */
  functionsNamed(name: string | undefined): Piece[] {
    if (name === undefined) return [];
    const named = (module: Module) => functionsIn(module, (fn) => name === ANY || (fn.member ?? fn.name) === name);
    return getOrMake(this.#functions, name, () => this.modulesMentioning(name).flatMap(named));
  }

  /** Whether some property of that name is given what may be a function of another name. */
  mayBeBorrowed(name: string): boolean {
    const lends = ({ borrowedMethods }: Module) => borrowedMethods.includes(name);
    return getOrMake(this.#borrowed, name, () => this.modulesMentioning(name).some(lends));
  }

  #importersOf(variable: Variable): Importers | undefined {
    return getOrMake(this.#importers, variable.binding, () => importersOfExport(this, variable));
  }

  /** The uses of what a module imports from another, by the variable that they lead to, if they lead to one. */
  #usesOfImports(module: Module, source: string): Map<Binding | undefined, Use[]> {
    const bindingOf = (use: Use) => {
      const link = this.tryLink(module, use);
      return link?.kind === "variable" ? link.binding : undefined;
    };
    const imports = getOrMake(this.#imports, module, () => {
      const bindings = module.bindings.filter(({ from }) => from);
      return groupBy(bindings, ({ from }) => this.resolve(from!.specifier, module).id);
    }).get(source);
    if (!imports) return new Map();
    return getOrMake(
      this.#importUses,
      imports,
      () => groupBy(imports.flatMap(({ index }) => module.usesOf(index)), bindingOf),
    );
  }

  #find(variable: Variable, among: Among): Mention[] {
    const { module: home, binding } = variable;
    const importers = this.#importersOf(variable);
    const own = binding.index < 0 ? exportsUsedIn(home) : home.usesOf(binding.index).map((use) => mentionBy(home, use));
    if (!importers) return own;
    return importers[among].flatMap((module) => {
      const isSource = (specifier: string) => importers.sources.has(this.resolve(specifier, module).id);
      const uses = [...importers.sources].map((source) => this.#usesOfImports(module, source))
        .flatMap((byBinding) => [...byBinding.get(binding) ?? [], ...byBinding.get(undefined) ?? []]);
      const imported = uses.sort((a, b) => a.at - b.at).flatMap((use) =>
        mentionsThrough(this.tryLink(module, use), mentionBy(module, use), variable)
      );
      const loaded = module.loads.flatMap((load) =>
        (load.use && !load.asData && this.specifiersOf(load, module) || []).filter(isSource).flatMap(
          (specifier) => {
            const link = this.imported(module, { specifier, name: "*" });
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

// Which modules may use an export. It reads their outlines and their text, so that no other has to be summed up.

export interface Importers {
  all: Module[];
  /** Those that may do more with a function than call it. For anything else, all. */
  handlers: Module[];
  mereCallers: Module[];
  /** The paths of the modules that it can be imported from. */
  sources: ReadonlySet<string>;
}

/** Nothing for a variable that is not exported. */
function importersOfExport(program: ModuleGraph, { module: home, binding }: Variable): Importers | undefined {
  const names = home.exportedNamesOf(binding);
  const isExportsObject = binding.at < 0;
  if (names.length === 0 && !isExportsObject) return;
  // There is no record of who imports a file as text or bytes.
  const isCode = program.find(home.path) === home;
  const passers = new Set([home, ...isCode ? [] : program.modules.filter(exportsAnImport)]);
  // The set grows while it is walked.
  for (const passer of passers) for (const next of importersByKind(program, passer).reexporters) passers.add(next);
  const reexporters = [...passers].slice(1);
  names.push(...reexporters.flatMap(newNamesIn));

  const groups = [...passers].map((passer) => importersByKind(program, passer));
  const isImporter = (module: Module) => !isCode || groups.some(({ all }) => all.has(module));
  const wholesale = isExportsObject ? program.modules.filter(isImporter) : groups.flatMap(({ takers }) => takers);
  const nameless = new Set([...isCode ? [home] : program.modules.filter(mayTakeWhole), ...wholesale]);
  const all = program.inOrder([...nameless, ...program.modulesMentioning(...names).filter(isImporter)]);
  const isFunction = home.spans[binding.fn!]?.fn?.kind === "function";
  const mayHandle = (module: Module) =>
    !isFunction || nameless.has(module) || names.some((name) => module.mayHandle(name));
  const handlers = new Set(all.filter(mayHandle));
  const mereCallers = all.filter((module) => !handlers.has(module));
  const sources = new Set([home, ...reexporters].map(({ path }) => path));
  return { all, handlers: [...handlers], mereCallers, sources };
}

const mayTakeWhole = ({ loadTargets, outline }: Module) => loadTargets.length > 0 || outline.passedWhole?.length !== 0;

/** `takers` may use the module as a whole, and so use an export without its name. */
type ImportersByKind = { all: Set<Module>; reexporters: Module[]; takers: Module[] };

/** By the list of all importers, which a graph replaces when it grows. */
const kinds = new WeakMap<Module[], ImportersByKind>();

function importersByKind(program: ModuleGraph, { path }: Module): ImportersByKind {
  const takesWhole = (module: Module) => {
    const loaded = module.loadTargets.flatMap((load) => program.specifiersOf(load, module) ?? []);
    const specifiers = [...module.outline.passedWhole ?? module.imports, ...loaded];
    return specifiers.some((specifier) => program.resolve(specifier, module).id === path);
  };
  const all = program.importersOf(path);
  const sort = () => ({ all: new Set(all), reexporters: all.filter(exportsAnImport), takers: all.filter(takesWhole) });
  return getOrMake(kinds, all, sort);
}

/** Where an export comes from, if that is another module. */
function sourceOf(module: Module, target: number | Reexport): Reexport | undefined {
  return typeof target === "number" ? module.bindings[target].from : target;
}

function exportsAnImport(module: Module): boolean {
  if (!module.outline.mayReexport) return false;
  return module.starExports.length > 0 || module.exports.some(([, target]) => sourceOf(module, target));
}

const newNames = new WeakMap<Module, string[]>();

/** The names under which a module exports an import that has another name. */
function newNamesIn(module: Module): string[] {
  const isRenamed = ([name, target]: Module["exports"][number]) => (sourceOf(module, target)?.name ?? name) !== name;
  return getOrMake(newNames, module, () => module.exports.filter(isRenamed).map(([name]) => name));
}
