/** What makes code depend on the time zone or the locale. */
import { type Regional, regionalInText, SETTINGS } from "../../modules/globals.ts";
import { is, isCall, isMember, keyName, literalText, nameOf, type Node } from "./ast.ts";
import type { Scopes } from "./scopes.ts";

/** An ISO date with no time, or with its offset, means the same everywhere. */
const ABSOLUTE_DATE = /^\d{4}-\d\d-\d\d(T[\d:.]+(Z|[+-]\d\d:\d\d))?$/;

export function regionalIn(node: Node, scopes: Scopes): Regional[] {
  if (isCall(node)) return inCall(node.callee, node.arguments);
  if (isMember(node)) return regionalInText(keyName(node) ?? "");
  if (is(node, "Identifier") && isMadeText(node) && isDate(scopes.constantOf(node)?.init)) return ["time zone"];
  if (nameOf(node) !== "Intl") return [];
  return isMember(node.parent) ? ["locale"] : SETTINGS;
}

const isDate = (node?: Node | null) => is(node, "NewExpression") && nameOf(node.callee) === "Date";

function inCall(callee: Node, args: Node[]): Regional[] {
  const isParse = isMember(callee) && nameOf(callee.object) === "Date" && keyName(callee) === "parse";
  if (!isParse && nameOf(callee) !== "Date") return [];
  if (args.length > 1 || isMadeText(callee.parent)) return ["time zone"];
  if (args.length === 0) return is(callee.parent, "NewExpression") ? [] : ["time zone"];
  if (isNumber(args[0]) || ABSOLUTE_DATE.test(literalText(args[0]) ?? "")) return [];
  return isParse || is(args[0], "StringLiteral", "TemplateLiteral") ? ["time zone"] : ["date of any value"];
}

function isMadeText({ parent }: Node): boolean {
  if (isMember(parent)) return keyName(parent) === "toString";
  if (is(parent, "BinaryExpression")) return parent.operator === "+";
  return is(parent, "TemplateLiteral") || (isCall(parent) && nameOf(parent.callee) === "String");
}

function isNumber(node: Node): boolean {
  if (is(node, "BinaryExpression")) return node.operator !== "+" || (isNumber(node.left) && isNumber(node.right));
  if (isCall(node)) return isMember(node.callee) && /^(UTC|now|getTime)$/.test(keyName(node.callee) ?? "");
  return is(node, "NumericLiteral", "UnaryExpression");
}
