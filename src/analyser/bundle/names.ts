/** Gives a bundle's variables the names that they have in the source, so that `captures` and hashes outlast a build. */
import { getOrMake } from "../../base/collections.ts";
import { hasRole, is, isClass, keyName, type Node } from "../syntax/ast.ts";
import type { Declared } from "../syntax/scopes.ts";
import { contains, encloses } from "../syntax/summary.ts";
import type { Part } from "./parts.ts";

/** Ends the name of each top-level variable of a bundled package. */
export const PACKAGE_SUFFIX = "$package";

interface Spelling {
  /** Absent for a global. */
  declared?: Declared;
  nodes: (Node & { name: string })[];
}

/** Changes the tree. `nameFor` proposes a name, which gets a number if it would hide another. */
export function rename(parts: Part[], nameFor: (declared: Declared, nodes: Node[]) => string): Map<Declared, string> {
  const variables = new Map<Declared | string, Spelling>();
  for (const [node, declared] of parts.flatMap(({ mentions }) => mentions)) {
    getOrMake(variables, declared ?? node.name, () => ({ declared, nodes: [] })).nodes.push(node);
  }
  const owners = new Map<string, Spelling[]>();
  for (const [key, variable] of variables) if (typeof key === "string") owners.set(key, [variable]);
  const names = new Map<Declared, string>();
  for (const variable of variables.values()) {
    const { declared, nodes } = variable;
    if (!declared || declared.name === "arguments") continue;
    const wanted = nameFor(declared, nodes);
    let name = wanted;
    for (let number = 2; owners.get(name)?.some((other) => collide(variable, other)); number++) {
      name = `$${number}${wanted}`;
    }
    getOrMake(owners, name, () => []).push(variable);
    names.set(declared, name);
    for (const node of nodes) node.name = name;
  }
  return names;
}

const collide = (a: Spelling, b: Spelling) => hides(a, b) || hides(b, a);

function hides({ declared: inner }: Spelling, { declared: outer, nodes }: Spelling): boolean {
  if (!inner || (outer && !encloses(outer.scope, inner.scope))) return false;
  return inner.scope === outer?.scope || nodes.some(({ start }) => contains(inner.scope, start));
}

/** The `n` of `captures: { n: e }`, which is what a bundler makes of `captures: { n }`. */
export function capturedName(nodes: Node[]): string | undefined {
  const field = nodes.find((node) => hasRole(node, "value") && keyName(node.parent.parent.parent) === "captures");
  return field && keyName(field.parent);
}

/** A stored instance names its class as it is called at run time, so a new name for a class is a change of code. */
export function isClassName({ site: { parent } }: Declared): boolean {
  return isClass(is(parent, "VariableDeclarator") ? parent.init : parent);
}
