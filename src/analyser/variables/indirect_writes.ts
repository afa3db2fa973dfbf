/** The changes to a value that no assignment through its own names shows. */
import {
  functionAt,
  functionsInside,
  functionsOf,
  isRepeated,
  type Mention,
  mentionAt,
  type Module,
  type Piece,
  type Variable,
} from "../link/module.ts";
import { makesBuffer, makesStatefulObject } from "../link/platform.ts";
import type { Program } from "../link/program.ts";
import { rangesAround } from "../link/ranges.ts";
import {
  ANY,
  contains,
  ITEM,
  type Literal,
  POSITION,
  type Range,
  type Store,
  type Use,
  within,
} from "../syntax/summary.ts";
import { accessesTo, type Search, type ValueAccess } from "./accesses.ts";
import type { Making } from "./making.ts";

// Once a value has escaped, any write to an object of unknown origin may be one to it, if the names allow.

interface Escaped {
  variable: Variable;
  found: ValueAccess[];
  escapes: ValueAccess[];
  reads: ValueAccess[];
  making: Making;
  /** Set if that is all that it ever holds. */
  literal?: Literal;
  /** The names of the properties in reached code. */
  words: ReadonlySet<string>;
}

export function writesAfterEscape(program: Program, value: Escaped): ValueAccess[] {
  const { module: home, binding } = value.variable;
  const isEval = ({ name, binding: local, at }: Use) =>
    name === "eval" && local === undefined && contains(home.scopes[binding.scope], at);
  const byEval = home.mayMention("eval") && binding.fn === undefined ? home.uses.filter(isEval) : [];
  const mayConcern = value.escapes.length > 0 || isLeaked(value) ? storeFilter(value) : undefined;
  const byName = (mayConcern ? program.modules : []).flatMap((module) =>
    module.expressions().stores.filter((store) => mayConcern!(store, module)).map(({ at, line, hostAt }) =>
      writeAt(module, { at, line, host: module.spans.indexOf(functionAt(module, hostAt)?.span!) })
    )
  );
  return [...byEval.map((use) => writeAt(home, use)), ...byName];
}

function writeAt(module: Module, { at, line, host }: Pick<Use, "at" | "line" | "host">): ValueAccess {
  const place = mentionAt({ module, span: { start: at, line, host } });
  return { ...place, origin: place, kind: "write", effect: { kind: "mutate" }, layers: [], depth: 2, isIndirect: true };
}

/** A function that made it has put something into an outside variable. */
function isLeaked({ variable: { binding }, making }: Escaped): boolean {
  return binding.fn === undefined && !binding.primitive && making.steps.some(({ use, link, way }) => {
    const isOutside = link?.kind === "variable"
      ? !isRepeated(link) && link.binding !== binding
      : link?.kind === "global";
    return way !== "start" && use.writeOnly && isOutside && !use.effects[0].counts;
  });
}

function storeFilter({ variable, found, escapes, reads, making, literal, words }: Escaped) {
  const isReadWhole = reads.some(({ kind, member = ANY }) => kind !== "escape" && member === ANY);
  const names = new Set([...literal?.keys ?? [], ...reads.map(({ member }) => member)]);
  const fields = new Set(escapes.flatMap(({ layers }) => layers));
  const { fn, staticObjects = [] } = variable.binding;
  const filled = new Set([
    ...staticObjects,
    ...found.filter(({ kind }) => kind === "write").map(({ member }) => member),
  ]);
  const mayHoldInstances = fn === undefined ? !literal : escapes.some(({ member }) => filled.has(member));
  return ({ name, field, owner }: Store, module: Module): boolean => {
    if (fields.has(field!)) return true;
    if (owner !== undefined) {
      const isMaker = (piece: Piece<Range>) => piece.module === module && contains(piece.span, owner);
      return mayHoldInstances && (making.callsUnknown || making.code.some(isMaker));
    }
    if (name === POSITION) return !literal;
    if (name === ITEM) return !literal || literal.hasList === true;
    return name === ANY || isReadWhole || words.has(name) || names.has(name);
  };
}

// Finds the calls that change an object of the runtime's, whose methods have no source to read.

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
