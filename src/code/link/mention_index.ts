/** Finds every use of a variable. It looks only at the modules that can see it, so that no other has to be summed up. */
import { getOrMake, groupBy } from "../../base/collections.ts";
import type { Binding, Reexport, Use } from "../syntax/summary.ts";
import { namespaceMentionsFrom } from "./namespaces.ts";
import type { Mention, Module, Program, Variable } from "./program.ts";

type Viewers = { modules: Module[]; sources: ReadonlySet<string> };

const NO_VIEWERS: Viewers = { modules: [], sources: new Set() };

export class MentionIndex {
  readonly #mentions = new Map<Binding, Mention[]>();
  readonly #namespaceMentions = new Map<Binding, Mention[]>();
  readonly #memberUses = new Map<string, Mention[]>();
  readonly #byMember = new Map<Module, Map<string | undefined, Mention[]>>();
  readonly #viewers = new Map<Binding, Viewers>();
  /** By the exporting module, and then by the one that uses its namespace. */
  readonly #byNamespaces = new Map<Module, Map<Module, Map<Binding, Mention[]>>>();
  readonly #usesByBinding = new Map<Module, Map<number | undefined, Use[]>>();

  constructor(private readonly program: Program) {}

  of(variable: Variable): Mention[] {
    return getOrMake(this.#mentions, variable.binding, () => this.#find(variable));
  }

  ofMember(member: string): Mention[] {
    const usesIn = (module: Module) =>
      getOrMake(this.#byMember, module, () => mentionsByMember(module)).get(member) ?? [];
    return getOrMake(this.#memberUses, member, () => this.program.modulesMentioning(member).flatMap(usesIn));
  }

  /** Those that go through a namespace as a value. */
  throughNamespaces(variable: Variable): Mention[] {
    const { module: home, binding } = variable;
    return getOrMake(this.#namespaceMentions, binding, () => {
      const { modules, sources } = this.#viewersOf(variable);
      const byViewer = getOrMake(this.#byNamespaces, home, () => new Map());
      return modules.flatMap((module) =>
        getOrMake(byViewer, module, () => namespaceMentionsFrom(this.program, module, sources)).get(binding) ?? []
      );
    });
  }

  #find(variable: Variable): Mention[] {
    const { modules, sources } = this.#viewersOf(variable);
    if (modules.length === 0) return this.#through(variable.module, [indexOf(variable)], variable);
    return modules.flatMap((module) => {
      const mayLeadHome = (other: Binding) =>
        other.from ? sources.has(this.program.resolve(other.from.specifier, module).id) : other === variable.binding;
      const indices = [...module.bindings.keys()].filter((index) => mayLeadHome(module.bindings[index]));
      return this.#through(module, indices, variable);
    });
  }

  /** For an export: the modules that may use it, and the paths of those that it can be imported from. */
  #viewersOf({ module: home, binding }: Variable): Viewers {
    const names = home.exports.filter(([, target]) => home.bindings[target as number] === binding).map(([name]) =>
      name
    );
    if (names.length === 0) return NO_VIEWERS;
    return getOrMake(this.#viewers, binding, () => {
      const importers = this.#importersOf(home);
      const reexporters = importers.filter((module) => module !== home && exportsAnImport(module));
      names.push(...reexporters.flatMap(newNamesIn));
      const mayUse = (module: Module) =>
        module === home || module.loadTargets.length > 0 || module.outline.mayPassNamespace ||
        names.some((name) => module.mayMention(name));
      return { modules: importers.filter(mayUse), sources: new Set([home, ...reexporters].map(({ path }) => path)) };
    });
  }

  /** With the module itself, and those that import it through others. */
  #importersOf(home: Module): Module[] {
    const { program } = this;
    // There is no record of who imports a file as text or bytes.
    return program.find(home.path) === home ? program.dependentsOf(home, exportsAnImport) : program.modules;
  }

  /** The uses of these bindings of a module that lead to the variable, in source order. */
  #through(module: Module, indices: number[], { binding }: Variable): Mention[] {
    const byBinding = getOrMake(this.#usesByBinding, module, () => groupBy(module.uses, (use) => use.binding));
    const uses = indices.flatMap((index) => byBinding.get(index) ?? []).sort((a, b) => a.at - b.at);
    return uses.flatMap((use) => {
      const link = this.program.tryLink(module, use);
      return link?.kind === "variable" && link.binding === binding ? { module, use, path: link.path } : [];
    });
  }
}

function mentionsByMember(module: Module): Map<string | undefined, Mention[]> {
  const byMember = new Map<string | undefined, Mention[]>();
  for (const use of module.uses.filter(({ binding }) => binding !== undefined)) {
    const last = use.path.at(-1) ?? module.bindings[use.binding!].from?.name;
    const methods = use.effects.filter(({ kind }) => kind === "method").map(({ name }) => name);
    for (const member of new Set([last, ...methods])) {
      getOrMake(byMember, member, () => []).push({ module, use, path: use.path });
    }
  }
  return byMember;
}

const indexOf = ({ module, binding }: Variable) => module.bindings.indexOf(binding);

/** Where an export comes from, if that is another module. */
function sourceOf(module: Module, target: number | Reexport): Reexport | undefined {
  return typeof target === "number" ? module.bindings[target].from : target;
}

function exportsAnImport(module: Module): boolean {
  if (!module.outline.mayReexport) return false;
  return module.starExports.length > 0 || module.exports.some(([, target]) => sourceOf(module, target));
}

/** The names under which a module exports an import that has another name. */
function newNamesIn(module: Module): string[] {
  const isRenamed = ([name, target]: Module["exports"][number]) => (sourceOf(module, target)?.name ?? name) !== name;
  return module.exports.filter(isRenamed).map(([name]) => name);
}
