/** Finds out when a place in the code runs: in the cached function, before its first call, or at some other time. */
import { getOrMake, isFirstVisit } from "../../base/collections.ts";
import {
  type Mention,
  mentionAt,
  type Module,
  type Piece,
  piecesOf,
  statementsOf,
  type Variable,
} from "../link/module.ts";
import type { Program } from "../link/program.ts";
import { rangesInside } from "../link/ranges.ts";
import { withMentioned, withMentionedAndLoaded } from "../link/walk.ts";
import { ANY, contains, encloses, type Fact, RESULT, type Scope, type Span, within } from "../syntax/summary.ts";
import { callsThrough, type Search, type ValueAccess } from "./accesses.ts";

export interface Times {
  inCall?: boolean;
  /** The statements that lead to it, and have all run before the first cached call. */
  setup: Piece[];
  /** It may run between two calls. Only what the source makes `evident` gets a call refused. */
  otherwise?: "evident" | "possible";
}

export interface TimingSearch extends Search {
  variable: Variable;
  /** The function whose run makes the state in question, for the state of a closure. */
  maker?: Span;
  /** Setup has to end before the cached function is even made, since it may keep a copy. */
  isCopied?: boolean;
}

interface Trail extends TimingSearch {
  times: Times;
  seen: Set<string>;
}

type Occurrence = { module: Module; use: Fact } & Pick<ValueAccess, "isIndirect" | "isLater">;

type Caller = ValueAccess & { isByName?: boolean };

interface Mentioned {
  root: boolean;
  library: boolean;
}

/** Whether a statement counts as mentioning the modules that it imports at run time. */
type Extent = "named" | "loaded";

/** Past it, the place may run at any time. */
const MAX_CALLERS = 1000;

export class Timing {
  readonly #setupEnds = new Map<Scope, Map<string, number>>();
  readonly #callers = new Map<Span, Caller[]>();
  readonly #callsByName = new Map<string, ValueAccess[]>();
  readonly #mentioned = { named: new Map<Span, Mentioned>(), loaded: new Map<Span, Mentioned>() };

  constructor(
    private readonly program: Program,
    private readonly root: Piece,
    private readonly isOwn: (place: Occurrence) => boolean,
    private readonly options: { hasUnseenCallers: boolean },
  ) {}

  of(place: Occurrence, question: TimingSearch): Times {
    const trail: Trail = { ...question, times: { setup: [] }, seen: new Set() };
    const pending = [place];
    // Depth first, since the order of the statements is part of the fingerprint.
    const worst = place.isIndirect ? "possible" : "evident";
    while (pending.length > 0 && trail.times.otherwise !== worst) {
      const next = pending.pop()!;
      if (trail.seen.size > MAX_CALLERS) return { ...trail.times, otherwise: trail.times.otherwise ?? "possible" };
      if (!next.isIndirect || !trail.times.otherwise) pending.push(...this.#visit(next, trail).reverse());
    }
    return trail.times;
  }

  /** Unlike `of`, it follows every caller. A call may also set off what other code has been given, as a listener is. */
  mayRunInCall(place: Occurrence, question: TimingSearch): boolean {
    const trail: Trail = { ...question, times: { setup: [] }, seen: new Set() };
    const places = [place];
    // The list grows while it is walked.
    for (const next of places) {
      places.push(...this.#visit(next, trail));
      if (trail.times.inCall || next.isLater || trail.seen.size > MAX_CALLERS) return true;
    }
    return false;
  }

  /** Gives the places that lead to this one. */
  #visit(place: Occurrence, trail: Trail): Occurrence[] {
    const { module, use, isLater, isIndirect } = place;
    const { variable, times } = trail;
    const host = module.spans[use.host];
    const scope = module === variable.module ? variable.binding.scope : 0;
    const isBesideVariable = !host || (scope !== 0 && encloses(host, module.scopes[scope]));
    const runsWithDeclaration = this.root.span.noun === "class" && use.host === this.root.span.host;
    if (module === this.root.module && contains(this.root.span, use.at) && !runsWithDeclaration) times.inCall = true;
    else if (trail.maker && (host === trail.maker || isInDeclaration(place, variable))) {
      if (isLater) this.#noteOtherTime(place, trail);
    } else if (isBesideVariable) {
      const statement = isLater ? undefined : this.#setupAround(module, scope, use.at, trail);
      if (statement) times.setup.push(statement);
      else this.#noteOtherTime(place, trail);
    } else if (isLater && !this.isOwn(place)) this.#noteOtherTime(place, trail);
    else if (isFirstVisit(trail.seen, `${module.path} ${use.host} ${!isLater}`)) {
      const callers = this.#callersOf({ module, span: host }, trail);
      return callers.map((each) => ({
        ...each,
        isIndirect: isIndirect || each.isIndirect || isLater,
        isLater: isLater || each.isLater,
      }));
    }
    return [];
  }

  #noteOtherTime(place: Occurrence, { times }: Trail): void {
    const isEvident = !place.isIndirect && !(place.isLater && this.isOwn(place));
    times.otherwise = isEvident ? "evident" : times.otherwise ?? "possible";
  }

  /** Where a function gets out of sight, it may be called at any later time. */
  #callersOf(fn: Piece, trail: Trail): Occurrence[] {
    const { binding, member, isAsync, kind } = fn.span.fn!;
    const here = mentionAt(fn);
    const isExported = fn.module.exports.some(([, target]) => target === binding);
    if (this.options.hasUnseenCallers && isExported) return [{ ...here, isLater: true }];
    if (CALLED_BY_LANGUAGE.test(member ?? "")) return [{ ...here, isLater: true, isIndirect: true }];
    const isOfInstance = trail.maker && fn.module.spans.includes(trail.maker) && encloses(trail.maker, fn.span);
    const find = (search: Search) => this.#withCallersByName(callsThrough([here], search), fn, search);
    const callers = isOfInstance ? find(trail) : getOrMake(this.#callers, fn.span, () => find(forAnyInstance(trail)));
    return callers.map((caller) => {
      const endsLater = kind === "generator" || (isAsync && !caller.effect.awaited);
      const isLater = caller.isLater || caller.kind !== "call" || endsLater;
      const isIndirect = caller.isIndirect || kind === "generator" ||
        (trail.maker !== undefined && (isLater || caller.isByName));
      return { ...caller, isLater, isIndirect };
    });
  }

  /** A function that escapes as a property is called by that name, or by a computed one. */
  #withCallersByName(accesses: ValueAccess[], fn: Piece, search: Search): Caller[] {
    const nameOf = ({ kind, layers }: ValueAccess) =>
      kind === "escape" && ![ANY, RESULT].includes(layers.at(-2)!) ? layers.at(-2) : undefined;
    const unnamed = accesses.filter((access) => nameOf(access) === undefined);
    const names = [...new Set(accesses.flatMap((access) => nameOf(access) ?? []))];
    const byName = names.flatMap((name) => {
      const uses = this.program.usesOfMember(name);
      const find = () => callsThrough(uses, forAnyInstance(search));
      return fn.span.fn!.isAccessor ? uses.map(asCall) : getOrMake(this.#callsByName, name, find);
    });
    const computed = names.length > 0 ? this.program.usesOfMember(ANY) : [];
    return [
      ...unnamed.map((access) => access.kind === "call" || access.layers.length === 1 ? access : asIndirect(access)),
      ...byName.map((access) => ({ ...access.kind === "call" ? access : asIndirect(access), isByName: true })),
      ...computed.filter((use) => mayCallAnyMethod(this.program, use)).map(asCall).map(asIndirect),
    ];
  }

  #setupAround(module: Module, scope: number, at: number, { isCopied }: Trail): Piece | undefined {
    const end = isCopied ? "mention" : "call";
    const statement = statementsOf(module, scope).find(({ span }) => contains(span, at));
    if (!statement || statement.span.start >= this.#endOfSetup(module, scope, end, "loaded")) return;
    const runsEarlier = (other: Module) => other !== module && !this.program.importedBy(other).has(module);
    // A module that only starts this one does not come before it.
    const preempts = (other: Module) => this.#endOfSetup(other, 0, end, "named") < Infinity && runsEarlier(other);
    const mayBeLate = scope === 0 && !this.program.isPreloaded(module);
    return mayBeLate && this.program.dependentsOf(this.root.module).some(preempts) ? undefined : statement;
  }

  /** Where the first statement of a scope begins that may make a cached call of the root function, or mentions it. */
  #endOfSetup(module: Module, scope: number, end: "call" | "mention", extent: Extent): number {
    const known = getOrMake(this.#setupEnds, module.scopes[scope], () => new Map());
    return getOrMake(known, `${end} ${extent}`, () => {
      // Once the function has been put somewhere, any cached call may be a call of it.
      const imported = [...this.program.importedBy(module)].flatMap((other) => statementsOf(other));
      let isRootMentioned = imported.some((statement) =>
        statement.span.acts && this.#mentionedIn(statement, extent).root
      );
      for (const statement of statementsOf(module, scope).filter(({ span }) => span.acts)) {
        const { root, library } = this.#mentionedIn(statement, extent);
        isRootMentioned ||= root;
        if (isRootMentioned && (library || end === "mention")) return statement.span.start;
      }
      return Infinity;
    });
  }

  #mentionedIn(statement: Piece, extent: Extent): Mentioned {
    return getOrMake(this.#mentioned[extent], statement.span, () => {
      const pieces = (extent === "named" ? withMentioned : withMentionedAndLoaded)(this.program, statement);
      return {
        root: pieces.some(({ module, span }) => module === this.root.module && encloses(span, this.root.span)),
        library: pieces.some(({ module, span }) =>
          rangesInside(module.calls, span).some(({ library }) => library) ||
          within(module.uses, span).some((use) => this.program.tryLink(module, use)?.kind === "library")
        ),
      };
    });
  }
}

export function isInDeclaration({ module, use }: Occurrence, variable: Variable): boolean {
  const isAround = ({ span }: Piece) => contains(span, use.at) && span.host === use.host;
  return module === variable.module && piecesOf(variable).some(isAround);
}

const forAnyInstance = (search: Search): Search => ({ ...search, admits: () => true });

const CALLED_BY_LANGUAGE = /^(toString|toJSON|valueOf|then|next)$/;

function asCall(mention: Mention): ValueAccess {
  return { ...mention, origin: mention, kind: "call", effect: { kind: "call", awaited: true }, layers: [], depth: 0 };
}

const asIndirect = (access: ValueAccess): ValueAccess => ({ ...access, isIndirect: true });

/** What a literal holds is followed from there. */
function mayCallAnyMethod(program: Program, { module, use }: Mention): boolean {
  const link = program.tryLink(module, use);
  const isLiteral = link?.kind === "variable" && link.path.length === 0 && (link.binding.literal?.depth ?? 0) > 0;
  return use.effects.some(({ kind }) => kind === "call") && !isLiteral && link?.kind !== "package";
}
