/**
 * Decides whether a write to a variable is harmless. It is if only the cached function makes it, or if it can be
 * traced to statements that have all run before the first cached call. Those statements then count as code.
 */
import { contains, encloses, type Span, within } from "../syntax/summary.ts";
import { mentionedBy } from "./mentioned.ts";
import { type Mention, type Module, type Piece, type Program, statementsOf, type Variable } from "./program.ts";
import { effectsOf, type Write } from "./writes.ts";

export class SetupTracer {
  readonly #firstCalls = new Map<unknown, number>();
  readonly #traits = new Map<Span, { root: boolean; library: boolean }>();

  /** `isOwn` tells whether a place is in code that the root function reaches. */
  constructor(
    private readonly program: Program,
    private readonly root: Piece,
    private readonly isOwn: (module: Module, at: number) => boolean,
    private readonly hasUnseenCallers: boolean,
  ) {}

  /** The statements that make the write, or nothing if it may happen between two calls. */
  trace(variable: Variable, write: Write): Piece[] | undefined {
    const { module, use, effect } = write;
    if (write.isDeferred && !(use.host !== -1 && this.isOwn(module, use.at))) return;
    const host = module.spans[use.host];
    // Filling in a missing value gives the same result whoever asks first, unless the asker chooses the value.
    const fillsIn = effect.lazy && host && (effect.kind !== "assign" || host.fn!.parameters.length === 0);
    return fillsIn && this.isOwn(module, use.at) ? [] : this.#from(variable, module, use.at, use.host, new Set());
  }

  #from(variable: Variable, module: Module, at: number, hostIndex: number, seen: Set<Span>): Piece[] | undefined {
    if (module === this.root.module && this.root.span.fn && contains(this.root.span, at)) return [];
    const host = module.spans[hostIndex];
    const scope = module === variable.module ? variable.binding.scope : 0;
    if (!host || (scope !== 0 && encloses(host, module.scopes[scope]))) return this.#statement(module, scope, at);
    if (seen.size === seen.add(host).size) return [];

    const { binding, member, name, signature } = host.fn!;
    if (binding === undefined && member === undefined) {
      // A callback runs at a time of someone else's choosing, unless the function that sets it up is our own.
      return host.host !== -1 && this.isOwn(module, host.start)
        ? this.#from(variable, module, host.start, host.host, seen)
        : undefined;
    }
    if (this.hasUnseenCallers && module.exports.some(([, target]) => target === binding)) return;
    const callers = binding === undefined ? [] : this.program.mentionsOf({ module, binding: module.bindings[binding] });
    const byName = member ?? (module.commonJs ? name : undefined);
    const statements: Piece[] = [];
    for (const caller of [...callers, ...byName === undefined ? [] : this.#usesOfMember(byName)]) {
      const call = effectsOf(caller).find(({ kind }) => kind === "call" || kind === "method");
      const isOwn = this.isOwn(caller.module, caller.use.at);
      const isPrompt = call && !call.cached && (call.awaited || !signature.startsWith("async"));
      // A setter runs on assignment, and a class's other mentions do not construct it.
      const isInert = !call && (signature.startsWith("field") || host.noun === "method" && binding !== undefined);
      const isSetter = !call && caller.use.effects[0]?.kind === "mutate";
      if (isInert || (isOwn && !call && caller.use.host === -1)) continue;
      const found = isPrompt || isOwn || isSetter
        ? this.#from(variable, caller.module, caller.use.at, caller.use.host, seen)
        : undefined;
      if (!found) return;
      statements.push(...found);
    }
    return statements;
  }

  #usesOfMember(member: string): Mention[] {
    return this.program.modules.flatMap((module) =>
      module.uses.filter(({ path, effects, binding }) =>
        binding !== undefined &&
        ((path.at(-1) ?? module.bindings[binding].from?.name) === member ||
          effects.some(({ kind, name }) => kind === "method" && name === member))
      ).map((use) => ({ module, use, path: use.path }))
    );
  }

  #statement(module: Module, scope: number, at: number): Piece[] | undefined {
    const statement = statementsOf(module, scope).find(({ span }) => contains(span, at));
    if (!statement || statement.span.start >= this.#firstCall(module, scope)) return;
    const runsEarlier = (other: Module) => other !== module && !this.program.importedBy(other).has(module);
    const preempted = scope === 0 &&
      this.program.modules.some((other) => this.#firstCall(other, 0) < Infinity && runsEarlier(other));
    return preempted ? undefined : [statement];
  }

  /** Where the first statement of a scope begins that may make a cached call of the root function. */
  #firstCall(module: Module, scope: number): number {
    if (!this.#firstCalls.has(module.scopes[scope])) {
      // Once the function has been put somewhere, any cached call may be a call of it.
      const imported = [...this.program.importedBy(module)].flatMap((other) => statementsOf(other));
      let isAround = imported.some((statement) => statement.span.acts && this.#traitsOf(statement).root);
      const first = statementsOf(module, scope).find((statement) => {
        const traits = statement.span.acts && this.#traitsOf(statement);
        return traits && (isAround ||= traits.root) && traits.library;
      });
      this.#firstCalls.set(module.scopes[scope], first?.span.start ?? Infinity);
    }
    return this.#firstCalls.get(module.scopes[scope])!;
  }

  #traitsOf(statement: Piece): { root: boolean; library: boolean } {
    if (!this.#traits.has(statement.span)) {
      const pieces = [statement, ...mentionedBy(this.program, statement.module, statement.span)];
      this.#traits.set(statement.span, {
        root: pieces.some(({ module, span }) => module === this.root.module && encloses(span, this.root.span)),
        library: pieces.some(({ module, span }) =>
          module.calls.some((call) => call.library && encloses(span, call)) ||
          within(module.uses, span).some((use) => this.program.tryLink(module, use)?.kind === "library")
        ),
      });
    }
    return this.#traits.get(statement.span)!;
  }
}
