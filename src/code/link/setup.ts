/**
 * Decides whether a write to a variable is harmless. It is if only the cached function makes it, or if it can be
 * traced to statements that have all run before the first cached call. Those statements then count as code.
 */
import { getOrMake, isFirstVisit } from "../../base/collections.ts";
import { contains, encloses, type Fact, type Scope, type Span, within } from "../syntax/summary.ts";
import type { Write } from "./change.ts";
import { withMentioned } from "./mentioned.ts";
import { computedCallsOf } from "./other_names.ts";
import { type Mention, type Module, type Piece, type Program, statementsOf, type Variable } from "./program.ts";
import { effectsOf } from "./writes.ts";

export interface Trace {
  statements: Piece[];
  /** A function on the way is also bound or applied, so it may run at another time too. */
  hasDetour?: boolean;
}

/** The functions that one trace has been through. */
type Trail = { seen: Set<Span>; hasDetour?: boolean };

type Mentioned = { root: boolean; library: boolean };

export class SetupTracer {
  readonly #firstCalls = new Map<Scope, number>();
  readonly #mentioned = new Map<Span, Mentioned>();

  /** `isOwn` tells whether a place is in code that the root function reaches. */
  constructor(
    private readonly program: Program,
    private readonly root: Piece,
    private readonly isOwn: (module: Module, at: number) => boolean,
    private readonly options: { hasUnseenCallers: boolean },
  ) {}

  /** The statements that make the write, or nothing if it may happen between two calls. */
  trace(variable: Variable, write: Write): Trace | undefined {
    const { module, use, effect } = write;
    if (write.isDeferred && !(use.host !== -1 && this.isOwn(module, use.at))) return;
    const host = module.spans[use.host];
    // Filling in a missing value gives the same result whoever asks first, unless the asker chooses the value.
    const fillsIn = effect.lazy && host && (effect.kind !== "assign" || host.fn!.parameters.length === 0);
    const trail: Trail = { seen: new Set() };
    const statements = fillsIn && this.isOwn(module, use.at) ? [] : this.#from(variable, module, use, trail);
    return statements && { statements, hasDetour: trail.hasDetour };
  }

  /** The statements that lead to a place, found by going from each function to its callers. */
  #from(variable: Variable, module: Module, place: Fact, trail: Trail): Piece[] | undefined {
    if (module === this.root.module && this.root.span.fn && contains(this.root.span, place.at)) return [];
    const host = module.spans[place.host];
    const scope = module === variable.module ? variable.binding.scope : 0;
    if (!host || (scope !== 0 && encloses(host, module.scopes[scope]))) return this.#statement(module, scope, place.at);
    if (!isFirstVisit(trail.seen, host)) return [];
    if (host.fn!.binding !== undefined || host.fn!.member !== undefined) {
      return this.#fromCallers(variable, { module, span: host }, trail);
    }
    // A callback runs at a time of someone else's choosing, unless the function that sets it up is our own.
    if (host.host === -1 || !this.isOwn(module, host.start)) return;
    return this.#from(variable, module, { at: host.start, host: host.host }, trail);
  }

  #fromCallers(variable: Variable, { module, span }: Piece, trail: Trail): Piece[] | undefined {
    const { binding, member, name } = span.fn!;
    if (this.options.hasUnseenCallers && module.exports.some(([, target]) => target === binding)) return;
    const declared = binding === undefined ? undefined : { module, binding: module.bindings[binding] };
    const callers = declared ? this.program.mentionsOf(declared) : [];
    const byName = member ?? (module.commonJs ? name : undefined);
    trail.hasDetour ||= this.#hasDetour(callers, member);
    const statements: Piece[] = [];
    for (const caller of [...callers, ...byName === undefined ? [] : this.program.usesOfMember(byName)]) {
      const found = this.#fromCaller(variable, span, caller, trail);
      if (!found) return;
      statements.push(...found);
    }
    for (const caller of this.#possibleCallers({ module, span }, declared)) {
      const found = this.#fromCaller(variable, span, caller, trail);
      trail.hasDetour ||= !found;
      statements.push(...found ?? []);
    }
    return statements;
  }

  #fromCaller(variable: Variable, callee: Span, caller: Mention, trail: Trail): Piece[] | undefined {
    const { binding, kind, isAsync } = callee.fn!;
    const runsOnConstruction = kind === "field" || (callee.noun === "method" && binding !== undefined);
    const call = effectsOf(caller).find(({ kind }) => kind === "call" || kind === "method");
    const isOwn = this.isOwn(caller.module, caller.use.at);
    // A class's other mentions do not construct it, and a setter runs on assignment.
    if (!call && (runsOnConstruction || (isOwn && caller.use.host === -1))) return [];
    const runsAtOnce = call ? !call.cached && (call.awaited || !isAsync) : caller.use.effects[0]?.kind === "mutate";
    return runsAtOnce || isOwn ? this.#from(variable, caller.module, caller.use, trail) : undefined;
  }

  /** Through a namespace as a value, or by a computed name. */
  #possibleCallers(callee: Piece, declared: Variable | undefined): Mention[] {
    const { member } = callee.span.fn!;
    if (member === undefined) return declared ? this.program.namespaceMentionsOf(declared) : [];
    const loads = this.program.modulesMentioning(member).flatMap((module) =>
      module.loads.flatMap(({ use }) => use?.path.at(-1) === member ? { module, use, path: use.path } : [])
    );
    return [...loads, ...computedCallsOf(this.program, callee)];
  }

  /** `set.bind(null, 2)`, or `object.set.apply(object, list)`, in code other than the function's own. */
  #hasDetour(callers: Mention[], member: string | undefined): boolean {
    const bound = callers.filter(({ path }) => path[0] === "bind");
    const borrowed = member === undefined
      ? []
      : ["bind", "call", "apply"].flatMap((name) => this.program.usesOfMember(name));
    return [...bound, ...borrowed.filter(({ path }) => path.at(-2) === member)]
      .some(({ module, use }) => !this.isOwn(module, use.at));
  }

  #statement(module: Module, scope: number, at: number): Piece[] | undefined {
    const statement = statementsOf(module, scope).find(({ span }) => contains(span, at));
    if (!statement || statement.span.start >= this.#firstCall(module, scope)) return;
    const runsEarlier = (other: Module) => other !== module && !this.program.importedBy(other).has(module);
    const preempted = scope === 0 &&
      this.program.dependentsOf(this.root.module).some((other) =>
        this.#firstCall(other, 0) < Infinity && runsEarlier(other)
      );
    return preempted ? undefined : [statement];
  }

  /** Where the first statement of a scope begins that may make a cached call of the root function. */
  #firstCall(module: Module, scope: number): number {
    return getOrMake(this.#firstCalls, module.scopes[scope], () => {
      // Once the function has been put somewhere, any cached call may be a call of it.
      const imported = [...this.program.importedBy(module)].flatMap((other) => statementsOf(other));
      let isRootMentioned = imported.some((statement) => statement.span.acts && this.#mentionedIn(statement).root);
      for (const statement of statementsOf(module, scope).filter(({ span }) => span.acts)) {
        const { root, library } = this.#mentionedIn(statement);
        isRootMentioned ||= root;
        if (isRootMentioned && library) return statement.span.start;
      }
      return Infinity;
    });
  }

  #mentionedIn(statement: Piece): Mentioned {
    return getOrMake(this.#mentioned, statement.span, () => {
      const pieces = withMentioned(this.program, statement);
      return {
        root: pieces.some(({ module, span }) => module === this.root.module && encloses(span, this.root.span)),
        library: pieces.some(({ module, span }) =>
          module.calls.some((call) => call.library && encloses(span, call)) ||
          within(module.uses, span).some((use) => this.program.tryLink(module, use)?.kind === "library")
        ),
      };
    });
  }
}
