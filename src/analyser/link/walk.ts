/** The one way through reached code. What a visit looks at, and where it goes on, is up to each question. */
import { getOrMake } from "../../base/collections.ts";
import { type Range, type Span, within } from "../syntax/summary.ts";
import { isLocalTo, type Piece, piecesOf, statementsOf } from "./module.ts";
import type { Program } from "./program.ts";

/** It goes breadth first, since the order of the visits is part of the fingerprint. */
export class Walk<State = void, Extent extends Range = Span> {
  readonly #states = new Map<Range, Map<string, State>>();
  readonly #pending: [Piece<Extent>, State][] = [];

  /** A piece is visited once for each id of its state. */
  constructor(
    private readonly visit: (piece: Piece<Extent>, state: State) => void,
    private readonly idOf: (state: State) => string = () => "",
  ) {}

  get isFinished(): boolean {
    return this.#pending.length === 0;
  }

  add(piece: Piece<Extent>, state: State): void {
    const states = getOrMake(this.#states, piece.span, () => new Map());
    const id = this.idOf(state);
    if (states.has(id)) return;
    states.set(id, state);
    this.#pending.push([piece, state]);
  }

  finish(): void {
    // The list grows while it is walked.
    for (const [piece, state] of this.#pending) this.visit(piece, state);
    this.#pending.length = 0;
  }

  statesOf(span: Range): State[] {
    return [...this.#states.get(span)?.values() ?? []];
  }
}

type AnyCode = Piece<Range>;

/** The code itself, the declarations that it mentions, those that they mention, and so on. */
export function withMentioned(
  program: Program,
  start: AnyCode,
  follows: (code: AnyCode, at: number) => boolean = () => true,
): AnyCode[] {
  const found: AnyCode[] = [];
  const walk = new Walk<void, Range>((code) => {
    found.push(code);
    for (const use of within(code.module.uses, code.span)) {
      const link = follows(code, use.at) && !isLocalTo(code, use) ? program.tryLink(code.module, use) : undefined;
      if (link?.kind === "module") statementsOf(link.module).forEach((next) => walk.add(next));
      if (link?.kind === "variable") piecesOf(link).forEach((next) => walk.add(next));
    }
  });
  walk.add(start);
  walk.finish();
  return found;
}

/** The same, and all of each module that this code imports at run time without giving it a name. */
export function withMentionedAndLoaded(program: Program, start: AnyCode): AnyCode[] {
  const found = withMentioned(program, start);
  const loaded = found.flatMap(({ module, span }) =>
    within(module.loads, span).filter(({ use, asData }) => use && !asData)
      .flatMap((load) => program.specifiersOf(load, module) ?? [])
      .flatMap((specifier) => program.find(program.resolve(specifier, module).id) ?? [])
  );
  const modules = new Set(loaded.flatMap((module) => [module, ...program.importedBy(module)]));
  return [...found, ...[...modules].flatMap((module) => statementsOf(module))];
}
