/** Decides which of the file functions in reached code no wrapper stands in for on this runtime, and what they may do. */
import { dirname, isAbsolute, resolve } from "../../../deps.ts";
import { exists, ifPossible } from "../../base/io.ts";
import { bun, importsKeepOriginals } from "../../base/runtime.ts";
import { shortPath } from "../../base/system.ts";
import { loadAnalyser } from "../../code/load_analyser.ts";
import type { FileFacts, FileUse, PackageFunction, PackageUse } from "../../modules/findings.ts";
import { readGlobal } from "../../modules/globals.ts";
import { isOwnModule, withoutVersion } from "../../modules/packages.ts";
import { combinations, isBesideModule, UNKNOWN_VALUE } from "../../modules/paths.ts";
import {
  type Access,
  cannotSee,
  type Observer,
  pathOf,
  see,
  seeDatabase,
  shared,
  unwatched,
} from "../../watch/access.ts";
import { fileFunction, fileFunctionNames, nameOfFileFunction } from "../../watch/install.ts";
import { canAct } from "../../watch/members.ts";
import type { Dependencies, Present } from "../kind.ts";
import { factsOf, fileHintsOf, isEditedSinceStart, withParts } from "./named.ts";

/** A file function that no wrapper stands in for, or something else that uses files unseen, such as a database. */
export interface HeldFunction {
  /** The functions on which a breakpoint would show all that it does, such as `fs.readFileSync`. */
  watchable: string[];
  /** All that it can do in this call, if the source and the arguments fix that. */
  accesses?: Access[];
  /** For the warning, if they do not: what cannot be seen, and a fix other than `files`. */
  problem: string;
  fix?: string;
  /** Only a nested cached call runs it. */
  isNested?: boolean;
  /** It may have done its work before this call. */
  isEarlier?: boolean;
  /** It did so while a module loaded, where a string of the code is likely to name its file. */
  mayBeNamed?: boolean;
}

/** A use, with what it takes to work out its paths. */
interface Site {
  use: FileUse;
  facts: FileFacts;
  args?: readonly unknown[];
}

const OPENERS: Record<string, string> = {
  "database": "opens a database",
  "SQLite": "opens a database",
  "Deno.openKv": "opens a database",
  "Polars": "calls a reader of Polars",
  "Worker": "starts a worker",
  "Bun.SQL": "opens a database",
};

/** What counts while a module loads. A constant that is made from a listing is refused as one that may differ. */
const READS_CONTENT = /\.read(Text)?File/;
const PROBES = /\.(exists|access|l?stat)/;
const ONLY_CHANGES = /\.(append|write|mkdir|mkdtemp|makeTemp|createWriteStream|rm|remove|unlink|chmod|chown|utime)/;

export function heldFunctions(present: Present): HeldFunction[] {
  const packages = factsOf(present.codes).flatMap(({ packages }) => packages).flatMap((use) =>
    heldByPackage(use, present)
  );
  return [...sitesOf(present).flatMap(heldAt), ...packages, ...doubtedMembers(present)];
}

const placeOf = ({ file, line }: Pick<FileUse, "file" | "line">) =>
  file.endsWith("(no file)") ? "" : ` (${shortPath(file)}:${line})`;

function doubtedMembers({ codes }: Present): HeldFunction[] {
  const uses = factsOf(codes).flatMap(({ unjudged }) => unjudged);
  return uses.filter(({ builtIn }) => !builtIn || canAct(...builtIn)).map((use) => ({
    watchable: [],
    problem: `it uses ${use.what}${placeOf(use)}, whose files cannot be watched`,
    fix: use.what.endsWith(".stdin") ? "pass its content as an argument" : undefined,
    isNested: use.phase === "nested",
  }));
}

/** The patterns that the source gives to Bun's `Glob`. Nothing if there is none, or one is not known. */
export function globPatterns(present: Present): string[] | undefined {
  const sites = sitesOf(present).filter(({ use }) => use.name === "Bun.Glob" && use.args);
  const patterns = sites.flatMap(({ use, args }) => combinations(use.args!, args).map(([pattern]) => pattern));
  return patterns.length > 0 && patterns.every((pattern) => typeof pattern === "string") ? patterns : undefined;
}

/** Whether the function can use a file in a way that release 2 neither saw nor doubted. */
export function mayHaveUsedUnseenFiles(present: Present): boolean {
  const isUnclear = ({ action, unclear }: Access & { unclear?: string }) =>
    action === "program" && unclear !== undefined;
  const mayUseShell = (site: Site) =>
    /^(child_process\.|Bun\.(\$|spawn))/.test(site.use.name) && (accessesAt(site)?.some(isUnclear) ?? true);
  const usesDatabase = (facts: FileFacts) =>
    facts.uses.some(({ name }) => name === "Bun.SQL") ||
    facts.packages.some(({ id }) => id.startsWith("@duckdb/node-api@"));
  const writesFrame = present.codes.some(({ words }) =>
    words.some((word) => /^(write|sink)(CSV|Parquet|IPC|Ipc|Avro)/.test(word))
  );
  return writesFrame || factsOf(present.codes).some(usesDatabase) || doubtedMembers(present).length > 0 ||
    sitesOf(present).some(mayUseShell);
}

/** Release 1 recorded the files that a string names. This says that the function can only have read those. */
export function touchesOnlyNamedFiles(stored: Dependencies, present: Present): boolean {
  const isFileFunction = ({ origin }: { origin: string }) => /^built-in function .*\b(fs|child_process)\b/.test(origin);
  if (fileHintsOf(present).reachesPackages || present.codes.some(isFileFunction)) return false;
  const recorded = new Set(stored.files?.map(([name]) => resolve(present.place.pathOf(name))));
  const isRecorded = ({ action, path }: Access) =>
    ["read", "hold", "mayUse"].includes(action) && recorded.has(resolve(path));
  return sitesOf(present).every((site) => accessesAt(site)?.every(isRecorded));
}

function sitesOf({ codes, inputs }: Present): Site[] {
  return codes.flatMap(withParts).flatMap((code) => {
    const facts = code.fileFacts;
    const args = code === codes[0] ? inputs.args : undefined;
    const isGiven = code !== codes[0] && codes[0].fileFacts?.fillsFromGivenCode;
    const uses = facts?.uses.flatMap(explained).map((use) => isGiven ? { ...use, isKept: true } : use) ?? [];
    return uses.map((use) => ({ use, facts: facts!, args }));
  });
}

/** A notebook's global is a file function if its value is one. */
function explained(use: FileUse): FileUse[] {
  if (use.route !== "global") return [use];
  const [root, ...members] = use.name.split(".");
  const value = ifPossible(() => members.reduce((owner, key) => Object(owner)[key], readGlobal(root)?.value));
  const name = nameOfFileFunction(value);
  if (!name) return [];
  const isWrapper = unwatched(value) !== value;
  return [{ ...use, name, route: isWrapper ? "member" : "global", isImported: importsKeepOriginals && !isWrapper }];
}

function isHeld({ name, route, isImported }: PackageFunction): boolean {
  if (name === "Bun.Glob") return false;
  const isCopy = route === "copy" || (route === "exported" && !bun);
  const isOldImport = isImported === true &&
    (importsKeepOriginals || (shared.isInstalled && !shared.areImportsUpdated));
  return route === "global" || isOldImport || (isCopy && !shared.isPreloaded);
}

function heldAt(site: Site): HeldFunction[] {
  const { use } = site;
  const { name, phase } = use;
  const where = placeOf(use);
  const isNested = phase === "nested";
  const made = (problem: string) => ({ watchable: [], accesses: accessesAt(site), problem, isNested });
  const outlivesCall = phase === "load" || use.isKept;
  if ((name === "database" || name === "SQLite") && outlivesCall && accessesAt(site)?.length === 0) {
    const problem = `it uses a database in memory${where}, and no file shows what other code has put there`;
    return [{ watchable: [], problem, fix: "open and fill it in the function, or keep it in a file" }];
  }
  // Its queries are watched, and nothing keeps what an earlier one gave.
  if (name === "SQLite" && !outlivesCall && !accessesAt(site)) return [];
  if (Object.hasOwn(OPENERS, name)) {
    // Without a call, it is a class that is extended or tested for.
    return use.args || use.route !== "copy" ? [made(`it ${OPENERS[name]}${where} on a path that is not known`)] : [];
  }
  const isEarlier = phase === "load" ? READS_CONTENT.test(name) : use.isKept && !ONLY_CHANGES.test(name);
  if (isEarlier && use.isBeforeChdir && beginsAtWorkingFolder(site)) {
    const problem = `it keeps what ${name}${where} gave for a relative path, and the program calls chdir`;
    return [{ watchable: [], problem, fix: "make the path from `import.meta.dirname`" }];
  }
  if (isEarlier && use.isBeforeRemoval && accessesAt(site)?.some(mayBeRemoved)) {
    const problem = `it keeps what ${name}${where} gave, and the program may have removed that file since`;
    return [{ watchable: [], problem, fix: "pass the content as an argument" }];
  }
  if (isEarlier && fileFunction(name)) {
    const problem = `it keeps what ${name}${where} gave in a variable, and the path is not known`;
    const fix = "call the reader in the function, through `cached` if it is slow";
    return [{ ...made(problem), fix, isNested: false, isEarlier: true, mayBeNamed: phase !== "run" }];
  }
  if (phase === "load") return PROBES.test(name) ? [{ ...made(""), accesses: accessesAt(site) ?? [] }] : [];
  if (!isHeld(use)) return [];
  const problem = `it holds ${name}${where} in a way that cannot be watched, and the path is not known`;
  return [{ ...made(problem), watchable: fileFunctionNames(name), fix: fixFor(use, { isOwnCode: true }) }];
}

const mayBeRemoved = ({ path }: Access) => !exists(path) && isEditedSinceStart(dirname(resolve(path)));

function beginsAtWorkingFolder(site: Site): boolean {
  if (isBesideModule(site.use.args?.[0])) return false;
  return site.facts.usesWorkingFolder || (accessesAt(site)?.some(({ path }) => !isAbsolute(path)) ?? true);
}

function heldByPackage(use: PackageUse, { place }: Present): HeldFunction[] {
  if (shared.isPreloaded && !importsKeepOriginals) return [];
  const held = loadAnalyser().functionsOfPackage(use, place.notes).filter((each) =>
    isHeld(each) && !Object.hasOwn(OPENERS, each.name)
  );
  return held.map((each) => ({
    watchable: fileFunctionNames(each.name),
    accesses: isHarmless(each.name) ? [] : undefined,
    problem: `it uses the package ${withoutVersion(use.id)}, which holds ${each.name} in a way that cannot be watched`,
    fix: fixFor(each, { isOwnCode: false }),
    isNested: use.phase === "nested",
  }));
}

function fixFor({ name, route, isImported }: PackageFunction, { isOwnCode }: { isOwnCode: boolean }): string {
  const [owner] = name.split(".");
  const byDefault = isOwnCode && route === "import" ? `, or call it on the default import of node:${owner}` : "";
  if (!bun) return `run Deno with --allow-sys${byDefault}`;
  if (importsKeepOriginals && isImported) return `upgrade to Bun 1.5${byDefault}`;
  return 'run `load-or-run init` once, or add `preload = ["load-or-run/watch"]` to bunfig.toml';
}

/** An append counts for nothing, a descriptor counts where it is opened, and the others nearly always use the network. */
const isHarmless = (name: string) => /\.(appendFile|fstat|readv?(Sync)?$|fetch|SQL)/.test(name);

function accessesAt({ use: { name, args: formulas }, facts, args }: Site): Access[] | undefined {
  const accesses: Access[] = [];
  const observer: Observer = {
    observe(access) {
      const isIdle = !facts.readsStats && (access.action === "size" || access.action === "mtime");
      if (!isIdle) accesses.push(access);
    },
  };
  const known = formulas && ifPossible(() => {
    for (const row of combinations(formulas, args)) presume(observer, name, row);
    return accesses;
  });
  // The methods of a `Bun.file` are watched wherever it came from.
  const isSeenAnyway = name === "Bun.file" && !facts.mayHideReads && !facts.readsStats;
  return known ?? (isHarmless(name) || isSeenAnyway ? [] : undefined);
}

/** Reports what a call with these arguments would do. Throws if that depends on one that is not known. */
function presume(observer: Observer, name: string, row: unknown[]): void {
  if (name === "Worker") return seeWorker(observer, row[0]);
  if (name === "Bun.SQL") return seeSqlClient(observer, row[0]);
  if (name === "Polars" && /[*?[]/.test(pathOf(row[0]) ?? "")) throw new TypeError("It may be a glob.");
  if (Object.hasOwn(OPENERS, name)) return seeOpened(observer, name, row[0]);
  const { meaning } = fileFunction(name)!;
  const hasUnknownData = /write/i.test(name) && !name.endsWith("Stream") && row[1] === UNKNOWN_VALUE;
  const given = hasUnknownData ? [row[0], "", ...row.slice(2)] : row;
  // The last argument of `readFile(path, callback)` is no option.
  const hasCallback = /^fs\.(?!.*(Sync|Stream)$)/.test(name) && given.length > 1 && given.at(-1) === UNKNOWN_VALUE;
  const passed = hasCallback ? given.slice(0, -1) : given;
  meaning.before?.(observer, passed, undefined);
  meaning.withoutResult?.(observer, passed);
}

function seeWorker(observer: Observer, given: unknown): void {
  const script = pathOf(typeof given === "string" && given.startsWith("file:") ? new URL(given) : given);
  if (!script) return;
  see(observer, "mayUse", script);
  for (const [path, { data, mayUseFiles }] of loadAnalyser().packageGraph(resolve(script), isOwnModule)!) {
    for (const each of [path, ...data]) see(observer, "mayUse", each);
    if (mayUseFiles) {
      cannotSee(observer, `it starts a worker, in which the files of ${shortPath(path)} cannot be watched`);
    }
  }
}

/** Its queries are watched, but a constant may hold what an earlier one gave. */
function seeSqlClient(observer: Observer, given: unknown): void {
  const path = typeof given === "string"
    ? /^(?:sqlite|file):(?:\/\/)?([^?]*)/.exec(given)?.[1]
    : Object(given).filename;
  if (path) seeDatabase(observer, path);
}

function seeOpened(observer: Observer, name: string, given: unknown): void {
  const path = pathOf(given);
  const isDefaultStore = name === "Deno.openKv" && !path;
  if (isDefaultStore || (path === undefined && given?.constructor === Object)) throw new TypeError("It has no path.");
  if (path) seeDatabase(observer, path);
}
