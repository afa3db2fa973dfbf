/** Finds the file functions that an export of a package imports by name or copies, through its dependencies too. */
import { dirname, fs, resolve } from "../../../deps.ts";
import { getOrMake, unique } from "../../base/collections.ts";
import { digest } from "../../base/hash.ts";
import { ifPossible, realPath } from "../../base/io.ts";
import { NO_NOTES, type Notes } from "../../base/notes.ts";
import { bun, importsKeepOriginals, mayRead, runtime } from "../../base/runtime.ts";
import { ANALYSIS_VERSION, type FileUse, type PackageFunction, type PackageUse } from "../../modules/findings.ts";
import { PACKAGE_PATH } from "../../modules/packages.ts";
import { isBesideModule } from "../../modules/paths.ts";
import { codeFileOf, type Resolution } from "../../modules/resolve.ts";
import { shared } from "../../watch/access.ts";
import { fileFunctionNames } from "../../watch/install.ts";
import { touchesNoFile } from "../../watch/members.ts";
import type { Module } from "../link/module.ts";
import { LIKE_FS } from "../link/platform.ts";
import { Program } from "../link/program.ts";
import { Survey } from "./survey.ts";
import { TimedUses } from "./timed_uses.ts";

type PackageGraph = Map<string, PackageModule>;

/** Of text to parse for one package, which takes about two seconds. Past it, the text alone decides. */
const MAX_PARSED_BYTES = 1_000_000;

const perProcess = {
  findings: new Map<string, PackageFunction[]>(),
  graphs: new Map<string, PackageGraph | undefined>(),
  earlyModulesId: undefined as string | undefined,
};

export function functionsOfPackage(use: PackageUse, notes: Notes): PackageFunction[] {
  if (LIKE_FS.test(use.id)) return [];
  const name = `${use.id} ${use.specifier} ${use.name}`;
  return getOrMake(perProcess.findings, name, () => {
    const key = `package files ${ANALYSIS_VERSION} ${runtime} ${name} ${earlyModulesId()}`;
    const known = notes.read<PackageFunction[]>(key);
    if (known) return known;
    const found = unique(examine(use));
    notes.write(key, found);
    return found;
  });
}

/** A module that loads after the wrappers are in place copies the wrappers. Only Bun 1.5 lists its ES modules. */
function mayBeEarly(path: string): boolean {
  const wouldBeListed = path.endsWith(".cjs") || (bun !== undefined && !importsKeepOriginals);
  return !wouldBeListed || (shared.earlyModules?.has(realPath(path)) ?? true);
}

function earlyModulesId(): string {
  const { earlyModules } = shared;
  if (!earlyModules) return "all";
  const inPackages = () => [...earlyModules].filter((path) => PACKAGE_PATH.test(path));
  return perProcess.earlyModulesId ??= digest(inPackages().sort().join());
}

function examine({ specifier, from, name }: PackageUse): PackageFunction[] {
  const entry = codeFileOf(specifier, from, { isRequire: /\.c[jt]s$/.test(from) });
  if (!entry || !mayBeEarly(entry)) return [];
  const graph = getOrMake(perProcess.graphs, entry, () => packageGraph(entry, mayBeEarly));
  if (!graph) return [{ name: "fs.*", route: "copy" }, { name: "fs/promises.*", route: "copy" }];
  const relevant = leadingToSuspects(graph);
  if (relevant.size === 0) return [];
  const modules = [...relevant.values()];
  const bytes = modules.reduce((sum, { bytes }) => sum + bytes, 0);
  const exact = bytes <= MAX_PARSED_BYTES ? ifPossible(() => reachedFrom(entry, name, relevant)) : undefined;
  return exact ?? modules.flatMap(byText);
}

function byText({ imported, copied }: PackageModule): PackageFunction[] {
  return [
    ...imported.map((name): PackageFunction => ({ name, route: "import", isImported: true })),
    ...copied.map((name): PackageFunction => ({ name, route: "copy" })),
  ];
}

/** The modules that may hold a file function, and those that import them at any distance. */
function leadingToSuspects(graph: PackageGraph): PackageGraph {
  const importers = new Map<string, string[]>();
  for (const [path, { imports }] of graph) {
    for (const target of imports.values()) getOrMake(importers, target, () => []).push(path);
  }
  const found = new Map([...graph].filter(([, { imported, copied }]) => imported.length + copied.length > 0));
  for (const path of found.keys()) {
    for (const importer of importers.get(path) ?? []) found.set(importer, graph.get(importer)!);
  }
  return found;
}

/** Nothing if a module cannot be parsed. */
function reachedFrom(entry: string, name: string, graph: PackageGraph): PackageFunction[] | undefined {
  const program = packageProgram(entry, graph);
  if (program.problems.length > 0) return;
  const module = program.find(entry)!;
  const timedUses = new TimedUses(program, () => true);
  const exported = program.exported(module, [name]);
  // It then comes by `export *` from a module that leads to no file function.
  if (!exported && name !== "*" && listsAllExports(program, module)) return [];
  timedUses.walkExport(exported ?? { kind: "module", module });
  const uses = new Survey(program, timedUses).facts().uses.filter(({ route }) => route !== "global");
  const held = uses.filter(({ phase, route, args }) =>
    phase !== "load" && route !== "member" && !isBesideModule(args?.[0])
  ).filter((use) => !isLibcCheck(use));
  // After `fs = require("fs")`, say, the source shows the module and none of its functions.
  const followed = new Set(uses.filter(({ name }) => !name.endsWith("*")).map(({ file }) => file));
  const lost = new Set(
    uses.map(({ file }) => file).filter((file) => program.find(file)!.commonJs && !followed.has(file)),
  );
  return [
    ...held.map(({ name, route, isImported }) => ({ name, route, isImported })),
    ...[...lost].flatMap((file) => byText(graph.get(file)!)),
  ];
}

function listsAllExports(program: Program, module: Module): boolean {
  const sources = module.starExports.flatMap((specifier) => program.find(program.resolve(specifier, module).id) ?? []);
  return !module.commonJs && sources.every(({ commonJs, starExports }) => !commonJs && starExports.length === 0);
}

/** A program in which the modules of the graph are the local files. */
function packageProgram(entry: string, graph: PackageGraph): Program {
  class PackageProgram extends Program {
    override resolve(specifier: string, from: Module): Resolution {
      const builtin = /^(?:node:)?(fs|fs\/promises|child_process|path|url|util|bun)$/.exec(specifier);
      if (builtin) return { kind: "builtin", id: builtin[1] };
      const path = graph.get(from.path)?.imports.get(specifier) ?? "";
      return graph.has(path) ? { kind: "file", id: path } : { kind: "package", id: specifier };
    }
  }
  // Summaries of its modules are not worth keeping, since the finding is kept.
  return new PackageProgram([entry], NO_NOTES);
}

const LIBC_CHECK = /^\s*return readFileSync\([^()]*\)\.includes\(["']musl["']\);?\s*$/;

/** The loader that napi-rs writes for a native package, such as Polars, reads `ldd` to choose a build. */
function isLibcCheck({ name, file, line }: FileUse): boolean {
  if (name !== "fs.readFileSync") return false;
  return LIBC_CHECK.test(ifPossible(() => fs.readFileSync(file, "utf8").split("\n")[line - 1]) ?? "");
}

// A package's modules and their imports, read from the text alone, since parsing a large package takes seconds.

export interface PackageModule {
  bytes: number;
  /** The path of each specifier. */
  imports: Map<string, string>;
  /** The files that it imports and that are no code. */
  data: string[];
  /** Its text names a part of the runtime that may touch files. */
  mayUseFiles: boolean;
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
    const data: string[] = [];
    for (const [, keyword, specifier] of text.matchAll(IMPORT)) {
      if (LIKE_FS.test(specifier) || imports.has(specifier)) continue;
      const target = codeFileOf(specifier, path, { isRequire: keyword.startsWith("require") });
      if (!target && specifier.startsWith(".")) data.push(resolve(dirname(path), specifier));
      if (!target || !follows(target)) continue;
      imports.set(specifier, target);
      paths.add(target);
    }
    graph.set(path, { bytes: text.length, imports, data, mayUseFiles: mayUseFiles(text), ...suspectsIn(text) });
  }
  return graph;
}

function mayUseFiles(text: string): boolean {
  const members = [...text.matchAll(/\b(Bun|Deno)\.([\w$]+)/g)];
  return new RegExp(OWNER).test(text) || members.some(([, owner, member]) => !touchesNoFile(owner, member));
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
