/**
 * Sums up a bundle by the code that runs, which shows what the bundler defined, inlined and resolved. The library is
 * cut out of it, and imported as if it were beside it.
 */
import { basename } from "../../../deps.ts";
import { getOrMake } from "../../base/collections.ts";
import { digest } from "../../base/hash.ts";
import { BUNDLED_LIBRARY } from "../link/resolve.ts";
import { type Node, parse } from "../syntax/ast.ts";
import { type Declared, Scopes } from "../syntax/scopes.ts";
import { summarizeTree } from "../syntax/summarize.ts";
import { type Summary, within } from "../syntax/summary.ts";
import { declareNamespaces, unwrapped } from "./modules.ts";
import { capturedName, isClassName, PACKAGE_SUFFIX, rename } from "./names.ts";
import { LIBRARY_MARK, type Part, partsInUse, partsOf, statementAround } from "./parts.ts";
import { type Mapping, mappingsOf } from "./source_map.ts";

export const placeOf = (path: string, line: number): string => `${basename(path)}:${line}`;

/** Bun marks what it has built. Any other bundle matters only if the library is in it. */
export function isBundle(text: string): boolean {
  return /^(#!.*\n)?\/\/ @bun\b/.test(text) || (LIBRARY_MARK.test(text) && text.includes("LOAD_OR_RUN_DIR"));
}

export function summarizeBundle(path: string, text: string): Summary {
  const tree = parse(text, ".js");
  const mappings = mappingsOf(path, text);
  const parts = partsOf(text, tree, new Scopes(tree), mappings);
  const kept = partsInUse(parts);
  const byStatement = new Map(parts.map((part) => [part.statement, part]));
  const declaringPart = ({ scope, site }: Declared) =>
    scope === tree ? byStatement.get(statementAround(site)) : undefined;
  const names = rename(kept, (declared, nodes) => nameOf(declared, nodes, declaringPart(declared), mappings));

  const fromLibrary = [...names].filter(([declared]) => declaringPart(declared)?.owner === "library");
  const body = [
    libraryImport(fromLibrary.map(([, name]) => name), tree),
    ...kept.flatMap((part) => unwrapped(part, text)),
  ];
  const summary = summarizeTree(text, Object.assign(tree, { body, children: body }));
  declareNamespaces(summary, body);
  // Without paths it is a guess where the library ends, so there every byte counts.
  const whole = parts.some(({ source }) => source) ? undefined : digest(text);
  if (whole) { for (const span of summary.spans) span.hash = digest(span.hash + whole); }
  return { ...summary, bundledCalls: callsByPlace(summary, mappings ?? []) };
}

function nameOf(declared: Declared, nodes: Node[], part: Part | undefined, mappings: Mapping[] | undefined): string {
  if (part?.isEntry) return "createCache";
  const original = mappings ? within(mappings, declared.site)[0]?.name : capturedName(nodes);
  const name = original === undefined || isClassName(declared) ? declared.name : original;
  return part?.owner === "package" ? name + PACKAGE_SUFFIX : name;
}

function libraryImport(names: string[], tree: Node): Node {
  const specifiers = names.map((name) => `${JSON.stringify(name.replace(/^\$\d+|\d+$/g, ""))} as ${name}`);
  const [statement] = parse(`import { ${specifiers} } from "${BUNDLED_LIBRARY}";`, ".js").children;
  return Object.assign(statement, { parent: tree, start: 0, end: 0 });
}

function callsByPlace({ calls }: Summary, mappings: Mapping[]): Record<string, number[]> {
  const places = new Map<string, number[]>();
  for (const [index, call] of calls.entries()) {
    const mapping = call.library && within(mappings, { start: call.start, end: call.calleeEnd }).at(-1);
    if (mapping) getOrMake(places, placeOf(mapping.source, mapping.line), () => []).push(index);
  }
  return Object.fromEntries(places);
}
