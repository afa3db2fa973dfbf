/** Tells whether what a mention reads may reach the result of its function. */
import { getOrMake, isFirstVisit } from "../../base/collections.ts";
import * as ast from "./ast.ts";
import { dottedName, hasRole, is, isCall, keyName, nameOf, type Node } from "./ast.ts";
import { type Declared, patternTargets, type Scopes } from "./scopes.ts";

const SHOWS_OR_WAITS = /^(console\.|process\.std|setTimeout$|Bun\.sleep|Promise$)/;

export class Influence {
  readonly #references = new Map<Declared | undefined, Node[]>();

  constructor(private readonly scopes: Scopes) {}

  note(use: Node, name: string): void {
    getOrMake(this.#references, this.scopes.resolve(name, use), () => []).push(use);
  }

  /** It only goes to a message, a wait, an error or back into its own variable. Ask once all names are noted. */
  isIdle(use: Node, seen = new Set<Declared>()): boolean {
    const chain = ast.chainFrom(use);
    if (/^(then|catch|finally)$/.test(keyName(chain) ?? "") && !takesValue(chain.parent)) return true;
    for (let node = chain; node.parent; node = node.parent) {
      const { parent } = node;
      if (is(parent, "ExpressionStatement", "ThrowStatement") || hasRole(node, "update")) return true;
      if (is(parent, "IfStatement")) return parent.children.every((part) => part === node || !this.#acts(part, chain));
      if (is(parent, "VariableDeclarator")) return this.#isIdleIn(parent.id, seen);
      if (ast.isStatement(parent) || is(parent, "YieldExpression") || ast.isField(parent)) return false;
      if (ast.isFunction(parent) && !isCall(parent.parent)) return false;
      if (isCall(parent) && SHOWS_OR_WAITS.test(dottedName(parent.callee)) && ast.isDiscarded(parent)) return true;
      const isBeside = (other: Node) => other !== node && this.#acts(other, chain);
      if (!is(parent, "AssignmentExpression") && parent.children.some(isBeside)) return false;
      if (isCall(parent) && this.#mayChangeLocal(parent, node)) return false;
      const isStored = is(parent, "AssignmentExpression") && parent.right === node && !isSame(parent.left, chain);
      if (isStored && !this.#isIdleIn(parent.left, seen)) return false;
    }
    return false;
  }

  #isIdleIn(pattern: Node, seen: Set<Declared>): boolean {
    return patternTargets(pattern).every(({ node }) => {
      const declared = this.scopes.resolve(nameOf(node), node);
      if (!declared || !isFirstVisit(seen, declared)) return declared !== undefined;
      const isShared = !declared.scope.parent;
      return !isShared && (this.#references.get(declared) ?? []).every((use) => this.isIdle(use, seen));
    });
  }

  /** Whether code does more than show something, throw, or change the value that is in question. */
  #acts(code: Node, chain: Node): boolean {
    if (is(code, "ReturnStatement", "BreakStatement", "ContinueStatement", "YieldExpression")) return true;
    if (is(code, "AssignmentExpression", "UpdateExpression") && !isSame(code.children[0], chain)) return true;
    if (isCall(code) && ast.isDiscarded(code) && this.#mayChangeLocal(code, chain)) return true;
    return !is(code, "ThrowStatement") && code.children.some((child) => this.#acts(child, chain));
  }

  /** A call can change what the result is made from only through the names that it is given. */
  #mayChangeLocal(call: ast.CallNode, value: Node): boolean {
    if (SHOWS_OR_WAITS.test(dottedName(call.callee))) return false;
    const isLocal = (part: Node) => {
      const root = ast.rootOf(part);
      const scope = this.scopes.resolve(this.scopes.referenceName(root) ?? "", root)?.scope;
      return ast.isFunction(root) || scope?.parent !== undefined;
    };
    const isOwnMethod = (part: Node) => part === call.callee && isSame(part.children[0] ?? part, value.children[0]);
    return call.children.some((part) => part !== value && !isOwnMethod(part) && isLocal(part));
  }
}

const isSame = (a: Node, b: Node | undefined) => a.type === b?.type && dottedName(a) === dottedName(b);
const takesValue = (call: Node) => call.children.some((each) => ast.isFunction(each) && each.params.length > 0);
