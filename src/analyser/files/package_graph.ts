/** A package's modules and their imports, read from the text alone, since parsing a large package takes seconds. */
import { fs } from "../../../deps.ts";
import { ifPossible } from "../../base/io.ts";
import { mayRead } from "../../base/runtime.ts";
import { codeFileOf } from "../../modules/resolve.ts";
import { fileFunctionNames } from "../../watch/install.ts";
import { LIKE_FS } from "./references.ts";

export interface PackageModule {
  bytes: number;
  /** The path of each specifier. */
  imports: Map<string, string>;
  /** The file functions that its text seems to import by name, and to copy. */
  imported: string[];
  copied: string[];
}

const MAX_MODULES = 4000;

const COMMENT_LINE = /^[ \t]*(\/\/|\* (?!as )).*/gm;
const IMPORT = /(\bfrom|\bimport\s*\(?|require\s*\()\s*["'`]([^"'`\s$]+)["'`]/g;
const OWNER = String.raw`["'\x60](?:node:)?(fs|fs/promises|child_process|graceful-fs|fs-extra)["'\x60]`;
const IMPORTS_OWNER = new RegExp(String.raw`\b(?:import|export)\s*([\w$\s,{}*]{1,2000}?)\s*from\s*${OWNER}`, "g");
const LOADS_OWNER = new RegExp(String.raw`(?:require|import)\s*\(\s*${OWNER}`, "g");

/** The modules that `entry` leads to through those that `follows` accepts. Nothing if there are too many. */
export function packageGraph(
  entry: string,
  follows: (path: string) => boolean,
): Map<string, PackageModule> | undefined {
  const graph = new Map<string, PackageModule>();
  const paths = new Set([entry]);
  for (const path of paths) {
    if (paths.size > MAX_MODULES) return;
    const source = (mayRead(path) && ifPossible(() => fs.readFileSync(path, "utf8"))) || "";
    const text = source.replace(COMMENT_LINE, "");
    const imports = new Map<string, string>();
    for (const [, keyword, specifier] of text.matchAll(IMPORT)) {
      if (LIKE_FS.test(specifier) || imports.has(specifier)) continue;
      const target = codeFileOf(specifier, path, { isRequire: keyword.startsWith("require") });
      if (!target || !follows(target)) continue;
      imports.set(specifier, target);
      paths.add(target);
    }
    graph.set(path, { bytes: text.length, imports, ...suspectsIn(text) });
  }
  return graph;
}

/** A file function's name that follows a dot and is neither called nor tested, stands in a pattern, or is quoted for `fs[name]`. */
const TAKEN = [
  String.raw`(?<=(?:fs[\w$]{0,20}|promises|\b\w{1,2}|\))\.)NAME\b(?!\s*\)?\s*(?:[(=.{]|return\b|&&|!=))`,
  String.raw`(?<=[{,]\s{0,20})NAME\b(?=[\w\s,:.]*\}\s*=[^=>])`,
  String.raw`(?<=["'])NAME(?=["'])(?<=Sync|File|dir)`,
].join("|");

function suspectsIn(text: string): Pick<PackageModule, "imported" | "copied"> {
  const imports = [...text.matchAll(IMPORTS_OWNER)].map(([, clause, owner]) => ({ clause, owner }));
  const loaded = new Set([...text.matchAll(LOADS_OWNER)].map(([, owner]) => owner));
  const owners = new Set([...imports.map(({ owner }) => owner), ...loaded]);
  const named = imports.flatMap(({ clause, owner }) => functionsIn(clause.includes("*") ? text : clause, owner));
  const awaited = /\bimport\s*\(/.test(text) ? [...loaded].flatMap((owner) => functionsIn(text, owner)) : [];
  const taken = [...owners].flatMap((owner) => functionsIn(text, owner, TAKEN));
  return { imported: [...new Set([...named, ...awaited])], copied: [...new Set([...named, ...taken])] };
}

/** The functions of a module such as `fs` that the text has in the place of `NAME`. */
function functionsIn(text: string, module: string, pattern = String.raw`\bNAME\b`): string[] {
  const owners = module === "fs" || LIKE_FS.test(module) ? ["fs", "fs/promises"] : [module];
  const names = owners.flatMap((owner) => fileFunctionNames(`${owner}.*`));
  const memberOf = (name: string) => name.split(".")[1];
  const anyName = `(?:${[...new Set(names.map(memberOf))].join("|")})`;
  const found = new Set(text.match(new RegExp(`(?=${anyName})(?:${pattern.replaceAll("NAME", anyName)})`, "g")));
  return names.filter((name) => found.has(memberOf(name)));
}
