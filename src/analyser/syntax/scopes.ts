/** Scope analysis: which declaration each name in a module refers to. */
import { getOrMake } from "../../base/collections.ts";
import * as ast from "./ast.ts";
import { hasRole, importsData, is, nameOf, type Node, type NodeOf } from "./ast.ts";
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
export function patternTargets(pattern: Node | null | undefined, depth = 0): { node: Node; depth: number }[] {
  if (!pattern) return [];
  switch (pattern.type) {
    case "ObjectPattern":
    case "ArrayPattern":
      return pattern.children.flatMap((part) => patternTargets(part, depth + 1));
    case "ObjectProperty":
      return patternTargets(pattern.value, depth);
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
      return [{ node: pattern, depth }];
  }
}

const isVarScope = (node: Node) =>
  is(node, "Program", "TSModuleBlock", "StaticBlock") || (is(node, "BlockStatement") && ast.isFunction(node.parent));
const isBlockScope = (node: Node) =>
  isVarScope(node) || ast.isLoop(node) || is(node, "BlockStatement", "SwitchStatement");
const blockAround = (node: Node) => ast.closest(node.parent, isBlockScope)!;
const isImportedName = ast.isOneOf("ImportSpecifier", "ImportDefaultSpecifier", "ImportNamespaceSpecifier");

export class Scopes {
  readonly all: Declared[] = [];
  readonly #names = new Map<Node, Map<string, Declared>>();
  /** Identifiers that introduce a name, and so are no use of it. */
  readonly #sites = new Set<Node>();

  constructor(program: Node) {
    ast.walk(program, (node) => this.#collect(node));
  }

  resolve(name: string, from: Node): Declared | undefined {
    for (let node = from; node.parent; node = node.parent) {
      // A computed key is evaluated outside its method.
      const found = hasRole(node, "key") ? undefined : this.declaredIn(node.parent, name);
      if (found) return found;
    }
  }

  declaredIn(scope: Node, name: string): Declared | undefined {
    return this.#names.get(scope)?.get(name);
  }

  /** The `const` declarator of the name, if the node is one. */
  constantOf(node: Node): NodeOf<"VariableDeclarator"> | undefined {
    const first = is(node, "Identifier") ? this.resolve(node.name, node)?.declarations[0] : undefined;
    return is(first, "VariableDeclarator") && keywordOf(first) === "const" ? first : undefined;
  }

  /** The name that a node reads or writes, if it is a reference. */
  referenceName(node: Node): string | undefined {
    const { parent } = node;
    if (is(node, "ThisExpression", "Super")) return "this";
    if (is(node, "MetaProperty")) return node.meta.name === "import" ? "import.meta" : undefined;
    if (is(node, "JSXIdentifier")) {
      const isComponent = is(parent, "JSXOpeningElement") && !/^[a-z]/.test(node.name);
      return isComponent || hasRole(node, "object") ? node.name : undefined;
    }
    if (!is(node, "Identifier") || this.#sites.has(node)) return;
    if ((hasRole(node, "key") || hasRole(node, "property")) && !ast.isComputed(parent)) return;
    if (is(parent, "TSQualifiedName") && parent.right === node) return;
    if (is(parent, "MetaProperty", "PrivateName", "LabeledStatement", "BreakStatement", "ContinueStatement")) return;
    return isImportedName(parent) || is(parent, "ExportSpecifier", "ExportNamespaceSpecifier") ? undefined : node.name;
  }

  #declare(site: Node, scope: Node, kind: Binding["kind"], declaration?: Node, name = nameOf(site)): Declared {
    const names = getOrMake(this.#names, scope, () => new Map());
    if (!names.has(name)) {
      this.all.push({ index: this.all.length, name, kind, site, scope, declarations: [] });
      names.set(name, this.all.at(-1)!);
    }
    if (is(site, "Identifier")) this.#sites.add(site);
    const declared = names.get(name)!;
    if (declaration) declared.declarations.push(declaration);
    if (kind === "loop") declared.kind = kind;
    return declared;
  }

  #collect(node: Node): void {
    if (ast.isFunction(node)) this.#collectFunction(node);
    else if (ast.isField(node) && !node.static) this.#declare(node, node, "parameter", undefined, "this");
    else if (ast.isClass(node)) {
      // In a static initializer, `this` is the class.
      this.#declare(node, node, "declared", node, "this");
      if (node.id) this.#declare(node.id, is(node, "ClassExpression") ? node : blockAround(node), "declared", node);
    } else if (is(node, "VariableDeclarator")) this.#collectVariable(node);
    else if (is(node, "CatchClause") && node.param) this.#declareParameters([node.param], node);
    else if (is(node, "TSEnumDeclaration", "TSModuleDeclaration")) {
      this.#declare(node.id, node.parent.type === node.type ? node.parent : blockAround(node), "declared", node);
    } else if (is(node, "TSEnumMember")) this.#declare(node.id, node.parent, "declared");
    else if (is(node, "TSImportEqualsDeclaration")) {
      const specifier = specifierOf(node);
      const declared = this.#declare(node.id, blockAround(node), specifier ? "import" : "declared", node);
      if (specifier) declared.from = { specifier, name: "*" };
    } else if (isImportedName(node)) {
      const declared = this.#declare(node.local, blockAround(node), "import");
      declared.from = {
        specifier: specifierOf(node.parent)!,
        name: importedName(node),
        asData: importsData(node.parent),
      };
    } else if (is(node, "ExportDefaultDeclaration") && !declaredName(node.declaration)) {
      this.#declare(node, node.parent, "declared", node, "default");
    }
  }

  #collectFunction(node: ast.FunctionNode): void {
    if (is(node, "FunctionDeclaration", "FunctionExpression") && node.id) {
      this.#declare(node.id, is(node, "FunctionExpression") ? node : blockAround(node), "declared", node);
    }
    this.#declareParameters(node.params, node);
    if (is(node, "ArrowFunctionExpression")) return;
    for (const name of ["this", "arguments"]) this.#declare(node, node, "parameter", undefined, name);
  }

  #declareParameters(patterns: Node[], scope: Node): void {
    for (const { node } of patterns.flatMap((pattern) => patternTargets(pattern))) {
      this.#declare(node, scope, "parameter").kind = "parameter";
    }
  }

  #collectVariable(declarator: NodeOf<"VariableDeclarator">): void {
    const kind = keywordOf(declarator);
    const { parent: owner } = declarator.parent;
    const scope = ast.closest(owner, kind === "var" ? isVarScope : isBlockScope)!;
    const isLoopHead = ast.isLoop(owner) && !hasRole(declarator.parent, "body");
    const specifier = kind === "const" ? ast.loadedSpecifier(declarator.init) : undefined;
    const asData = specifier === undefined ? undefined : importsData(declarator.init);
    for (const { node, depth } of patternTargets(declarator.id)) {
      const name = depth === 0 ? "*" : depth === 1 && is(node.parent, "ObjectProperty") && ast.keyName(node.parent);
      if (specifier !== undefined && name) this.#declare(node, scope, "import").from = { specifier, name, asData };
      else if (isLoopHead) this.#declare(node, scope, "loop", "right" in owner ? owner.right : declarator);
      else if (kind !== "var" || (ast.isExport(owner) ? owner.parent : owner) === scope) {
        this.#declare(node, scope, "declared", declarator);
      } else {
        // A `var` in a nested block gets its value only if that block runs, so its initializer is an assignment.
        this.#declare(node, scope, "declared");
        if (declarator.init) this.#sites.delete(node);
      }
    }
  }
}

export const keywordOf = ({ parent }: NodeOf<"VariableDeclarator">) => (parent as NodeOf<"VariableDeclaration">).kind;

/** Empty for anything but the declaration of a named function or class. */
export const declaredName = (node: Node): string =>
  is(node, "FunctionDeclaration", "ClassDeclaration") ? nameOf(node.id) : "";

export const exportName = (node: Node): string => ast.literalText(node) ?? nameOf(node);

function importedName(node: Node): string {
  if (is(node, "ImportSpecifier")) return exportName(node.imported);
  return is(node, "ImportDefaultSpecifier") ? "default" : "*";
}

/** The module that an import or export statement names. */
export function specifierOf(node: Node): string | undefined {
  if (is(node, "ImportDeclaration", "ExportNamedDeclaration", "ExportAllDeclaration")) return node.source?.value;
  const reference = is(node, "TSImportEqualsDeclaration") ? node.moduleReference : undefined;
  return is(reference, "TSExternalModuleReference") ? reference.expression.value : undefined;
}

/** The modules that a program's import and export statements take as code. */
export function importsOf(program: Node): string[] {
  return program.children.flatMap((statement) => importsData(statement) ? [] : specifierOf(statement) ?? []);
}

/** The code that is the whole value of a name which is declared once. */
export function firstValueOf({ kind, site, declarations }: Declared): Node | undefined {
  if (kind !== "declared" || declarations.length !== 1) return;
  const [declaration] = declarations;
  if (is(declaration, "ExportDefaultDeclaration")) return declaration.declaration;
  if (!is(declaration, "VariableDeclarator")) return declaration;
  return declaration.id === site && declaration.init ? declaration.init : undefined;
}
