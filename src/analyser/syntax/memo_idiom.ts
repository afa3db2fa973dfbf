/** Knows the exact idioms of a memo: `x ??= make()`, and to look a key up and else set that key. */
import { getOrMake, groupBy, isFirstVisit, once } from "../../base/collections.ts";
import * as ast from "./ast.ts";
import { hasRole, is, isCall, isFunction, isMember, keyName, nameOf, type Node } from "./ast.ts";
import { MUTATING_METHODS } from "./builtin_methods.ts";
import { type Declared, patternTargets, type Scopes } from "./scopes.ts";
import type { Effect } from "./summary.ts";
import { SyntaxHasher } from "./syntax_hash.ts";

/** Where a memo keeps one value: a variable, a field, or a key of a table. */
interface MemoSlot {
  owner: Node;
  key?: Node;
}

const isBranching = ast.isOneOf("IfStatement", "ConditionalExpression", "LogicalExpression");

/** Takes what is assigned, or the method that is called. */
export function fillingOf(
  target: Node,
  scopes: Scopes,
): Omit<Effect, "kind"> {
  const write = target.parent;
  if (isCall(write) && !MUTATING_METHODS.has(keyName(target)!)) return {};
  const operator = ast.operatorOf(write);
  const addsOne = is(write, "AssignmentExpression") && operator === "+=" && Reflect.get(write.right, "value") === 1;
  const fn = ast.closest(write, isFunction);
  const asksItself = /^(\?\?=|\|\|=)$/.test(operator) || keyName(target)?.startsWith("getOrInsert") === true;
  const isGuarded = asksItself || (fn !== undefined && indexOf(fn, scopes).guardedFrom <= write.start);
  const facts = {
    isGuarded: isGuarded || undefined,
    counts: operator === "++" || addsOne || undefined,
    resets: resets(target, fn) || undefined,
  };
  const slot = slotOf(isCall(write) ? write : target);
  const value = isCall(write) ? write.arguments[1] : write.children[1];
  const isFill = asksItself || operator === "=" || keyName(target) === "set";
  if (!slot || !value || !isFill || !facts.isGuarded) return facts;
  const memo = new Memo(slot, fn ?? write, scopes);
  const isAsked = asksItself || memo.branchesBefore(write).some((branch) => memo.isGuardedBy(branch, write));
  const isExact = isAsked && (asksItself || memo.isReadBack(value)) && !memo.showsWhole(value);
  const parameters = isExact ? memo.parametersBehind(value) : [];
  // The callers of this function can be asked what they pass, but not those of one around it.
  if (!isExact || parameters.some(({ scope }) => scope !== fn)) return facts;
  return {
    ...facts,
    fills: slot.key ? "key" : "value",
    filledWith: { start: value.start, end: value.end },
    takesParameters: parameters.length > 0 || undefined,
    callsParameter: memo.callsParameter() || undefined,
  };
}

/** Each run of the function replaces the whole, and nothing else has a turn until it ends. */
function resets(target: Node, fn: Node | undefined): boolean {
  const write = target.parent;
  const isWhole = isCall(write)
    ? keyName(target) === "clear" || (keyName(target) === "fill" && write.arguments.length === 1)
    : ast.operatorOf(write) === "=" && (is(target, "Identifier") || keyName(target) === "length");
  return isWhole && isFunction(fn) && !fn.async && !fn.generator && write.parent.parent === fn.body;
}

function slotOf(node: Node): MemoSlot | undefined {
  if (is(node, "BinaryExpression")) return node.operator === "in" ? { owner: node.right, key: node.left } : undefined;
  if (isMember(node) && keyName(node) === undefined) return { owner: node.object, key: node.property };
  if (!isCall(node)) return isMember(node) || is(node, "Identifier") ? { owner: node } : undefined;
  const [first, second] = node.arguments;
  if (/^Object\.(hasOwn|prototype\.hasOwnProperty\.call)$/.test(ast.dottedName(node.callee))) {
    return { owner: first, key: second };
  }
  const isKeyed = isMember(node.callee) && /^(get|has|set|hasOwnProperty|getOrInsert\w*)$/.test(keyName(node.callee)!);
  return isKeyed && first ? { owner: node.callee.children[0], key: first } : undefined;
}

/** What each write asks of its function, which in a bundle may be all of the code. */
interface FunctionIndex {
  /** Where the first branch or lookup lies behind. */
  guardedFrom: number;
  bySlot(): Map<string | undefined, Node[]>;
  byName(): Map<string | undefined, Node[]>;
  writesByName(): Map<string, { write: Node }[]>;
}

const indexes = new WeakMap<Node, FunctionIndex>();
const hashers = new WeakMap<Scopes, SyntaxHasher>();

/** Equal for the same code. */
function idOf(node: Node | undefined, scopes: Scopes): string {
  if (!node || is(node, "Identifier")) return nameOf(node);
  return `${node.type}:${getOrMake(hashers, scopes, () => new SyntaxHasher(() => false)).hash(node)}`;
}

const idOfSlot = ({ owner, key }: MemoSlot, scopes: Scopes) => `${idOf(owner, scopes)} ${idOf(key, scopes)}`;

function targetsOf(write: Node): { write: Node; name: string }[] {
  const targets = is(write, "AssignmentExpression", "CallExpression") ? patternTargets(write.children[0]) : [];
  return targets.map(({ node }) => ({ write, name: nameOf(ast.rootOf(node)) }));
}

function indexOf(fn: Node, scopes: Scopes): FunctionIndex {
  const guardAt = (node: Node) => slotOf(node)?.key ? node.start : isBranching(node) ? node.start + 1 : Infinity;
  const slotIdOf = (node: Node) => {
    const slot = hasRole(node, "property") && !ast.isComputed(node.parent) ? undefined : slotOf(node);
    return slot && !ast.isAssigned(node) && !isSet(node) ? idOfSlot(slot, scopes) : undefined;
  };
  return getOrMake(indexes, fn, () => {
    const nodes = ast.findAll(fn, () => true);
    return {
      guardedFrom: nodes.reduce((first, node) => Math.min(first, guardAt(node)), Infinity),
      bySlot: once(() => groupBy(nodes, slotIdOf)),
      byName: once(() => groupBy(nodes, (node) => scopes.referenceName(node))),
      writesByName: once(() => groupBy(nodes.flatMap(targetsOf), ({ name }) => name)),
    };
  });
}

class Memo {
  /** The function's mentions of the slot, and of the locals that take its value. */
  readonly #lookups: Node[];
  /** The largest function around the write whose runs all share the memo. */
  #outermost: Node;

  constructor(private readonly slot: MemoSlot, private readonly fn: Node, private readonly scopes: Scopes) {
    const { bySlot, byName } = indexOf(fn, scopes);
    const direct = bySlot().get(idOfSlot(slot, scopes)) ?? [];
    const holders = direct.filter((node) => hasRole(node, "init")).map(({ parent }) => nameOf(parent.children[0]));
    this.#lookups = [...direct, ...[...new Set(holders)].flatMap((name) => byName().get(name) ?? [])];
    const root = ast.rootOf(slot.owner);
    const home = scopes.resolve(scopes.referenceName(root) ?? "", root)?.scope;
    this.#outermost = fn;
    for (let outer = fn.parent; outer && home && !ast.isInside(home, outer); outer = outer.parent) {
      if (isFunction(outer)) this.#outermost = outer;
    }
  }

  /** Those whose test holds a lookup. */
  branchesBefore(write: Node): Node[] {
    const found = new Set<Node>();
    for (const lookup of this.#lookups) {
      for (let node = lookup; node !== this.fn; node = node.parent) {
        if (isBranching(node.parent) && node.parent.children[0] === node) found.add(node.parent);
      }
    }
    return [...found].filter(({ start }) => start < write.start);
  }

  /** The branch asks for the slot, and does nothing for one that is filled but give its value. */
  isGuardedBy(branch: Node, write: Node): boolean {
    const otherSides = branch.children.slice(1).filter((side) => !ast.isInside(write, side));
    const onlyLogs = (side: Node) =>
      side.children.every((each) => /^console\./.test(ast.dottedName(each.children[0]?.children[0] ?? each)));
    return otherSides.every((side) =>
      (is(side, "BlockStatement") && onlyLogs(side)) || this.#lookups.some((lookup) => ast.isInside(lookup, side))
    );
  }

  /** A flag, or a table of things seen, is only ever asked about. */
  isReadBack(value: Node): boolean {
    if (is(value, "BooleanLiteral")) return false;
    const isTest = (node: Node) => hasRole(node, "test") || ast.operatorOf(node.parent) === "!" || isQuestion(node);
    return !this.slot.key || this.#lookups.some((lookup) => !isTest(lookup));
  }

  /** Those that are behind the value and not behind the key, so that it matters who asks first. */
  parametersBehind(value: Node): Declared[] {
    const known = once(() => this.#variablesBehind([this.slot.owner, this.slot.key ?? this.slot.owner]));
    const isGiven = ({ kind, name, scope }: Declared) =>
      kind === "parameter" && name !== "this" && ast.isInside(this.fn, scope);
    return [...this.#variablesBehind([value])].filter((each) => isGiven(each) && !known().has(each));
  }

  /** Then each caller brings the code that fills it. */
  callsParameter(): boolean {
    const isParameter = (node: Node) => this.scopes.declaredIn(this.fn, nameOf(node))?.kind === "parameter";
    return ast.findAll(this.fn, (node) => hasRole(node, "callee") && isParameter(node)).length > 0;
  }

  /** As the size of the table would. */
  showsWhole(value: Node): boolean {
    const outcomes = [value, ...ast.findAll(this.fn, (node) => is(node, "ReturnStatement"))];
    const { owner } = this.slot;
    const isWhole = (node: Node) =>
      node.type === owner?.type && idOf(node, this.scopes) === idOf(owner, this.scopes) && !this.#isKeyedUse(node);
    return this.slot.key !== undefined && outcomes.some((node) => ast.findAll(node, isWhole).length > 0);
  }

  #isKeyedUse({ parent }: Node): boolean {
    return slotOf(hasRole(parent, "callee") ? parent.parent : parent)?.key !== undefined;
  }

  /** A parameter that is called is code, and no input. */
  #variablesBehind(start: Node[]): Set<Declared> {
    const found = new Set<Declared>();
    const code = new Set(start);
    // The set grows while it is walked.
    for (const root of code) {
      for (const node of ast.findAll(root, (each) => is(each, "Identifier") && !hasRole(each, "callee"))) {
        const declared = this.scopes.resolve(this.scopes.referenceName(node) ?? "", node);
        if (!declared || !ast.isInside(declared.site, this.#outermost) || !isFirstVisit(found, declared)) continue;
        if (declared.kind === "parameter") continue;
        for (const next of [...declared.declarations, ...this.#writesTo(declared)]) code.add(next);
      }
    }
    return found;
  }

  #writesTo({ name }: Declared): Node[] {
    return indexOf(this.#outermost, this.scopes).writesByName().get(name)?.map(({ write }) => write) ?? [];
  }
}

const isSet = (node: Node) => isCall(node) && keyName(node.callee) === "set";
const isQuestion = (node: Node) => is(node, "BinaryExpression") || (isCall(node) && keyName(node.callee) !== "get");
