/** Finds the code that fills a memo. What it reads from a file reaches later calls, which read nothing. */
import { groupBy, isFirstVisit, once } from "../../base/collections.ts";
import { functionsIn, type Module, type Piece } from "../link/module.ts";
import type { Program } from "../link/program.ts";
import { rangesAround } from "../link/ranges.ts";
import { withMentioned } from "../link/walk.ts";
import { contains, type Effect, isWrite, type Range, type Span, type Use, useAt, within } from "../syntax/summary.ts";
import { isBuiltInMethod } from "../variables/callees.ts";
import { callsIn, makingOf, type Step } from "../variables/making.ts";
import type { TimedUse, TimedUses } from "./timed_uses.ts";

type Code = Piece<Range>;

/** A package's state is not seen, so only its name can say that it remembers. */
const MEMOIZER = /memo|^once|^lazy/i;

/** Marks the uses that may run to fill a memo. Gives whether that runs code which the filler was handed. */
export function markKept(program: Program, timedUses: TimedUses): boolean {
  const { all } = timedUses;
  const calls = groupBy(all, calleeOf);
  const callsAround = (code: Code) =>
    functionsIn(code.module, (_, fn) => contains(fn, code.span.start))
      .flatMap(({ span }) => [span, span.fn!.member ?? []].flat()).flatMap((callee) => calls.get(callee) ?? []);
  const atLoad = once(() => usesReachedFrom(program, all.filter(({ phase }) => phase === "load").map(placeOf)));

  // The fields of an instance that the call makes, or is given, do not outlive it unseen.
  const isLasting = ({ module, use }: TimedUse) =>
    use.name === "this" ? atLoad().has(use) : !timedUses.isInRun(module, module.bindings[use.binding!]?.at ?? -1);

  const fillers = all.filter((each) => fillOf(each.use) && isLasting(each)).map(fillerOf);
  const given = fillers.map((filler) =>
    hasParameter(filler) ? makingOf(program, [filler]).steps.filter(callsGiven) : []
  );
  const methodNames = new Set(given.flat().flatMap(({ use }) => callsIn(use.effects).map(({ name }) => name)));
  const methods = [...methodNames].flatMap((name) => program.functionsNamed(name));
  const callbacks = argumentsLeadingTo(fillers.filter((_, i) => given[i].length > 0), callsAround);
  const memoized = all.filter(isMemoizerOfPackage).flatMap(argumentsOf);
  const kept = usesReachedFrom(program, [...fillers, ...methods, ...callbacks, ...memoized]);
  for (const each of all) each.isKept ||= kept.has(each.use);
  return methodNames.size > 0;
}

const fillOf = ({ effects, host }: Use) => host === -1 ? undefined : effects.find(({ fills }) => fills)?.filledWith;
const placeOf = ({ module, use: { at } }: TimedUse): Code => ({ module, span: { start: at, end: at + 1 } });
const isParameter = (module: Module, { binding }: Use) => module.bindings[binding!]?.kind === "parameter";

const hasParameter = ({ module, span }: Code) => within(module.uses, span).some((use) => isParameter(module, use));

/** The function or the class that a use names, or else the name of the method that it may call. */
const calleeOf = ({ link, use }: TimedUse) =>
  (link.kind === "variable" && link.module.spans[link.binding.fn!]) || use.path.at(-1);

function usesReachedFrom(program: Program, start: Code[]): Set<Use> {
  const seen = new Set<Use>();
  for (const code of start) withMentioned(program, code, ({ module }, at) => isFirstVisit(seen, useAt(module, at)!));
  return seen;
}

/** The value alone, if it is the function's only one and needs no local variable. Else the whole function. */
function fillerOf({ module, use }: TimedUse): Piece {
  const [host, value] = [module.spans[use.host], fillOf(use)!];
  const isLocal = (each: Use) => !isParameter(module, each) && contains(host, module.bindings[each.binding!]?.at ?? -1);
  const writes = within(module.uses, host).filter((each) => each.binding === use.binding && each.effects.some(isWrite));
  const isAlone = writes.length === 1 && !within(module.uses, value).some(isLocal);
  return { module, span: isAlone ? { ...value, host: use.host } as Span : host };
}

function callsGiven({ module, use }: Step): boolean {
  const mayBeOfUser = ({ name = "call" }: Effect) => /^(call|apply|get)$/.test(name) || !isBuiltInMethod(name);
  return isParameter(module, use) && callsIn(use.effects).some(mayBeOfUser);
}

function argumentsOf({ module, use }: TimedUse): Code[] {
  const calls = rangesAround(module.calls, use.at).filter(({ calleeEnd }) => use.at < calleeEnd);
  return calls.map(({ calleeEnd, end }) => ({ module, span: { start: calleeEnd, end } }));
}

/** What the functions around the code are called with, and so on while that comes from a parameter. */
function argumentsLeadingTo(start: Code[], callsAround: (code: Code) => TimedUse[]): Code[] {
  const found = [...start];
  const seen = new Set<Use>();
  // The list grows while it is walked.
  for (const code of found) {
    const calls = hasParameter(code) ? callsAround(code) : [];
    found.push(...calls.filter(({ use }) => isFirstVisit(seen, use)).flatMap(argumentsOf));
  }
  return found;
}

const isMemoizerOfPackage = ({ link, use, phase }: TimedUse) =>
  link.kind === "package" && phase === "load" && MEMOIZER.test(use.path.at(-1) ?? use.name);
