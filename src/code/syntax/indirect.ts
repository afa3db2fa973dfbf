/** Sees through the forms that hand a value on by a detour: `call`, `apply`, `bind`, the cache, views and proxies. */
import { type Call, dottedName, is, isCall, isFunction, isMember, keyName, nameOf, type Node } from "./ast.ts";
import { libraryCall } from "./library_calls.ts";
import type { Scopes } from "./scopes.ts";
import type { Use } from "./summary.ts";

export const AS_THIS = -1;

export interface Handover {
  callee: Node;
  /** The position among its arguments, or `AS_THIS`. */
  index: number;
  /** The call is made at another time, or not at all. */
  isDeferred?: boolean;
}

/** The function that really gets the node's value, if that is not the one that is called here. */
export function handoverOf(node: Node, scopes: Scopes): Handover | undefined {
  const list = is(node.parent, "ArrayExpression") ? node.parent : undefined;
  const call = (list ?? node).parent;
  if (!isCall(call)) return;
  const position = call.arguments.findIndex((each) => each === (list ?? node));
  const index = list ? list.elements.findIndex((each) => each === node) : AS_THIS;
  const [first] = call.arguments;
  if (libraryCall(call, scopes)?.role === "runs") {
    return list && position === 1 ? { callee: first, index, isDeferred: true } : undefined;
  }
  if (!isMember(call.callee) || position < 0) return;
  if (dottedName(call.callee) === "Reflect.apply") {
    return position === (list ? 2 : 1) ? { callee: first, index } : undefined;
  }
  const [callee, method] = [call.callee.object, keyName(call.callee)];
  if (method === "apply") return position === (list ? 1 : 0) ? { callee, index } : undefined;
  if (list || (method !== "call" && method !== "bind")) return;
  return { callee, index: position - 1, isDeferred: method === "bind" || undefined };
}

/** Whether the call makes an object through which its first argument can be changed. */
export function makesView({ callee, arguments: [first] }: Call, scopes: Scopes): boolean {
  const name = dottedName(callee);
  if (name === "DataView" || name === "Proxy") return true;
  return /^((Big)?(Int|Uint|Float)\d+(Clamped)?Array|Buffer\.from)$/.test(name) && isBuffer(first, scopes);
}

/** Of anything else, a typed array makes a copy. */
function isBuffer(node: Node, scopes: Scopes): boolean {
  const value = scopes.constantOf(node)?.init ?? node;
  if (isCall(value)) return /^(Shared)?ArrayBuffer$/.test(nameOf(value.callee));
  return /buf(fer)?$/i.test(keyName(value) ?? nameOf(value));
}

/** The pattern that takes what a call promises: after `await`, or in the callback of `then`. */
export function patternForResult({ parent }: Node): Node | undefined {
  if (is(parent, "AwaitExpression") && is(parent.parent, "VariableDeclarator")) return parent.parent.id;
  const callback = keyName(parent) === "then" && isCall(parent.parent) ? parent.parent.arguments[0] : undefined;
  return isFunction(callback) ? callback.params[0] : undefined;
}

/** The `b` of `const [a, b] = await Promise.all([x, item])`. */
export function patternForItem(item: Node): Node | undefined {
  const list = item.parent;
  const call = list.parent;
  const pattern = isCall(call) && dottedName(call.callee) === "Promise.all" ? patternForResult(call) : undefined;
  if (!is(pattern, "ArrayPattern") || !is(list, "ArrayExpression")) return;
  const isInOrder = !list.children.some((each) => is(each, "SpreadElement"));
  const own = isInOrder ? pattern.elements[list.elements.findIndex((each) => each === item)] : pattern;
  return own ?? pattern.children.find((each) => is(each, "RestElement"));
}

export function snapshotOf(node: Node, scopes: Scopes): Use["snapshot"] {
  const field = node.parent;
  if (!is(field, "ObjectProperty") || field.value !== node) return;
  const option = field.parent.parent;
  if (!is(option, "ObjectProperty") || keyName(option) !== "captures") return;
  const [name, call] = [keyName(field), option.parent.parent];
  if (name === undefined || libraryCall(call, scopes)?.role !== "defines") return;
  const holder = is(call.parent, "VariableDeclarator") ? scopes.resolve(nameOf(call.parent.id), call) : undefined;
  return { name, holder: holder?.index };
}
