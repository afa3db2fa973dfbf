import { contains, type Range, within } from "../syntax/summary.ts";
import { type Module, type Piece, piecesOf, type Program, statementsOf } from "./program.ts";

/** The declarations that the code in a range mentions, those that they mention, and so on. */
export function mentionedBy(
  program: Program,
  module: Module,
  range: Range,
  enters: (piece: Piece, at: number) => boolean = () => true,
): Piece[] {
  const found = new Map<Range, Piece>();
  const pending = [{ module, span: range } as Piece];
  for (let piece = pending.pop(); piece; piece = pending.pop()) {
    for (const use of within(piece.module.uses, piece.span)) {
      const link = enters(piece, use.at) ? program.tryLink(piece.module, use) : undefined;
      const isInner = link?.kind === "variable" && link.module === piece.module &&
        contains(piece.span, link.binding.at);
      const next = link?.kind === "module"
        ? statementsOf(link.module)
        : link?.kind === "variable" && !isInner
        ? piecesOf(link)
        : [];
      for (const each of next) {
        if (found.size < found.set(each.span, each).size) pending.push(each);
      }
    }
  }
  return [...found.values()];
}
