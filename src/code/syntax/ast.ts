/** Parses source into a Babel tree with the types taken out and each node linked to its parent. */
import { loadParser } from "../../../deps.ts";

type ChildField =
  | "argument"
  | "callee"
  | "declaration"
  | "exported"
  | "expression"
  | "id"
  | "imported"
  | "init"
  | "key"
  | "left"
  | "local"
  | "meta"
  | "moduleReference"
  | "object"
  | "param"
  | "parameter"
  | "property"
  | "right"
  | "source"
  | "test";
type ListField =
  | "arguments"
  | "declarations"
  | "elements"
  | "expressions"
  | "members"
  | "params"
  | "properties"
  | "quasis"
  | "specifiers";

/** One loose type for all nodes. Code checks `type` before it reads a field. */
export type Node = { [Field in ChildField]: Node } & { [Field in ListField]: Node[] } & {
  type: string;
  start: number;
  end: number;
  line: number;
  parent: Node;
  children: Node[];
  name: string;
  kind: string;
  operator: string;
  value: unknown;
  body: Node | Node[];
  computed?: boolean;
  async?: boolean;
  static?: boolean;
};

/** Fields that say nothing about what the code does. */
const IGNORED_FIELDS = new Set(
  ("start end loc range extra errors leadingComments trailingComments innerComments interpreter sourceType " +
    "typeAnnotation returnType typeParameters typeArguments superTypeParameters superTypeArguments implements " +
    "accessibility readonly override abstract definite declare const importKind exportKind shorthand method " +
    "line parent children").split(" "),
);

const TYPE_WRAPPER = /^TS(As|Satisfies|NonNull|Instantiation)Expression$|^TSTypeAssertion$/;
const TYPE_ONLY = /^TS(Interface|TypeAlias|NamespaceExport)Declaration$|^TSDeclare|^TSIndexSignature$|^EmptyStatement$/;

export function isNode(value: unknown): value is Node {
  return typeof (value as Node | null | undefined)?.type === "string";
}

export function fieldsOf(node: Node): [string, unknown][] {
  return Object.entries(node).filter(([field]) => !IGNORED_FIELDS.has(field));
}

export function parse(text: string, extension: string): Node {
  const typed = /^\.[cm]?tsx?$/.test(extension);
  const file = loadParser().parse(text, {
    sourceType: "unambiguous",
    errorRecovery: true,
    attachComment: false,
    allowAwaitOutsideFunction: true,
    allowReturnOutsideFunction: true,
    allowImportExportEverywhere: true,
    plugins: [
      ...typed ? ["typescript" as const] : [],
      // In a .ts file, `<T>x` is a cast.
      ...!typed || extension === ".tsx" ? ["jsx" as const] : [],
      "decorators",
      "decoratorAutoAccessors",
      "explicitResourceManagement",
    ],
  });
  const program = clean(file.program as unknown as Node, undefined!);
  if (text.includes("createRequire")) findAliasedLoads(program);
  return program;
}

/** The calls of what `createRequire` made, under any name. */
const aliasedLoads = new WeakSet<Node>();

function findAliasedLoads(program: Node): void {
  const makes = (node: Node | undefined) =>
    node?.type === "CallExpression" && /\bcreateRequire$/.test(dottedName(node.callee));
  const names = new Set<string>();
  walk(program, (node) => void (makes(node.init) && names.add(node.id.name)));
  walk(program, (node) => {
    if (node.type === "CallExpression" && (makes(node.callee) || (node.callee.name && names.has(node.callee.name)))) {
      aliasedLoads.add(node);
    }
  });
}

function isTypeOnly(node: Node): boolean {
  const { declare, abstract, importKind, exportKind } = node as unknown as Record<string, unknown>;
  if (TYPE_ONLY.test(node.type) || declare || importKind === "type" || exportKind === "type") return true;
  if (node.type === "Identifier") return node.name === "this";
  if (node.type.startsWith("Export")) return isNode(node.declaration) && isTypeOnly(node.declaration);
  return Boolean(abstract) && node.type === "ClassProperty";
}

function clean(wrapped: Node, parent: Node): Node {
  let node = wrapped;
  while (TYPE_WRAPPER.test(node.type)) node = node.expression;
  const { loc } = node as unknown as { loc: { start: { line: number } } };
  Object.assign(node, { parent, line: loc.start.line, children: [] });
  const adopt = (child: unknown) => {
    if (!isNode(child)) return child;
    node.children.push(clean(child, node));
    return node.children.at(-1);
  };
  for (const [field, value] of fieldsOf(node)) {
    const list = Array.isArray(value) && value.filter((item) => !isNode(item) || !isTypeOnly(item));
    Reflect.set(node, field, list ? list.map(adopt) : adopt(value));
  }
  return node;
}

export function walk(node: Node, visit: (node: Node) => void): void {
  visit(node);
  for (const child of node.children) walk(child, visit);
}

export const isFunction = (node: Node): boolean => /Function(Declaration|Expression)$|Method$/.test(node.type);
export const isClass = (node: Node): boolean => /^Class(Declaration|Expression)$/.test(node.type);
export const isField = (node: Node): boolean => /^Class(Private|Accessor)?Property$/.test(node.type);
export const isMember = (node: Node): boolean => node.type.endsWith("MemberExpression");
export const isCall = (node: Node): boolean => /(Call|New)Expression$/.test(node.type);
export const isCallee = (node: Node): boolean => isCall(node.parent) && node.parent.callee === node;
export const isLoop = (node: Node): boolean => /^(For|ForIn|ForOf|While|DoWhile)Statement$/.test(node.type);

/** The text of a string literal, in any kind of quotes. */
export function literalText(node: Node | undefined): string | undefined {
  if (node?.type === "StringLiteral") return node.value as string;
  if (node?.type === "TemplateLiteral" && node.expressions.length === 0) return cooked(node.quasis[0]);
}

export function cooked(quasi: Node): string {
  return (quasi.value as { cooked: string | null }).cooked ?? "";
}

/** The name in `a.name`, `a["name"]` or `{ name: ... }`, where the source fixes it. */
export function keyName(node: Node): string | undefined {
  const key = isMember(node) ? node.property : node.key;
  if (!key) return;
  if (key.type === "PrivateName") return `#${key.id.name}`;
  return !node.computed && key.name || (key.type === "NumericLiteral" ? String(key.value) : literalText(key));
}

/** `a.b.c` as text, for a chain of plain names. */
export function dottedName(node: Node): string {
  if (node.type === "MetaProperty") return `${node.meta.name}.${node.property.name}`;
  return isMember(node) ? `${dottedName(node.object)}.${keyName(node)}` : node.name ?? "";
}

/** The module that `import("x")`, `await import("x")` or `require("x")` names. */
export function loadedSpecifier(node: Node | undefined): string | undefined {
  const call = node?.type === "AwaitExpression" ? node.argument : node;
  return call && isModuleLoad(call) ? literalText(call.arguments[0]) : undefined;
}

export function isModuleLoad(node: Node): boolean {
  return node.type === "CallExpression" &&
    (node.callee.type === "Import" || node.callee.name === "require" || aliasedLoads.has(node));
}

/** Whether nothing takes the expression's value. */
export function isDiscarded(node: Node): boolean {
  const { parent } = node;
  if (parent.type === "AwaitExpression") return isDiscarded(parent);
  if (parent.type === "SequenceExpression") return parent.expressions.at(-1) !== node || isDiscarded(parent);
  if (parent.type === "LogicalExpression") return parent.right === node && isDiscarded(parent);
  return parent.type === "ExpressionStatement" || parent.operator === "void" || Reflect.get(parent, "update") === node;
}

export function statementsOf(node: Node): Node[] {
  if (Array.isArray(node.body)) return node.body;
  return node.type === "SwitchStatement"
    ? node.children.flatMap((branch) => Reflect.get(branch, "consequent") ?? [])
    : [];
}
