/** Tells the calls of this library from others of the same name, by where the name comes from. */
import { getOrMake } from "../../base/collections.ts";
import { type CallFact, contains, type Range, type Use, within } from "../syntax/summary.ts";
import { type Module, type Piece, piecesOf } from "./module.ts";
import type { Program } from "./program.ts";
import { withMentioned } from "./walk.ts";

const namesakes = new WeakMap<Program, Map<Module, CallFact[]>>();

/** The calls in a module that only have the name of one of the library's. */
export function namesakeCallsIn(program: Program, module: Module): CallFact[] {
  const find = () => module.calls.filter((call) => call.library && !isLibraryCall(program, module, call));
  return getOrMake(getOrMake(namesakes, program, () => new Map()), module, find);
}

function isLibraryCall(program: Program, module: Module, { start, calleeEnd, libraryName }: CallFact): boolean {
  const callee = { module, span: { start, end: calleeEnd } };
  const [root] = within(module.uses, callee.span);
  const link = root && program.tryLink(module, root);
  const near = link?.kind === "variable" && link.binding.fn === undefined ? [callee, ...piecesOf(link)] : [callee];
  const linksIn = (code: typeof near) =>
    code.flatMap(({ module, span }) => within(module.uses, span).map((use) => program.tryLink(module, use)));
  const [maker] = linksIn(near.slice(1));
  if (link?.kind === "library" || maker?.kind === "library") return true;
  // It came by way of a parameter, a field or a helper. It is the library's unless other code could have made it.
  const sources = linksIn(withMentioned(program, callee)).map((each) => each?.kind);
  const hasOtherMaker = sources.includes("package") || (maker?.kind === "variable" && maker.binding.fn !== undefined);
  if (hasOtherMaker && !sources.includes("library")) return false;
  return program.functionsNamed(libraryName).length === 0;
}

/**
 * What a use gives to the result of the code around it. `incidental` is a log message or a setting of the cache.
 * `unsure` may be such a setting, as release 2 took it to be, so it never gets a call refused.
 */
export function roleOf(program: Program, module: Module, use: Use, code: Range): Role {
  if (use.writeOnly) return "nothing";
  const isIncidental = (use.incidentalFrom ?? -1) >= code.start;
  if (!use.isUnhashed && !isIncidental) return use.looksLikeOption ? "unsure" : "input";
  if (namesakeCallsIn(program, module).some((call) => contains(call, use.at))) return "unsure";
  return use.isUnhashed ? "nothing" : "incidental";
}

export type Role = "nothing" | "incidental" | "unsure" | "input";

export interface SourceCall {
  module: Module;
  call: CallFact;
}

export function firstArgument({ module, call }: SourceCall): Piece | undefined {
  return call.first === undefined ? undefined : { module, span: module.spans[call.first] };
}

/** The function that a call to the library has as its first argument, written there or named. */
export function passedFunction(program: Program, site: SourceCall): Piece | undefined {
  const argument = firstArgument(site);
  if (!argument || argument.span.fn) return argument;
  const link = site.call.named ? program.tryLink(site.module, within(site.module.uses, argument.span)[0]) : undefined;
  if (link?.kind !== "variable" || link.path.length > 0 || link.binding.fn === undefined) return;
  return program.isAssigned(link) ? undefined : { module: link.module, span: link.module.spans[link.binding.fn] };
}
