/** Follows the value of one mention of a name through the expression around it, and lists what happens to it. */
import { dottedName, isCall, isCallee, isDiscarded, isFunction, isMember, keyName, type Node, walk } from "./ast.ts";
import * as builtins from "./builtin_methods.ts";
import { libraryCall } from "./library_calls.ts";
import { patternTargets, type Scopes } from "./scopes.ts";
import type { Effect } from "./summary.ts";

type Level = Pick<Effect, "gain" | "floor" | "under" | "onResult">;

const deeper = (level: Level, by = 1): Level => ({
  ...level,
  under: by === 0 ? level.under : undefined,
  gain: level.gain - by,
  floor: Math.max(level.floor - by, 0),
});
const wrapped = (level: Level): Level => deeper(level, -1);
const copied = (level: Level): Level => wrapped(deeper(level));

const PASSES_ON = /^(Await|Logical|Conditional|Sequence)Expression$/;

export function effectsOf(use: Node, scopes: Scopes): Effect[] {
  const flow = new Flow(use, scopes);
  if (isAssigned(use)) flow.add("assign", { gain: 0, floor: 0 }, { lazy: isLazy(use, use) });
  else flow.follow(use, { gain: 0, floor: 0 });
  return flow.effects;
}

/** Whether the node is the target of an assignment, an update or `delete`. */
function isAssigned(node: Node): boolean {
  const { parent } = node;
  if (parent.type === "UpdateExpression" || parent.operator === "delete") return true;
  if (/^(Assignment(Expression|Pattern)|For(In|Of)Statement)$/.test(parent.type)) return parent.left === node;
  if (parent.type === "ObjectProperty") return parent.value === node && parent.parent.type === "ObjectPattern";
  return parent.type === "ArrayPattern" || parent.type === "RestElement" || parent.id === node;
}

/** `x ??= ...`, or a write in a function that first asks whether the value is there. */
function isLazy(use: Node, target: Node): boolean {
  if (target.parent.operator === "??=" || target.parent.operator === "||=") return true;
  if (target.parent.type === "UpdateExpression" || /^[-+*/%]=$/.test(target.parent.operator)) return false;
  let body = use;
  while (body.parent && !isFunction(body)) body = body.parent;
  let asks = false;
  walk(body, (node) => {
    if (node.name !== use.name || node === use || node.start > use.start) return;
    let outer = node;
    while (isMember(outer.parent) && outer.parent.object === outer) outer = outer.parent;
    const looksUp = outer !== node && (isCallee(outer) ? /^(has|get)$/.test(keyName(outer)!) : outer.computed);
    const compared = outer.parent.children.some((other) => other.type === "NullLiteral" || other.name === "undefined");
    asks ||= looksUp || compared || outer.parent.test === outer || /^(!|in)$/.test(outer.parent.operator);
  });
  return asks;
}

/** `calls++`, `seen.push(x)` or `total = total + x` as a statement: the variable gives nothing to the result. */
export function isWriteOnly(use: Node): boolean {
  let outer = use;
  while (isMember(outer.parent) && outer.parent.object === outer) outer = outer.parent;
  const adds = isCallee(outer) && /^(push|unshift|add|set)$/.test(keyName(outer)!);
  if (adds || (isAssigned(outer) && outer.parent.type.endsWith("Expression"))) return isDiscarded(outer.parent);
  for (let node = outer.parent; /^(Binary|Logical|Assignment)Expression$/.test(node.type); node = node.parent) {
    if (node.type === "AssignmentExpression") return isDiscarded(node) && dottedName(node.left) === dottedName(outer);
  }
  return false;
}

/** The binding through which a function is called. */
export function bindingOfFunction(fn: Node, scopes: Scopes): number | undefined {
  const { parent } = fn;
  if (fn.kind === "constructor" || fn.type.endsWith("Property")) return bindingOfFunction(parent.parent, scopes);
  if (fn.type.endsWith("Declaration") && fn.id) return scopes.resolve(fn.id.name, fn)?.index;
  if (parent.type === "ExportDefaultDeclaration") return scopes.resolve("default", fn)?.index;
  if (parent.init === fn && parent.id.type === "Identifier") return scopes.resolve(parent.id.name, parent)?.index;
}

function rootOf(node: Node): Node {
  return isMember(node) ? rootOf(node.object) : node;
}

class Flow {
  readonly effects: Effect[] = [];

  constructor(private readonly use: Node, private readonly scopes: Scopes) {}

  add(kind: Effect["kind"], level: Level, details?: Partial<Effect>): void {
    this.effects.push({ kind, ...level, ...details });
  }

  follow(node: Node, level: Level): void {
    const { parent } = node;
    if (isMember(parent) && parent.object === node) return this.#member(parent, level);
    if (isCall(parent)) return parent.callee === node ? this.#called(parent, level) : this.#argument(node, level);
    if (PASSES_ON.test(parent.type) && parent.test !== node) return this.follow(parent, level);
    switch (parent.type) {
      case "ArrayExpression":
        return this.follow(parent, wrapped(level));
      case "SpreadElement":
        return this.follow(parent, deeper(level));
      case "ObjectExpression":
        return this.follow(parent, wrapped(level));
      case "ObjectProperty":
        return parent.value === node
          ? this.follow(parent.parent, { ...wrapped(level), under: keyName(parent) })
          : undefined;
      case "VariableDeclarator":
        return this.#alias(parent.id, level);
      case "AssignmentExpression":
      case "AssignmentPattern":
        return this.#alias(parent.left, level);
      case "ForOfStatement":
        return this.#alias(parent.left, deeper(level));
      case "ExportDefaultDeclaration":
        return this.add("alias", level, { to: this.scopes.resolve("default", node)?.index });
      case "ReturnStatement":
      case "ArrowFunctionExpression":
        return this.#returned(parent, level);
    }
  }

  #member(member: Node, level: Level): void {
    if (isAssigned(member)) return this.add("mutate", level, { lazy: isLazy(this.use, member) });
    if (!isCallee(member)) return this.follow(member, deeper(level));
    const call = member.parent;
    const name = keyName(member) ?? "";
    if (name === "call" || name === "apply") return this.#called(call, level);
    const lazy = builtins.MUTATING_METHODS.has(name) && isLazy(this.use, member);
    this.add("method", level, { name, lazy, discarded: isDiscarded(call), awaited: isAwaited(call) });
    const [callback] = call.arguments;
    if (builtins.ITERATING_METHODS.has(name) && callback) {
      const index = name.startsWith("reduce") ? 1 : 0;
      if (isFunction(callback)) this.#alias(callback.params[index], deeper(level));
      else this.add("argument", deeper(level), { index, calleeAt: rootOf(callback).start });
    }
    if (builtins.SAME_OBJECT.has(name)) this.follow(call, level);
    else if (builtins.COPYING.has(name)) {
      const makesNew = name === "entries" ||
        (name === "map" && /^(Object|Array)Expression$/.test((callback?.body as Node)?.type));
      this.follow(call, makesNew ? wrapped(copied(level)) : copied(level));
    } else if (builtins.ELEMENT_METHODS.has(name)) this.follow(call, deeper(level));
  }

  #called(call: Node, level: Level): void {
    this.add("call", level, { awaited: isAwaited(call), discarded: isDiscarded(call) });
    if (!level.onResult) this.follow(call, { ...deeper(level), onResult: true });
  }

  #argument(node: Node, level: Level): void {
    const call = node.parent;
    const index = call.arguments.indexOf(node);
    const callee = dottedName(call.callee);
    const library = libraryCall(call, this.scopes);
    if (library) return index === 0 && library.role === "runs" ? this.add("call", level, { cached: true }) : undefined;
    if (index === 0 && builtins.MUTATING_FUNCTIONS.has(callee)) return this.add("mutate", level);
    if (builtins.SAME_OBJECT.has(callee)) return this.follow(call, level);
    if (builtins.COPYING.has(callee) && index === 0) {
      return this.follow(call, callee === "Object.entries" ? wrapped(copied(level)) : copied(level));
    }
    const name = isMember(call.callee) ? keyName(call.callee) : undefined;
    if (builtins.ITERATING_METHODS.has(name!) && node === this.use) return this.add("call", level);
    if (/^(push|unshift|add|set)$/.test(name!)) return this.#alias(call.callee, level);
    if (/^(console|assert\w*|expect)\b/.test(callee)) return;
    if (isFunction(call.callee)) return this.#alias(call.callee.params[index], level);
    this.add("argument", level, { index, name, calleeAt: rootOf(call.callee).start, discarded: isDiscarded(call) });
  }

  #alias(pattern: Node | undefined, level: Level): void {
    for (const { node, depth } of patternTargets(pattern ?? null)) {
      // Stored in `a.b.c`, the value is two layers inside `a`.
      let [root, layers] = [node, 0];
      for (; isMember(root); root = root.object) layers++;
      const to = root.type === "Identifier" ? this.scopes.resolve(root.name, root)?.index : undefined;
      if (to !== undefined) this.add("alias", deeper(deeper(level, depth), -layers), { to });
    }
  }

  #returned(from: Node, level: Level): void {
    let fn = from;
    while (fn && !isFunction(fn)) fn = fn.parent;
    const to = fn && bindingOfFunction(fn, this.scopes);
    if (to !== undefined) this.add("alias", wrapped(level), { to, returned: true });
  }
}

function isAwaited(call: Node): boolean {
  return /^(AwaitExpression|ReturnStatement|ArrowFunctionExpression)$/.test(call.parent.type);
}
