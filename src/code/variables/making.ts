/** Finds the code that runs while a variable gets its value, and the sources in it that differ from run to run. */
import { isFirstVisit } from "../../base/collections.ts";
import { roleOf } from "../link/library.ts";
import { withMentioned } from "../link/mentioned.ts";
import { dottedNameOf, requestBy, type Source, sourceOf } from "../link/platform.ts";
import {
  functionsIn,
  functionsOf,
  type Link,
  type Mention,
  type Piece,
  piecesOf,
  type Program,
  type Variable,
} from "../link/program.ts";
import {
  ANY,
  type Binding,
  contains,
  type Effect,
  encloses,
  type Range,
  type Span,
  useAt,
  within,
} from "../syntax/summary.ts";
import { isBuiltInMethod, packageBehind } from "./callees.ts";

/** A mention in code that runs. `isDirect` code is reached by plain calls of named functions. */
export type Step = Mention & { link?: Link; isDirect: boolean; inHelper: boolean; isCalledLater?: boolean };

export interface Making {
  steps: Step[];
  /** All code that the value was made with, whether it ran or not. */
  code: Piece<Range>[];
  running: Piece[];
}

interface Options {
  /** False for a property of the value that nothing reads. */
  matters(field: string): boolean;
  /** Whether a package may have called the functions that it was given. */
  packagesCall: boolean;
}

export function callsIn(effects: Effect[] = []): Effect[] {
  const isCall = ({ kind }: Effect) => kind === "call" || kind === "method";
  return effects.flatMap((effect) => [...isCall(effect) ? [effect] : [], ...callsIn(effect.result)]);
}

/**
 * A function runs if running code calls it by its name, or has its name as a property. Once that code calls something
 * unknown, so does every function that it has used as a value.
 */
export function makingOf(program: Program, start: Piece[], { matters, packagesCall }: Options): Making {
  const making: Making = { steps: [], code: start.flatMap((piece) => withMentioned(program, piece)), running: [] };
  const methods = making.code.flatMap(({ module, span }) =>
    functionsIn(module, ({ member }, inner) => member !== undefined && encloses(span, inner))
  );
  const pending = start.map((piece) => ({
    piece,
    manner: { isDirect: piece.span.noun !== "statement" || !piece.module.commonJs, inHelper: false } as Partial<Step>,
  }));
  const seen = new Set<Span>();
  const names = new Set<string>();
  const values: Piece[] = [];
  let callsUnknown = false;

  function run({ module, span }: Piece, manner: Partial<Step>): void {
    making.running.push({ module, span });
    const host = span.fn && span.noun !== "class" ? span : module.spans[span.host];
    const runsHere = (fact: { host: number }) => module.spans[fact.host] === host;
    values.push(
      ...functionsIn(
        module,
        (fn, inner) => runsHere(inner) && encloses(span, inner) && fn.binding === undefined && fn.member === undefined,
      ),
    );
    for (const use of within(module.uses, span).filter(runsHere)) {
      const isUnread = !manner.inHelper && use.field !== undefined && !matters(use.field);
      if (isUnread || roleOf(program, module, use, span) === "incidental") continue;
      making.steps.push({ ...manner, module, use, path: use.path, link: program.tryLink(module, use) } as Step);
      follow(making.steps.at(-1)!);
    }
  }

  function follow({ use, link, isDirect }: Step): void {
    const calls = callsIn(use.effects);
    for (const name of [...use.path, ...calls.flatMap(({ name }) => name ?? [])]) names.add(name);
    if (link?.kind === "package") callsUnknown ||= packagesCall;
    if (link?.kind !== "variable") return;
    const declared = functionsOf(link);
    const isCalled = calls.length > 0 && (link.path.length === 0 || /^(call|apply)$/.test(link.path[0]));
    if (isCalled) pending.push(...declared.map((piece) => ({ piece, manner: { isDirect, inHelper: true } })));
    else values.push(...declared);
    const unknown = calls.filter(({ kind, name }, index) =>
      kind === "call" ? index > 0 || declared.length === 0 : name === ANY
    );
    callsUnknown ||= unknown.length > 0;
    // What it holds was made earlier, and may run now.
    const runsParts = declared.length === 0 &&
      calls.some(({ kind, name }) => kind === "call" || !isBuiltInMethod(name!));
    const manner = { isDirect, inHelper: true, isCalledLater: true };
    if (runsParts) pending.push(...piecesOf(link).map((piece) => ({ piece, manner })));
  }

  while (pending.length > 0) {
    // The list grows while it is walked.
    for (const { piece, manner } of pending) if (isFirstVisit(seen, piece.span)) run(piece, manner);
    const named = methods.filter(({ span }) => names.has(span.fn!.member!) || names.has(ANY));
    const next = [...named, ...callsUnknown ? values : []].filter(({ span }) => !seen.has(span));
    pending.splice(0, Infinity, ...next.map((piece) => ({ piece, manner: { isDirect: false, inHelper: true } })));
  }
  return making;
}

/** A clock whose reading reaches nothing but a message is a stopwatch. */
export function volatileSourceOf(program: Program, step: Step): Source | undefined {
  const { module, link, use, isDirect, inHelper } = step;
  const isPromisified = useAt(module, use.effects[0]?.calleeAt ?? -1)?.name === "promisify" ||
    use.effects[0]?.name === "promisify";
  if (!link || use.writeOnly || (isPromisified && !step.isCalledLater)) return;
  const source = sourceOf(dottedNameOf(link), use) ?? requestBy(packageBehind(program, link), awaitedBy(step));
  if (!source || (source.isClock && use.isIdle && inHelper)) return;
  return { ...source, isEvident: source.isEvident && isDirect && !(source.isClock && inHelper && !use.returned) };
}

function awaitedBy({ use, link }: Step): string[] {
  const lastName = link && "path" in link ? link.path.at(-1) : undefined;
  return callsIn(use.effects).filter(({ awaited }) => awaited).map(({ name }) => name ?? lastName ?? "");
}

/** The variables of the code that ran, which its closures have kept. */
export function keptVariablesOf({ running }: Making): Variable[] {
  const kept = new Map<Binding, Variable>();
  for (const { module, span } of running) {
    const host = span.fn && span.noun !== "class" ? span : module.spans[span.host];
    for (const use of within(module.uses, span)) {
      const binding = module.bindings[use.binding!];
      const isLocal = binding && !binding.from && binding.scope !== 0 && contains(span, binding.at);
      if (isLocal && module.spans[binding.host] === host && use.host !== binding.host) {
        kept.set(binding, { module, binding });
      }
    }
  }
  return [...kept.values()];
}
