/**
 * Finds the calls that are named like this library's, whose settings decide where a result is kept but not what it is.
 * Whether such a call is really the library's is known only once imports are followed.
 */
import { dottedName, hasRole, is, isCall, isFunction, isMember, keyName, type Node } from "./ast.ts";
import type { Scopes } from "./scopes.ts";
import type { Use } from "./summary.ts";

interface LibraryCall {
  name: string;
  role: "runs" | "defines";
  /** The position of its options. */
  options: number;
  isDecorator?: boolean;
}

const CALLS = new Map<string, Omit<LibraryCall, "name">>([
  ["loadOrRun", { role: "runs", options: 2 }],
  ["loadOrRunSync", { role: "runs", options: 2 }],
  ["batchRun", { role: "runs", options: 2 }],
  ["cached", { role: "defines", options: 1 }],
  ["cachedSync", { role: "defines", options: 1 }],
  ["cachedEach", { role: "defines", options: 1 }],
  ["createCache", { role: "defines", options: 0 }],
]);

/** Left out of the hash, so that turning `verbose` on recomputes nothing. */
const UNHASHED_OPTIONS = new Set([
  "cachePath",
  "metaPath",
  "verbose",
  "onEvent",
  "signal",
  "maxBytes",
  "maxEntries",
  "progress",
  "cacheOnly",
  "remote",
  "tags",
  "keepVersions",
  "size",
  "concurrency",
]);
/** Hashed, but their values are no part of the result. */
const SETTINGS = new Set([
  "format",
  "compress",
  "storage",
  "recompute",
  "enabled",
  "maxAge",
  "onDependencyChange",
  "storeIf",
  "staleIfError",
  "staleWhileRevalidate",
]);

export function libraryCall(node: Node, scopes: Scopes): LibraryCall | undefined {
  const name = isCall(node) ? libraryName(node.callee, scopes, 0) : undefined;
  const known = CALLS.get(name!);
  const takesNoFunction = known?.options === 1 &&
    (is(node.parent, "Decorator") || is(node.children[1], "ObjectExpression"));
  return known && { ...known, name: name!, ...takesNoFunction && { options: 0, isDecorator: true } };
}

/** The `a` and `b` of `loadOrRun(fn, [a, b])`, given its `fn`. */
export function argumentsListedFor(fn: Node, scopes: Scopes): (Node | null)[] | undefined {
  const call = fn.parent;
  if (!isCall(call) || call.arguments[0] !== fn) return;
  const list = call.arguments[1];
  const runsOnce = /^loadOrRun(Sync)?$/.test(libraryName(call.callee, scopes, 0) ?? "");
  return runsOnce && is(list, "ArrayExpression") ? list.elements : undefined;
}

/** Sees through `import { loadOrRun as L }`, `const { loadOrRun: L } = cache` and `const L = cache.loadOrRun`. */
function libraryName(callee: Node, scopes: Scopes, hops: number): string | undefined {
  if (isMember(callee)) return keyName(callee);
  if (callee.type !== "Identifier" || hops > 4) return;
  const declared = scopes.resolve(callee.name, callee);
  if (!declared) return callee.name;
  if (declared.from) return declared.from.name;
  const { parent } = declared.site;
  if (parent.type === "ObjectProperty") return keyName(parent);
  if (parent.type === "VariableDeclarator" && parent.init) return libraryName(parent.init, scopes, hops + 1);
  return isFunction(parent) && declared.kind === "declared" ? undefined : callee.name;
}

function isOptionsOf(node: Node, scopes: Scopes): boolean {
  const call = libraryCall(node.parent, scopes);
  return call !== undefined && isCall(node.parent) && node.parent.arguments[call.options] === node;
}

export function isUnhashedOption(node: Node, scopes: Scopes): boolean {
  const options = node.parent;
  if (!is(options, "ObjectExpression")) return false;
  // A decorator stands in its class, all of whose code counts.
  const isOfDecorator = is(options.parent.parent, "Decorator") && SETTINGS.has(keyName(node)!);
  return (isOfDecorator || UNHASHED_OPTIONS.has(keyName(node)!)) && isOptionsOf(options, scopes);
}

/** It may be on its way to the library through a wrapper of the user's. */
export const looksLikeOption = (node: Node): boolean =>
  is(node, "ObjectProperty") && /^(cache|meta)Path$/.test(keyName(node)!);

/** For a value in the `captures` of a call. */
export function captureBy(value: Node, scopes: Scopes): Use["capture"] {
  const field = value.parent;
  const option = hasRole(value, "value") ? field.parent.parent : undefined;
  if (!is(option, "ObjectProperty") || keyName(option) !== "captures" || !isOptionsOf(option.parent, scopes)) return;
  return { name: keyName(field) ?? "", callAt: option.parent.parent.end };
}

/** Whether what the node reads stays out of the result: it is a log message, or it reaches or sets up the cache. */
export function isIncidental(node: Node, scopes: Scopes): boolean {
  const { parent } = node;
  if (is(parent, "Decorator") && CALLS.has(libraryName(node, scopes, 0)!)) return true;
  if (isCall(parent) && parent.callee === node) return libraryCall(parent, scopes) !== undefined;
  if (isCall(parent) && /^console\./.test(dottedName(parent.callee))) return true;
  if (parent.type === "ObjectExpression") {
    if (!isOptionsOf(parent, scopes)) return false;
    return node.type === "SpreadElement" ? isOpaqueOptions(node.argument, scopes) : SETTINGS.has(keyName(node)!);
  }
  return node.type !== "ObjectExpression" && isOptionsOf(node, scopes) && isOpaqueOptions(node, scopes);
}

/** A constant object literal is followed like any other, since it may hold `select` or `uid`. */
function isOpaqueOptions(node: Node, scopes: Scopes): boolean {
  const value = scopes.constantOf(node)?.init;
  if (!is(value, "ObjectExpression")) return true;
  return !value.properties.some((field) => /^(select|uid|key|captures)$/.test(keyName(field)!));
}
