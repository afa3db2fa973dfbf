/** Follows the value of one mention of a name through the expression around it, and lists what happens to it. */
import * as ast from "./ast.ts";
import { type Call, dottedName, hasRole, is, isFunction, isMember, keyName, nameOf, type Node } from "./ast.ts";
import * as builtins from "./builtin_methods.ts";
import { fillingBy } from "./filling.ts";
import { AS_THIS, type Handover, handoverOf, makesView, patternForItem, patternForResult } from "./indirect.ts";
import { libraryCall } from "./library_calls.ts";
import { declaredName, patternTargets, type Scopes } from "./scopes.ts";
import { possibleTexts } from "./static_text.ts";
import type { Effect } from "./summary.ts";

type Level = Pick<Effect, "gain" | "floor" | "under" | "onResult" | "resultOf" | "isIndirect" | "isDeferred">;

const deeper = (level: Level, by = 1): Level => ({
  ...level,
  under: by === 0 ? level.under : undefined,
  gain: level.gain - by,
  floor: Math.max(level.floor - by, 0),
});
const wrapped = (level: Level): Level => deeper(level, -1);
const copied = (level: Level): Level => wrapped(deeper(level));
const indirectly = (level: Level): Level => ({ ...level, isIndirect: true });

const GLOBAL_OBJECT = /^(globalThis|global|self|window)$/;

export function effectsOf(use: Node, scopes: Scopes): Effect[] {
  const flow = new Flow(use, scopes);
  if (isAssigned(use)) flow.add("assign", { gain: 0, floor: 0 }, fillingBy(use, use));
  else flow.follow(use, { gain: 0, floor: 0 });
  return flow.effects;
}

/** Whether the node is the target of an assignment, an update or `delete`. */
export function isAssigned(node: Node): boolean {
  const { parent } = node;
  if (is(parent, "UpdateExpression", "ArrayPattern", "RestElement") || ast.operatorOf(parent) === "delete") return true;
  if (is(parent, "ObjectProperty")) return parent.value === node && is(parent.parent, "ObjectPattern");
  const assigns = is(parent, "AssignmentExpression", "AssignmentPattern", "ForInStatement", "ForOfStatement");
  return hasRole(node, assigns ? "left" : "id");
}

/** `calls++`, `seen.push(x)` or `total = total + x` as a statement: the variable gives nothing to the result. */
export function isWriteOnly(use: Node): boolean {
  const chain = ast.chainFrom(use);
  const adds = hasRole(chain, "callee") && builtins.ADDING_METHOD.test(keyName(chain)!);
  const assigns = isAssigned(chain) && is(chain.parent, "AssignmentExpression", "UpdateExpression", "UnaryExpression");
  if (adds || assigns) return ast.isDiscarded(chain.parent);
  const outer = ast.closest(chain.parent, (node) => !is(node, "BinaryExpression", "LogicalExpression"));
  return is(outer, "AssignmentExpression") && ast.isDiscarded(outer) && dottedName(outer.left) === dottedName(chain);
}

/** The binding through which a function is called. */
export function bindingOfFunction(fn: Node, scopes: Scopes): number | undefined {
  const { parent } = fn;
  const runsOnConstruction = ast.isField(fn) || (is(fn, "ClassMethod") && fn.kind === "constructor");
  if (runsOnConstruction) return bindingOfFunction(parent.parent, scopes);
  if (declaredName(fn)) return scopes.resolve(declaredName(fn), fn)?.index;
  if (is(parent, "ExportDefaultDeclaration")) return scopes.resolve("default", fn)?.index;
  if (is(parent, "VariableDeclarator") && nameOf(parent.id)) return scopes.resolve(nameOf(parent.id), parent)?.index;
}

class Flow {
  readonly effects: Effect[] = [];

  constructor(private readonly use: Node, private readonly scopes: Scopes) {}

  add(kind: Effect["kind"], level: Level, details?: Partial<Effect>): void {
    this.effects.push({ kind, ...level, ...details });
  }

  follow(node: Node, level: Level): void {
    const { parent } = node;
    const handover = handoverOf(node, this.scopes);
    if (handover) this.#handOver(handover, { ...level, isIndirect: true, isDeferred: handover.isDeferred });
    if (isMember(parent) && parent.object === node) return this.#member(parent, level);
    if (ast.isCall(parent) && parent.callee === node) return this.#called(parent, level);
    if (ast.isCall(parent)) return this.#argument(parent, node, level);
    const passesOn = is(parent, "AwaitExpression", "LogicalExpression", "ConditionalExpression", "SequenceExpression");
    if (passesOn && !hasRole(node, "test")) return this.follow(parent, level);
    switch (parent.type) {
      case "ArrayExpression":
        this.#alias(patternForItem(node), indirectly(level));
        return this.follow(parent, wrapped(level));
      case "ObjectExpression":
        return this.follow(parent, wrapped(level));
      case "SpreadElement":
        return this.follow(parent, deeper(level));
      case "ObjectProperty":
        if (parent.value === node) this.follow(parent.parent, { ...wrapped(level), under: keyName(parent) });
        return;
      case "VariableDeclarator":
        return this.#alias(parent.id, level);
      case "AssignmentExpression":
        if (!ast.isDiscarded(parent)) this.follow(parent, indirectly(level));
        return this.#alias(parent.left, level);
      case "AssignmentPattern":
        return this.#alias(parent.left, level);
      case "ClassProperty":
      case "ClassPrivateProperty":
        return this.#keepInField(parent, level);
      case "TSQualifiedName":
        return this.follow(parent, deeper(level));
      case "TSImportEqualsDeclaration":
        return this.#alias(parent.id, indirectly(level));
      case "ForOfStatement":
        return this.#alias(parent.left, deeper(level));
      case "ExportDefaultDeclaration":
        return this.add("alias", level, { to: this.scopes.resolve("default", node)?.index });
      case "YieldExpression":
        return this.#returned(parent, indirectly(parent.delegate ? level : wrapped(level)));
      case "ReturnStatement":
      case "ArrowFunctionExpression":
        return this.#returned(parent, level);
    }
  }

  #member(member: Node, level: Level): void {
    if (isAssigned(member)) return this.add("mutate", level, fillingBy(this.use, member));
    const call = member.parent;
    if (!ast.isCall(call) || call.callee !== member) return this.follow(member, deeper(level));
    const name = keyName(member) ?? "";
    if (name === "call" || name === "apply") return this.#called(call, level);
    const filling = builtins.MUTATING_METHODS.has(name) ? fillingBy(this.use, member) : undefined;
    const names = name === "" && isMember(member) ? possibleTexts(member.property, this.scopes) : undefined;
    this.add("method", level, { name, names, ...filling, discarded: ast.isDiscarded(call), awaited: isAwaited(call) });
    const [callback] = call.arguments;
    if (builtins.ITERATING_METHODS.has(name) && callback) {
      this.#passTo(callback, name.startsWith("reduce") ? 1 : 0, deeper(level));
    }
    if (name === "then" && callback) {
      this.#passTo(callback, 0, { ...indirectly(level), isDeferred: !isFunction(callback) });
    }
    if (builtins.SAME_OBJECT.has(name)) this.follow(call, level);
    else if (builtins.COPYING.has(name)) {
      const body = is(callback, "ArrowFunctionExpression") ? callback.body : undefined;
      const makesNew = name === "entries" || (name === "map" && is(body, "ObjectExpression", "ArrayExpression"));
      this.follow(call, makesNew ? wrapped(copied(level)) : copied(level));
    } else if (builtins.ELEMENT_METHODS.has(name)) this.follow(call, deeper(level));
    else if (name && !level.resultOf) this.follow(call, { gain: 0, floor: 0, resultOf: name });
  }

  #passTo(callback: Node, index: number, level: Level): void {
    if (isFunction(callback)) this.#alias(callback.params[index], level);
    else this.add("argument", level, { index, calleeAt: ast.rootOf(callback).start });
  }

  #called(call: Call, level: Level): void {
    this.add("call", level, { awaited: isAwaited(call), discarded: ast.isDiscarded(call) });
    if (!level.onResult) this.follow(call, { ...deeper(level), onResult: true });
  }

  #argument(call: Call, node: Node, level: Level): void {
    const index = call.arguments.findIndex((argument) => argument === node);
    const callee = dottedName(call.callee);
    this.#passThrough(call, index, indirectly(level));
    const library = libraryCall(call, this.scopes);
    if (library) return index === 0 && library.role === "runs" ? this.add("call", level, { cached: true }) : undefined;
    if (index === 0 && builtins.MUTATING_FUNCTIONS.has(callee)) return this.add("mutate", level);
    if (builtins.SAME_OBJECT.has(callee)) return this.follow(call, level);
    if (builtins.COPYING.has(callee) && index === 0) {
      return this.follow(call, callee === "Object.entries" ? wrapped(copied(level)) : copied(level));
    }
    const name = isMember(call.callee) ? keyName(call.callee) : undefined;
    if (builtins.ITERATING_METHODS.has(name!) && node === this.use) return this.add("call", level);
    if (builtins.ADDING_METHOD.test(name!)) return this.#alias(call.callee, level);
    if (/^(console|assert\w*|expect)\b/.test(callee)) return;
    if (isFunction(call.callee)) return this.#alias(call.callee.params[index], level);
    const calleeAt = ast.rootOf(call.callee).start;
    this.add("argument", level, { index, name, calleeAt, discarded: ast.isDiscarded(call) });
  }

  #handOver({ callee, index }: Handover, level: Level): void {
    const name = isMember(callee) ? keyName(callee) : undefined;
    if (isFunction(callee)) this.#alias(callee.params[index], level);
    else if (index === AS_THIS && name) this.add("method", level, { name });
    else if (index === 0 && builtins.MUTATING_FUNCTIONS.has(dottedName(callee))) this.add("mutate", level);
    else this.add("argument", level, { index, name, calleeAt: ast.rootOf(callee).start });
  }

  /** The built-in calls that give an argument back, or put it into another. */
  #passThrough(call: Call, index: number, level: Level): void {
    const callee = dottedName(call.callee);
    const [first] = call.arguments;
    if (index === 0 && (makesView(call, this.scopes) || callee === "Promise.resolve")) this.follow(call, level);
    const isTakenApart = is(first, "ArrayExpression") && is(patternForResult(call), "ArrayPattern");
    if (callee === "Promise.all" && !isTakenApart) this.follow(call, level);
    if (callee === "Promise.allSettled") this.follow(call, wrapped(level));
    if (index > 0 && callee === "Object.assign") {
      this.#assignTo(first, level);
      this.follow(call, { ...copied(level), under: level.under });
    }
    if (index === 1 && /\.reduce(Right)?$/.test(callee)) {
      this.#passTo(first, 0, level);
      this.follow(call, level);
    }
  }

  /** The target gets the value's properties. */
  #assignTo(target: Node, level: Level): void {
    if (!this.#isGlobalObject(target)) return this.#alias(target, { ...copied(level), under: level.under });
    if (level.under) this.add("alias", deeper(level), { global: level.under });
  }

  #alias(pattern: Node | undefined, level: Level): void {
    for (const { node, depth } of patternTargets(pattern)) {
      // Stored in `a.b.c`, the value is two layers inside `a`.
      let [root, layers] = [node, 0];
      for (; isMember(root); root = root.object) layers++;
      const to = root.type === "Identifier" ? this.scopes.resolve(root.name, root)?.index : undefined;
      if (to !== undefined) this.add("alias", deeper(deeper(level, depth), -layers), { to });
      if (layers > 0 && is(root, "ThisExpression")) this.#keepInField(root.parent, deeper(level, depth + 1 - layers));
      const global = layers > 0 && this.#isGlobalObject(root) && keyName(root.parent);
      if (global) this.add("alias", indirectly(deeper(deeper(level, depth), 1 - layers)), { global });
    }
  }

  /** `field` is `this.name`, or a class's field. */
  #keepInField(field: Node, level: Level): void {
    const under = keyName(field);
    if (under !== undefined) this.add("alias", { ...indirectly(wrapped(level)), under }, { isField: true });
  }

  #isGlobalObject(node: Node): boolean {
    return GLOBAL_OBJECT.test(nameOf(node)) && !this.scopes.resolve(nameOf(node), node);
  }

  #returned(from: Node, level: Level): void {
    const fn = ast.closest(from, isFunction);
    const to = fn && bindingOfFunction(fn, this.scopes);
    if (to !== undefined) this.add("alias", wrapped(level), { to, returned: true });
    const name = fn && to === undefined ? keyName(ast.isMethod(fn) ? fn : fn.parent) : undefined;
    if (name) this.add("alias", indirectly(level), { name, returned: true });
  }
}

const isAwaited = (call: Node) => is(call.parent, "AwaitExpression", "ReturnStatement", "ArrowFunctionExpression");
