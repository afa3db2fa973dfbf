/** Finds every use of a variable. It looks only at the modules that can see it, so that no other has to be summed up. */
import { getOrMake, groupBy } from "../../base/collections.ts";
import type { Binding, Reexport, Use } from "../syntax/summary.ts";
import type { Mention, Module, Program, Variable } from "./program.ts";

export class MentionIndex {
  readonly #mentions = new Map<Binding, Mention[]>();
  readonly #usesByBinding = new Map<Module, Map<number | undefined, Use[]>>();

  constructor(private readonly program: Program) {}

  of(variable: Variable): Mention[] {
    return getOrMake(this.#mentions, variable.binding, () => this.#find(variable));
  }

  #find(variable: Variable): Mention[] {
    const { module: home, binding } = variable;
    const names = home.exports.filter(([, target]) => home.bindings[target as number] === binding).map(([name]) =>
      name
    );
    if (names.length === 0) return this.#through(home, [home.bindings.indexOf(binding)], variable);

    const importers = this.#importersOf(home);
    const reexporters = importers.filter((module) => module !== home && exportsAnImport(module));
    const sources = new Set([home, ...reexporters].map(({ path }) => path));
    names.push(...reexporters.flatMap(newNamesIn));
    const mayHaveName = (module: Module) => module === home || names.some((name) => module.mayMention(name));
    return importers.filter(mayHaveName).flatMap((module) => {
      const mayLeadHome = (other: Binding) =>
        other.from ? sources.has(this.program.resolve(other.from.specifier, module).id) : other === binding;
      const indices = [...module.bindings.keys()].filter((index) => mayLeadHome(module.bindings[index]));
      return this.#through(module, indices, variable);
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
