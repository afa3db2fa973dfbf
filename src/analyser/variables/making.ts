/** Finds the code that runs while a variable gets its value, and the sources in it that differ from run to run. */
import { groupBy } from "../../base/collections.ts";
import type { Link } from "../link/graph.ts";
import { roleOf } from "../link/library.ts";
import {
  exportsVariableOf,
  functionsInside,
  functionsOf,
  isLocalTo,
  type Mention,
  type Module,
  type Piece,
  piecesOf,
  type Variable,
} from "../link/module.ts";
import { dottedNameOf, requestBy, SETTLED_ELSEWHERE, type Source, sourceOf } from "../link/platform.ts";
import type { Program } from "../link/program.ts";
import { rangesAround } from "../link/ranges.ts";
import { Walk, withMentioned } from "../link/walk.ts";
import { ADDING_METHOD } from "../syntax/builtin_methods.ts";
import { ANY, contains, type Effect, type Range, type Use, useAt, within } from "../syntax/summary.ts";
import { isBuiltInMethod } from "./callees.ts";

/** `direct` code is reached by plain calls of named functions. `held` is the making of another value that is called. */
type Way = "start" | "direct" | "held" | "possible";

/** A mention in code that runs. */
export type Step = Mention & { link?: Link; way: Way };

export interface Making {
  steps: Step[];
  /** All code that the value was made with, whether it ran or not. */
  code: Piece<Range>[];
  /** The variables of the code that ran, which its closures have kept. */
  kept: Variable[];
  /** It called a function that the source does not name. */
  callsUnknown?: boolean;
}

interface MakingOptions {
  /** False for a property of the value that nothing reads. */
  matters?(field: string): boolean;
  /** Whether a package may have called the functions that it was given. */
  packagesCall?: boolean;
  /** Whether to look at what goes into a message on the console too. */
  withMessages?: boolean;
}

export function callsIn(effects: Effect[] = []): Effect[] {
  const isCall = ({ kind }: Effect) => kind === "call" || kind === "method";
  return effects.flatMap((effect) => [...isCall(effect) ? [effect] : [], ...callsIn(effect.result)]);
}

/**
 * A function runs if running code calls it by its name, or has its name as a property. Once that code calls something
 * unknown, so does every function that it has used as a value.
 */
export function makingOf(program: Program, start: Piece[], options: MakingOptions = {}): Making {
  const { matters, packagesCall, withMessages } = options;
  const making: Making = { steps: [], code: start.flatMap((piece) => withMentioned(program, piece)), kept: [] };
  const methods = making.code.flatMap(functionsInside).map((fn) => ({ fn, name: fn.span.fn!.member }));
  const walk = new Walk(run);
  const names = new Set<string>();
  const values: Piece[] = [];

  function run({ module, span }: Piece, way: Way): void {
    const host = span.fn && span.noun !== "class" ? span : module.spans[span.host];
    const runsHere = (fact: { host: number }) => module.spans[fact.host] === host;
    const inner = functionsInside({ module, span }).filter((each) => runsHere(each.span));
    values.push(...inner.filter(({ span: { fn } }) => fn!.binding === undefined && fn!.member === undefined));
    for (const use of within(module.uses, span)) {
      const binding = module.bindings[use.binding!];
      const isLocal = isLocalTo({ module, span }, use) && binding.scope !== 0 && runsHere(binding);
      if (isLocal && !runsHere(use) && !making.kept.some((each) => each.binding === binding)) {
        making.kept.push({ module, binding });
      }
      const isUnread = way === "start" && use.field !== undefined && matters?.(use.field) === false;
      if (!runsHere(use) || isUnread) continue;
      if (!withMessages && roleOf(program, module, use, span) === "incidental") continue;
      making.steps.push({ module, use, path: use.path, link: program.tryLink(module, use), way });
      follow(making.steps.at(-1)!);
    }
  }

  function follow({ use, link: given, way }: Step): void {
    const calls = callsIn(use.effects);
    const link = given?.kind === "module" && given.module.commonJs ? exportsLinkOf(given.module, use) : given;
    for (const name of [...use.path, ...calls.flatMap(({ name }) => name ?? [])]) names.add(name);
    if (link?.kind === "package" && packagesCall) making.callsUnknown = true;
    if (link?.kind !== "variable") return;
    const declared = functionsOf(link);
    const isCalled = calls.length > 0 && (link.path.length === 0 || /^(call|apply)$/.test(link.path[0]));
    for (const fn of declared) isCalled ? walk.add(fn, way === "start" ? "direct" : way) : values.push(fn);
    const key = use.effects[0]?.steps?.find((step) => step[0] === "+")?.slice(1);
    methods.push(...declared.map((fn) => ({ fn, name: key })));
    const unknown = calls.slice(declared.length > 0 ? 1 : 0);
    making.callsUnknown ||= unknown.some(({ kind, name }) => kind === "call" || name === ANY);
    const runsParts = declared.length === 0 &&
      calls.some(({ kind, name }) => kind === "call" || !isBuiltInMethod(name!));
    for (const piece of runsParts ? piecesOf(link) : []) walk.add(piece, "held");
  }

  for (const piece of start) walk.add(piece, "start");
  while (!walk.isFinished) {
    walk.finish();
    const named = methods.filter(({ name }) => name !== undefined && (names.has(name) || names.has(ANY))).map((
      { fn },
    ) => fn);
    for (const piece of [...named, ...making.callsUnknown ? values : []]) walk.add(piece, "possible");
  }
  return making;
}

const exportsLinkOf = (module: Module, { path }: Use): Link => ({
  kind: "variable",
  ...exportsVariableOf(module),
  path,
});

export function volatileSourceOf(program: Program, step: Step): Source | undefined {
  const { module, link, use, way } = step;
  const taker = use.effects[0]?.name ?? useAt(module, use.effects[0]?.calleeAt ?? -1)?.name;
  const isPromisified = taker === "promisify";
  if (keepsResolver(step)) return SETTLED_ELSEWHERE;
  const isOnlyCopied = link !== undefined && /^fetch\b/.test(dottedNameOf(link)) &&
    use.effects.every(({ kind, name }) => kind === "alias" || name === "bind");
  if (!link || use.writeOnly || ((isPromisified || isOnlyCopied) && way !== "held")) return;
  const awaited = callsIn(use.effects).filter((call) => call.awaited).map(({ name }) => name ?? use.name);
  const source = sourceOf(dottedNameOf(link), use) ?? requestBy(packageBehind(program, link), awaited);
  const isClockOfHelper = source?.isClock && way !== "start";
  // A clock whose reading reaches nothing but a message is a stopwatch.
  if (!source || (isClockOfHelper && use.isIdle)) return;
  const isPlain = way === "start"
    ? !module.commonJs
    : (way === "direct" || isPromisified) && (!isClockOfHelper || use.returned);
  return { ...source, isEvident: source.isEvident && isPlain };
}

/** As in `new Promise((resolve) => { finish = resolve; })`. */
function keepsResolver({ module, use }: Step): boolean {
  const call = use.name === "Promise"
    ? rangesAround(module.calls, use.at).find(({ start }) => start < use.at)
    : undefined;
  const [executor] = call ? functionsInside({ module, span: call }) : [];
  const resolver = executor && executor.span.fn!.parameters[0]?.[0]?.to;
  const isKept = ({ effects }: Use) => effects.some(({ kind }) => /alias|escape/.test(kind));
  return resolver !== undefined && use.path.length === 0 && module.usesOf(resolver).some(isKept);
}

/** Whether the step gives the variable an iterator, which each use moves on. */
export function makesIterator({ module, use, link, way }: Step, { binding }: Variable): boolean {
  const isAssigned = ({ kind, steps, to }: Effect) => kind === "alias" && !steps && module.bindings[to!] === binding;
  const call = way === "start" ? use.effects.find(({ result }) => result?.some(isAssigned)) : undefined;
  if (!call || link?.kind !== "variable") return false;
  if (call.kind === "call") return functionsOf(link).some(({ span }) => span.fn!.kind === "generator");
  return call.onCollection === true && /^(keys|values|entries)$/.test(call.name!);
}

/** The package that a name is imported from, or that its variable was made with. */
function packageBehind(program: Program, link: Link): string | undefined {
  const declarations = link.kind === "variable" && link.binding.fn === undefined ? piecesOf(link) : [];
  const links = declarations.flatMap(({ module, span }) =>
    within(module.uses, span).map((use) => program.tryLink(module, use))
  );
  return [link, ...links].flatMap((each) => each?.kind === "package" ? each.id : [])[0];
}

/**
 * The variables that may share an object with one that is made: a local that the code puts in two places, and whatever
 * then takes a result in a statement that fills it, as in `const plugin = register(new Plugin())`.
 */
export function sharersOf(program: Program, { steps }: Making, { setup }: { setup: Piece[] }): Variable[] {
  const isInSetup = ({ module, use }: Step) =>
    setup.some((piece) => piece.module === module && contains(piece.span, use.at));
  const takers = steps.filter(isInSetup).flatMap(({ module, use }) =>
    callsIn(use.effects).flatMap(({ result = [] }) => result).flatMap(({ kind, to }) =>
      kind === "alias" ? program.variableOf(module, to) ?? [] : []
    )
  );
  const isPut = ({ kind, steps = [], isStore, name = "" }: Effect) =>
    steps.every((step) => step[0] === "+") &&
    (kind === "return" || isStore || (kind === "argument" && ADDING_METHOD.test(name)));
  const puts = steps.flatMap(({ link, use }) =>
    link?.kind === "variable" && link.binding.host !== -1 && use.effects.some(isPut) ? link : []
  );
  const putTwice = [...groupBy(puts, ({ binding }) => binding).values()].flatMap(([, second]) => second ?? []);
  // A constructor gives its `this` back.
  const isShared = putTwice.length > 0 || puts.some(({ binding }) => binding.name === "this");
  const all = [...isShared ? takers : [], ...putTwice].filter(({ binding }) =>
    !binding.primitive && binding.fn === undefined
  );
  return [...new Map(all.map(({ module, binding }) => [binding, { module, binding }])).values()];
}
