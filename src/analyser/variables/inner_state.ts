/** Finds the calls that change an object of the runtime's, whose methods have no source to read. */
import { functionsInside, functionsOf, type Mention, type Piece } from "../link/module.ts";
import { makesBuffer, makesStatefulObject } from "../link/platform.ts";
import { rangesAround } from "../link/ranges.ts";
import { ANY, within } from "../syntax/summary.ts";
import { accessesTo, type Search, type ValueAccess } from "./accesses.ts";
import type { Making } from "./making.ts";

const callsUnknownMethod = ({ kind, effect }: ValueAccess) => kind === "handover" && effect.kind === "method";

/**
 * The same accesses, with those calls as writes. One whose result is dropped is there for its effect, which shows if
 * the function asks the object something, or if it adds a listener that changes what it is given.
 */
export function withInnerWrites(
  accesses: ValueAccess[],
  { reads, making }: { reads: ValueAccess[]; making: Making },
  search: Search,
): ValueAccess[] {
  const isAsked = making.steps.some(({ link }) => link && makesStatefulObject(link)) &&
    reads.some((read) => callsUnknownMethod(read) && !read.effect.discarded);
  const isBuffer = making.steps.some(({ link }) => link && makesBuffer(link));
  const hasEffect = ({ effect, origin }: ValueAccess) =>
    effect.discarded && (isAsked || functionsPassedAt(origin, search).some((fn) => changesArgument(fn, search)));
  const changesIt = (access: ValueAccess) =>
    callsUnknownMethod(access) && (hasEffect(access) || (isBuffer && access.effect.name === "write"));
  return accesses.map((access) =>
    changesIt(access) ? { ...access, kind: "write", member: ANY, isIndirect: true } : access
  );
}

function functionsPassedAt({ module, use }: Mention, { program }: Search): Piece[] {
  const calls = rangesAround(module.calls, use.at).filter(({ start }) => start === use.at);
  return calls.flatMap(({ calleeEnd, end }) => {
    const span = { start: calleeEnd, end };
    const inline = functionsInside({ module, span }).filter((fn) => fn.span.host === use.host);
    const named = within(module.uses, span).filter(({ host }) => host === use.host).flatMap((name) => {
      const link = program.tryLink(module, name);
      return link?.kind === "variable" ? functionsOf(link) : [];
    });
    return [...inline, ...named];
  });
}

function changesArgument({ module, span }: Piece, search: Search): boolean {
  const parameters = span.fn!.parameters.flat().flatMap(({ to }) => module.bindings[to!] ?? []);
  const accesses = parameters.flatMap((binding) => accessesTo({ module, binding }, search));
  return accesses.some(({ kind, effect }) => kind === "write" && effect.kind !== "assign");
}
