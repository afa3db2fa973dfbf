/** Gathers what the rule needs to know of one variable. */
import { once } from "../../base/collections.ts";
import type { Hidden } from "../../modules/findings.ts";
import { roleOf } from "../link/library.ts";
import {
  exportsVariableOf,
  functionsInside,
  type Mention,
  mentionAt,
  type Piece,
  piecesOf,
  statementsThatExport,
  type Variable,
} from "../link/module.ts";
import { environmentSource, GENERATOR, generatorSource, type Source } from "../link/platform.ts";
import type { Program } from "../link/program.ts";
import { withMentioned } from "../link/walk.ts";
import type { WalkLog } from "../link/walk_log.ts";
import { ANY, COPY, encloses, type Span } from "../syntax/summary.ts";
import { accessesTo, type ValueAccess } from "./accesses.ts";
import { isBuiltInMethod } from "./callees.ts";
import { withInnerWrites, writesAfterEscape } from "./indirect_writes.ts";
import { type Facts, isLate, isSeenBy, placeOf, type Write } from "./kinds.ts";
import { makesIterator, type Making, makingOf, sharersOf, volatileSourceOf } from "./making.ts";
import type { Times, Timing, TimingSearch } from "./timing.ts";

export interface Context {
  program: Program;
  root: Piece;
  log: WalkLog;
  timing: Timing;
  budget: TimingSearch["budget"];
  captured: readonly string[];
  /** Other code calls the function too, so its runs are nothing to count. */
  countsOwnWrites?: boolean;
  hidden?: Hidden;
}

export interface Subject {
  variable: Variable;
  /** The statements that have filled it. */
  setup: Piece[];
  /** It is read with the whole of its module. */
  isReadWhole?: boolean;
  /** A variable of a function or a loop is made from it. */
  isCopied?: boolean;
  /** It only may hold a part of the variable that is read, so no write is guessed for it. */
  isSharer?: boolean;
}

export interface Inquiry extends Facts {
  variable: Variable;
  question: TimingSearch;
  accesses: ValueAccess[];
  making: Making;
  /** Where the parts that are read escape, or go to a package. */
  losses: ValueAccess[];
  isFromPackage: boolean;
  isOnlyCalled: boolean;
}

/** Of the variable itself, of each variable that its closures hold, and of each that may share an object with it. */
export function inquiriesInto(subject: Subject, context: Context): Inquiry[] {
  const own = inquire(subject, context);
  const isNamespace = piecesOf(subject.variable).some(({ span }) => span.noun === "namespace");
  const kept = own.making.kept.map((variable) => ({ variable, isReadWhole: isNamespace }));
  const sharers = sharersOf(context.program, own.making, subject).map((variable) => ({
    variable,
    isReadWhole: true,
    isSharer: true,
  }));
  return [own, ...[...kept, ...sharers].map((each) => inquire({ ...each, setup: [] }, context, own))];
}

function inquire(subject: Subject, context: Context, owner?: Inquiry): Inquiry {
  const { program, log, timing } = context;
  const { variable, variable: { binding } } = subject;
  const question = questionAbout(subject, context, owner);
  const found = accessesTo(variable, question);
  const reads = readsAmong(found, subject, context, owner);
  const isOnlyCalled = reads.every(callsIt);
  const making = owner ? NOT_MADE : makingWithFills(subject, { found, reads, isOnlyCalled }, program);

  const isWritten = found.some(({ kind }) => kind === "write");
  const literal = isWritten ? undefined : binding.literal;
  const isUsersOwn = () => making.code.some((code) => functionsInside(code).length > 0);
  const shape = {
    isTree: literal !== undefined,
    isOpaque: binding.hasGetters === true && !binding.literal && !isUsersOwn(),
  };
  const dataReads = binding.fn === undefined || binding.staticData ? reads : reads.filter(isOfProperty);
  const isObject = ({ depth, layers }: ValueAccess) =>
    depth + (layers.at(-1) === COPY ? 1 : 0) < (literal?.depth ?? Infinity);
  const losses = found.filter((access) =>
    /escape|handover/.test(access.kind) && !access.isKey && isObject(access) && isSeenBy(dataReads, access, shape)
  );
  // What unknown code has made may be of any of the user's classes.
  const escapes = losses.filter(({ kind, effect }) =>
    kind === "escape" || (making.callsUnknown && effect.kind === "method")
  );
  const guesses = subject.isSharer
    ? []
    : writesAfterEscape(program, { variable, escapes, found, reads, making, literal, words: log.words });
  const isFromPackage = making.steps.some(({ link }) => link?.kind === "package");
  const accesses = [
    ...isFromPackage ? found : withInnerWrites(found, { reads, making }, question),
    ...decisiveAmong(guesses, found, (guess) => timing.of(guess, question)),
  ];

  const writes = accesses.filter(({ kind, isKey }) => kind === "write" && !isKey).map((write) =>
    timed({ ...write, isIndirect: write.isIndirect || subject.isSharer }, question, context)
  );
  const isHandle = isFromPackage && isOnlyCalled;
  const isOnlyAwaited = reads.every(({ effect }) => effect.kind === "read" && effect.discarded);
  const findDraws = () => reads.filter((read) => callsIt(read) && timing.of(read, question).inCall);
  const source = volatilityOf(variable, making, { program, isHandle, isOnlyAwaited }) ??
    generatorSource(making.steps, findDraws);
  const isNamedOnlyBy = ({ module, use }: Mention) =>
    use.host !== -1 &&
    program.mentionsOf(variable).every((each) => each.module === module && each.use.host === use.host);
  const isCountOfRuns = (write: Write) => countsRuns(write, variable, context);
  return {
    variable,
    question,
    accesses,
    reads,
    writes,
    losses,
    making,
    source,
    ...shape,
    isFromPackage,
    isOnlyCalled,
    isHandle,
    isNamedOnlyBy,
    isCountOfRuns,
  };
}

const callsIt = ({ effect: { kind, name } }: ValueAccess) =>
  kind === "call" || (kind === "method" && !isBuiltInMethod(name!));

/** One that is no setup makes the variable shared, so the others need no look. */
function decisiveAmong(
  guesses: ValueAccess[],
  found: ValueAccess[],
  timesOf: (guess: ValueAccess) => Times,
): ValueAccess[] {
  const known = new Set(
    found.filter(({ kind }) => kind === "write").map(({ origin }) => placeOf(origin) + origin.use.at),
  );
  const others = guesses.filter((guess) => !known.has(placeOf(guess) + guess.use.at));
  const late = others.find((guess) => isLate(timesOf(guess)));
  return late ? [late] : others;
}

const NOT_MADE: Making = { steps: [], code: [], kept: [] };

function questionAbout({ variable, isCopied }: Subject, context: Context, owner?: Inquiry): TimingSearch {
  const { program, root, log, budget } = context;
  const { module, binding } = variable;
  const maker = owner && module.spans[binding.host];
  const makesThisOne = (call: Mention) => owner!.making.steps.some(({ use }) => use === call.use);
  const declaredWith = once(() =>
    piecesOf(owner && binding.name === "this" ? owner.variable : variable).flatMap((piece) =>
      withMentioned(program, piece)
    )
  );
  const isOwn = (method: Piece) =>
    declaredWith().some(({ module, span }) => module === method.module && encloses(span, method.span));
  return {
    ...{ program, root, budget, maker, isCopied, variable: owner?.variable ?? variable },
    methodsNamed: (name) => log.methodsNamed(name),
    hasOwnMethod: (name) => log.methodsNamed(name).some(isOwn),
    mayHaveBuiltIn: (name) => name !== "add" || log.globals.has("Set") || log.globals.has("WeakSet"),
    admits: (callee, call) => callee.binding !== module.bindings[maker?.fn?.binding!] || makesThisOne(call),
  };
}

/** The exports of its module stand in for the variable, as the one that is declared nowhere. */
export function timesOfGlobalWrite(write: Mention, context: Context): Times {
  return context.timing.of(write, questionAbout({ variable: exportsVariableOf(write.module), setup: [] }, context));
}

function readsAmong(
  accesses: ValueAccess[],
  subject: Subject,
  { program, log }: Context,
  owner?: Inquiry,
): ValueAccess[] {
  const { module, binding } = subject.variable;
  const counts = ({ module, use }: Mention) =>
    /input|unsure/.test(roleOf(program, module, use, module.spans[use.host] ?? module.scopes[0]));
  const reads = accesses.filter((access) =>
    access.kind !== "write" && log.has(access) && counts(access) && counts(access.origin)
  );
  const place = mentionAt({ module, span: { start: binding.at, line: binding.line, host: -1 } });
  const whole: ValueAccess = { ...place, origin: place, kind: "read", effect: { kind: "read" }, layers: [], depth: 0 };
  if (binding.name === "this") return [...reads, ...owner?.reads ?? []];
  if (binding.fn === undefined) return subject.isReadWhole ? [...reads, whole] : reads;
  // A call of a function reads none of its properties, but `new` reads its prototype.
  const others = reads.filter(({ member, effect }) => member !== undefined || effect.kind !== "call");
  return [...others, { ...whole, member: "prototype" }];
}

const isOfProperty = ({ member = "prototype", effect, depth }: ValueAccess) =>
  member !== "prototype" && (depth > 1 || effect.kind !== "method");

/** What fills a memo runs in the call, so only the state of its closures is a concern. */
function makingWithFills(
  { variable, setup }: Subject,
  { found, reads, isOnlyCalled }: { found: ValueAccess[]; reads: ValueAccess[]; isOnlyCalled: boolean },
  program: Program,
): Making {
  const matters = (field: string) => reads.some(({ member = ANY }) => member === ANY || member === field);
  const pieces = variable.binding.at < 0 ? statementsThatExport(variable.module, matters) : piecesOf(variable);
  const declarations = pieces.filter(({ span }) => !span.fn || span.noun === "class");
  const making = makingOf(program, [...declarations, ...setup], { matters, packagesCall: !isOnlyCalled });
  const fills = found.flatMap(({ effect: { filledWith }, origin: { module, use } }) =>
    filledWith ? { module, span: { ...filledWith, host: use.host } as Span } : []
  );
  const filling = makingOf(program, fills);
  const calls = filling.steps.filter(({ link }) => link?.kind === "variable" && link.binding.fn !== undefined);
  return {
    steps: [...making.steps, ...calls],
    code: [...making.code, ...filling.code],
    kept: [...making.kept, ...filling.kept],
    callsUnknown: filling.callsUnknown,
  };
}

function volatilityOf(
  variable: Variable,
  { steps }: Making,
  { program, isHandle, isOnlyAwaited }: { program: Program; isHandle: boolean; isOnlyAwaited: boolean },
): Source | undefined {
  if (steps.some((step) => makesIterator(step, variable))) return GENERATOR;
  const all = steps.flatMap((step) =>
    volatileSourceOf(program, step) ?? environmentSource(program, step, variable) ?? []
  );
  const sources = all.filter(({ isRequest, isPromise }) => !(isRequest && isHandle) && !(isPromise && isOnlyAwaited));
  return sources.find(({ isEvident }) => isEvident) ?? sources[0];
}

function timed(write: ValueAccess, question: TimingSearch, { program, root, log, timing }: Context): Write {
  const { effect, origin: { module, use } } = write;
  const filler = module.bindings[module.spans[use.host]?.fn?.binding!];
  // One that is filled from a parameter is a memo only for the callers that pass nothing.
  const callers = effect.takesParameters && filler ? program.mentionsOf({ module, binding: filler }) : [];
  const givers = callers.filter((call) => call.use.argument !== null);
  const isGivenInCall = !filler || module.spans[use.host] === root.span || givers.some((call) => log.has(call));
  const fills = effect.takesParameters && isGivenInCall ? undefined : effect.fills;
  const mayBeMemo = effect.isGuarded && write.use.host !== -1 && log.has(write);
  return {
    ...write,
    effect: { ...effect, fills, takesParameters: fills && givers.length > 0 },
    ...timing.of({ ...write, isIndirect: write.isIndirect || mayBeMemo }, question),
  };
}

/** Whoever reads a count of the function's runs means to see that a hit leaves it alone. */
const COUNT_OF_RUNS = /(^|_)((call|run|attempt|invocation|execution)(s_|s$|_?count$|$)|(re)?tries$)/;

function countsRuns(
  { effect, origin: { module, use } }: Write,
  variable: Variable,
  { root, countsOwnWrites }: Context,
): boolean {
  const isOnlyCall = root.span.fn?.parameters.length === 0 && module.spans[use.host] === root.span &&
    variable.module === module;
  const inSnakeCase = (use.path[0] ?? use.name).replace(/(?<=[a-z])(?=[A-Z])|#/g, "_").toLowerCase();
  return effect.counts === true && !countsOwnWrites && (isOnlyCall || COUNT_OF_RUNS.test(inSnakeCase));
}
