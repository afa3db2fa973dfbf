/** The top-level statements that change what other code means, though they assign to none of its variables. */
import { MUTATING_FUNCTIONS, MUTATING_NAME } from "../syntax/builtin_methods.ts";
import { contains, type Effect, type Use, useAt } from "../syntax/summary.ts";
import { type Mention, type Module, type Piece, type Program, statementsOf } from "./program.ts";

const isAtLoad = ({ host }: Use) => host === -1;

function changesFirst(module: Module, { kind, index, calleeAt }: Effect): boolean {
  const callee = kind === "argument" && index === 0 ? useAt(module, calleeAt ?? -1) : undefined;
  return callee !== undefined && MUTATING_FUNCTIONS.has([callee.name, ...callee.path].join("."));
}

/** Such as `Array.prototype.sum = ...`. */
export function patchesIn(module: Module): Use[] {
  const isPatch = ({ name, binding, effects }: Use) =>
    binding === undefined && /^[A-Z]/.test(name) && !/^(Error|Deno|Bun)$/.test(name) &&
    (effects[0]?.kind === "mutate" || changesFirst(module, effects[0]));
  return module.outline.mayChangeAtLoad ? module.uses.filter(isAtLoad).filter(isPatch) : [];
}

/** Such as `Decimal.set({ precision: 5 })`, through any import of the package. Those of the given name come first. */
export function settingsOf(program: Program, id: string, { module, use: imported }: Mention): Mention[] {
  const changes = ({ name: used, effects }: Use) =>
    effects.some(({ kind, name, discarded }) => {
      const sets = kind === "method" ? MUTATING_NAME.test(name!) : kind === "call" && /^(set[A-Z]|config)/.test(used);
      return kind === "mutate" || (discarded && sets);
    });
  const all = program.importersOf(id).flatMap((other) =>
    other.uses.filter((use) => isAtLoad(use) && changes(use)).flatMap((use) => {
      const link = program.tryLink(other, use);
      return link?.kind === "package" && link.id === id ? { module: other, use, path: link.path } : [];
    })
  );
  const isNear = (each: Mention) => each.module === module && each.use.binding === imported.binding;
  return [...all.filter(isNear), ...all.filter((each) => !isNear(each))];
}

export function statementAround(module: Module, { at }: Use): Piece {
  return statementsOf(module).find(({ span }) => contains(span, at))!;
}
