/** What the source fixes of a value's shape, and which writes go into an object that may be anyone's. */
import * as ast from "./ast.ts";
import { dottedName, hasRole, is, isCall, isMember, keyName, nameOf, type Node } from "./ast.ts";
import { GIVES_PRIMITIVE, MUTATING_FUNCTIONS, MUTATING_METHODS, MUTATING_NAME, RESULTS } from "./builtin_methods.ts";
import type { Scopes } from "./scopes.ts";
import { ANY, ITEM, type Literal, type Store } from "./summary.ts";

const hasNoParts = ast.oneOf(
  ...["StringLiteral", "NumericLiteral", "BooleanLiteral", "NullLiteral", "BigIntLiteral", "TemplateLiteral"] as const,
  ...["UnaryExpression", "BinaryExpression", "UpdateExpression", "RegExpLiteral", "ArrowFunctionExpression"] as const,
  ...["FunctionExpression", "ObjectMethod"] as const,
);
const IS_NO_DATA = /^(globalThis|window|module|(module\.)?exports|process(\.env)?|.*\.prototype)$/;
const COLLECTION = /^(Map|Set|WeakMap|WeakSet|Array|\w+\d+\w*Array|Object\.(freeze|create))$/;

function givesPrimitive(node: Node): boolean {
  return hasNoParts(node) || (is(node, "CallExpression", "OptionalCallExpression") && isPrimitiveCall(node.callee));
}

const isPrimitiveCall = (callee: Node) =>
  GIVES_PRIMITIVE.test(dottedName(callee)) || GIVES_PRIMITIVE.test(keyName(callee) ?? "");

/** The values that an expression may be, and the values in a container that it makes. Nothing for any other. */
function partsOf(node: Node): { choices?: Node[]; items?: Node[] } {
  if (is(node, "LogicalExpression")) return { choices: node.children };
  if (is(node, "ConditionalExpression")) return { choices: node.children.slice(1) };
  if (is(node, "ArrayExpression")) return { items: node.children };
  if (is(node, "ObjectExpression")) {
    return { items: node.properties.map((field) => is(field, "ObjectProperty") ? field.value : field) };
  }
  const method = isCall(node) && isMember(node.callee) ? keyName(node.callee)! : "";
  if (/^(split|keys)$/.test(method)) return { items: [] };
  if (/^(filter|slice|sort|toSorted|reverse)$/.test(method) && partsOf(node.children[0].children[0]).items) {
    return partsOf(node.children[0].children[0]);
  }
  if (!isCall(node) || !COLLECTION.test(dottedName(node.callee))) return {};
  return node.arguments.some((each) => is(each, "ArrayExpression", "ObjectExpression"))
    ? { choices: node.arguments }
    : { items: node.arguments };
}

/** Another variable counts as a leaf, since it is judged by itself. */
export function literalOf(value: Node): Literal | undefined {
  const literal: Literal = { depth: 0, keys: [] };
  function measure(node: Node, depth: number): boolean {
    if (is(node, "SpreadElement")) return measure(node.argument, depth);
    if (givesPrimitive(node) || is(ast.rootOf(node), "Identifier", "MetaProperty")) return true;
    const { choices, items } = partsOf(node);
    if (!items) return choices?.every((choice) => measure(choice, depth)) ?? false;
    literal.depth = Math.max(literal.depth, depth + 1);
    if (is(node, "ObjectExpression")) literal.keys.push(...node.properties.flatMap((field) => keyName(field) ?? []));
    else literal.hasList = true;
    return items.every((item) => measure(item, depth + 1));
  }
  return measure(value, 0) ? { ...literal, keys: [...new Set(literal.keys)], isNew: isNewObject(value) } : undefined;
}

/** Whether it is a constant, or a field of `this`, that the source gives a built-in list, Map or Set. */
export function isCollection(node: Node, scopes: Scopes): true | undefined {
  const isMade = (value?: Node | null) =>
    !!value && !is(value, "ObjectExpression") && partsOf(value).items !== undefined;
  if (!isMember(node) || !is(node.object, "ThisExpression")) return isMade(scopes.constantOf(node)?.init) || undefined;
  const members = ast.closest(node, (outer) => is(outer, "ClassBody"))?.children ?? [];
  const statements = members.filter((each) => keyName(each) === "constructor").flatMap((each) =>
    each.children.at(-1)!.children
  );
  const fields = [...members.filter(ast.isField), ...statements.map((statement) => statement.children[0] ?? statement)];
  const nameIn = (field: Node) => keyName(is(field, "AssignmentExpression") ? field.left : field);
  return fields.some((field) => nameIn(field) === keyName(node) && isMade(field.children.at(-1))) || undefined;
}

/** Whether no other name leads to the object that the expression gives. */
export function isNewObject(node: Node): boolean {
  if (isCall(node) && dottedName(node.callee) === "Object.assign") return isNewObject(node.arguments[0] ?? node.callee);
  const isCopy = isCall(node) && RESULTS.get(keyName(node.callee)!)?.every((steps) => /^[+=]/.test(steps.at(-1) ?? ""));
  return is(node, "NewExpression") ? nameOf(node.callee) !== "Proxy" : isCopy || partsOf(node).items !== undefined;
}

/** The object that a node changes, and the property. */
function writeBy(node: Node): { receiver: Node; name: string } | undefined {
  const { parent } = node;
  if (isMember(node) && ast.isAssigned(node)) return { receiver: node.object, name: keyName(node) ?? ANY };
  if (isMember(node) && MUTATING_METHODS.has(keyName(node)!)) {
    if (hasRole(node, "callee")) return { receiver: node.object, name: ITEM };
    return /^(call|apply|bind)$/.test(keyName(parent)!) ? { receiver: parent, name: ITEM } : undefined;
  }
  if (!isCall(node) || node.arguments.length < 2) return;
  const changesFirst = MUTATING_FUNCTIONS.has(dottedName(node.callee)) || MUTATING_NAME.test(nameOf(node.callee));
  return changesFirst ? { receiver: node.arguments[0], name: ANY } : undefined;
}

/** Leaves out a write to an object that the same code has made, and a constructor's to its own object. */
export function storeBy(node: Node, scopes: Scopes): Omit<Store, "hostAt"> | undefined {
  const { receiver, name } = writeBy(node) ?? {};
  if (
    !receiver || IS_NO_DATA.test(dottedName(receiver)) || isNewObject(scopes.constantOf(receiver)?.init ?? receiver)
  ) return;
  const isOwn = is(receiver, "ThisExpression") || isCollection(receiver, scopes);
  if (isOwn && keyName(ast.closest(node, ast.isFunction) ?? node) === "constructor") return;
  const method = ast.closest(
    node,
    (outer) => ast.isFunction(outer) && !is(outer, "ArrowFunctionExpression") || ast.isField(outer),
  );
  const owner = isOwn && is(method?.parent, "ClassBody") ? method.parent.parent.start : undefined;
  const isIndex = name === ANY && isMember(node) && isNumber(node.property, scopes);
  return { at: node.start, line: node.line, name: isIndex ? ITEM : name!, field: keyName(receiver), owner };
}

function isNumber(key: Node, scopes: Scopes): boolean {
  const [declaration] = scopes.resolve(nameOf(key), key)?.declarations ?? [];
  const value = is(declaration, "VariableDeclarator") ? declaration.init : key;
  return is(value, "NumericLiteral", "UpdateExpression") || (is(value, "BinaryExpression") && value.operator !== "+");
}
