/** Parses source into a Babel tree with the types taken out and each node linked to its parent. */
import { type Babel, loadParser } from "../../../deps.ts";
import { getOrMake } from "../../base/collections.ts";

/** What `parse` adds to each of Babel's nodes. */
interface Links {
  start: number;
  end: number;
  line: number;
  /** Undefined for the program alone. */
  parent: Node;
  children: Node[];
  /** It calls what `createRequire` made, under any name. */
  isAliasedLoad?: boolean;
}

type Linked<Value> = Value extends { type: Babel.Node["type"] } ? Nodes[Value["type"]]
  : Value extends (infer Item)[] ? Linked<Item>[]
  : Value;

/** Babel's nodes by type. One mapped type, since an intersection with `Links` takes many times as long to check. */
type Nodes = {
  [Plain in Babel.Node as Plain["type"]]: {
    [Field in keyof (Plain & Links)]: Field extends keyof Links ? Links[Field] : Linked<Plain[Field & keyof Plain]>;
  };
};

export type Node = Nodes[keyof Nodes];
export type NodeOf<Type extends keyof Nodes> = Nodes[Type];
export type FunctionNode = NodeOf<Babel.Function["type"]>;
export type CallNode = NodeOf<"CallExpression" | "OptionalCallExpression" | "NewExpression">;

export function is<Type extends keyof Nodes>(
  node: Node | null | undefined,
  ...types: [Type, Type?, Type?, Type?, Type?, Type?]
): node is NodeOf<Type>;
// A rest parameter would make a list at each of many millions of calls.
export function is(node: Node | null | undefined, a: string, b = a, c = a, d = a, e = a, f = a): boolean {
  const type = node?.type;
  return type === a || type === b || type === c || type === d || type === e || type === f;
}

/** The same as `is`, and faster for a test that most nodes go through. */
export function isOneOf<Type extends keyof Nodes>(...types: Type[]): (node?: Node | null) => node is NodeOf<Type> {
  const accepted = new Set<unknown>(types);
  return (node): node is NodeOf<Type> => accepted.has(node?.type);
}

/** Fields that say nothing about what the code does. */
const IGNORED_FIELDS = new Set(
  ("start end loc range extra errors leadingComments trailingComments innerComments interpreter sourceType " +
    "typeAnnotation returnType typeParameters typeArguments superTypeParameters superTypeArguments implements " +
    "accessibility readonly override abstract definite declare const importKind exportKind shorthand method " +
    "line parent children isAliasedLoad").split(" "),
);

export function isNode(value: unknown): value is Node {
  return typeof (value as Node | null | undefined)?.type === "string";
}

const fieldsByType = new Map<string, string[]>();

/** In order, and with any that only other nodes of its type have. */
export function fieldsOf(node: Node): readonly string[] {
  let fields = fieldsByType.get(node.type) ?? [];
  for (const field in node) {
    if (IGNORED_FIELDS.has(field) || fields.includes(field) || !Object.hasOwn(node, field)) continue;
    fields = [...fields, field].sort();
    fieldsByType.set(node.type, fields);
  }
  return fields;
}

/** Says of a node that nothing inside it is needed. It is then left with no children. */
type Skip = (node: Node, parent: Node) => boolean;

export function parse(text: string, extension: string, skip?: Skip): Node {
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
      "deferredImportEvaluation",
      "decorators",
      "decoratorAutoAccessors",
      "explicitResourceManagement",
    ],
  });
  const program = clean(file.program as Node, undefined!, skip);
  if (text.includes("createRequire")) findAliasedLoads(program);
  return program;
}

/** For the whole process, until the analysis under way has ended. A tree takes some 100 times the room of its text. */
const kept = { trees: new Map<string, Node>(), length: 0 };
const MAX_KEPT_LENGTH = 2_000_000;

/** It takes nearly half of a tree's memory. */
function dropLayout(node: Node): void {
  node.loc = null;
  if (node.extra) node.extra = undefined;
}

function dropTrees(): void {
  kept.trees.clear();
  kept.length = 0;
}

/** The same tree for the several questions that are asked of a module. It must not be changed. */
export function parseOnce(text: string, extension: string): Node {
  return getOrMake(kept.trees, extension + text, () => {
    if (kept.length === 0) queueMicrotask(dropTrees);
    if (kept.length + text.length > MAX_KEPT_LENGTH) dropTrees();
    kept.length += text.length;
    const program = parse(text, extension);
    walk(program, dropLayout);
    return program;
  });
}

function findAliasedLoads(program: Node): void {
  const makesRequire = (node?: Node | null) =>
    is(node, "CallExpression") && /\bcreateRequire$/.test(dottedName(node.callee));
  const names = new Set<string>();
  walk(program, (node) => {
    if (is(node, "VariableDeclarator") && is(node.id, "Identifier") && makesRequire(node.init)) names.add(node.id.name);
  });
  walk(program, (node) => {
    if (is(node, "CallExpression")) node.isAliasedLoad = makesRequire(node.callee) || names.has(nameOf(node.callee));
  });
}

const isCast = isOneOf(
  ...["TSAsExpression", "TSSatisfiesExpression", "TSTypeAssertion"] as const,
  ...["TSNonNullExpression", "TSInstantiationExpression"] as const,
);
const doesNothing: (node: Node) => boolean = isOneOf(
  ...["TSInterfaceDeclaration", "TSTypeAliasDeclaration", "TSNamespaceExportDeclaration"] as const,
  ...["TSDeclareFunction", "TSDeclareMethod", "TSIndexSignature", "EmptyStatement"] as const,
);

function isTypeOnly(node: Node): boolean {
  if (doesNothing(node)) return true;
  if ("declare" in node && node.declare) return true;
  if ("importKind" in node && node.importKind === "type") return true;
  if ("exportKind" in node && node.exportKind === "type") return true;
  if (isExport(node)) return isNode(node.declaration) && isTypeOnly(node.declaration);
  return nameOf(node) === "this" || (is(node, "ClassProperty") && Boolean(node.abstract));
}

const isCode = (item: unknown) => !isNode(item) || !isTypeOnly(item);

function clean(node: Node, parent: Node, skip?: Skip): Node {
  if (isCast(node)) return clean(node.expression, parent, skip);
  // Babel has what stands between two tags under `children`, which is the name of the links too.
  if (is(node, "JSXElement", "JSXFragment")) Object.assign(node, { content: node.children });
  const children = skip?.(node, parent) ? [] : cleanFields(node, skip);
  node.parent = parent;
  node.line = node.loc!.start.line;
  node.children = children;
  return node;
}

/** Gives the nodes in them. */
function cleanFields(node: Node, skip?: Skip): Node[] {
  const children: Node[] = [];
  const adopt = (child: unknown) => {
    if (!isNode(child)) return child;
    const cleaned = clean(child, node, skip);
    children.push(cleaned);
    return cleaned;
  };
  const fields = node as unknown as Record<string, unknown>;
  for (const field in fields) {
    const value = fields[field];
    if (typeof value !== "object" || value === null || IGNORED_FIELDS.has(field)) continue;
    fields[field] = Array.isArray(value) ? value.filter(isCode).map(adopt) : adopt(value);
  }
  return children;
}

export function walk(node: Node, visit: (node: Node) => void): void {
  visit(node);
  for (const child of node.children) walk(child, visit);
}

export function findAll(root: Node, accepts: (node: Node) => boolean): Node[] {
  const found: Node[] = [];
  walk(root, (node) => accepts(node) && found.push(node));
  return found;
}

export const isInside = (inner: Node, outer: Node): boolean => outer.start <= inner.start && inner.end <= outer.end;

/** The node itself, or else the nearest one around it, that passes the test. */
export function closest(node: Node | undefined, accepts: (node: Node) => boolean): Node | undefined {
  while (node && !accepts(node)) node = node.parent;
  return node;
}

const METHODS = ["ObjectMethod", "ClassMethod", "ClassPrivateMethod"] as const;
const LOOPS = ["ForStatement", "ForInStatement", "ForOfStatement", "WhileStatement", "DoWhileStatement"] as const;

export const isMethod = isOneOf(...METHODS);
export const isFunction = isOneOf("FunctionDeclaration", "FunctionExpression", "ArrowFunctionExpression", ...METHODS);
export const isClass = isOneOf("ClassDeclaration", "ClassExpression");
export const isField = isOneOf("ClassProperty", "ClassPrivateProperty", "ClassAccessorProperty");
export const isExport = isOneOf("ExportNamedDeclaration", "ExportDefaultDeclaration");
export const isMember = isOneOf("MemberExpression", "OptionalMemberExpression", "JSXMemberExpression");
export const isCall = isOneOf("CallExpression", "OptionalCallExpression", "NewExpression");
export const isLoop = isOneOf(...LOOPS);
/** Declarations are not counted. */
export const isStatement = isOneOf(
  ...["ExpressionStatement", "BlockStatement", "ReturnStatement", "IfStatement", "SwitchStatement", ...LOOPS] as const,
  ...["TryStatement", "ThrowStatement", "BreakStatement", "ContinueStatement", "LabeledStatement"] as const,
  ...["WithStatement", "DebuggerStatement", "EmptyStatement"] as const,
);
export const isComputed = (node: Node): boolean => "computed" in node && Boolean(node.computed);

type FieldOf<Each> = Each extends unknown ? keyof Each : never;

/** Whether the node is its parent's field of that name. */
export const hasRole = (node: Node, role: FieldOf<Babel.Node>): boolean =>
  node.parent && Reflect.get(node.parent, role) === node;

/** Empty for anything but an identifier. */
export const nameOf = (node?: Node | null): string => is(node, "Identifier", "JSXIdentifier") ? node.name : "";
export const operatorOf = (node: Node): string => "operator" in node ? node.operator : "";

/** The `a.b.c` that begins with this `a`, and the `a` that this `a.b.c` begins with. */
export const chainFrom = (node: Node): Node =>
  isMember(node.parent) && hasRole(node, "object") ? chainFrom(node.parent) : node;
export const rootOf = (node: Node): Node => isMember(node) ? rootOf(node.object) : node;

/** The text of a string literal, in any kind of quotes. */
export function literalText(node: Node | undefined): string | undefined {
  if (is(node, "StringLiteral")) return node.value;
  if (is(node, "TemplateLiteral") && node.expressions.length === 0) return node.quasis[0].value.cooked ?? "";
}

/** The name in `a.name`, `a["name"]` or `{ name: ... }`, where the source fixes it. */
export function keyName(node: Node): string | undefined {
  const key = isMember(node) ? node.property : "key" in node && node.key;
  if (!key) return;
  if (is(key, "PrivateName")) return `#${key.id.name}`;
  if (is(key, "NumericLiteral")) return String(key.value);
  return nameOf(key) && !isComputed(node) ? nameOf(key) : literalText(key);
}

/** A spread or a computed key may replace any field before it. */
export function settledFields({ properties }: NodeOf<"ObjectExpression">): Node[] {
  return properties.slice(properties.findLastIndex((field) => keyName(field) === undefined) + 1);
}

/** `a.b.c` as text, for a chain of plain names. */
export function dottedName(node: Node): string {
  if (is(node, "MetaProperty")) return `${node.meta.name}.${node.property.name}`;
  return isMember(node) ? `${dottedName(node.object)}.${keyName(node)}` : nameOf(node);
}

/** The module that `import("x")`, `await import("x")` or `require("x")` names. */
export function loadedSpecifier(node: Node | null | undefined): string | undefined {
  const call = is(node, "AwaitExpression") ? node.argument : node;
  return is(call, "CallExpression") && isModuleLoad(call) ? literalText(call.arguments[0]) : undefined;
}

export function isModuleLoad({ type, callee, isAliasedLoad = false }: CallNode): boolean {
  return type === "CallExpression" && (is(callee, "Import") || nameOf(callee) === "require" || isAliasedLoad);
}

/** Whether the node is the target of an assignment, an update or `delete`. */
export function isAssigned(node: Node): boolean {
  const { parent } = node;
  if (is(parent, "UpdateExpression", "ArrayPattern", "RestElement") || operatorOf(parent) === "delete") return true;
  if (is(parent, "ObjectProperty")) return parent.value === node && is(parent.parent, "ObjectPattern");
  const assigns = is(parent, "AssignmentExpression", "AssignmentPattern", "ForInStatement", "ForOfStatement");
  return hasRole(node, assigns ? "left" : "id");
}

/** Whether nothing takes the expression's value. */
export function isDiscarded(node: Node): boolean {
  const { parent } = node;
  if (is(parent, "AwaitExpression")) return isDiscarded(parent);
  if (is(parent, "SequenceExpression")) return parent.expressions.at(-1) !== node || isDiscarded(parent);
  if (is(parent, "LogicalExpression")) return parent.right === node && isDiscarded(parent);
  return is(parent, "ExpressionStatement") || operatorOf(parent) === "void" || hasRole(node, "update");
}

export function statementsIn(node: Node): Node[] {
  if (is(node, "Program", "BlockStatement", "StaticBlock", "TSModuleBlock")) return node.body;
  if (!is(node, "SwitchStatement")) return [];
  return node.children.flatMap<Node>((branch) => "consequent" in branch ? branch.consequent : []);
}

const CODE_JSON_OR_NO_EXTENSION = /\.([cm]?[jt]s|[jt]sx|json)$|(^|\/)\.?[^./]+$/;

/**
 * Whether an import takes a file's content, as with `{ type: "text" }`, where its name would make it code or JSON.
 * Gives `undefined` for no, which a summary leaves out.
 */
export function importsData(node: Node | null | undefined): true | undefined {
  if (is(node, "AwaitExpression")) return importsData(node.argument);
  const isStatement = is(node, "ImportDeclaration", "ExportNamedDeclaration");
  const specifier = isStatement ? node.source?.value : loadedSpecifier(node);
  if (specifier?.endsWith("?raw")) return true;
  if (!node || !CODE_JSON_OR_NO_EXTENSION.test(specifier ?? "")) return;
  let asksForData: true | undefined;
  walk(node, (part) => {
    if (!is(part, "ImportAttribute", "ObjectProperty") || keyName(part) !== "type") return;
    if (/^(text|bytes|file|toml|yaml)$/.test(literalText(part.value) ?? "")) asksForData = true;
  });
  return asksForData;
}
