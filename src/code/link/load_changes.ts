/** The top-level statements that change what other code means, though they assign to none of its variables. */
import { MUTATING_NAME } from "../syntax/builtin_methods.ts";
import { contains, type Effect, type Use } from "../syntax/summary.ts";
import { type Module, type Piece, statementsOf } from "./program.ts";

const isAtLoad = ({ host }: Use) => host === -1;

/** Such as `Array.prototype.sum = ...`. */
export function patchesIn(module: Module): Use[] {
  const isPatch = ({ name, binding, effects }: Use) =>
    binding === undefined && /^[A-Z]/.test(name) && !/^(Error|Deno|Bun)$/.test(name) && effects[0]?.kind === "mutate";
  return module.outline.mayChangeAtLoad ? module.uses.filter(isAtLoad).filter(isPatch) : [];
}

/** Such as `Decimal.set({ precision: 5 })`, for the package that a use has imported. */
export function settingsIn(module: Module, { binding }: Use): Use[] {
  const changes = ({ kind, name, discarded }: Effect) =>
    kind === "mutate" || (kind === "method" && discarded && MUTATING_NAME.test(name!));
  return module.uses.filter((use) => use.binding === binding && isAtLoad(use) && use.effects.some(changes));
}

export function statementAround(module: Module, { at }: Use): Piece {
  return statementsOf(module).find(({ span }) => contains(span, at))!;
}
