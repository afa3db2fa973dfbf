/** Works out the strings, above all paths, that the source fixes. */
import { dottedName, is, isCall, isMember, keyName, nameOf, type Node } from "./ast.ts";
import type { Scopes } from "./scopes.ts";
import { type FixedText, gapFor, MODULE_FOLDER, UNKNOWN } from "./summary.ts";

const MAX_TEXTS = 100;

const OWN_LOCATION = new Map([
  ["import.meta.dirname", MODULE_FOLDER],
  ["import.meta.dir", MODULE_FOLDER],
  ["__dirname", MODULE_FOLDER],
  ["import.meta.url", `${MODULE_FOLDER}/${UNKNOWN}`],
  ["import.meta.filename", `${MODULE_FOLDER}/${UNKNOWN}`],
  ["__filename", `${MODULE_FOLDER}/${UNKNOWN}`],
]);

const folderOf = (path: string) => path.includes("/") ? path.slice(0, path.lastIndexOf("/")) : UNKNOWN;

export function staticText(node: Node | null | undefined, scopes: Scopes, budget = { steps: 200 }): string {
  if (!node || budget.steps <= 0) return UNKNOWN;
  budget.steps--;
  const text = (part?: Node | null) => staticText(part, scopes, budget);
  if (node.type === "StringLiteral") return node.value;
  if (node.type === "NumericLiteral") return String(node.value);
  if (node.type === "TemplateLiteral") {
    return node.quasis.map(({ value }, i) => (i > 0 ? text(node.expressions[i - 1]) : "") + (value.cooked ?? "")).join(
      "",
    );
  }
  if (node.type === "BinaryExpression" && node.operator === "+") return text(node.left) + text(node.right);
  if (isCall(node)) {
    const callee = scopes.resolve(nameOf(node.callee), node)?.from?.name ?? dottedName(node.callee);
    return callText(callee, node.arguments.map(text));
  }
  const constant = scopes.constantOf(node);
  if (constant && is(constant.id, "Identifier")) return text(constant.init);
  const own = OWN_LOCATION.get(dottedName(node));
  if (own !== undefined) return own;
  if (isMember(node) && /^(href|pathname)$/.test(keyName(node)!)) return text(node.object);
  let root: Node = node;
  while (isMember(root) && keyName(root)) root = root.object;
  const isName = root.type === "Identifier" || root.type === "MetaProperty";
  return isName && scopes.resolve(nameOf(root), root)?.kind !== "parameter" ? gapFor(root.start) : UNKNOWN;
}

/** The strings of a value, and of the object literals in it. */
export function textsOf(node: Node, scopes: Scopes, path: string[] = []): FixedText[] {
  if (node.type === "ObjectExpression") {
    const fields = node.properties.filter((field) => is(field, "ObjectProperty")).filter(keyName).slice(0, MAX_TEXTS);
    return fields.flatMap((field) => textsOf(field.value, scopes, [...path, keyName(field)!])).slice(0, MAX_TEXTS);
  }
  if (isCall(node) && dottedName(node.callee) === "Object.freeze" && node.arguments[0]) {
    return textsOf(node.arguments[0], scopes, path);
  }
  const text = staticText(node, scopes);
  return text.includes(UNKNOWN) || text.length > 1024 ? [] : [{ path: path.join("."), text }];
}

function callText(callee: string, args: string[]): string {
  if (callee === "import.meta.resolve") return args[0]?.startsWith(".") ? `${MODULE_FOLDER}/${args[0]}` : UNKNOWN;
  if (args.length === 0) return /^(process|Deno)\.cwd$/.test(callee) ? "." : UNKNOWN;
  switch (callee.replace(/^\w+\./, "")) {
    case "join":
    case "resolve":
      return args.join("/");
    case "dirname":
      return folderOf(args[0]);
    case "URL":
      return args.length === 2 ? `${folderOf(args[1])}/${args[0]}` : args[0];
    case "fileURLToPath":
    case "fromFileUrl":
      return args[0];
  }
  return UNKNOWN;
}
