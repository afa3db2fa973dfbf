/** Works out the strings, above all paths, that the source fixes. */
import { cooked, dottedName, isCall, isMember, keyName, type Node } from "./ast.ts";
import type { Scopes } from "./scopes.ts";
import { MODULE_FOLDER } from "./summary.ts";

/** Stands for a part that is only known at run time. */
export const UNKNOWN = "\x01";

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
  if (!node || budget.steps-- <= 0) return UNKNOWN;
  const text = (part: Node | undefined) => staticText(part, scopes, budget);
  if (node.type === "StringLiteral") return node.value as string;
  if (node.type === "TemplateLiteral") {
    return node.quasis.map((quasi, i) => (i > 0 ? text(node.expressions[i - 1]) : "") + cooked(quasi)).join("");
  }
  if (node.type === "BinaryExpression" && node.operator === "+") return text(node.left) + text(node.right);
  if (isCall(node)) return callText(node, node.arguments.map(text));
  const own = OWN_LOCATION.get(dottedName(node));
  if (node.type === "Identifier") {
    const declarator = scopes.resolve(node.name, node)?.declarations[0];
    if (declarator?.parent.kind === "const" && declarator.id?.type === "Identifier") return text(declarator.init);
  }
  return own ?? (isMember(node) && /^(href|pathname)$/.test(keyName(node)!) ? text(node.object) : UNKNOWN);
}

function callText(call: Node, args: string[]): string {
  const callee = dottedName(call.callee);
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
