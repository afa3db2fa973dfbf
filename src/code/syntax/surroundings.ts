/** What the syntax right around a name says of it. */
import * as ast from "./ast.ts";
import { hasRole, is, nameOf, type Node } from "./ast.ts";
import type { Declared, Scopes } from "./scopes.ts";
import type { Use } from "./summary.ts";

/** The `a.b.c` that begins with this `a`, as far as the source fixes the names. */
export function namedChainFrom(node: Node): { chain: Node; path: string[] } {
  const path: string[] = [];
  let chain = node;
  while (hasRole(chain, "object") && ast.keyName(chain.parent)) {
    chain = chain.parent;
    path.push(ast.keyName(chain)!);
  }
  return { chain, path };
}

export function patternKeysOf(site: Node): string[] | undefined {
  const keys: string[] = [];
  for (let node = site; is(node.parent, "AssignmentPattern", "ObjectProperty", "ObjectPattern"); node = node.parent) {
    if (is(node.parent, "ObjectProperty")) keys.unshift(ast.keyName(node.parent) ?? "");
  }
  return is(site, "Identifier") && keys.length > 0 ? keys : undefined;
}

/** The code that is the whole value of a name which is declared once. */
export function firstValueOf({ kind, site, declarations }: Declared): Node | undefined {
  if (kind !== "declared" || declarations.length !== 1) return;
  const [declaration] = declarations;
  if (is(declaration, "ExportDefaultDeclaration")) return declaration.declaration;
  if (!is(declaration, "VariableDeclarator")) return declaration;
  return declaration.id === site && declaration.init ? declaration.init : undefined;
}

export function fieldOf(node: Node, scopes: Scopes): Use["field"] {
  const isField = (outer: Node) => is(outer, "ObjectProperty") && hasRole(outer.parent, "init");
  const field = ast.closest(node, (outer) => isField(outer) || ast.isStatement(outer));
  if (!is(field, "ObjectProperty") || !is(field.parent.parent, "VariableDeclarator")) return;
  const [name, binding] = [ast.keyName(field), scopes.resolve(nameOf(field.parent.parent.id), field)?.index];
  return name === undefined || binding === undefined ? undefined : { binding, name };
}

export function literalArgumentOf(callee: Node): string | null | undefined {
  if (!ast.isCall(callee.parent) || callee.parent.callee !== callee) return;
  const [first] = callee.parent.arguments;
  if (!first) return null;
  return is(first, "NumericLiteral") && first.value === 0 ? "0" : ast.literalText(first);
}
