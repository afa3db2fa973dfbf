/** Finds the source of a function object. No runtime says where that is, so the call site and the text decide. */
import { fs } from "../../../deps.ts";
import { ifPossible, realPath } from "../../base/io.ts";
import type { Frame } from "../../modules/call_site.ts";
import type { Query, Reach, Unseen } from "../../modules/findings.ts";
import { isUnderVite, vitest } from "../../modules/loaded.ts";
import { lineKey, PACKAGE_SUFFIX } from "../bundle/bundle.ts";
import { firstArgument, passedFunction, type SourceCall } from "../link/library.ts";
import { functionsIn, type Module, type Piece } from "../link/module.ts";
import type { Program } from "../link/program.ts";
import { withMentioned } from "../link/walk.ts";
import { contains, type Effect, encloses, isWrite, type Range, within } from "../syntax/summary.ts";
import { couldBe, hasSameSignature, renamedImports } from "./function_text.ts";

/** `ssrLoadModule` leaves the lines of the rewritten text in a stack, and those mean nothing in the source. */
export function withSurePositions(frames: Frame[]): Frame[] {
  const isMapped = !isUnderVite() || vitest() !== undefined;
  return isMapped ? frames : frames.map(({ path }) => ({ path, line: 0, column: 0 }));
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
export function passedOn(program: Program, candidates: Piece[], calls: SourceCall[], { isRoot }: Query): Piece[] {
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

// In a bundle, a function's running text stands letter for letter.

export const isBundleModule = ({ outline }: Module): boolean => outline.isBundle === true;

/** The functions with this text, or of those the ones that the calls pass. */
export function bundledFunctions(program: Program, text: string, calls: SourceCall[]): Piece[] {
  const all = program.modules.filter(isBundleModule).flatMap((module) => functionsWithText(module, text));
  const passed = calls.map((call) => passedFunction(program, call)?.span);
  const chosen = passed.includes(undefined) ? [] : all.filter(({ span }) => passed.includes(span));
  return chosen.length > 0 ? chosen : all;
}

function functionsWithText(module: Module, text: string): Piece[] {
  const bundle = ifPossible(() => fs.readFileSync(module.path, "utf8")) ?? "";
  return functionsIn(module, (_, { start, end }) => {
    const own = bundle.slice(start, end);
    return own === text || own.replace(/^static\s*/, "") === text;
  });
}

/** The calls that a frame may stand for. With a source map, it names a line of the source. */
export function callsAt(program: Program, frame: Frame | undefined): SourceCall[] {
  if (!frame) return [];
  const direct = callAt(program, frame);
  if (direct) return [direct];
  return program.modules.filter(isBundleModule).flatMap((module) =>
    (module.bundledCalls![lineKey(frame.path, frame.line)] ?? []).map((index) => ({
      module,
      call: module.calls[index],
    }))
  );
}

/** A package's own state is no concern of the user's, in a bundle as anywhere else. */
export function withoutPackageState(reach: Reach): Reach {
  const isUsers = ({ name }: Unseen) => !name?.endsWith(PACKAGE_SUFFIX);
  return {
    ...reach,
    unseen: reach.unseen.filter(isUsers),
    doubts: reach.doubts.filter(isUsers),
    witnessed: reach.witnessed.filter(isUsers),
  };
}
