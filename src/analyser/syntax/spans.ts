/** Cuts a module into spans: names, hashes and describes each piece of code that the analysis may ask for. */
import * as ast from "./ast.ts";
import { hasRole, is, isCall, isClass, isField, isFunction, isMember, keyName, nameOf, type Node } from "./ast.ts";
import { ITERATING_METHODS, PATH_FUNCTIONS } from "./builtin_methods.ts";
import { bindingOfFunction, Flow } from "./flow.ts";
import { isUnhashedOption, libraryCall } from "./library_calls.ts";
import { keywordOf, patternTargets, type Scopes } from "./scopes.ts";
import { ANY, type FunctionFacts, MAX_SETTINGS, type Span } from "./summary.ts";
import { SyntaxHasher } from "./syntax_hash.ts";

/** Code that runs when it is called, not where it stands. An instance field runs with the constructor. */
export function isCallable(node: Node): boolean {
  return isFunction(node) || (isField(node) && !node.static);
}

/** A callback of `forEach` or the like, a promise's executor, or a function that is called where it is written. */
function runsInPlace(node: Node): boolean {
  const { parent } = node;
  if (isFunction(node) && node.async) return hasRole(node, "callee") && is(parent.parent, "AwaitExpression");
  if (hasRole(node, "callee") || (is(parent, "NewExpression") && nameOf(parent.callee) === "Promise")) return true;
  return isCall(parent) && isMember(parent.callee) && ITERATING_METHODS.has(keyName(parent.callee)!);
}

/** The function whose run evaluates the node. There is none for what runs as the module loads. */
export function functionAround(node: Node): Node | undefined {
  return ast.closest(node.parent, (outer) => isCallable(outer) && !runsInPlace(outer));
}

const GIVES_FOLDER = /^(cwd|homedir|tmpdir)$/;

export class Spans {
  readonly all: Span[] = [];
  readonly #indices = new Map<Node, number>();
  readonly #hasher: SyntaxHasher;

  constructor(private readonly scopes: Scopes) {
    this.#hasher = new SyntaxHasher((node) => isUnhashedOption(node, scopes));
  }

  indexOf(node: Node): number {
    const known = this.#indices.get(node);
    if (known !== undefined) return known;
    const { start, end, line } = node;
    const span: Span = { start, end, line, hash: this.#hasher.hash(node), ...describe(node), host: this.hostOf(node) };
    if (isCallable(node) || isClass(node)) span.fn = this.#functionFacts(node);
    if (!isCallable(node) && this.#acts(node)) span.acts = true;
    this.#indices.set(node, this.all.length);
    return this.all.push(span) - 1;
  }

  /** For `Binding.members`. */
  membersOf(value: Node, name: string, path: string[] = []): [string, number][] {
    const object = isCall(value) && ast.dottedName(value.callee) === "Object.freeze" ? value.arguments[0] : value;
    const isSmall = is(object, "ObjectExpression") && object.properties.length <= MAX_SETTINGS.members;
    if (!isSmall || path.length === MAX_SETTINGS.depth) return [];
    const fields = new Map(ast.settledFields(object).map((field) => [keyName(field)!, field]));
    return [...fields].flatMap(([key, field]): [string, number][] => {
      if (!is(field, "ObjectProperty") || key.includes(".") || key === "__proto__") return [];
      const inner = this.membersOf(field.value, name, [...path, key]);
      if (ast.findAll(field, isFunction).length > 0) return inner;
      const [dotted, index] = [[...path, key].join("."), this.indexOf(field)];
      Object.assign(this.all[index], { noun: "setting", label: `${name}.${dotted}` });
      return [[dotted, index], ...inner];
    });
  }

  hostOf(node: Node): number {
    const host = functionAround(node);
    return host ? this.indexOf(host) : -1;
  }

  /** The host of the code inside a scope. */
  hostWithin(scope: Node): number {
    return isCallable(scope) && !runsInPlace(scope) ? this.indexOf(scope) : this.hostOf(scope);
  }

  #acts(node: Node): boolean {
    if (isCallable(node) && !runsInPlace(node)) return false;
    if (is(node, "AssignmentExpression", "UpdateExpression", "TaggedTemplateExpression")) return true;
    return (isCall(node) && !this.#onlyDefines(node)) || node.children.some((child) => this.#acts(child));
  }

  #onlyDefines(call: ast.CallNode): boolean {
    const name = ast.dottedName(call.callee).split(".").at(-1)!;
    return libraryCall(call, this.scopes)?.role === "defines" || PATH_FUNCTIONS.has(name) || GIVES_FOLDER.test(name);
  }

  #functionFacts(node: Node): FunctionFacts {
    const names = [];
    for (let outer = node; outer; outer = outer.parent) {
      const named = isCallable(outer) || isClass(outer) || outer.type === "ObjectExpression";
      if (named && displayName(outer)) names.unshift(displayName(outer));
    }
    const flow = new Flow(this.scopes);
    const parameters = isFunction(node) ? node.params : [];
    const rest = parameters.filter((each) => is(each, "RestElement")).flatMap((each) => flow.into(each));
    const all = this.scopes.declaredIn(node, "arguments")?.index;
    const isFirstArgument = isCall(node.parent) && node.parent.arguments[0] === node;
    return {
      name: inferredName(node),
      qualified: names.join("."),
      kind: functionKind(node),
      isAsync: isFunction(node) && Boolean(node.async),
      words: [...collectWords(node, new Set())],
      binding: bindingOfFunction(node, this.scopes),
      member: memberName(node),
      runByLibrary: isFirstArgument && libraryCall(node.parent, this.scopes)?.role === "runs" || undefined,
      parameters: parameters.map((each) => flow.into(each)),
      rest: all === undefined ? rest : [...rest, { kind: "alias", steps: [`+${ANY}`], to: all }],
      effects: flow.ofFunction(node),
      self: this.scopes.declaredIn(node, "this")?.index,
      isAccessor: ast.isMethod(node) && (node.kind === "get" || node.kind === "set") || undefined,
      throws: hasOwnThrow(node) || undefined,
    };
  }
}

function hasOwnThrow({ children }: Node): boolean {
  return children.some((child) => is(child, "ThrowStatement") || (!isCallable(child) && hasOwnThrow(child)));
}

function functionKind(node: Node): FunctionFacts["kind"] {
  if (isFunction(node)) return node.generator ? "generator" : "function";
  return isClass(node) ? "class" : "field";
}

/** Bun prints `Infinity` as `1 / 0`. */
function isInfinity(node: Node): boolean {
  return is(node, "BinaryExpression") && node.operator === "/" && is(node.right, "NumericLiteral") &&
    node.right.value === 0;
}

function collectWords(node: Node, words: Set<string>): Set<string> {
  const key = keyName(node);
  if (key !== undefined && /^[\p{L}_$#]/u.test(key) && !isFunction(node)) words.add(key);
  // Bun writes these out with properties.
  if (is(node, "ClassAccessorProperty")) words.add(`#${key}`);
  if (is(node, "TSEnumMember")) words.add(ast.literalText(node.id) ?? nameOf(node.id));
  if (is(node, "TSParameterProperty")) words.add(nameOf(patternTargets(node)[0].node));
  if (is(node, "JSXElement", "JSXFragment")) words.add("<jsx>");
  if (is(node, "BinaryExpression", "AssignmentExpression", "UpdateExpression") && /^[-+*/%]/.test(node.operator)) {
    if (!isInfinity(node)) words.add(node.operator[0]);
  }
  for (const child of node.children) if (!isCallable(child) && !isClass(child)) collectWords(child, words);
  return words;
}

/** The `name` that the language gives a function or class. */
function inferredName(node: Node): string {
  const { parent } = node;
  if ("id" in node && node.id) return nameOf(node.id);
  if ("key" in node) return keyName(node) ?? "";
  if (is(parent, "ExportDefaultDeclaration")) return "default";
  if (hasRole(node, "value")) return keyName(parent) ?? "";
  if (is(parent, "VariableDeclarator")) return nameOf(parent.id);
  return is(parent, "AssignmentExpression", "AssignmentPattern") ? nameOf(parent.left) : "";
}

function memberName(node: Node): string | undefined {
  const { parent } = node;
  if (ast.isMethod(node)) return node.kind === "constructor" ? undefined : keyName(node);
  if (hasRole(node, "value")) return keyName(parent);
  return is(parent, "AssignmentExpression") && isMember(parent.left) ? keyName(parent.left) : undefined;
}

const displayName = (node: Node): string => inferredName(node) || memberName(node) || "";

function describe(node: Node): Pick<Span, "noun" | "label"> {
  if (ast.isExport(node) && node.declaration) return describe(node.declaration);
  if (is(node, "VariableDeclaration")) return describe(node.declarations[0]);
  if (is(node, "VariableDeclarator")) {
    const label = patternTargets(node.id).map((target) => nameOf(target.node)).join(", ");
    if (node.init && isFunction(node.init)) return { noun: "helper", label };
    return { noun: keywordOf(node) === "const" ? "constant" : "variable", label };
  }
  if (is(node, "TSEnumDeclaration")) return { noun: "enum", label: node.id.name };
  if (is(node, "TSModuleDeclaration")) return { noun: "namespace", label: nameOf(node.id) };
  if (isClass(node)) return { noun: "class", label: displayName(node) };
  if (is(node.parent, "ClassBody")) {
    const label = `${displayName(node.parent.parent)}.${displayName(node)}`;
    return { noun: isField(node) ? "field" : "method", label };
  }
  return isFunction(node) ? { noun: "helper", label: displayName(node) } : { noun: "statement", label: "" };
}
