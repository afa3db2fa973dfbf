/** Works out which function of the runtime a name stands for, and by which route the code got it. */
import type { FileFacts } from "../../modules/findings.ts";
import { withoutGlobalObject } from "../../modules/globals.ts";
import { fileFunctionNames } from "../../watch/install.ts";
import { touchesNoFile } from "../../watch/members.ts";
import type { Link } from "../link/graph.ts";
import { asUse, type Module } from "../link/module.ts";
import { LIKE_FS } from "../link/platform.ts";
import type { Program } from "../link/program.ts";
import type { NameTerm, SourceTerm, Use } from "../syntax/summary.ts";
import type { Formulas } from "./formulas.ts";
import type { TimedUses } from "./timed_uses.ts";

export interface Reference {
  /** The module or the global, and the properties after it. */
  path: string[];
  /** How many of these were looked up by a named or a namespace import, and how many before the call began. */
  imported: number;
  copied: number;
  isGlobal?: boolean;
  isPackage?: boolean;
}

const BUILT_IN_SQLITE = /^(bun:sqlite(\.Database)?(\.open)?|sqlite\.DatabaseSync)$/;
const DATABASE = /^(Deno\.openKv|better-sqlite3|libsql|(sqlite3|duckdb|@db\/sqlite)\.Database|lmdb\.open)$/;

/** They open their path in native code. */
const POLARS_READER = /^nodejs-polars\.(pl\.)?(read|scan)(CSV|JSON|Json|Parquet|Avro|IPC|IPCStream)$/;

const MAX_HOPS = 8;

/** The name under which the use of a reference counts, if it can open files. */
export function fileFunctionOf({ path }: Reference): { name: string; length: number } | undefined {
  const dotted = path.join(".");
  if (BUILT_IN_SQLITE.test(dotted)) return { name: "SQLite", length: path.length };
  if (DATABASE.test(dotted)) return { name: dotted === "Deno.openKv" ? dotted : "database", length: path.length };
  if (POLARS_READER.test(dotted)) return { name: "Polars", length: path.length };
  if (/^(worker_threads\.)?Worker$/.test(dotted)) return { name: "Worker", length: path.length };
  if (dotted === "fetch") return { name: "globalThis.fetch", length: 1 };
  const length = path[0] === "fs" && path[1] === "promises" ? 3 : 2;
  const owner = path.slice(0, length - 1).join("/");
  const name = `${owner}.${path[length - 1] ?? "*"}`;
  const isKnown = name === "Bun.Glob" || name === "Bun.SQL" || fileFunctionNames(name).length > 0;
  return isKnown ? { name, length } : undefined;
}

/** Their files are in memory, where any code may change them. */
const VIRTUAL_FS = /^(memfs|unionfs)$/;

/** For a member of the runtime that is neither a file function nor known to touch no file. */
export function unjudgedMemberOf(reference: Reference): Pick<FileFacts["unjudged"][0], "what" | "builtIn"> | undefined {
  const { path, isGlobal, isPackage } = reference;
  if (isPackage) return VIRTUAL_FS.test(path[0]) ? { what: path[0] } : undefined;
  // Its commands do not pass through `Bun.$`.
  if (path.join(".") === "Bun.$.Shell") return { what: "Bun.$.Shell" };
  if ((isGlobal && !/^(Bun|Deno|process)$/.test(path[0])) || path[0] === "library" || fileFunctionOf(reference)) return;
  const [owner, member] = path[0] === "fs" && path[1] === "promises" ? ["fs/promises", path[2]] : path;
  return member === undefined || touchesNoFile(owner, member)
    ? undefined
    : { what: `${owner}.${member}`, builtIn: [owner, member] };
}

const withoutDefault = (path: string[]) => path.filter((name) => name !== "default");

/** What compilers put around a `require`. */
const INTEROP = /^_+(interop|import(Default|Star)|toESM)/;

/** For `var fs = require("fs")`, its compiled forms and `process.getBuiltinModule`, which are not linked as imports. */
function requiredPath(value: SourceTerm | undefined): string[] | undefined {
  if (value?.kind === "member") return requiredPath(value.parts[0])?.concat(withoutDefault(value.path));
  if (value?.kind !== "call") return;
  const { callee, parts: [first] } = value;
  if (INTEROP.test(callee.name)) return requiredPath(first);
  if (first?.kind !== "literal") return;
  const id = String(first.value).replace(/^node:/, "");
  if ((callee.path.at(-1) ?? callee.name) === "getBuiltinModule") return [id === "bun" ? "Bun" : id];
  return /^_*require$/.test(callee.name) && /^(fs|fs\/promises|child_process)$/.test(id) ? [id] : undefined;
}

export class References {
  /** The mentions that only give another name to something. */
  readonly #aliases = new Set<string>();

  constructor(
    private readonly program: Program,
    private readonly timedUses: TimedUses,
    private readonly formulas: Formulas,
  ) {}

  isAlias(module: Module, { at }: Use): boolean {
    return this.#aliases.has(`${module.path} ${at}`);
  }

  of(module: Module, use: Use, hops = 0): Reference | undefined {
    const link = this.program.tryLink(module, use);
    if (link?.kind === "global") {
      return { path: withoutGlobalObject(link.path), imported: 0, copied: 0, isGlobal: true };
    }
    if (link?.kind === "builtin" || link?.kind === "package") return this.#imported(module, use, link);
    if (link?.kind === "library") return { path: ["library", ...link.path], imported: 0, copied: 0 };
    if (link?.kind !== "variable" || hops > MAX_HOPS) return;
    const value = this.formulas.fixedValue(link);
    const isFresh = () => this.timedUses.isInRun(link.module, link.binding.at);
    const required = requiredPath(value);
    if (required) {
      return {
        path: [...required, ...withoutDefault(link.path)],
        imported: 0,
        copied: isFresh() ? 0 : required.length,
      };
    }
    const name = this.#aliased(link.module, value);
    const original = name && this.of(link.module, asUse(name), hops + 1);
    if (!original) return;
    this.#aliases.add(`${link.module.path} ${name.at}`);
    const copied = isFresh() ? original.copied : original.path.length;
    return { ...original, path: [...original.path, ...withoutDefault(link.path)], copied };
  }

  /** The name that a value stands in for, as in `promisify(fs.readFile)`. */
  #aliased(module: Module, value: SourceTerm | undefined): NameTerm | undefined {
    if (value?.kind === "name") return value;
    if (value?.kind !== "call") return;
    const { callee, parts } = value;
    const called = callee.path.at(-1) ?? module.bindings[callee.binding!]?.from?.name;
    if (called === "bind" && parts.length === 1) return { ...callee, path: callee.path.slice(0, -1) };
    return called === "promisify" || INTEROP.test(callee.name) ? this.#aliased(module, parts[0]) : undefined;
  }

  #imported(module: Module, use: Use, link: Link & { id: string; path: string[] }): Reference {
    const members = withoutDefault(link.path);
    const isLikeFs = link.kind === "package" && LIKE_FS.test(link.id);
    const packageName = link.id.replace(/^(jsr|npm):\/?/, "").replace(/(?<=.)@.*$/, "");
    const owner = link.id === "bun" ? "Bun" : packageName;
    const path = [isLikeFs ? "fs" : owner, ...members];
    const load = module.expressions().terms.loaded[use.binding!];
    const isPicked = load !== undefined && module.bindings[use.binding!].from!.name !== "*";
    const isFresh = isPicked && this.timedUses.isInRun(module, module.bindings[use.binding!].at);
    const isNamed = link.path[0] !== "default" && load !== "require";
    // Only the exports of `node:` modules follow a change to the module's object.
    const isSnapshot = isNamed && (isLikeFs || link.id === "bun");
    const isCopied = isSnapshot || (isPicked && !isFresh && link.path[0] !== "default");
    return {
      path,
      imported: isNamed && !isSnapshot ? 2 : 0,
      copied: isCopied ? 2 : 0,
      isPackage: link.kind === "package",
    };
  }
}
