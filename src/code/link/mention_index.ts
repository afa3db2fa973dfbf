/** Finds every use of a variable. */
import { getOrMake, groupBy } from "../../base/collections.ts";
import type { Binding, Use } from "../syntax/summary.ts";
import { namespaceMentionsFrom } from "./namespaces.ts";
import type { Mention, Module, Program, Variable } from "./program.ts";
import { type Viewers, viewersOf } from "./viewers.ts";

/** Which of a variable's viewers a search looks at. */
export type Among = "all" | "handlers";

type ByVariable = Record<Among, Map<Binding, Mention[]>>;

export class MentionIndex {
  readonly #mentions: ByVariable = { all: new Map(), handlers: new Map() };
  readonly #namespaceMentions: ByVariable = { all: new Map(), handlers: new Map() };
  readonly #memberUses = new Map<string, Mention[]>();
  readonly #byMember = new Map<Module, Map<string | undefined, Mention[]>>();
  readonly #viewers = new Map<Binding, Viewers | undefined>();
  /** By the exporting module, and then by the one that uses its namespace. */
  readonly #byNamespaces = new Map<Module, Map<Module, Map<Binding, Mention[]>>>();
  readonly #usesByBinding = new Map<Module, Map<number | undefined, Use[]>>();

  constructor(private readonly program: Program) {}

  of(variable: Variable, among: Among): Mention[] {
    return getOrMake(this.#mentions[among], variable.binding, () => this.#find(variable, among));
  }

  ofMember(member: string): Mention[] {
    const usesIn = (module: Module) =>
      getOrMake(this.#byMember, module, () => mentionsByMember(module)).get(member) ?? [];
    return getOrMake(this.#memberUses, member, () => this.program.modulesMentioning(member).flatMap(usesIn));
  }

  /** Those that go through a namespace as a value. */
  throughNamespaces(variable: Variable, among: Among): Mention[] {
    const { module: home, binding } = variable;
    const viewers = this.viewersOf(variable);
    if (!viewers) return [];
    const byViewer = getOrMake(this.#byNamespaces, home, () => new Map());
    const mentionsFrom = (module: Module) =>
      getOrMake(byViewer, module, () => namespaceMentionsFrom(this.program, module, viewers.sources)).get(binding) ??
        [];
    return getOrMake(this.#namespaceMentions[among], binding, () => viewers[among].flatMap(mentionsFrom));
  }

  viewersOf(variable: Variable): Viewers | undefined {
    return getOrMake(this.#viewers, variable.binding, () => viewersOf(this.program, variable));
  }

  #find(variable: Variable, among: Among): Mention[] {
    const { module: home, binding } = variable;
    const viewers = this.viewersOf(variable);
    if (!viewers) return this.#through(home, [home.bindings.indexOf(binding)], variable);
    return viewers[among].flatMap((module) => {
      const mayLeadHome = (other: Binding) =>
        other.from ? viewers.sources.has(this.program.resolve(other.from.specifier, module).id) : other === binding;
      const indices = [...module.bindings.keys()].filter((index) => mayLeadHome(module.bindings[index]));
      return this.#through(module, indices, variable);
    });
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
