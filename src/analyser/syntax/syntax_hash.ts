/** Hashes what code does. Comments, layout, quotes, optional braces and types do not count. */
import { getOrMake } from "../../base/collections.ts";
import { digest } from "../../base/hash.ts";
import * as ast from "./ast.ts";
import { is, isNode, type Node } from "./ast.ts";

/** The fields that tie a method to its class or object. */
const NAMING_FIELDS = new Set(["key", "kind", "static", "computed", "decorators"]);

export class SyntaxHasher {
  readonly #hashes = new Map<Node, string>();
  readonly #declarators = new Map<Node, string>();

  constructor(private readonly isLeftOut: (node: Node) => boolean) {}

  /** A method's hash leaves out its name and kind, as `fn.toString()` may. */
  hash(node: Node): string {
    return getOrMake(
      this.#hashes,
      node,
      () => digest(is(node, "VariableDeclarator") ? this.#ofDeclarator(node) : this.#content(node)),
    );
  }

  /** It is hashed by itself and in its statement, and may hold a large literal. */
  #ofDeclarator(node: Node): string {
    return getOrMake(this.#declarators, node, () => this.#content(node));
  }

  #text(value: unknown): string {
    if (Array.isArray(value)) {
      const items = value.filter((item) => !isNode(item) || !this.isLeftOut(item));
      return `[${items.map((item) => this.#text(item)).filter(Boolean)}]`;
    }
    if (!isNode(value)) return JSON.stringify(value) ?? "null";
    if (ast.isFunction(value)) return this.hash(value) + this.#fields(value, (field) => NAMING_FIELDS.has(field));
    if (ast.isStatement(value)) return this.hash(withoutBraces(value));
    if (is(value, "VariableDeclarator")) return this.#ofDeclarator(value);
    if (is(value, "JSXText")) return jsxText(value.value);
    if (is(value, "JSXExpressionContainer") && is(value.expression, "JSXEmptyExpression")) return "";
    return this.#content(value);
  }

  #content(node: Node): string {
    if (ast.isFunction(node)) return this.#fields(node, (field) => !NAMING_FIELDS.has(field));
    // Nearly half of all nodes are names.
    if (is(node, "Identifier") && !node.decorators) return `{name="${node.name}";type="Identifier";}`;
    const isTagged = is(node.parent, "TaggedTemplateExpression") || is(node.parent?.parent, "TaggedTemplateExpression");
    if (is(node, "TemplateElement")) return JSON.stringify(isTagged ? node.value.raw : node.value.cooked);
    const literal = isTagged ? undefined : ast.literalText(node);
    return literal === undefined ? this.#fields(node, () => true) : JSON.stringify(literal);
  }

  #fields(node: Node, includes: (field: string) => boolean): string {
    let text = "";
    for (const field of ast.fieldsOf(node)) {
      const value: unknown = includes(field) ? Reflect.get(node, field) : undefined;
      if (value === null || value === undefined || (value === false && field !== "value")) continue;
      if (field === "optional" && !is(node, "OptionalMemberExpression", "OptionalCallExpression")) continue;
      if (field === "type") {
        if (!ast.isMethod(node)) text += `type="${node.type}";`;
        continue;
      }
      const plainKey = field === "key" && !ast.isComputed(node) ? ast.keyName(node) : undefined;
      text += `${field}=${plainKey === undefined ? this.#text(value) : JSON.stringify(plainKey)};`;
    }
    return `{${text}}`;
  }
}

/** Formatters add and remove the braces around a lone statement. */
function withoutBraces(node: Node): Node {
  const areOptional = is(node, "BlockStatement") && (is(node.parent, "IfStatement") || ast.isLoop(node.parent));
  return areOptional && node.children.length === 1 && ast.isStatement(node.children[0]) ? node.children[0] : node;
}

function jsxText(text: string): string {
  const joined = text.split(/[ \t]*[\r\n]\s*/).filter(Boolean).join(" ");
  return joined && JSON.stringify(joined);
}
