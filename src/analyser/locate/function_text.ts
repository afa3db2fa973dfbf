/** A function as its own `toString()` shows it: transpiled, and with no surroundings. */
import { join, loadParser, resolve } from "../../../deps.ts";
import { getOrMake } from "../../base/collections.ts";
import { ifPossible } from "../../base/io.ts";
import { runningText } from "../../base/runtime.ts";
import type { Callable } from "../../key/key_writer.ts";
import { isStandardName } from "../../modules/globals.ts";
import { isUnderVite } from "../../modules/loaded.ts";
import { withoutAnnotations } from "../annotate.ts";
import { Module, type Piece, wordsIn } from "../link/module.ts";
import { is, nameOf, type Node } from "../syntax/ast.ts";
import { Scopes } from "../syntax/scopes.ts";
import { summarize } from "../syntax/summarize.ts";
import { contains, type FunctionFacts, within } from "../syntax/summary.ts";
import * as ast from "../syntax/ast.ts";

/** Bun works out the standard decorators of a method inside its key: `async [(_dec = [cached], "ask")](x) {}`. */
const KEY_WITH_DECORATORS = /^((?:async\s*)?\*?\s*)\[\([^]*?, ("[^"\n]*")\)\](?=\()/;

const parsedTexts = new Map<string, Piece | undefined>();

/** The text as a module of its own in the working folder, and the function in it. */
export function parseFunctionText(text: string): Piece | undefined {
  return getOrMake(parsedTexts, text, () => {
    // Outside the attempts below, so that a missing parser is not taken for text that cannot be parsed.
    loadParser();
    const summaryOf = (expression: string) => ifPossible(() => summarize(withoutAnnotations(expression), ".js"));
    const asMethod = text.replace(KEY_WITH_DECORATORS, "$1$2");
    const summary = summaryOf(`(${text}\n)`) ?? summaryOf(`({${asMethod}\n})`);
    const module = summary && Module.of(join(resolve(), "(no file)"), summary);
    const span = module?.spans.find(({ fn }) => fn);
    return module && span && { module, span };
  });
}

/** Whether the function uses the object that it is called on. An inner function may have a `this` of its own. */
export function readsThis(fn: object): boolean {
  const piece = parseFunctionText(runningText(fn));
  const self = piece?.span.fn?.self;
  return !piece || (self !== undefined && piece.module.uses.some(({ binding }) => binding === self));
}

/** The names in a function's running text that the text does not declare. */
export function outsideNamesOf(fn: Callable): string[] {
  const uses = parseFunctionText(runningText(fn))?.module.uses ?? [];
  return [...new Set(uses.filter(({ binding }) => binding === undefined).map(({ name }) => name))];
}

/** Whether the text may declare one of the names. */
export function mayDeclare(text: string, names: string[]): boolean {
  return parseFunctionText(text)?.module.bindings.some(({ name }) => names.includes(name)) ?? true;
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

const REWRITES: [RegExp, string][] = [
  [/Object\.assign\([^()]*__vitest_worker__[^()]*\)/g, "import.meta.env"],
  [/__vite_ssr_import_meta__/g, "import.meta"],
  [/\(0,\s*(__vite_ssr_import_\d+__\.[\w$]+)\)/g, "$1"],
  [/__(?:vite_ssr|vi)_import_\d+__\.(?!default\b)/g, ""],
  [/__(?:vite_ssr|vi)_import_\d+__\.default/g, "_default"],
];

/** A function's text with each import under the name that its module exports. */
export function beforeRewriting(text: string): string {
  return isUnderVite() ? REWRITES.reduce((sofar, [from, to]) => sofar.replace(from, to), text) : text;
}

/** The exported names of the imports that a function has under other names. */
export function renamedImports({ module, span }: Piece): string[] {
  return within(isUnderVite() ? module.uses : [], span).flatMap(({ name, binding, path }) => {
    const exported = module.bindings[binding!]?.from?.name ?? name;
    return exported === name ? [] : exported === "*" ? path.slice(0, 1) : exported;
  });
}

// Recognises a function that does nothing but call a global, such as `() => slow(k)`.

const forwardings = new Map<string, Forwarding | undefined>();

export interface Forwarding {
  /** The global, and the properties that lead from it to what is called. */
  callee: string[];
  /** The text of each argument, and the outside names in it. */
  args: { text: string; names: string[] }[];
  hasParameters: boolean;
}

/** Working these out runs none of the user's functions, getters aside. */
const isPlain = ast.isOneOf(
  ...["Identifier", "MemberExpression", "OptionalMemberExpression", "ObjectExpression", "ObjectProperty"] as const,
  ...["ArrayExpression", "BinaryExpression", "LogicalExpression", "ConditionalExpression", "TemplateLiteral"] as const,
  ...["TemplateElement", "NumericLiteral", "StringLiteral", "BooleanLiteral", "NullLiteral", "BigIntLiteral"] as const,
);

export function forwardingOf(fn: Callable): Forwarding | undefined {
  const text = `(${runningText(fn)}\n)`;
  return getOrMake(forwardings, text, () => ifPossible(() => readForwarding(text)));
}

function readForwarding(text: string): Forwarding | undefined {
  const program = ast.parse(text, ".js");
  const fn = program.children[0].children[0];
  if (!is(fn, "ArrowFunctionExpression") || !fn.params.every((each) => is(each, "Identifier"))) return;
  const call = onlyCallIn(fn.body);
  if (!call || !call.arguments.every(isPlainThroughout)) return;
  const callee = ast.dottedName(call.callee).split(".");
  const parameters = fn.params.map(nameOf);
  const [global] = callee;
  if (!global || callee.includes("undefined") || parameters.includes(global) || isStandardName(global)) return;

  const scopes = new Scopes(program);
  const args = call.arguments.map((node) => ({
    text: text.slice(node.start, node.end),
    names: parameters.includes(nameOf(node)) ? [] : namesIn(node, scopes),
  }));
  // Neither has its true value while the recorder stands in.
  const isDistorted = args.some(({ names }) => names.some((name) => name === global || parameters.includes(name)));
  return isDistorted ? undefined : { callee, args, hasParameters: parameters.length > 0 };
}

function onlyCallIn(node: Node | null | undefined): ast.NodeOf<"CallExpression"> | undefined {
  if (is(node, "BlockStatement") && node.body.length === 1) return onlyCallIn(node.body[0]);
  if (is(node, "ReturnStatement", "AwaitExpression")) return onlyCallIn(node.argument);
  return is(node, "CallExpression") ? node : undefined;
}

function isPlainThroughout(node: Node): boolean {
  const isHarmless = isPlain(node) || (is(node, "UnaryExpression") && node.operator !== "delete") ||
    (is(node, "SpreadElement") && is(node.parent, "ObjectExpression"));
  return isHarmless && node.children.every(isPlainThroughout);
}

function namesIn(root: Node, scopes: Scopes): string[] {
  const names: string[] = [];
  ast.walk(root, (node) => names.push(scopes.referenceName(node) ?? ""));
  return names.filter(Boolean);
}
