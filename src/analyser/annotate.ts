/** Rewrites `() => slow(k)` as `note(() => slow(k), () => ({ slow: () => slow, k: () => k }))`, on the same line. */
import { groupBy } from "../base/collections.ts";
import { type Insertion, NOTE } from "../modules/registry.ts";
import * as ast from "./syntax/ast.ts";
import { hasRole, is, nameOf, type Node } from "./syntax/ast.ts";
import { type Declared, declaredName, Scopes } from "./syntax/scopes.ts";
import { encloses } from "./syntax/summary.ts";

/** A function's text may be sent to a worker or a browser, and has to run there too. */
const CALLEE = `(typeof ${NOTE} === "function" ? ${NOTE} : (value) => value)`;

/** The methods of arrays, strings and promises that call a function and hand it to nobody. */
const ONLY_CALLS =
  /^(map|flatMap|forEach|filter|find(Last)?(Index)?|some|every|reduce(Right)?|sort|toSorted|from|replace(All)?|then|catch|finally)$/;

/** In the order of the text. */
export function insertionsFor(text: string, extension: string): Insertion[] {
  const program = ast.parse(text, extension);
  const annotator = new Annotator(program);
  annotator.visit(program);
  return annotator.insertions.sort((a, b) => a.index - b.index);
}

/** Takes running text, which Bun has printed anew. */
export function withoutAnnotations(text: string): string {
  if (!text.includes(NOTE)) return text;
  const plain = (node: Node): string => {
    if (is(node, "ExpressionStatement") && isNote(node.expression)) return ";";
    if (isNote(node)) return `(${plain(notedIn(node))})`;
    const children = node.children.filter((child) => text.slice(child.start, child.end).includes(NOTE));
    children.sort((a, b) => a.start - b.start);
    const pieces = children.map((child, i) =>
      text.slice(children[i - 1]?.end ?? node.start, child.start) + plain(child)
    );
    return pieces.join("") + text.slice(children.at(-1)?.end ?? node.start, node.end);
  };
  return plain(ast.parse(text, ".js"));
}

function isNote(node: Node): node is ast.NodeOf<"CallExpression"> {
  return is(node, "CallExpression") && node.callee.children.some((part) => nameOf(part) === NOTE);
}

function notedIn({ arguments: [value] }: ast.CallNode): Node {
  return ast.isMember(value) ? value.object.children[0].children.at(-1)! : value;
}

class Annotator {
  readonly insertions: Insertion[] = [];
  readonly #scopes: Scopes;
  /** The variables that are used in another way than by a call from the function that declares them. */
  readonly #escaping = new Set<Declared>();
  readonly #assigned = new Set<Declared>();
  /** Bun writes an inline snapshot into the file by its column, so nothing is inserted in its line. */
  readonly #snapshotLines = new Set<number>();

  constructor(program: Node) {
    this.#scopes = new Scopes(program);
    ast.walk(program, (node) => {
      if (nameOf(node).endsWith("InlineSnapshot")) this.#snapshotLines.add(node.line);
      const name = this.#scopes.referenceName(node);
      const declared = name && this.#scopes.resolve(name, node);
      if (!declared) return;
      if (!isOnlyCalled(node) || hostOf(node) !== hostOf(declared.scope)) this.#escaping.add(declared);
      if (is(node.parent, "AssignmentExpression") && hasRole(node, "left")) this.#assigned.add(declared);
    });
  }

  visit(node: Node): void {
    if (is(node, "Program", "BlockStatement")) this.#noteHoisted(node.body);
    const wrapping = this.#wrapping(node);
    if (wrapping) this.#insert(node, "start", wrapping.before);
    for (const child of node.children) this.visit(child);
    if (wrapping) this.#insert(node, "end", wrapping.after);
    if (is(node, "ClassDeclaration")) this.#noteClass(node);
    if (is(node, "ClassMethod") && node.decorators?.length) this.#noteDecorated(node, node.decorators.at(-1)!);
    // With no semicolon, the next line could continue the call that now ends this one.
    const last = this.insertions.at(-1);
    if (last?.index === node.end && last.text.endsWith(")") && takesSemicolon(node)) this.#insert(node, "end", ";");
  }

  #insert(node: Node, edge: "start" | "end", text: string): void {
    const { line, column } = node.loc![edge];
    if (!this.#snapshotLines.has(line)) this.insertions.push({ index: node[edge], line, column, text });
  }

  /** A declared function can be used above its declaration. Those of one block share their readers. */
  #noteHoisted(statements: Node[]): void {
    const declarations = statements.map((each) => ast.isExport(each) && each.declaration || each);
    const functions = declarations.filter((each) => is(each, "FunctionDeclaration") && this.#isWorthNoting(each));
    const readers = this.#readers(functions);
    if (readers) this.#insert(statements[0], "start", `;${CALLEE}([${functions.map(declaredName)}], ${readers});`);
  }

  #noteClass(node: Node): void {
    const rest = this.#isWorthNoting(node) && this.#argumentsAfter(node);
    if (rest) this.#insert(node, "end", `;${CALLEE}(${declaredName(node)}, ${rest});`);
  }

  #isWorthNoting(declaration: Node): boolean {
    const declared = this.#scopes.resolve(declaredName(declaration), declaration);
    // Of two declarations only the last counts, and within a class its name stays the class.
    if (declared?.declarations.length !== 1 || (ast.isClass(declaration) && this.#assigned.has(declared))) return false;
    return this.#mayBeAskedFor(declared);
  }

  #wrapping(node: Node): { before: string; after: string } | undefined {
    if (!is(node, "ArrowFunctionExpression", "FunctionExpression", "ClassExpression", "ObjectExpression")) return;
    if (this.#snapshotLines.has(node.line) || this.#snapshotLines.has(node.loc!.end.line)) return;
    const name = is(node, "ObjectExpression") ? "" : givenName(node);
    if (name === undefined || name === "__proto__" || isOnlyCalled(node) || ast.isDiscarded(node)) return;
    const variable = is(node.parent, "VariableDeclarator") ? this.#scopes.resolve(name, node) : undefined;
    const rest = (!variable || this.#mayBeAskedFor(variable)) && this.#argumentsAfter(node);
    if (!rest) return;
    // An argument gets no name from the variable that it ends up in, but a property does from its key.
    const key = JSON.stringify(name);
    const [open, close] = name ? [`{ ${key}: `, ` }[${key}]`] : ["", ""];
    return { before: `(${CALLEE}(${open}`, after: `${close}, ${rest}))` };
  }

  /** Only the innermost decorator gets the method itself. This one suits the standard kind and the experimental. */
  #noteDecorated(method: ast.NodeOf<"ClassMethod">, innermost: Node): void {
    const readers = this.#readers([method]);
    if (!readers || method.kind !== "method" || hostOf(method.parent)) return;
    const decorator = `(...${NOTE}d) => void ${CALLEE}(${NOTE}d[2]?.value ?? ${NOTE}d[0], ${readers})`;
    this.#insert(innermost, "end", ` @(${decorator}) `);
  }

  #mayBeAskedFor(declared: Declared): boolean {
    return is(declared.scope, "Program") || this.#escaping.has(declared);
  }

  /** The arguments of `note` after the value. Nothing if there is nothing to show. */
  #argumentsAfter(node: Node): string | undefined {
    if (isDecorated(node)) return;
    const methods = this.#methodsOf(node);
    const readers = this.#readers(is(node, "ObjectExpression") ? methods : [node, ...methods]);
    const keys = methods.map((method) => [ast.keyName(method), ast.isClass(node) && !isStatic(method)]);
    return readers && (keys.length > 0 ? `${readers}, ${JSON.stringify(keys)}` : readers);
  }

  #readers(functions: Node[]): string | undefined {
    const names = new Set(functions.flatMap((each) => this.#outsideNames(each)));
    if (!is(functions[0], "ArrowFunctionExpression")) names.delete("this");
    // From outside, the name of a class expression means something else.
    if (is(functions[0], "ClassExpression")) names.delete(nameOf(functions[0].id));
    const readers = [...names].map((name) => `${name}: () => ${name}`);
    return readers.length > 0 ? `() => ({ ${readers.join(", ")} })` : undefined;
  }

  #outsideNames(root: Node): string[] {
    const names: string[] = [];
    ast.walk(root, (node) => {
      const name = this.#scopes.referenceName(node);
      const scope = name && this.#scopes.resolve(name, node)?.scope;
      // `import.meta` and a tag such as `My-List` are no variables.
      if (name && !/[.-]/.test(name) && !(scope && encloses(root, scope))) names.push(name);
    });
    return names;
  }

  /** The methods of an object literal or a class, unless another of its parts could take the place of one. */
  #methodsOf(node: Node): Node[] {
    const members: Node[] = is(node, "ObjectExpression") ? node.properties : ast.isClass(node) ? node.body.body : [];
    if (members.some((member) => this.#mayReplaceMethods(member, node))) return [];
    const isPlain = (member: Node) => is(member, "ObjectMethod", "ClassMethod") && !isDecorated(member);
    const isSettled = (key: string | undefined, all: Node[]) => key && key !== "constructor" && all.every(isPlain);
    return [...groupBy(members, ast.keyName)].flatMap(([key, all]) => isSettled(key, all) ? all : []);
  }

  #mayReplaceMethods(member: Node, owner: Node): boolean {
    if (ast.isMethod(member)) return false;
    if (!ast.isClass(owner)) return ast.keyName(member) === undefined;
    const runsAtOnce = is(member, "StaticBlock") || isStatic(member);
    const isOwnName = (name: string) => name === "this" || name === nameOf(owner.id);
    return runsAtOnce && (ast.isComputed(member) || this.#outsideNames(member).some(isOwnName));
  }
}

const isStatic = (member: Node) => "static" in member && member.static === true;
const isDecorated = (node: Node) => "decorators" in node && Boolean(node.decorators?.length);

function isOnlyCalled(node: Node): boolean {
  const { parent } = node;
  if (!is(parent, "CallExpression", "OptionalCallExpression")) return false;
  return hasRole(node, "callee") || (ast.isMember(parent.callee) && ONLY_CALLS.test(ast.keyName(parent.callee) ?? ""));
}

/** The nearest function around the node that may outlive its maker. */
function hostOf(node: Node): Node | undefined {
  return ast.closest(node, (each) => ast.isField(each) || (ast.isFunction(each) && !isOnlyCalled(each)));
}

function takesSemicolon(node: Node): boolean {
  if (is(node, "VariableDeclaration")) return !hasRole(node, "init");
  return ast.isField(node) || ast.isExport(node) || ast.isStatement(node);
}

/** The name that a function without one gets from its place. Nothing if that is known only at run time. */
function givenName(node: Node): string | undefined {
  const { parent } = node;
  if (is(parent, "VariableDeclarator")) return nameOf(parent.id);
  if (is(parent, "AssignmentExpression", "AssignmentPattern")) return nameOf(parent.left);
  if (is(parent, "ExportDefaultDeclaration")) return "default";
  return is(parent, "ObjectProperty") || ast.isField(parent) ? ast.keyName(parent) : "";
}
