/** What the syntax right around a name says of it. */
import * as ast from "./ast.ts";
import { hasRole, is, nameOf, type Node } from "./ast.ts";
import type { Declared } from "./scopes.ts";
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

/** The code that is the whole value of a name which is declared once. */
export function firstValueOf({ kind, site, declarations }: Declared): Node | undefined {
  if (kind !== "declared" || declarations.length !== 1) return;
  const [declaration] = declarations;
  if (is(declaration, "ExportDefaultDeclaration")) return declaration.declaration;
  if (!is(declaration, "VariableDeclarator")) return declaration;
  return declaration.id === site && declaration.init ? declaration.init : undefined;
}

export function fieldOf(node: Node): Use["field"] {
  const isField = (outer: Node) => is(outer, "ObjectProperty") && hasRole(outer.parent, "init");
  const field = ast.closest(node, (outer) => isField(outer) || ast.isStatement(outer));
  return is(field, "ObjectProperty") && nameOf(field.parent.parent.children[0]) ? ast.keyName(field) : undefined;
}

export function literalArgumentOf(callee: Node): string | null | undefined {
  if (!ast.isCall(callee.parent) || callee.parent.callee !== callee) return;
  const [first] = callee.parent.arguments;
  if (!first) return null;
  return is(first, "NumericLiteral") && first.value === 0 ? "0" : ast.literalText(first);
}
