/** Sorts the top-level statements of a bundle into the user's, those of packages, and the library's. */
import { dirname, loadSourceMaps, resolve } from "../../../deps.ts";
import { decodeText } from "../../base/bytes.ts";
import { getOrMake } from "../../base/collections.ts";
import { ifPossible, readJson } from "../../base/io.ts";
import { isLibraryModule } from "../../modules/resolve.ts";
import * as ast from "../syntax/ast.ts";
import { hasRole, is, type Node } from "../syntax/ast.ts";
import type { Declared, Scopes } from "../syntax/scopes.ts";
import { type Fact, within } from "../syntax/summary.ts";

export interface Part {
  statement: Node;
  /** `bundler` is for imports, and for what a bundler writes to join modules. */
  owner: "user" | "package" | "library" | "bundler";
  source?: string;
  /** The parts that declare the names which it mentions, and those which it assigns. */
  needs: Set<Part>;
  assigns: Set<Part>;
  /** Each identifier in it that stands for a variable. A global has no declaration. */
  mentions: [Node & { name: string }, Declared | undefined][];
  /** It declares `createCache`, from which all of the library can be reached. */
  isEntry?: boolean;
}

/** How `createCache` names itself when it checks its options. No minifier changes it. */
export const LIBRARY_MARK = /,\s*"createCache"\)/;

export const topStatementOf = (node: Node): Node => ast.closest(node, (outer) => is(outer.parent, "Program"))!;

export function partsOf(text: string, tree: Node, scopes: Scopes, mappings: Mapping[] | undefined): Part[] {
  const parts = linkedParts(tree, scopes);
  const entry = parts.find(({ statement }) =>
    is(statement, "FunctionDeclaration") && LIBRARY_MARK.test(text.slice(statement.start, statement.end))
  );
  if (entry) entry.isEntry = true;
  if (mappings) { for (const part of parts) part.source = within(mappings, part.statement)[0]?.source; }
  else readSourceComments(text, parts);
  const root = /^(.*?)(src\/cache\.ts|dist\/mod\.js)$/.exec(entry?.source ?? "")?.[1];
  if (entry && root === undefined) markByReach(parts, entry);
  else if (parts.some(({ source }) => source)) { for (const part of parts) part.owner = ownerOf(part, root); }
  return parts;
}

function linkedParts(tree: Node, scopes: Scopes): Part[] {
  const parts = new Map<Node, Part>();
  const partOf = (statement: Node) =>
    getOrMake(
      parts,
      statement,
      (): Part => ({ statement, owner: "user", needs: new Set(), assigns: new Set(), mentions: [] }),
    );
  for (const part of tree.children.map(partOf)) {
    ast.walk(part.statement, (node) => {
      if (!is(node, "Identifier") || !isVariable(node)) return;
      // A function's name lies outside the scope of its parameters.
      const declared = scopes.resolve(
        node.name,
        is(node.parent, "FunctionDeclaration") && hasRole(node, "id") ? node.parent : node,
      );
      part.mentions.push([node, declared]);
      if (declared?.scope !== tree) return;
      const declaring = partOf(topStatementOf(declared.site));
      part.needs.add(declaring);
      if (is(node.parent, "AssignmentExpression") && hasRole(node, "left")) part.assigns.add(declaring);
    });
  }
  return [...parts.values()];
}

function isVariable(node: Node): boolean {
  const { parent } = node;
  if (hasRole(node, "key") || hasRole(node, "property")) return ast.isComputed(parent);
  if (hasRole(node, "local")) return !is(parent.parent, "ExportNamedDeclaration") || !parent.parent.source;
  return !(["imported", "exported", "label", "meta"] as const).some((role) => hasRole(node, role)) &&
    !is(parent, "PrivateName");
}

/** Unless it minifies, a bundler writes each module's path above its code. */
function readSourceComments(text: string, parts: Part[]): void {
  let [source, end]: [string | undefined, number] = [undefined, 0];
  for (const part of parts) {
    const comments = text.slice(end, part.statement.start).matchAll(/^\/\/ (.+\.\w+)$/gm);
    source = [...comments].at(-1)?.[1] ?? source;
    part.source = source;
    end = part.statement.end;
  }
}

function ownerOf({ statement, source }: Part, libraryRoot: string | undefined): Part["owner"] {
  if (source === undefined || is(statement, "ImportDeclaration")) return "bundler";
  const isInLibrary = libraryRoot !== undefined && source.startsWith(libraryRoot) &&
    isLibraryModule(source.slice(libraryRoot.length));
  if (isInLibrary) return "library";
  return /(^|\/)node_modules\//.test(source) ? "package" : "user";
}

/** With no paths to go by, the library is all that its entry needs, and all that assigns one of those variables. */
function markByReach(parts: Part[], entry: Part): void {
  // The bundler's helpers serve the user's modules too. They come before the first module that one of them wraps.
  const firstWrapped = parts.findIndex(({ statement, needs }) =>
    needs.size > 1 && statement.children.some((each) => is(each, "VariableDeclarator") && isWrapped(each.init))
  );
  const shared = new Set(parts.slice(0, Math.max(firstWrapped, 0)));
  const found = new Set([entry]);
  for (let size = 0; size < found.size;) {
    size = found.size;
    for (const { needs } of found) {
      for (const part of needs) if (!shared.has(part) && !is(part.statement, "ImportDeclaration")) found.add(part);
    }
    for (const part of parts) if ([...part.assigns].some((each) => found.has(each))) found.add(part);
  }
  for (const part of parts) part.source = undefined;
  for (const part of found) part.owner = "library";
}

const isWrapped = (value?: Node | null) => is(value, "CallExpression") && ast.isFunction(value.arguments[0]);

/** The user's statements and all that they need, short of the library. A package's module is taken whole. */
export function partsInUse(parts: Part[]): Part[] {
  const bySource = new Map<string | undefined, Part[]>();
  for (const part of parts) getOrMake(bySource, part.source, () => []).push(part);
  const isRoot = ({ owner, needs }: Part) =>
    owner === "user" || (owner === "bundler" && ![...needs].some((each) => each.owner === "package"));
  const found = new Set(parts.filter(isRoot));
  for (const { owner, source, needs } of found) {
    const beside = owner === "package" ? bySource.get(source)! : [];
    for (const part of [...needs, ...beside]) if (part.owner !== "library") found.add(part);
  }
  return parts.filter((part) => found.has(part));
}

/** From a source map. `at` is an offset in the bundle, and `line` one of the source. */
export interface Mapping extends Pick<Fact, "at"> {
  source: string;
  line: number;
  name?: string;
}

/** In the order of the text. Nothing without a map, or with the map of another build. */
export function mappingsOf(path: string, text: string): Mapping[] | undefined {
  const map = ifPossible(() => readMap(path, text));
  const isOwn = map && map.debugId === /^\/\/# debugId=(\S+)/m.exec(text)?.[1];
  return isOwn ? ifPossible(() => decode(map, text)) : undefined;
}

function readMap(path: string, text: string): { debugId?: string } | undefined {
  const url = [...text.matchAll(/^\/\/# sourceMappingURL=(.+)/gm)].at(-1)?.[1];
  if (!url?.startsWith("data:")) return readJson(url ? resolve(dirname(path), url) : `${path}.map`);
  const bytes = Uint8Array.from(atob(url.slice(url.indexOf(",") + 1)), (letter) => letter.charCodeAt(0));
  return JSON.parse(decodeText(bytes));
}

function decode(map: object, text: string): Mapping[] {
  const { TraceMap, eachMapping } = loadSourceMaps();
  const lineStarts = [0, ...[...text.matchAll(/\n/g)].map(({ index }) => index + 1)];
  const found: Mapping[] = [];
  eachMapping(new TraceMap(map as never), ({ generatedLine, generatedColumn, source, originalLine: line, name }) => {
    const at = lineStarts[generatedLine - 1] + generatedColumn;
    if (source !== null) found.push({ at, source, line, name: name ?? undefined });
  });
  return found;
}
