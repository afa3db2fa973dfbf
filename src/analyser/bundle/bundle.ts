/**
 * Sums up a bundle by the code that runs, which shows what the bundler defined, inlined and resolved. The library is
 * cut out of it, and imported as if it were beside it.
 */
import { basename } from "../../../deps.ts";
import { getOrMake } from "../../base/collections.ts";
import { digest } from "../../base/hash.ts";
import { BUNDLED_LIBRARY } from "../../modules/resolve.ts";
import { hasRole, is, isClass, keyName, nameOf, type Node, parse } from "../syntax/ast.ts";
import { type Declared, Scopes } from "../syntax/scopes.ts";
import { summarizeTree } from "../syntax/summarize.ts";
import { contains, encloses, type Summary, useAt, within } from "../syntax/summary.ts";
import { LIBRARY_MARK, type Mapping, mappingsOf, type Part, partsInUse, partsOf, topStatementOf } from "./parts.ts";

export const lineKey = (path: string, line: number): string => `${basename(path)}:${line}`;

/** Bun marks what it has built. Any other bundle matters only if the library is in it. */
export function isBundle(text: string): boolean {
  return /^(#!.*\n)?\/\/ @bun\b/.test(text) || (LIBRARY_MARK.test(text) && text.includes("LOAD_OR_RUN_DIR"));
}

/** Bun puts all of a CommonJS bundle in one function. Blanks take its place, so that every offset stays. */
function withoutWrapper(text: string): string {
  const [, before, opening] = /^((?:#!.*\n)?\/\/ @bun .*@bun-cjs\n)(\(function\(.*?\) ?\{)/.exec(text) ?? [];
  if (!opening) return text;
  const closing = text.lastIndexOf("})");
  const body = text.slice(before.length + opening.length, closing);
  return `${before}${" ".repeat(opening.length)}${body}  ${text.slice(closing + 2)}`;
}

export function summarizeBundle(path: string, built: string): Summary {
  const text = withoutWrapper(built);
  const tree = parse(text, ".js");
  const mappings = mappingsOf(path, text);
  const parts = partsOf(text, tree, new Scopes(tree), mappings);
  const kept = partsInUse(parts);
  const byStatement = new Map(parts.map((part) => [part.statement, part]));
  const declaringPart = ({ scope, site }: Declared) =>
    scope === tree ? byStatement.get(topStatementOf(site)) : undefined;
  const names = rename(kept, (declared, nodes) => sourceNameOf(declared, nodes, declaringPart(declared), mappings));

  const fromLibrary = [...names].filter(([declared]) => declaringPart(declared)?.owner === "library");
  const body = [
    libraryImport(fromLibrary.map(([, name]) => name), tree),
    ...kept.flatMap((part) => unwrapped(part, text)),
  ];
  const summary = summarizeTree(text, Object.assign(tree, { body, children: body }));
  declareNamespaces(summary, body);
  // Without paths it is a guess where the library ends, so there every byte counts.
  const whole = parts.some(({ source }) => source) ? undefined : digest(text);
  if (whole) { for (const span of summary.spans) span.hash = digest(span.hash + whole); }
  return { ...summary, bundledCalls: callsByPlace(summary, mappings ?? []) };
}

function sourceNameOf(
  declared: Declared,
  nodes: Node[],
  part: Part | undefined,
  mappings: Mapping[] | undefined,
): string {
  if (part?.isEntry) return "createCache";
  const original = mappings ? within(mappings, declared.site)[0]?.name : capturedName(nodes);
  const name = original === undefined || isClassName(declared) ? declared.name : original;
  return part?.owner === "package" ? name + PACKAGE_SUFFIX : name;
}

function libraryImport(names: string[], tree: Node): Node {
  const specifiers = names.map((name) => `${JSON.stringify(name.replace(/^\$\d+|\d+$/g, ""))} as ${name}`);
  const [statement] = parse(`import { ${specifiers} } from "${BUNDLED_LIBRARY}";`, ".js").children;
  return Object.assign(statement, { parent: tree, start: 0, end: 0 });
}

function callsByPlace({ calls }: Summary, mappings: Mapping[]): Record<string, number[]> {
  const places = new Map<string, number[]>();
  for (const [index, call] of calls.entries()) {
    const mapping = call.library && within(mappings, { start: call.start, end: call.calleeEnd }).at(-1);
    if (mapping) getOrMake(places, lineKey(mapping.source, mapping.line), () => []).push(index);
  }
  return Object.fromEntries(places);
}

// The rest undoes what a bundler writes in the place of a module that loads late, or that is used as a whole.

/** The helper that runs a module once forgets its code as it calls it: `code(code = 0)`. */
const RUNS_ONCE = /([\w$]+)\(\1 ?= ?0\)/;

/** `var load = once(() => { a = 1; })` becomes `var load; a = 1;`. Any other statement stays as it is. */
function unwrapped({ statement, needs }: Part, text: string): Node[] {
  const last = statement.children.at(-1);
  if (!is(last, "VariableDeclarator") || !is(last.init, "CallExpression")) return [statement];
  const { callee, arguments: [code] } = last.init;
  const isHelper = (node: Node) =>
    is(node, "VariableDeclarator") && nameOf(node.id) === nameOf(callee) &&
    RUNS_ONCE.test(text.slice(node.start, node.end));
  const isModule = [...needs].some(({ statement }) => statement.children.some(isHelper));
  if (!isModule || !is(code, "ArrowFunctionExpression") || !is(code.body, "BlockStatement")) return [statement];
  Object.assign(last, { init: null, children: [last.id], end: last.id.end });
  statement.end = last.end;
  return [statement, ...code.body.body.map((inner) => Object.assign(inner, { parent: statement.parent }))];
}

/** `define(namespace, { a: () => a })` counts as part of the namespace's declaration. */
function declareNamespaces(summary: Summary, statements: Node[]): void {
  const expressions = statements.filter((each) => is(each, "ExpressionStatement")).map(({ expression }) => expression);
  for (const call of expressions.flatMap((each) => is(each, "SequenceExpression") ? each.children : each)) {
    const [target, getters] = is(call, "CallExpression") ? call.arguments : [];
    if (!is(target, "Identifier") || !is(getters, "ObjectExpression") || !getters.properties.every(isGetter)) continue;
    const span = summary.scopes[0].statements.find((index) => contains(summary.spans[index], call.start))!;
    summary.bindings[useAt(summary, target.start)!.binding!]?.spans.push(span);
  }
}

function isGetter(field: Node): boolean {
  return is(field, "ObjectProperty") && is(field.value, "ArrowFunctionExpression") && field.value.params.length === 0;
}

// Gives a bundle's variables the names that they have in the source, so that `captures` and hashes outlast a build.

/** Ends the name of each top-level variable of a bundled package. */
export const PACKAGE_SUFFIX = "$package";

interface Spelling {
  /** Absent for a global. */
  declared?: Declared;
  nodes: (Node & { name: string })[];
}

/** Changes the tree. `nameFor` proposes a name, which gets a number if it would hide another. */
function rename(parts: Part[], nameFor: (declared: Declared, nodes: Node[]) => string): Map<Declared, string> {
  const variables = new Map<Declared | string, Spelling>();
  for (const [node, declared] of parts.flatMap(({ mentions }) => mentions)) {
    getOrMake(variables, declared ?? node.name, () => ({ declared, nodes: [] })).nodes.push(node);
  }
  const owners = new Map<string, Spelling[]>();
  for (const [key, variable] of variables) if (typeof key === "string") owners.set(key, [variable]);
  const names = new Map<Declared, string>();
  for (const variable of variables.values()) {
    const { declared, nodes } = variable;
    if (!declared || declared.name === "arguments") continue;
    const wanted = nameFor(declared, nodes);
    let name = wanted;
    for (let number = 2; owners.get(name)?.some((other) => collide(variable, other)); number++) {
      name = `$${number}${wanted}`;
    }
    getOrMake(owners, name, () => []).push(variable);
    names.set(declared, name);
    for (const node of nodes) node.name = name;
  }
  return names;
}

const collide = (a: Spelling, b: Spelling) => hides(a, b) || hides(b, a);

function hides({ declared: inner }: Spelling, { declared: outer, nodes }: Spelling): boolean {
  if (!inner || (outer && !encloses(outer.scope, inner.scope))) return false;
  return inner.scope === outer?.scope || nodes.some(({ start }) => contains(inner.scope, start));
}

/** The `n` of `captures: { n: e }`, which is what a bundler makes of `captures: { n }`. */
function capturedName(nodes: Node[]): string | undefined {
  const field = nodes.find((node) => hasRole(node, "value") && keyName(node.parent.parent.parent) === "captures");
  return field && keyName(field.parent);
}

/** A stored instance names its class as it is called at run time, so a new name for a class is a change of code. */
function isClassName({ site: { parent } }: Declared): boolean {
  return isClass(is(parent, "VariableDeclarator") ? parent.init : parent);
}
