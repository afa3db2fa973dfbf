/** Scope analysis: which declaration each name in a module refers to. */
import { isClass, isField, isFunction, isLoop, isMember, keyName, loadedSpecifier, type Node, walk } from "./ast.ts";
import type { Binding, Reexport } from "./summary.ts";

export interface Declared {
  index: number;
  name: string;
  kind: Binding["kind"];
  /** The node that introduces the name, and the node whose scope it is in. */
  site: Node;
  scope: Node;
  declarations: Node[];
  from?: Reexport;
}

/** The identifiers that a pattern binds or assigns, each with how deep in the value it sits. */
export function patternTargets(pattern: Node | null, depth = 0): { node: Node; depth: number }[] {
  switch (pattern?.type) {
    case undefined:
      return [];
    case "ObjectPattern":
    case "ArrayPattern":
      return pattern.children.flatMap((part) => patternTargets(part, depth + 1));
    case "ObjectProperty":
      return patternTargets(pattern.value as Node, depth);
    case "AssignmentPattern":
      return patternTargets(pattern.left, depth);
    case "TSParameterProperty":
      return patternTargets(pattern.parameter, depth);
    // A rest element is a new container around its part of the value.
    case "RestElement":
      return patternTargets(pattern.argument, -1);
    case "VariableDeclaration":
      return patternTargets(pattern.declarations[0].id, depth);
    default:
      return [{ node: pattern!, depth }];
  }
}

const isVarScope = (node: Node) =>
  /^(Program|TSModuleBlock|StaticBlock)$/.test(node.type) ||
  (node.type === "BlockStatement" && isFunction(node.parent));
const isBlockScope = (node: Node) => isVarScope(node) || isLoop(node) || /^(Block|Switch)Statement$/.test(node.type);

function nearest(node: Node, accepts: (node: Node) => boolean): Node {
  let scope = node.parent;
  while (!accepts(scope)) scope = scope.parent;
  return scope;
}

export class Scopes {
  readonly all: Declared[] = [];
  readonly #names = new Map<Node, Map<string, Declared>>();
  /** Identifiers that introduce a name, and so are no use of it. */
  readonly #sites = new Set<Node>();

  constructor(program: Node) {
    walk(program, (node) => this.#collect(node));
  }

  resolve(name: string, from: Node): Declared | undefined {
    for (let node = from; node.parent; node = node.parent) {
      // A computed key is evaluated outside its method.
      const found = node.parent.key === node ? undefined : this.#names.get(node.parent)?.get(name);
      if (found) return found;
    }
  }

  declaredIn(scope: Node, name: string): Declared | undefined {
    return this.#names.get(scope)?.get(name);
  }

  /** The name that a node reads or writes, if it is a reference. */
  referenceName(node: Node): string | undefined {
    const { parent, type } = node;
    if (type === "ThisExpression" || type === "Super") return "this";
    if (type === "MetaProperty") return node.meta.name === "import" ? "import.meta" : undefined;
    if (type === "JSXIdentifier") {
      if (isMember(parent)) return parent.object === node ? node.name : undefined;
      return parent.type === "JSXOpeningElement" && !/^[a-z]/.test(node.name) ? node.name : undefined;
    }
    if (type !== "Identifier" || this.#sites.has(node)) return;
    if ((parent.key === node || parent.property === node) && !parent.computed) return;
    if (parent.type === "TSQualifiedName" && parent.right === node) return;
    const isName = /^(MetaProperty|PrivateName|(Labeled|Break|Continue)Statement)$|Specifier$/.test(parent.type);
    return isName ? undefined : node.name;
  }

  #declare(site: Node, scope: Node, kind: Binding["kind"], declaration?: Node, name = site.name): Declared {
    const names = this.#names.get(scope) ?? new Map<string, Declared>();
    this.#names.set(scope, names);
    if (!names.has(name)) {
      this.all.push({ index: this.all.length, name, kind, site, scope, declarations: [] });
      names.set(name, this.all.at(-1)!);
    }
    if (site.type === "Identifier") this.#sites.add(site);
    const declared = names.get(name)!;
    if (declaration) declared.declarations.push(declaration);
    if (kind === "loop") declared.kind = kind;
    return declared;
  }

  #collect(node: Node): void {
    if (isFunction(node)) this.#collectFunction(node);
    else if (isField(node) && !node.static) this.#declare(node, node, "parameter", undefined, "this");
    else if (isClass(node)) {
      // In a static initializer, `this` is the class.
      this.#declare(node, node, "declared", node, "this");
      if (node.id) {
        this.#declare(node.id, node.type === "ClassExpression" ? node : nearest(node, isBlockScope), "declared", node);
      }
    } else if (node.type === "VariableDeclarator") this.#collectVariable(node);
    else if (node.type === "CatchClause") this.#declareParameters([node.param], node);
    else if (/^TS(Enum|Module)Declaration$/.test(node.type)) {
      this.#declare(
        node.id,
        node.parent.type === node.type ? node.parent : nearest(node, isBlockScope),
        "declared",
        node,
      );
    } else if (node.type === "TSEnumMember") this.#declare(node.id, node.parent, "declared");
    else if (node.type === "TSImportEqualsDeclaration") {
      const specifier = node.moduleReference.expression?.value as string | undefined;
      const declared = this.#declare(node.id, nearest(node, isBlockScope), specifier ? "import" : "declared", node);
      if (specifier) declared.from = { specifier, name: "*" };
    } else if (/^Import.*Specifier$/.test(node.type)) {
      const name = node.imported ? exportName(node.imported) : node.type === "ImportDefaultSpecifier" ? "default" : "*";
      const specifier = node.parent.source.value as string;
      this.#declare(node.local, nearest(node, isBlockScope), "import").from = { specifier, name };
    } else if (node.type === "ExportDefaultDeclaration" && !declaresName(node.declaration)) {
      this.#declare(node, node.parent, "declared", node, "default");
    }
  }

  #collectFunction(node: Node): void {
    if (node.id) {
      const scope = node.type === "FunctionExpression" ? node : nearest(node, isBlockScope);
      this.#declare(node.id, scope, "declared", node);
    }
    this.#declareParameters(node.params, node);
    if (node.type === "ArrowFunctionExpression") return;
    for (const name of ["this", "arguments"]) this.#declare(node, node, "parameter", undefined, name);
  }

  #declareParameters(patterns: Node[], scope: Node): void {
    for (const { node } of patterns.flatMap((pattern) => patternTargets(pattern))) {
      this.#declare(node, scope, "parameter").kind = "parameter";
    }
  }

  #collectVariable(declarator: Node): void {
    const statement = declarator.parent;
    const scope = nearest(statement, statement.kind === "var" ? isVarScope : isBlockScope);
    const loop = isLoop(statement.parent) && statement.parent.body !== statement ? statement.parent : undefined;
    const specifier = statement.kind === "const" ? loadedSpecifier(declarator.init) : undefined;
    for (const { node, depth } of patternTargets(declarator.id)) {
      const name = depth === 0 ? "*" : depth === 1 && node.parent.type === "ObjectProperty" && keyName(node.parent);
      if (specifier !== undefined && name) this.#declare(node, scope, "import").from = { specifier, name };
      else if (loop) this.#declare(node, scope, "loop", loop.right ?? declarator);
      else if (statement.kind !== "var" || nearest(statement, (outer) => !outer.type.startsWith("Export")) === scope) {
        this.#declare(node, scope, "declared", declarator);
      } else {
        // A `var` in a nested block gets its value only if that block runs, so its initializer is an assignment.
        this.#declare(node, scope, "declared");
        if (declarator.init) this.#sites.delete(node);
      }
    }
  }
}

export function declaresName(node: Node): boolean {
  return node.type.endsWith("Declaration") && Boolean(node.id);
}

export function exportName(node: Node): string {
  return node.name ?? node.value;
}
