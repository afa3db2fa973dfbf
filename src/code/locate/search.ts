/** Finds the source of a function object. No runtime says where that is, so the call site and the text decide. */
import { withMentioned } from "../link/mentioned.ts";
import { functionsIn, type Module, type Piece, type Program } from "../link/program.ts";
import { realPath } from "../link/resolve.ts";
import { type CallSite, contains, type Effect, encloses, isWrite, type Range, within } from "../syntax/summary.ts";
import type { Frame } from "./call_site.ts";
import { couldBe, hasSameSignature } from "./function_text.ts";
import type { Request } from "./locate.ts";
import { renamedImports } from "./vite.ts";

export interface SourceCall {
  module: Module;
  call: CallSite;
}

export function callAt(program: Program, { path, line, column }: Frame): SourceCall | undefined {
  const module = program.find(realPath(path));
  const lineStart = module?.lineStarts[line - 1];
  if (!module || lineStart === undefined) return;
  const at = lineStart + column - 1;
  const lineEnd = module.lineStarts[line] ?? Infinity;
  const here = module.calls.filter(({ start, calleeEnd }) => start <= at && at <= calleeEnd);
  const [innermost] = here.sort((a, b) => a.calleeEnd - b.calleeEnd);
  const onLine = module.calls.filter((call) => call.library && lineStart <= call.calleeEnd && call.calleeEnd < lineEnd);
  const call = innermost ?? (onLine.length === 1 ? onLine[0] : undefined);
  return call && { module, call };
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

/** Every function in the modules that the running one could be. */
export function candidatesFor(running: Piece, name: string, modules: readonly Module[]): Piece[] {
  const { hash, fn } = running.span;
  const alikeIn = (module: Module) => functionsIn(module, (other) => hasSameSignature(fn!, other));
  const named = modules.filter((module) => module.mayMention(name)).flatMap(alikeIn)
    .filter((piece) => piece.span.fn!.name === name && couldBe(running, piece));
  const exact = (named.length > 0 ? named : modules.flatMap(alikeIn)).filter(({ span }) => span.hash === hash);
  if (exact.length === 0) return named;
  // A source that differs in layout alone compiles to the same text as one that needs no change.
  const mayDiffer = (piece: Piece) => ("Bun" in globalThis && name !== "") || renamedImports(piece).length > 0;
  return [...exact, ...named.filter((piece) => piece.span.hash !== hash && mayDiffer(piece))];
}

/** Of the candidates, those that the innermost call which mentions any of them passes on. */
export function passedOn(program: Program, candidates: Piece[], calls: SourceCall[], { isRoot }: Request): Piece[] {
  // A function that is called on the way may pass one of its own, and in Bun a tail call leaves no frame to show it.
  const onTheWay = new Set<Piece>();
  for (const site of calls) {
    const { module, call } = site;
    if (candidates.length > 1 && !call.library) {
      const reached = withMentioned(program, { module, span: { start: call.start, end: call.calleeEnd } });
      for (const candidate of candidates) if (reached.some((piece) => holds(piece, candidate))) onTheWay.add(candidate);
    }
    const range: Range = isRoot && firstArgument(site)?.span || { start: call.calleeEnd, end: call.end };
    const pieces = withMentioned(program, { module, span: range }, isOutsideFunctions);
    const passed = candidates.filter((candidate) =>
      pieces.some((piece) => {
        const host = piece.module.spans[candidate.span.host];
        return holds(piece, candidate) && !(host && encloses(piece.span, host));
      })
    );
    if (passed.length === 0) continue;
    return candidates.length > 1 && pieces.some((piece) => readsChangingVariable(program, piece))
      ? candidates
      : [...new Set([...passed, ...onTheWay])];
  }
  return [...onTheWay].filter(({ module, span }) => module.calls.some(({ first }) => module.spans[first!] === span));
}

function holds(outer: Piece<Range>, inner: Piece): boolean {
  return outer.module === inner.module && encloses(outer.span, inner.span);
}

/** What a function's body mentions is not passed along with it. */
function isOutsideFunctions({ module, span: outer }: Piece<Range>, at: number): boolean {
  return !module.spans.some((span) => span.fn && span.noun !== "class" && encloses(outer, span) && contains(span, at));
}

/** Then the declarations do not say which function it holds by now. */
function readsChangingVariable(program: Program, piece: Piece<Range>): boolean {
  return within(piece.module.uses, piece.span).some((use) => {
    const link = isOutsideFunctions(piece, use.at) ? program.tryLink(piece.module, use) : undefined;
    if (link?.kind !== "variable" || link.binding.kind === "loop" || link.binding.primitive) return false;
    const changes = (effect: Effect) =>
      link.binding.fn === undefined
        ? isWrite(effect) || /alias|escape/.test(effect.kind) && !effect.steps
        : effect.kind === "assign";
    return program.mentionsOf(link, "handlers").some(({ use }) => use.effects.some(changes));
  });
}
