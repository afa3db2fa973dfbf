/** A function as its own `toString()` shows it: transpiled, and with no surroundings. */
import { join, loadParser, resolve } from "../../../deps.ts";
import { getOrMake } from "../../base/collections.ts";
import { ifPossible } from "../../base/io.ts";
import { withoutAnnotations } from "../closures/annotate.ts";
import { Module } from "../link/module.ts";
import { type Piece, wordsIn } from "../link/program.ts";
import { summarize } from "../syntax/summarize.ts";
import { contains, type FunctionFacts, within } from "../syntax/summary.ts";
import { renamedImports } from "./vite.ts";

const parsedTexts = new Map<string, Piece | undefined>();

/** The text as a module of its own in the working folder, and the function in it. */
export function parseFunctionText(text: string): Piece | undefined {
  return getOrMake(parsedTexts, text, () => {
    // Outside the attempts below, so that a missing parser is not taken for text that cannot be parsed.
    loadParser();
    const summaryOf = (expression: string) => ifPossible(() => summarize(withoutAnnotations(expression), ".js"));
    const summary = summaryOf(`(${text}\n)`) ?? summaryOf(`({${text}\n})`);
    const module = summary && Module.of(join(resolve(), "(no file)"), summary);
    const span = module?.spans.find(({ fn }) => fn);
    return module && span && { module, span };
  });
}

/** Whether the function uses the object that it is called on. The word may as well be in a string or an inner function. */
export function readsThis(fn: object): boolean {
  if (!/\b(this|super)\b/.test(String(fn))) return false;
  const piece = parseFunctionText(String(fn));
  const self = piece?.span.fn?.self;
  return !piece || (self !== undefined && piece.module.uses.some(({ binding }) => binding === self));
}

/** What no transpiler changes. */
export function hasSameSignature(a: FunctionFacts, b: FunctionFacts | undefined): boolean {
  return a.kind === b?.kind && a.isAsync === b.isAsync && a.parameters.length === b.parameters.length;
}

/**
 * Whether `running` could be what a transpiler made of `source`. Bun folds constants, inlines variables and drops
 * dead code, but it adds no property, operator or outside name of the user's.
 */
export function couldBe(running: Piece, source: Piece): boolean {
  if (running.span.hash === source.span.hash) return true;
  if (!hasSameSignature(running.span.fn!, source.span.fn)) return false;
  const words = new Set(wordsIn(source));
  if (words.has("<jsx>") || source.span.noun === "class") return true;
  const outside = ({ module, span }: Piece) =>
    within(module.uses, span).filter(({ binding }) =>
      binding === undefined || !contains(span, module.bindings[binding].at)
    );
  // Bun turns a function that is declared in a block into a variable.
  const names = new Set([source.span.fn!.name, ...outside(source).map(({ name }) => name), ...renamedImports(source)]);
  const isGenerated = (name: string) => /^(_|undefined$|NaN$|Infinity$|import\.meta$|require$|globalThis$)/.test(name);
  return wordsIn(running).every((word) => words.has(word) || isGenerated(word)) &&
    outside(running).every(({ name }) => names.has(name) || names.has(name.replace(/\d$/, "")) || isGenerated(name));
}
