/** Finds the code behind the values that an option stands in for, and what code reads of `this`. */
import type { Reach } from "../../modules/findings.ts";
import { functionsInside, isLocalTo, type Piece, piecesOf, type Variable } from "../link/module.ts";
import { withMentioned } from "../link/walk.ts";
import { ANY, encloses, type Span, type Use, within } from "../syntax/summary.ts";
import { accessesTo, type ValueAccess } from "./accesses.ts";
import { isBuiltInMethod } from "./callees.ts";
import type { Context } from "./facts.ts";

/** A method that may be called, and the class or the factory that it is part of. */
export interface HiddenMethod {
  method?: Piece;
  owner: Piece;
}

/** `variables` are the captured ones that the walk has met, and `known` the methods that it has taken in so far. */
export function codeBehindHidden(context: Context, variables: Variable[], known: Piece[]): HiddenMethod[] {
  const { program, log, hidden: { names = [] } = {} } = context;
  const isMentioned = ({ span }: Piece) => log.words.has(span.fn!.member!);
  const byName = (name: string) => program.functionsNamed(name).filter(({ span }) => span.fn!.member === name);
  const classes = names.filter((name) => name !== ANY).flatMap((name) => program.functionsNamed(name))
    .filter(({ span }) => span.noun === "class");
  const called = [
    ...names.filter((name) => log.words.has(name)),
    ...names.includes(ANY) ? [...log.words].filter(isUsersName) : [],
    ...known.flatMap((piece) => methodsCalledOnFields(piece, () => true)),
    ...log.pieces.flatMap((piece) => methodsCalledOnFields(piece, isOfPrivateField)),
  ];
  const methods = [
    ...classes.flatMap(functionsInside).filter(isMentioned),
    ...called.flatMap(byName),
    ...variables.flatMap((variable) => {
      const accesses = usesAsObject(variable, context);
      const declaredWith = accesses.length > 0
        ? piecesOf(variable).flatMap((each) => withMentioned(program, each))
        : [];
      const calledOnIt = accesses.flatMap(({ effect }) => effect.kind === "method" ? effect.name! : []);
      return [
        ...declaredWith.flatMap(functionsInside).filter(isMentioned),
        ...calledOnIt.filter(isUsersName).flatMap(byName),
      ];
    }),
  ];
  const ownerOf = (piece: Piece) => outermostAround(piece, context.root);
  const withOwners = methods.map((method) => ({ method, owner: ownerOf(method) }));
  return [...classes.map((each) => ({ owner: ownerOf(each) })), ...withOwners];
}

const isOfPrivateField = ({ path }: Use) => path[0]?.startsWith("#");

const isUsersName = (name: string) => name !== ANY && !isBuiltInMethod(name);

function usesAsObject(variable: Variable, { program, root, budget, log }: Context): ValueAccess[] {
  const search = {
    program,
    root,
    budget,
    methodsNamed: () => [],
    hasOwnMethod: () => true,
    mayHaveBuiltIn: () => true,
    admits: () => true,
  };
  const isOfObject = ({ kind, depth }: ValueAccess) => kind !== "read" || depth > 0;
  const accesses = variable.binding.primitive ? [] : accessesTo(variable, search);
  return accesses.filter((access) => access.kind !== "write" && isOfObject(access) && log.has(access));
}

/** What a private field or a closure holds cannot be seen, so it may be of any class with such a method. */
function methodsCalledOnFields({ module, span }: Piece, counts: (use: Use) => boolean): string[] {
  return within(module.uses, span).filter(counts).flatMap((use) => {
    const binding = module.bindings[use.binding!];
    const isHeld = use.name === "this" ? use.path.length > 1 : binding && binding.host !== -1;
    const calls = isHeld ? use.effects.filter(({ kind, onCollection }) => kind === "method" && !onCollection) : [];
    return calls.map(({ name }) => name!).filter((name) => isUsersName(name) || isOfPrivateField(use));
  }).filter((name) => name !== ANY);
}

/** The largest piece that holds it, short of one that holds the cached function too. */
function outermostAround({ module, span }: Piece, root: Piece): Piece {
  const holdsRoot = (outer: Span) => module === root.module && encloses(outer, root.span) && outer.noun !== "class";
  const around = module.spans.filter((outer) => encloses(outer, span) && !holdsRoot(outer));
  return { module, span: around.reduce((a, b) => encloses(a, b) ? a : b, span) };
}

export function fieldsOfThis(root: Piece, pieces: Piece[]): Reach["fieldsOfThis"] {
  const readsIn = (piece: Piece) => within(piece.module.uses, piece.span).filter(({ name }) => name === "this");
  // A field that is only written to leaves `this` in use, but is not read.
  const isUnread = ({ path, writeOnly, effects: [effect] }: Use) =>
    path.join() === "constructor,name" || (writeOnly && (effect.kind !== "method" || effect.onCollection));
  const fieldOf = (use: Use) => use.path.length > 0 && isUnread(use) ? "" : use.path[0] ?? ANY;
  if (!root.span.fn) return [["", ANY]];
  if (root.span.noun !== "class") {
    const isOwn = (piece: Piece, use: Use) => piece === root && use.binding === root.span.fn?.self;
    const uses = pieces.flatMap((piece) => readsIn(piece).filter((use) => isOwn(piece, use) || !isLocalTo(piece, use)));
    return uses.map((use) => ["", fieldOf(use)]);
  }
  // Each method is listed with itself, so that it is known for one.
  return functionsInside(root).flatMap((method) => {
    const { member } = method.span.fn!;
    const isDataField = method.span.noun === "field";
    const fields = member === undefined || isDataField ? [] : [member, ...readsIn(method).map(fieldOf)];
    return fields.map((field): [string, string] => [member!, field]);
  });
}
