/** Keeps the arguments of calls and the values of names as small expressions, from which exact paths are worked out. */
import { type Formula, isWorthFilling, UNKNOWN } from "../../modules/paths.ts";
import * as ast from "./ast.ts";
import { hasRole, is, isFunction, isMember, keyName, nameOf, type Node } from "./ast.ts";
import { argumentsListedFor } from "./library_calls.ts";
import { type Declared, keywordOf, type Scopes } from "./scopes.ts";
import type { Binding, NameTerm, SourceTerm, Terms } from "./summary.ts";

export const UNKNOWN_TERM = { kind: "unknown" } as const;

export const noTerms = (): Terms => ({ calls: {}, cachedCalls: {}, values: {}, results: {}, loaded: {}, exported: [] });

const MAX_DEPTH = 6;
const MAX_PARTS = 64;
const MAX_TEXT = 1024;
const ITEM_METHODS = /^(map|flatMap|forEach|filter|find|some|every)$/;

export function termsOf(program: Node, scopes: Scopes): Terms {
  const terms = noTerms();
  const reader = new TermReader(scopes);
  ast.walk(program, (node) => {
    const result = isFunction(node) && resultOf(node);
    if (result) terms.results[node.start] = reader.read(result);
    if (scopes.referenceName(node) === undefined) return;
    const chain = ast.chainFrom(node);
    const args = reader.read(chain).kind === "name" && reader.argumentsFor(chain);
    if (args) terms.calls[node.start] = args;
    const listed = argumentsListedFor(chain, scopes);
    if (listed) terms.cachedCalls[node.start] = reader.readArguments(listed, 0);
    if (isExported(chain)) terms.exported.push(node.start);
  });
  for (const declared of scopes.all) {
    const value = reader.valueOf(declared);
    if (value.kind !== "unknown") terms.values[declared.index] = value;
    const declarator = declared.from && ast.closest(declared.site, (node) => is(node, "VariableDeclarator"));
    if (is(declarator, "VariableDeclarator")) {
      terms.loaded[declared.index] = is(declarator.init, "AwaitExpression") ? "import" : "require";
    }
  }
  return terms;
}

function resultOf({ body }: ast.FunctionNode): Node | null | undefined {
  if (!is(body, "BlockStatement")) return body;
  const last = body.body.at(-1);
  const isStraight = body.body.slice(0, -1).every((statement) => is(statement, "VariableDeclaration"));
  return isStraight && is(last, "ReturnStatement") ? last.argument : undefined;
}

function isExported(chain: Node): boolean {
  const value = hasRole(chain, "value") ? chain.parent.parent : chain;
  const { parent } = value;
  return is(parent, "AssignmentExpression") && parent.right === value &&
    /^(module\.)?exports\b/.test(ast.dottedName(parent.left));
}

export class TermReader {
  constructor(private readonly scopes: Scopes) {}

  read(node: Node | null | undefined, depth = 0): SourceTerm {
    if (!node || depth > MAX_DEPTH) return UNKNOWN_TERM;
    const all = (nodes: (Node | null)[]) => nodes.map((each) => this.read(each, depth + 1));
    switch (node.type) {
      case "StringLiteral":
      case "NumericLiteral":
      case "BooleanLiteral":
        return literal(node.value);
      case "TemplateLiteral": {
        const values = all(node.expressions);
        const parts = node.quasis.flatMap(({ value }, i) => [literal(value.cooked ?? ""), ...values.slice(i, i + 1)]);
        return { kind: "sum", parts };
      }
      case "BinaryExpression":
        return node.operator === "+" ? { kind: "sum", parts: all([node.left, node.right]) } : UNKNOWN_TERM;
      case "LogicalExpression":
        return { kind: node.operator === "??" ? "default" : "either", parts: all([node.left, node.right]) };
      case "ConditionalExpression":
        return { kind: "either", parts: all([node.consequent, node.alternate]) };
      case "AwaitExpression":
        return this.read(node.argument, depth);
      case "ArrayExpression":
        return node.elements.length > MAX_PARTS ? UNKNOWN_TERM : { kind: "list", parts: all(node.elements) };
      case "ObjectExpression": {
        const fields = ast.settledFields(node).slice(0, MAX_PARTS);
        const parts = all(fields.map((field) => is(field, "ObjectProperty") ? field.value : null));
        const isPartial = fields.length < node.properties.length || undefined;
        return { kind: "record", keys: fields.map((field) => keyName(field)!), isPartial, parts };
      }
    }
    if (isMember(node)) {
      const key = keyName(node);
      return key === undefined ? UNKNOWN_TERM : memberOf(this.read(node.object, depth), [key]);
    }
    if (ast.isCall(node)) {
      if (ast.dottedName(node.callee) === "Object.freeze") return this.read(node.arguments[0], depth);
      const callee = this.read(node.callee, depth);
      return callee.kind === "name"
        ? { kind: "call", callee, parts: this.readArguments(node.arguments, depth + 1) }
        : UNKNOWN_TERM;
    }
    const name = this.scopes.referenceName(node);
    if (name === undefined) return UNKNOWN_TERM;
    return { kind: "name", at: node.start, name, binding: this.scopes.resolve(name, node)?.index, path: [] };
  }

  /** What the value is called with, if it is called here. */
  argumentsFor(callee: Node): SourceTerm[] | undefined {
    // Compilers write `(0, fs.readFileSync)(path)`.
    const node = is(callee.parent, "SequenceExpression") ? callee.parent : callee;
    const { parent } = node;
    if (ast.isCall(parent) && parent.callee === node) return this.readArguments(parent.arguments, 0);
    if (is(parent, "TaggedTemplateExpression")) {
      const texts = parent.quasi.quasis.map(({ value }) => literal(value.raw));
      return [{ kind: "list", parts: texts }, ...parent.quasi.expressions.map((each) => this.read(each))];
    }
    const item = this.#itemFor(node);
    return item && [item, UNKNOWN_TERM, UNKNOWN_TERM];
  }

  valueOf({ site, kind, declarations, from }: Declared): SourceTerm {
    if (from || declarations.length > 1 || !is(site, "Identifier")) return UNKNOWN_TERM;
    return kind === "declared" && declarations.length === 0 ? UNKNOWN_TERM : this.#received(site);
  }

  /** The value that goes into a pattern, or into a part of one. */
  #received(target: Node): SourceTerm {
    const { parent } = target;
    if (is(parent, "AssignmentPattern")) {
      return { kind: "default", parts: [this.#received(parent), this.read(parent.right)] };
    }
    if (is(parent, "ArrayPattern")) {
      return memberOf(this.#received(parent), [String(parent.elements.findIndex((each) => each === target))]);
    }
    if (is(parent, "ObjectProperty") && keyName(parent)) {
      return memberOf(this.#received(parent.parent), [keyName(parent)!]);
    }
    if (is(parent, "VariableDeclarator")) {
      const loop = parent.parent.parent;
      if (is(loop, "ForOfStatement")) return { kind: "each", parts: [this.read(loop.right)] };
      return ast.isLoop(loop) && keywordOf(parent) !== "const" ? UNKNOWN_TERM : this.read(parent.init);
    }
    const index = isFunction(parent) ? parent.params.findIndex((each) => each === target) : -1;
    if (index < 0) return UNKNOWN_TERM;
    return (index === 0 && this.#itemFor(parent)) || { kind: "parameter", owner: parent.start, index };
  }

  /** What the callback of `paths.map(...)` gets first. */
  #itemFor(callback: Node): SourceTerm | undefined {
    const call = callback.parent;
    if (!ast.isCall(call) || call.arguments[0] !== callback || !isMember(call.callee)) return;
    return ITEM_METHODS.test(keyName(call.callee)!)
      ? { kind: "each", parts: [this.read(call.callee.object)] }
      : undefined;
  }

  /** A spread hides the places of all arguments. */
  readArguments(given: (Node | null)[], depth: number): SourceTerm[] {
    const hasSpread = given.some((each) => is(each, "SpreadElement") || nameOf(each) === "arguments");
    return hasSpread ? new Array(4).fill(UNKNOWN_TERM) : given.map((each) => this.read(each, depth));
  }
}

function literal(value: string | number | boolean): SourceTerm {
  return String(value).length > MAX_TEXT ? UNKNOWN_TERM : { kind: "literal", value };
}

export function memberOf<Owner extends SourceTerm | Formula>(owner: Owner, path: string[]): Owner {
  if (path.length === 0 || owner.kind === "unknown") return owner;
  if (owner.kind === "name") return { ...owner, path: [...owner.path, ...path] };
  const field = owner.kind === "record" && owner.parts[owner.keys.lastIndexOf(path[0])];
  return (field ? memberOf(field, path.slice(1)) : { kind: "member", path, parts: [owner] }) as Owner;
}

/** Stands for the module's own folder at the start of a path. */
export const MODULE_FOLDER = "\0";

const OWN_FOLDER = /^(import\.meta\.dir(name)?|__dirname)$/;
const OWN_FILE = /^(import\.meta\.(url|filename)|__filename)$/;
const PATH_OF_URL = /^(href|pathname)$/;

/** What a module's names stand for. */
export interface Names {
  bindings: readonly Pick<Binding, "from">[];
  textOf(name: NameTerm): string;
}

/** The string that a term gives, as far as the source fixes it. */
export function textOf(term: SourceTerm, names: Names): string {
  const parts = () => "parts" in term ? term.parts.map((part) => textOf(part, names)) : [];
  switch (term.kind) {
    case "literal":
      return typeof term.value === "boolean" ? UNKNOWN : String(term.value);
    case "sum":
      return parts().join("");
    case "member":
      return PATH_OF_URL.test(term.path.join()) ? parts()[0] : UNKNOWN;
    case "call": {
      const imported = term.callee.path.length === 0 ? names.bindings[term.callee.binding!]?.from?.name : undefined;
      return textOfCall(imported ?? dotted(term.callee), parts());
    }
    case "name":
      if (OWN_FOLDER.test(dotted(term))) return MODULE_FOLDER;
      if (OWN_FILE.test(dotted(term))) return `${MODULE_FOLDER}/${UNKNOWN}`;
      return names.textOf({ ...term, path: term.path.filter((key) => !PATH_OF_URL.test(key)) });
    default:
      return UNKNOWN;
  }
}

const dotted = ({ name, path }: NameTerm) => [name, ...path].join(".");
const folderOf = (path: string) => path.includes("/") ? path.slice(0, path.lastIndexOf("/")) : UNKNOWN;

function textOfCall(callee: string, args: string[]): string {
  if (callee === "import.meta.resolve") return args[0]?.startsWith(".") ? `${MODULE_FOLDER}/${args[0]}` : UNKNOWN;
  if (args.length === 0) return /^(process|Deno)\.cwd$/.test(callee) ? "." : UNKNOWN;
  const name = callee.replace(/^\w+\./, "");
  if (name === "join" || name === "resolve") return args.join("/");
  if (name === "dirname") return folderOf(args[0]);
  if (name === "URL" && args.length === 2) return `${folderOf(args[1])}/${args[0]}`;
  return /^(URL|fileURLToPath|fromFileUrl)$/.test(name) ? args[0] : UNKNOWN;
}

export const mayBePath = (text: string): boolean =>
  text !== "" && text.length <= MAX_TEXT && !text.includes("\n") && isWorthFilling(text);

/** The most names that are followed for one string. */
export const MAX_NAMES = 50;
