/** Recognises a function that does nothing but call a global, such as `() => slow(k)`. */

import { getOrMake } from "../base/collections.ts";
import { ifPossible } from "../base/io.ts";
import type { Callable } from "../key/key_writer.ts";
import { isStandardName } from "../modules/globals.ts";
import * as ast from "./syntax/ast.ts";
import { is, nameOf, type Node } from "./syntax/ast.ts";
import { Scopes } from "./syntax/scopes.ts";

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
  const text = `(${fn}\n)`;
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
