/** What the source fixes of a value's shape, and which writes go into an object that may be anyone's. */
import { getOrMake } from "../../base/collections.ts";
import * as ast from "./ast.ts";
import { dottedName, hasRole, is, isCall, isMember, keyName, nameOf, type Node } from "./ast.ts";
import { GIVES_PRIMITIVE, MUTATING_FUNCTIONS, MUTATING_METHODS, MUTATING_NAME, RESULTS } from "./builtin_methods.ts";
import type { Scopes } from "./scopes.ts";
import { ANY, type Literal, type Store } from "./summary.ts";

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

interface Write {
  node: Node;
  receiver: Node;
  name: string;
  values: Node[];
}

function writeBy(node: Node): Write | undefined {
  const { parent } = node;
  if (isMember(node) && ast.isAssigned(node)) {
    const values = is(parent, "AssignmentExpression") ? [parent.right] : is(parent, "UpdateExpression") ? [] : [node];
    return {
      node,
      receiver: node.object,
      name: keyName(node) ?? ANY,
      values: /^.=$/.test(ast.operatorOf(parent)) ? [] : values,
    };
  }
  if (isMember(node) && MUTATING_METHODS.has(keyName(node)!)) {
    if (isCall(parent) && hasRole(node, "callee")) {
      return {
        node,
        receiver: node.object,
        name: "[]",
        values: parent.arguments.slice(keyName(node) === "set" ? 1 : 0),
      };
    }
    return /^(call|apply|bind)$/.test(keyName(parent)!)
      ? { node, receiver: parent, name: "[]", values: [] }
      : undefined;
  }
  if (!isCall(node) || !node.arguments[0]) return;
  const [receiver, ...values] = node.arguments;
  const isOfPackage = !isMember(node.callee) && MUTATING_NAME.test(nameOf(node.callee)) && values.length > 0;
  const changesFirst = MUTATING_FUNCTIONS.has(dottedName(node.callee)) || isOfPackage;
  return changesFirst ? { node, receiver, name: ANY, values } : undefined;
}

/** Leaves out a write to an object that the same code has made, and a constructor's to its own object. */
export function storesIn(program: Node, scopes: Scopes, functionAround: (node: Node) => Node | undefined): Store[] {
  const writes: Write[] = [];
  /** By a variable or a class's field, what is put there and how many levels down. */
  const contents = new Map<unknown, { value: Node | undefined; level: number }[]>();
  const classAround = (node: Node) => ast.closest(node, (outer) => ast.isClass(outer.parent?.parent))?.parent.parent;

  function placeOf(node: Node): { root: unknown; level: number; owner?: Node } | undefined {
    const isElement = isCall(node) && /^(get|at)$/.test(keyName(node.callee)!);
    const container = isElement ? node.callee.children[0] : isMember(node) ? node.object : undefined;
    if (is(container, "ThisExpression") && !isElement) {
      const owner = classAround(node);
      return owner && { root: `${owner.start} ${keyName(node)}`, level: 0, owner };
    }
    const outer = container && placeOf(container);
    if (container) return outer && { ...outer, level: outer.level + 1 };
    const declared = scopes.resolve(nameOf(node), node);
    return declared?.kind === "declared" ? { root: declared, level: 0 } : undefined;
  }

  function put(target: Node, value: Node | undefined, below: number): void {
    const place = placeOf(target);
    if (place) getOrMake(contents, place.root, () => []).push({ value, level: place.level + below });
  }

  /** Whether each object that lies so many levels inside the value is made right there. */
  function isOwn(value: Node | undefined, level: number, seen: Node[] = []): boolean {
    if (!value || givesPrimitive(value) || seen.includes(value)) return value !== undefined;
    const { choices, items } = partsOf(value);
    if (choices) return choices.every((choice) => isOwn(choice, level, seen));
    if (isNewObject(value)) return level === 0 || items?.every((item) => isOwn(item, level - 1, seen)) === true;
    const place = placeOf(value);
    const known = place && contents.get(place.root);
    if (!known?.some((each) => each.level === 0)) return false;
    const wanted = place!.level + level;
    return known.every((each) => each.level > wanted || isOwn(each.value, wanted - each.level, [...seen, value]));
  }

  ast.walk(program, (node) => {
    const write = writeBy(node);
    if (write) writes.push(write);
    if (write && isMember(node) && ast.isAssigned(node)) {
      write.values.forEach((value) => put(node, value === node ? undefined : value, 0));
    } else write?.values.forEach((value) => put(write.receiver, value, 1));
    if (is(node, "VariableDeclarator") && node.init) put(node.id, node.init, 0);
    if (is(node, "Identifier") && ast.isAssigned(node) && !hasRole(node, "id")) {
      put(
        node,
        is(node.parent, "AssignmentExpression", "UpdateExpression")
          ? node.parent.children[1] ?? node.parent
          : undefined,
        0,
      );
    }
    if (ast.isField(node) && node.value) {
      getOrMake(contents, `${node.parent.parent.start} ${keyName(node)}`, () => []).push({
        value: node.value,
        level: 0,
      });
    }
  });
  return writes.flatMap(({ node, receiver, name }): Store[] => {
    const isSelf = is(receiver, "ThisExpression");
    const fn = ast.closest(node, ast.isFunction);
    if (IS_NO_DATA.test(dottedName(receiver))) return [];
    if (isSelf && is(fn, "ClassMethod") && fn.kind === "constructor") return [];
    const owner = isSelf ? classAround(node) : isOwn(receiver, 0) ? placeOf(receiver)?.owner ?? null : undefined;
    if (owner === null) return [];
    const isIndex = name === ANY && isMember(node) && isNumber(node.property, scopes);
    const facts = {
      name: isIndex ? "[]" : name,
      field: keyName(isSelf || !owner ? receiver : fieldOfThis(receiver)),
      owner: owner?.start,
    };
    return [{ at: node.start, hostAt: functionAround(node)?.start, line: node.line, ...facts }];
  });
}

const fieldOfThis = (node: Node): Node => is(node.children[0], "ThisExpression") ? node : fieldOfThis(node.children[0]);

function isNumber(key: Node, scopes: Scopes): boolean {
  const [declaration] = scopes.resolve(nameOf(key), key)?.declarations ?? [];
  const value = is(declaration, "VariableDeclarator") ? declaration.init : key;
  return is(value, "NumericLiteral", "UpdateExpression") || (is(value, "BinaryExpression") && value.operator !== "+");
}
