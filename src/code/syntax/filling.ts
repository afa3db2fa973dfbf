/** Tells a write that only fills in what is missing from one that replaces a value. */
import * as ast from "./ast.ts";
import { hasRole, is, isFunction, keyName, nameOf, type Node } from "./ast.ts";
import type { Effect } from "./summary.ts";

/** `x ??= ...` is lazy, and so is a write in a function that first asks whether the value is there. */
export function fillingBy(use: Node, target: Node): Pick<Effect, "lazy" | "isGuarded"> {
  const operator = ast.operatorOf(target.parent);
  if (operator === "??=" || operator === "||=") return { lazy: true };
  if (is(target.parent, "UpdateExpression") || /^[-+*/%]=$/.test(operator)) return { lazy: false };
  const questions: Node[] = [];
  ast.walk(ast.closest(use, (outer) => isFunction(outer) || !outer.parent)!, (node) => {
    const isEarlier = node.parent && node !== use && node.start <= use.start;
    if (isEarlier && nameOf(node) === nameOf(use) && asksIfPresent(node)) questions.push(node);
  });
  if (nameOf(use)) return { lazy: questions.length > 0 };
  // `this` has no name, so these are all the function's questions. Only one about the same property counts.
  const lazy = questions.some((node) => node.type === use.type && keyName(node.parent) === keyName(use.parent));
  return { lazy, isGuarded: !lazy && questions.length > 0 || undefined };
}

function asksIfPresent(node: Node): boolean {
  const chain = ast.chainFrom(node);
  const looksUp = hasRole(chain, "callee") ? /^(has|get)$/.test(keyName(chain)!) : ast.isComputed(chain);
  const isCompared = chain.parent.children.some((other) => is(other, "NullLiteral") || nameOf(other) === "undefined");
  const isTested = hasRole(chain, "test") || /^(!|in)$/.test(ast.operatorOf(chain.parent));
  return (chain !== node && looksUp) || isCompared || isTested;
}
