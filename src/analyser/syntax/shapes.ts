/** What the source fixes of a value's shape, and which writes go into an object that may be anyone's. */
import { getOrMake } from "../../base/collections.ts";
import * as ast from "./ast.ts";
import { dottedName, hasRole, is, isCall, isMember, keyName, nameOf, type Node } from "./ast.ts";
import { GIVES_PRIMITIVE, MUTATING_FUNCTIONS, MUTATING_METHODS, MUTATING_NAME, RESULTS } from "./builtin_methods.ts";
import type { Declared, Scopes } from "./scopes.ts";
import { ANY, ITEM, type Literal, POSITION, type Store } from "./summary.ts";

const hasNoParts = ast.isOneOf(
  ...["StringLiteral", "NumericLiteral", "BooleanLiteral", "NullLiteral", "BigIntLiteral", "TemplateLiteral"] as const,
  ...["UnaryExpression", "BinaryExpression", "UpdateExpression", "RegExpLiteral", "ArrowFunctionExpression"] as const,
  "FunctionExpression",
);
const IS_NO_DATA = /^(globalThis|window|module|(module\.)?exports|process(\.env)?|.*\.prototype)$/;
/** Past it, an object may be anyone's. */
const MAX_ALIASES = 4;
const COLLECTION = /^(Map|Set|WeakMap|WeakSet|Array|\w+\d+\w*Array|Object\.(freeze|create))$/;

function givesPrimitive(node: Node): boolean {
  if (is(node, "ObjectMethod")) return node.kind !== "get";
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

/** A global regular expression goes on from its last match, unless a loop runs it to the end or the function rewinds it. */
export function movesLastIndex(call: ast.CallNode, scopes: Scopes): boolean {
  const pattern = /^(test|exec)$/.test(keyName(call.callee)!) ? scopes.constantOf(call.callee.children[0])?.init : null;
  if (!is(pattern, "RegExpLiteral") || !/[gy]/.test(pattern.flags)) return false;
  const rewinds = (node: Node) => keyName(node) === "lastIndex" && ast.isAssigned(node);
  const isRewound = ast.findAll(ast.closest(call, ast.isFunction) ?? call, rewinds).length > 0;
  return !isRewound && !(keyName(call.callee) === "exec" && ast.closest(call, ast.isLoop));
}

/** Whether no other name leads to the object that the expression gives. */
export function isNewObject(node: Node): boolean {
  if (isCall(node) && dottedName(node.callee) === "Object.assign") return isNewObject(node.arguments[0] ?? node.callee);
  const isCopy = isCall(node) &&
    (RESULTS.get(dottedName(node.callee)) ?? RESULTS.get(keyName(node.callee)!))?.every((steps) =>
      /^[+=]/.test(steps.at(-1) ?? "")
    );
  return is(node, "NewExpression") ? nameOf(node.callee) !== "Proxy" : isCopy || partsOf(node).items !== undefined;
}

/** The object that a node changes, and the property. */
function writeBy(node: Node): { receiver: Node; name: string } | undefined {
  const { parent } = node;
  if (isMember(node) && ast.isAssigned(node)) return { receiver: node.object, name: keyName(node) ?? ANY };
  if (isMember(node) && MUTATING_METHODS.has(keyName(node)!)) {
    if (hasRole(node, "callee")) return { receiver: node.object, name: keyName(node) === "next" ? POSITION : ITEM };
    return /^(call|apply|bind)$/.test(keyName(parent)!) ? { receiver: parent, name: ITEM } : undefined;
  }
  if (!isCall(node) || node.arguments.length < 2) return;
  const changesFirst = MUTATING_FUNCTIONS.has(dottedName(node.callee)) || MUTATING_NAME.test(nameOf(node.callee));
  return changesFirst ? { receiver: node.arguments[0], name: ANY } : undefined;
}

/** The variable that an object was taken from, and the keys that lead to it. */
function placeOf(node: Node): { root: Node; keys: string[] } {
  const isElement = isCall(node) && /^(get|at)$/.test(keyName(node.callee)!);
  if (!isElement && !isMember(node)) return { root: node, keys: [] };
  const { root, keys } = placeOf((isElement ? node.children[0] : node).children[0]);
  return { root, keys: [...keys, keyName(node) ?? ANY] };
}

export class Stores {
  /** What is put into each variable, and how many levels down. A value that is not known is absent. */
  readonly #contents = new Map<Declared | undefined, { value?: Node; level: number }[]>();
  readonly #writes: Node[] = [];

  constructor(program: Node, private readonly scopes: Scopes) {
    ast.walk(program, (node) => {
      const { parent } = node;
      const write = writeBy(node);
      if (write) this.#writes.push(node);
      if (parent && ast.isAssigned(node)) {
        this.#put(node, 0, [hasRole(node, "id") || hasRole(node, "left") ? parent.children[1] : parent]);
      } else if (write) {
        this.#put(
          write.receiver,
          1,
          (isCall(node) ? node : parent).children.slice(keyName(node) === "set" || isCall(node) ? 2 : 1),
        );
      }
    });
  }

  /** Leaves out a write to an object that the same code has made, and a constructor's to its own object. */
  all(): [Node, Omit<Store, "at" | "line" | "hostAt">][] {
    return this.#writes.flatMap((node) => {
      const { receiver, name } = writeBy(node)!;
      if (IS_NO_DATA.test(dottedName(receiver)) || this.#isMadeHere(receiver, 0, [])) return [];
      const isOwn = is(receiver, "ThisExpression") || isCollection(receiver, this.scopes);
      if (isOwn && keyName(ast.closest(node, ast.isFunction) ?? node) === "constructor") return [];
      const method = ast.closest(
        node,
        (outer) => ast.isField(outer) || (ast.isFunction(outer) && !is(outer, "ArrowFunctionExpression")),
      );
      const owner = isOwn && is(method?.parent, "ClassBody") ? method.parent.parent.start : undefined;
      const isIndex = name === ANY && isMember(node) && isNumber(node.property, this.scopes);
      return [[node, { name: isIndex ? ITEM : name, field: keyName(receiver), owner }]];
    });
  }

  #put(target: Node, below: number, values: Node[]): void {
    const { root, keys } = placeOf(target);
    const contents = getOrMake(this.#contents, this.scopes.resolve(nameOf(root), root), () => []);
    const isPlain = below > 0 || is(target.parent, "VariableDeclarator", "AssignmentExpression", "UpdateExpression");
    for (const value of values.filter(Boolean)) {
      contents.push({ value: isPlain ? value : undefined, level: keys.length + below });
    }
  }

  /** Whether each object that lies so many levels inside the value is made where it is put there. */
  #isMadeHere(value: Node | undefined, level: number, asked: Node[]): boolean {
    if (!value || givesPrimitive(value) || asked.includes(value)) return value !== undefined;
    const { choices, items } = partsOf(value);
    if (choices) return choices.every((choice) => this.#isMadeHere(choice, level, asked));
    if (isNewObject(value)) {
      return level === 0 || (items?.every((item) => this.#isMadeHere(item, level - 1, asked)) ?? false);
    }
    const { root, keys } = placeOf(value);
    const declared = this.scopes.resolve(nameOf(root), root);
    const contents = declared?.kind === "declared" && asked.length < MAX_ALIASES
      ? this.#contents.get(declared) ?? []
      : [];
    const wanted = keys.length + level;
    return contents.some((each) => each.level === 0) &&
      contents.every((each) =>
        each.level > wanted || this.#isMadeHere(each.value, wanted - each.level, [...asked, value])
      );
  }
}

function isNumber(key: Node, scopes: Scopes): boolean {
  const [declaration] = scopes.resolve(nameOf(key), key)?.declarations ?? [];
  const value = is(declaration, "VariableDeclarator") ? declaration.init : key;
  return is(value, "NumericLiteral", "UpdateExpression") || (is(value, "BinaryExpression") && value.operator !== "+");
}
