/**
 * What a module imports, and enough to rule it out of a search of the whole program. It costs a fraction of a summary,
 * which most modules of a large project never need.
 */
import * as ast from "./ast.ts";
import { importsData, is, type Node } from "./ast.ts";
import { MUTATING_FUNCTIONS } from "./builtin_methods.ts";
import { importsOf, specifierOf } from "./scopes.ts";
import { functionAround } from "./spans.ts";
import { hasSourceMap } from "./summarize.ts";
import type { LoadTarget, Summary } from "./summary.ts";

export interface Outline {
  imports: string[];
  hasSourceMap?: boolean;
  isBundle?: boolean;
  /** It may export something that it has imported. */
  mayReexport: boolean;
  /** All its calls of `import()` and `require()`. Absent unless each stands in a function, and spells its module out. */
  lazyLoads?: LoadTarget[];
  /** The imports whose namespaces it may use in another way than `name.member`. Absent if any may be. */
  passedWhole?: string[];
  /** Its top level changes a property of some object. */
  mayChangeAtLoad: boolean;
}

/** All that a load can begin with, and much that is none. A name may be spelled with escapes. */
const LOOKS_LIKE_LOAD = /\brequire\b|createRequire|\bimport\s*[(/]|\\u/;

/** Two trees of such a text would take much memory. */
const LARGE_TEXT = 200_000;

const runsOnlyWhenCalled = (node: Node, parent: Node) => ast.isFunction(node) && !ast.isCall(parent);

/** Throws if the text cannot be parsed. */
export function outlineOfText(text: string, extension: string): Outline {
  const isWhole = text.length > LARGE_TEXT || LOOKS_LIKE_LOAD.test(text);
  const program = isWhole ? ast.parseOnce(text, extension) : ast.parse(text, extension, runsOnlyWhenCalled);
  const loads: ast.CallNode[] = [];
  let mayChangeAtLoad = false;
  ast.walk(program, (node) => {
    if (ast.isCall(node) && ast.isModuleLoad(node)) loads.push(node);
    mayChangeAtLoad ||= changesProperty(node) && !functionAround(node);
  });
  const lazyLoads = loads.every(isLazyAndLiteral) ? loads.map(targetOf) : undefined;
  const mayReexport = !lazyLoads || program.children.some(exportsWithoutDeclaring);
  const isPassed = (statement: Node) => namespacesIn(statement).some((name) => standsAloneTwice(name, text));
  const passedWhole = program.children.filter(isPassed).map((statement) => specifierOf(statement)!);
  const possibilities = { mayReexport, passedWhole, mayChangeAtLoad };
  return { imports: importsOf(program), lazyLoads, hasSourceMap: hasSourceMap(text), ...possibilities };
}

/** For a module that is summed up in any case. It rules nothing out. */
export function outlineOfSummary({ imports, hasSourceMap, bundledCalls }: Summary): Outline {
  const isBundle = bundledCalls !== undefined;
  const possibilities = { mayReexport: true, mayChangeAtLoad: true };
  return { imports, hasSourceMap, isBundle, ...possibilities };
}

const isLazyAndLiteral = (load: ast.CallNode) => Boolean(ast.loadedSpecifier(load) && functionAround(load));

function targetOf(load: ast.CallNode): LoadTarget {
  return { specifier: ast.loadedSpecifier(load), isRequire: !is(load.callee, "Import"), asData: importsData(load) };
}

function namespacesIn(statement: Node): string[] {
  if (!is(statement, "ImportDeclaration")) return [];
  return statement.specifiers.filter((each) => is(each, "ImportNamespaceSpecifier")).map(({ local }) => local.name);
}

/** Once is in the import itself. */
function standsAloneTwice(name: string, text: string): boolean {
  const alone = new RegExp(`(?<![\\w$/])${name.replaceAll("$", "\\$")}(?![\\w$.])`, "g");
  return [...text.matchAll(alone)].length > 1;
}

function exportsWithoutDeclaring(statement: Node): boolean {
  if (is(statement, "ExportAllDeclaration")) return true;
  return is(statement, "ExportNamedDeclaration") &&
    (statement.specifiers.length > 0 || is(statement.declaration, "TSImportEqualsDeclaration"));
}

function changesProperty(node: Node): boolean {
  if (ast.isCall(node)) return MUTATING_FUNCTIONS.has(ast.dottedName(node.callee));
  return ast.isMember(node) && ast.isAssigned(node);
}

const ESCAPE = /\\(?:u\{0*(10[\da-f]{4}|[\da-f]{1,5})\}|u([\da-f]{4})|x([\da-f]{2})|([0-7]{1,3})|\r?\n?)/gi;

function withoutEscapes(text: string): string {
  return text.replace(ESCAPE, (_, braced, long, short, octal) => {
    const hexadecimal = braced ?? long ?? short;
    if (hexadecimal) return String.fromCodePoint(parseInt(hexadecimal, 16));
    return octal ? String.fromCodePoint(parseInt(octal, 8)) : "";
  });
}

/** `import x from` does not spell `default`, and a number has many spellings. */
export const isAlwaysSpelled = (name: string) => name !== "default" && /^[a-z_]\w*$/i.test(name);

/** A list of imports, none of which gets another name. */
const PLAIN_IMPORTS = /\bimport\s*\{(?![^}]*\bas\b)[\w\s,]*\}/g;

/** Rules a name out by the text alone. Both tests also pass for a word in a comment or a string. */
export interface NameFilter {
  mayMention(name: string): boolean;
  words(): string[];
  /** It may do more with the name than import it and call it. */
  mayHandle(name: string): boolean;
}

export function nameFilterOf(text: string): NameFilter {
  const plain = withoutEscapes(text);
  let stripped: string | undefined;
  const withoutImports = () => stripped ??= plain.replace(PLAIN_IMPORTS, "");
  return {
    mayMention: (name) => !isAlwaysSpelled(name) || (plain.includes(name) && new RegExp(`\\b${name}\\b`).test(plain)),
    words: () => plain.match(/\w+/g) ?? [],
    mayHandle: (name) => !isAlwaysSpelled(name) || new RegExp(`\\b${name}\\b(?!\\()`).test(withoutImports()),
  };
}
