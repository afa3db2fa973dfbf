/** The ways to a value that do not go through its own name. Each only may be one, so a change by it is a doubt. */
import { contains, type Effect, encloses } from "../syntax/summary.ts";
import type { Among } from "./mention_index.ts";
import { withoutGlobalObject } from "./platform.ts";
import { functionsIn, type Mention, type Module, type Piece, type Program, type Variable } from "./program.ts";

export function looseMentionsOf(program: Program, variable: Variable, among: Among): Mention[] {
  return [...program.namespaceMentionsOf(variable, among), ...throughSubclasses(program, variable)];
}

/** A subclass, and `this` or `super` in it, has the static members of the class. */
function throughSubclasses(program: Program, variable: Variable): Mention[] {
  const statics = variable.module.spans[variable.binding.fn!]?.fn?.statics;
  if (!statics) return [];
  const mentions = subclassesOf(program, variable).flatMap(({ module, span }) => {
    const name = module.bindings[span.fn!.binding!];
    const byName = name ? program.mentionsOf({ module, binding: name }) : [];
    const inherited = byName.filter(({ path }) => !span.fn!.statics?.includes(path[0]));
    return [...inherited, ...selvesIn({ module, span }).flatMap((self) => program.mentionsOf(self))];
  });
  // To assign to a member gives the subclass one of its own.
  const isShadowing = ({ use: { effects: [effect] } }: Mention) => effect?.kind === "mutate" && effect.gain === 0;
  return mentions.filter((mention) => statics.includes(mention.path[0]) && !isShadowing(mention));
}

function subclassesOf(program: Program, variable: Variable): Piece[] {
  const found = new Map<Piece["span"], Piece>();
  const bases = [variable];
  // The list grows while it is walked.
  for (const base of bases) {
    for (const { module, use } of program.mentionsOf(base)) {
      const span = module.spans[use.extendedBy!];
      if (!span || found.has(span)) continue;
      found.set(span, { module, span });
      if (span.fn!.binding !== undefined) bases.push({ module, binding: module.bindings[span.fn!.binding] });
    }
  }
  return [...found.values()];
}

/** `path` is what follows the global's name, also where that is a property of `globalThis`. */
export function mentionsOfGlobal(program: Program, name: string): Mention[] {
  const mentionsIn = (module: Module) =>
    module.uses.filter(({ binding }) => binding === undefined).flatMap((use) => {
      const [first, ...path] = withoutGlobalObject([use.name, ...use.path]);
      return first === name ? { module, use, path } : [];
    });
  return program.modulesMentioning(name).flatMap(mentionsIn);
}

/** The calls such as `object[name]()` on the variable that is declared with this method. */
export function computedCallsOf(program: Program, { module, span }: Piece): Mention[] {
  const owners = module.bindings.filter(({ spans, fn }) =>
    module.spans[fn!]?.fn?.kind !== "function" &&
    spans.some((index) => encloses(module.spans[index], span) && module.spans[index].host === span.host)
  );
  const isComputed = ({ use }: Mention) => mayCallByComputedName(use.effects[0], span.fn!.member!);
  return owners.flatMap((binding) => program.mentionsOf({ module, binding })).filter(isComputed);
}

function mayCallByComputedName(effect: Effect | undefined, member: string): boolean {
  return effect?.kind === "method" && effect.name === "" && (effect.names?.includes(member) ?? true);
}

/** The names that have the fields of the class around a place: its own, and each `this` in it and its subclasses. */
export function selvesAround(program: Program, module: Module, at: number): Variable[] {
  const classes = functionsIn(module, ({ kind }, span) => kind === "class" && contains(span, at));
  const [innermost] = classes.toSorted((a, b) => b.span.start - a.span.start);
  if (!innermost) return [];
  const binding = module.bindings[innermost.span.fn!.binding!];
  if (!binding) return selvesIn(innermost);
  return [{ module, binding }, ...[innermost, ...subclassesOf(program, { module, binding })].flatMap(selvesIn)];
}

function selvesIn({ module, span }: Piece): Variable[] {
  const selves = module.bindings.filter(({ name, at }) => name === "this" && contains(span, at));
  return selves.map((binding) => ({ module, binding }));
}
