/** Finds the code that fills a memo. What it reads from a file reaches later calls, which read nothing. */
import { isFirstVisit } from "../../base/collections.ts";
import { functionsIn, type Module, type Piece } from "../link/module.ts";
import type { Program } from "../link/program.ts";
import { withMentioned } from "../link/walk.ts";
import { contains, type Range, type Span, type Use, within } from "../syntax/summary.ts";
import { isBuiltInMethod } from "../variables/callees.ts";
import { callsIn, makingOf, type Step } from "../variables/making.ts";
import type { TimedUse, TimedUses } from "./timed_uses.ts";

type Code = Piece<Range>;

/** A package's state is not seen, so only its name can say that it remembers. */
const MEMOIZER = /memo|^once|^lazy/i;

/** Marks the uses that may run to fill a memo. Gives whether that runs code which the filler was handed. */
export function markKept(program: Program, timedUses: TimedUses): boolean {
  const { all } = timedUses;
  const isAtLoad = usesReachedFrom(program, all.filter(({ phase }) => phase === "load").map(placeOf));
  const fills = all.filter((each) => fillOf(each.use) && isLasting(each, timedUses, isAtLoad));
  const fillers = fills.map(fillerOf);
  const given = fillers.map((filler) => makingOf(program, [filler]).steps.filter(callsGivenCode));
  const methods = given.flat().flatMap(({ use }) => callsIn(use.effects)).flatMap(({ name }) =>
    program.functionsNamed(name)
  );
  const callbacks = argumentsLeadingTo(fillers.filter((_, i) => given[i].length > 0), all);
  const memoized = all.filter(isMemoizerOfPackage).flatMap(argumentsOf);
  const isKept = usesReachedFrom(program, [...fillers, ...methods, ...callbacks, ...memoized]);
  for (const each of all) each.isKept ||= isKept(each.use);
  return given.flat().length > 0;
}

const fillOf = ({ effects, host }: Use) => host === -1 ? undefined : effects.find(({ fills }) => fills)?.filledWith;
const placeOf = ({ module, use: { at } }: TimedUse): Code => ({ module, span: { start: at, end: at + 1 } });
const functionsAround = ({ module, span }: Code) => functionsIn(module, (_, fn) => contains(fn, span.start));
const isParameter = (module: Module, { binding }: Use) => module.bindings[binding!]?.kind === "parameter";

function usesReachedFrom(program: Program, start: Code[]): (use: Use) => boolean {
  const seen = new Set<Use>();
  const isNew = ({ module }: Code, at: number) =>
    within(module.uses, { start: at, end: at + 1 }).filter((use) => isFirstVisit(seen, use)).length > 0;
  for (const code of start) withMentioned(program, code, isNew);
  return (use) => seen.has(use);
}

/** A field outlives the call, unless only the call itself makes instances of its class. */
function isLasting(fill: TimedUse, timedUses: TimedUses, isAtLoad: (use: Use) => boolean): boolean {
  const { module, use } = fill;
  const binding = module.bindings[use.binding!];
  if (use.name !== "this") return !binding || binding.from !== undefined || !timedUses.isInRun(module, binding.at);
  return isAtLoad(use) || !timedUses.all.some((each) => isCallOf(each, functionsAround(placeOf(fill))));
}

/** The value alone if it is the function's only one and needs no local variable. Else all that leads up to it. */
function fillerOf({ module, use }: TimedUse): Piece {
  const [host, value] = [module.spans[use.host], fillOf(use)!];
  const isLocal = (each: Use) => !isParameter(module, each) && contains(host, module.bindings[each.binding!]?.at ?? -1);
  const writes = within(module.uses, host).filter(({ binding, effects }) =>
    binding === use.binding && effects.some(({ kind, fills }) => fills || kind === "assign")
  );
  if (writes.length > 1) return { module, span: host };
  const start = within(module.uses, value).some(isLocal) ? host.start : value.start;
  return { module, span: { start, end: value.end, host: use.host } as Span };
}

function callsGivenCode({ module, use }: Step): boolean {
  const isOfUser = (name?: string) =>
    name === undefined || name === "get" || /^(call|apply)$/.test(name) || !isBuiltInMethod(name);
  return isParameter(module, use) && callsIn(use.effects).some(({ name }) => isOfUser(name));
}

function isCallOf({ link, use }: TimedUse, functions: Piece[]): boolean {
  const callee = link.kind === "variable" ? link.module.spans[link.binding.fn!] : undefined;
  return functions.some(({ span }) => span === callee || (span.fn!.member ?? "") === use.path.at(-1));
}

function argumentsOf({ module, use }: TimedUse): Code[] {
  const calls = module.calls.filter(({ start, calleeEnd }) => start <= use.at && use.at < calleeEnd);
  return calls.map(({ calleeEnd, end }) => ({ module, span: { start: calleeEnd, end } }));
}

/** What the functions around the code are called with, and so on while that comes from a parameter. */
function argumentsLeadingTo(start: Code[], all: TimedUse[]): Code[] {
  const found = [...start];
  const callers = new Set<Use>();
  // The list grows while it is walked.
  for (const code of found) {
    if (!within(code.module.uses, code.span).some((use) => isParameter(code.module, use))) continue;
    const around = functionsAround(code);
    found.push(...all.filter((each) => isCallOf(each, around) && isFirstVisit(callers, each.use)).flatMap(argumentsOf));
  }
  return found;
}

const isMemoizerOfPackage = ({ link, use, phase }: TimedUse) =>
  link.kind === "package" && phase === "load" && MEMOIZER.test(use.path.at(-1) ?? use.name);
