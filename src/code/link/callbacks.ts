/** Finds the functions that a variable may hold as values: in a table or a list, as a callback, or as a hook. */
import { type Binding, contains, encloses, type Range, within } from "../syntax/summary.ts";
import { functionsIn, type Module, type Piece, piecesOf, type Program, type Variable } from "./program.ts";

/** More variables than this are not asked. */
const MAX_SOURCES = 40;

export function functionsHeldBy(program: Program, holder: Variable): Piece[] {
  const functions: Piece[] = [];
  const sources = new Map<Binding, Variable>([[holder.binding, holder]]);
  // The map grows while it is walked.
  for (const source of sources.values()) {
    if (sources.size > MAX_SOURCES) break;
    if (source.binding.fn !== undefined) {
      functions.push({ module: source.module, span: source.module.spans[source.binding.fn] });
      continue;
    }
    const code = [...piecesOf(source), ...argumentsFor(program, source), ...additionsTo(program, source)];
    functions.push(...code.flatMap(outermostFunctionsIn));
    for (const next of [...code.flatMap((piece) => valuesNamedIn(program, piece)), ...aliasedTo(program, source)]) {
      sources.set(next.binding, next);
    }
  }
  return functions;
}

/** For a parameter: the arguments of each call of its function. */
function argumentsFor(program: Program, { module, binding }: Variable): Piece<Range>[] {
  const isTaker = ({ binding: index }: { binding: number }) => module.bindings[index] === binding;
  const [taker] = functionsIn(module, ({ parameters }) => parameters.flat().some(isTaker));
  const name = taker && module.bindings[taker.span.fn!.binding!];
  return name ? program.mentionsOf({ module, binding: name }).flatMap(({ module, use }) => callAt(module, use.at)) : [];
}

/** The arguments of `list.push(...)` or `table.set(...)`. */
function additionsTo(program: Program, variable: Variable): Piece<Range>[] {
  const additions = program.mentionsOf(variable).filter(({ use }) =>
    use.effects[0]?.kind === "method" && use.writeOnly
  );
  return additions.flatMap(({ module, use }) => callAt(module, use.at));
}

function callAt(module: Module, at: number): Piece<Range>[] {
  const calls = module.calls.filter(({ start, calleeEnd }) => contains({ start, end: calleeEnd }, at));
  return calls.slice(-1).map(({ calleeEnd, end }) => ({ module, span: { start: calleeEnd, end } }));
}

function outermostFunctionsIn({ module, span }: Piece<Range>): Piece[] {
  const all = functionsIn(module, (_, inner) => encloses(span, inner));
  return all.filter((each) => !all.some((outer) => outer !== each && encloses(outer.span, each.span)));
}

/** What is called there, or named in a function there, is not held. */
function valuesNamedIn(program: Program, piece: Piece<Range>): Variable[] {
  const functions = outermostFunctionsIn(piece);
  return within(piece.module.uses, piece.span).flatMap((use) => {
    const isHeld = use.effects[0]?.kind !== "call" && !functions.some(({ span }) => contains(span, use.at));
    const link = isHeld ? program.tryLink(piece.module, use) : undefined;
    return link?.kind === "variable" ? link : [];
  });
}

/** Such as `hooks`, for the `hook` of `hooks.forEach((hook) => ...)`. */
function aliasedTo(program: Program, { module, binding }: Variable): Variable[] {
  const index = module.bindings.indexOf(binding);
  return module.uses.flatMap((use) => {
    const isSource = use.effects.some(({ kind, to, onResult }) => kind === "alias" && to === index && !onResult);
    const link = isSource ? program.tryLink(module, use) : undefined;
    return link?.kind === "variable" ? link : [];
  });
}
