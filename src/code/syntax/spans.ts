/** Cuts a module into spans: names, hashes and describes each piece of code that the analysis may ask for. */
import { dottedName, isCall, isCallee, isClass, isField, isFunction, isMember, keyName, type Node } from "./ast.ts";
import { ITERATING_METHODS, PATH_FUNCTIONS } from "./builtin_methods.ts";
import { bindingOfFunction } from "./flow.ts";
import { isUnhashedOption, libraryCall } from "./library_calls.ts";
import { patternTargets, type Scopes } from "./scopes.ts";
import type { FunctionFacts, Span } from "./summary.ts";
import { SyntaxHasher } from "./syntax_hash.ts";

/** Code that runs when it is called, not where it stands. An instance field runs with the constructor. */
export function isCallable(node: Node): boolean {
  return isFunction(node) || (isField(node) && !node.static);
}

/** A callback of `forEach` or the like, a promise's executor, or a function that is called where it is written. */
function runsInPlace(node: Node): boolean {
  const { parent } = node;
  if (node.async) return isCallee(node) && parent.parent.type === "AwaitExpression";
  return isCallee(node) || (parent.type === "NewExpression" && parent.callee.name === "Promise") ||
    (isCall(parent) && isMember(parent.callee) && ITERATING_METHODS.has(keyName(parent.callee)!));
}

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

  hostOf(node: Node): number {
    for (let outer = node.parent; outer; outer = outer.parent) {
      if (isCallable(outer) && !runsInPlace(outer)) return this.indexOf(outer);
    }
    return -1;
  }

  #acts(node: Node): boolean {
    if (isCallable(node) && !runsInPlace(node)) return false;
    if (/^(Assignment|Update|TaggedTemplate)Expression$/.test(node.type)) return true;
    const defines = () =>
      libraryCall(node, this.scopes)?.role === "defines" ||
      PATH_FUNCTIONS.has(dottedName(node.callee).split(".").at(-1)!);
    return (isCall(node) && !defines()) || node.children.some((child) => this.#acts(child));
  }

  #functionFacts(node: Node): FunctionFacts {
    const names = [];
    for (let outer = node; outer; outer = outer.parent) {
      const named = isCallable(outer) || isClass(outer) || outer.type === "ObjectExpression";
      if (named && displayName(outer)) names.unshift(displayName(outer));
    }
    const kind = isClass(node)
      ? "class"
      : isField(node)
      ? "field"
      : Reflect.get(node, "generator")
      ? "generator"
      : "function";
    const targetsOf = (pattern: Node) =>
      patternTargets(pattern).map(({ node: { name }, depth }) => ({
        binding: this.scopes.declaredIn(node, name)!.index,
        depth,
      }));
    return {
      name: inferredName(node),
      qualified: names.join("."),
      signature: `${node.async ? "async " : ""}${kind} ${node.params?.length ?? 0}`,
      words: [...collectWords(node, new Set())],
      binding: bindingOfFunction(node, this.scopes),
      member: memberName(node),
      runByLibrary: node.parent.arguments?.[0] === node && libraryCall(node.parent, this.scopes)?.role === "runs" ||
        undefined,
      parameters: node.params?.map(targetsOf) ?? [],
      self: this.scopes.declaredIn(node, "this")?.index,
    };
  }
}

function collectWords(node: Node, words: Set<string>): Set<string> {
  const key = keyName(node);
  if (key !== undefined && /^[\p{L}_$#]/u.test(key) && !isFunction(node)) words.add(key);
  if (node.type.startsWith("JSX")) words.add("<jsx>");
  if (/^(Binary|Assignment|Update)Expression$/.test(node.type) && /^[-+*/%]/.test(node.operator)) {
    words.add(node.operator[0]);
  }
  for (const child of node.children) if (!isCallable(child) && !isClass(child)) collectWords(child, words);
  return words;
}

/** The `name` that the language gives a function or class. */
function inferredName(node: Node): string {
  const { parent } = node;
  if (node.id) return node.id.name;
  if (node.key) return keyName(node) ?? "";
  if (parent.type === "ExportDefaultDeclaration") return "default";
  if (parent.value === node) return keyName(parent) ?? "";
  if (parent.init === node) return parent.id?.name ?? "";
  return parent.type.startsWith("Assignment") && parent.right === node ? parent.left.name ?? "" : "";
}

function memberName(node: Node): string | undefined {
  const { parent } = node;
  if (isFunction(node) && node.key) return node.kind === "constructor" ? undefined : keyName(node);
  if (parent.value === node) return keyName(parent);
  return parent.type === "AssignmentExpression" && isMember(parent.left) ? keyName(parent.left) : undefined;
}

function displayName(node: Node): string {
  return inferredName(node) || memberName(node) || "";
}

function describe(node: Node): Pick<Span, "noun" | "label"> {
  if (node.type.startsWith("Export") && node.declaration) return describe(node.declaration);
  if (node.type === "VariableDeclaration") return describe(node.declarations[0]);
  if (node.type === "VariableDeclarator") {
    const label = patternTargets(node.id).map((target) => target.node.name).join(", ");
    return {
      noun: node.init && isFunction(node.init) ? "helper" : node.parent.kind === "const" ? "constant" : "variable",
      label,
    };
  }
  if (node.type === "TSEnumDeclaration") return { noun: "enum", label: node.id.name };
  if (node.type === "TSModuleDeclaration") return { noun: "namespace", label: node.id.name };
  if (isClass(node)) return { noun: "class", label: displayName(node) };
  if (node.parent.type === "ClassBody") {
    return {
      noun: isField(node) ? "field" : "method",
      label: `${displayName(node.parent.parent)}.${displayName(node)}`,
    };
  }
  return isFunction(node) ? { noun: "helper", label: displayName(node) } : { noun: "statement", label: "" };
}
