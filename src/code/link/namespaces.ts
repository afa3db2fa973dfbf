/**
 * Finds the uses of an export that go through its module's namespace as a value: `import("./a.ts").then((m) => m.k)`,
 * `require("./a.ts").k`, or a namespace that is put into a variable or passed to a function.
 */
import { getOrMake, isFirstVisit } from "../../base/collections.ts";
import { type Binding, type Effect, type Use, useAt } from "../syntax/summary.ts";
import type { Link, Mention, Module, Program, Variable } from "./program.ts";
import { NoSource, orNoSource } from "./sources.ts";

/** A name whose value holds a namespace, at any depth. A getter is a function that returns it. */
interface Carrier extends Variable {
  namespace: Module;
  isGetter?: boolean;
}

/** The mentions, by what they lead to, of the namespaces that a module takes from the modules with these paths. */
export function namespaceMentionsFrom(
  program: Program,
  module: Module,
  sources: ReadonlySet<string>,
): Map<Binding, Mention[]> {
  const follower = new NamespaceFollower(program);
  const pathOf = (specifier: string) => program.resolve(specifier, module).id;
  const imports = new Set(module.bindings.filter(({ from }) => from && sources.has(pathOf(from.specifier))));
  for (const use of module.uses.filter(({ binding }) => imports.has(module.bindings[binding!]))) {
    const link = program.tryLink(module, use);
    if (link?.kind === "module") follower.followWhole(module, use, link.module);
  }
  for (const load of module.loads.filter(({ use, asData }) => use && !asData)) {
    for (const path of program.specifiersOf(load, module)?.map(pathOf) ?? []) {
      const namespace = sources.has(path) ? program.find(path) : undefined;
      if (namespace) follower.follow(module, load.use!, namespace, load.use!.path);
    }
  }
  return follower.mentions;
}

class NamespaceFollower {
  readonly mentions = new Map<Binding, Mention[]>();
  readonly #carried = new Map<Binding, Set<Module>>();

  constructor(private readonly program: Program) {}

  /** The names before that of an export lead through whatever is wrapped around the namespace. */
  follow(module: Module, use: Use, namespace: Module, path: string[]): void {
    const link = path.map((_, skipped) => this.#exported(namespace, path.slice(skipped))).find(Boolean);
    if (link?.kind === "variable") this.#add(link, { module, use, path: link.path });
    else if (!link || link.kind === "module") this.followWhole(module, use, link?.module ?? namespace);
  }

  followWhole(module: Module, use: Use, namespace: Module): void {
    for (const effect of [...use.effects, ...use.indirectEffects ?? []]) {
      if (effect.onResult) continue;
      if (effect.kind === "alias" && effect.to !== undefined) {
        this.#carry({ module, binding: module.bindings[effect.to], namespace, isGetter: effect.returned });
      }
      if (effect.kind === "argument") {
        for (const parameter of this.#parametersFor(module, effect)) this.#carry({ ...parameter, namespace });
      }
      if (picksExportAtRunTime(effect)) this.#addToEveryExport({ module, use, path: [] }, effect, namespace);
    }
  }

  #carry({ namespace, isGetter, ...variable }: Carrier): void {
    if (!isFirstVisit(getOrMake(this.#carried, variable.binding, () => new Set()), namespace)) return;
    for (const { module, use, path } of this.program.mentionsOf(variable)) {
      if (isGetter) this.followWhole(module, resultOf(use), namespace);
      else this.follow(module, use, namespace, [...variable.binding.keys ?? [], ...path]);
    }
  }

  #parametersFor(module: Module, { calleeAt, index }: Effect): Variable[] {
    const callee = useAt(module, calleeAt!);
    const link = callee && this.program.tryLink(module, callee);
    if (link?.kind !== "variable" || link.path.length > 0) return [];
    const targets = link.module.spans[link.binding.fn!]?.fn?.parameters[index!] ?? [];
    return targets.map(({ binding }) => ({ module: link.module, binding: link.module.bindings[binding] }));
  }

  #addToEveryExport(mention: Mention, effect: Effect, namespace: Module): void {
    const kind = effect.kind === "mutate" ? "mutate" : "call";
    const use: Use = { ...mention.use, effects: [{ ...effect, kind }], indirectEffects: undefined };
    for (const name of effect.names ?? namespace.exports.map(([name]) => name)) {
      const link = this.#exported(namespace, [name]);
      const isFunction = link?.kind === "variable" && link.binding.fn !== undefined;
      if (link?.kind === "variable" && isFunction === (kind === "call")) this.#add(link, { ...mention, use });
    }
  }

  #add({ binding }: Variable, mention: Mention): void {
    // It gives the carrier another value, and leaves the export alone.
    if (mention.use.effects[0]?.kind === "assign") return;
    getOrMake(this.mentions, binding, () => []).push(mention);
  }

  #exported(namespace: Module, path: string[]): Link | undefined {
    const link = orNoSource(() => this.program.exported(namespace, path));
    return link instanceof NoSource ? undefined : link;
  }
}

/** `m[name].k = 1` or `m[name]()`. */
function picksExportAtRunTime({ kind, name, gain, cached }: Effect): boolean {
  if (kind === "method") return name === "";
  return (kind === "mutate" && gain < 0) || (kind === "call" && !cached);
}

/** A use of a function, with only what happens to its result. */
function resultOf(use: Use): Use {
  const onResult = (effects: Effect[] = []) =>
    effects.filter((effect) => effect.onResult).map((effect) => ({ ...effect, onResult: false }));
  return { ...use, effects: onResult(use.effects), indirectEffects: onResult(use.indirectEffects) };
}
