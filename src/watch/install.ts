/** Puts the wrappers in place. That happens at the first run that is watched, and they stay. Later runs check them. */
import process from "node:process";
import { buildHash, createRequire, fromFileUrl, isAbsolute, join, libraryUrl, ownWork, resolve } from "../../deps.ts";
import { once } from "../base/collections.ts";
import { ifPossible } from "../base/io.ts";
import { builtin, bun, deno } from "../base/runtime.ts";
import { type Observer, see, shared, unwatched } from "./access.ts";
import { seeDeclared } from "./declare.ts";
import { wrapDuckDb } from "./duckdb.ts";
import { NODE_FS } from "./node_fs.ts";
import { BUN_PROGRAMS, BUN_SHELL_COMMAND, CHILD_PROCESS, DENO_PROGRAMS } from "./programs.ts";
import { BUN_FILE, BUN_FS, BUN_GLOB, DENO_FS, DENO_TIMEOUT, notingPatterns } from "./runtime_fs.ts";
import { wrapBunSqlite, wrapNodeSqlite } from "./sqlite.ts";
import { does, isMock, type Meaning, type Meanings, replaceMethod, wrapDuringRuns, wrapMember } from "./wrap.ts";

const FETCHES: Meaning = {
  before(observer, [input]) {
    const url = String(input instanceof Request ? input.url : input);
    if (url.startsWith("file:")) see(observer, "read", new URL(url));
  },
};

/** For a call of `dependsOn` that filled a memo, and is not made again. */
const DECLARES: Meaning = {
  before(observer, paths) {
    seeDeclared(observer, "input", paths);
    observer.observe({ action: "answered", path: "" });
  },
};

/** The objects that hold file functions, by the names that source code has for them. */
const OWNERS: Record<string, { owner(): object | undefined; meanings: Meanings }> = {
  "fs": { owner: () => builtin("node:fs"), meanings: NODE_FS },
  "fs/promises": { owner: () => builtin("node:fs").promises, meanings: NODE_FS },
  "child_process": { owner: () => builtin("node:child_process"), meanings: CHILD_PROCESS },
  "Deno": { owner: () => deno, meanings: { ...DENO_FS, ...DENO_PROGRAMS } },
  "Bun": { owner: () => bun, meanings: { ...BUN_FS, ...BUN_PROGRAMS } },
  "globalThis": { owner: () => globalThis, meanings: { fetch: FETCHES } },
  "library": { owner: () => undefined, meanings: { dependsOn: DECLARES } },
};

/** For a name such as `fs.readFileSync`, `fs/promises.open` or `Deno.readDir`. Nothing for any other function. */
export function fileFunction(dotted: string): { fn: unknown; meaning: Meaning } | undefined {
  const [ownerName, name = ""] = dotted.split(".");
  const { owner, meanings = {} } = Object.hasOwn(OWNERS, ownerName) ? OWNERS[ownerName] : {};
  const base = name.replace(/Sync$/, "");
  return Object.hasOwn(meanings, base) ? { fn: Object(owner!())[name], meaning: meanings[base] } : undefined;
}

/** The name itself if it is a file function's, or all of the owner's for one such as `fs.*`. */
export function fileFunctionNames(dotted: string): string[] {
  const [owner, name] = dotted.split(".");
  if (name !== "*") return fileFunction(dotted) ? [dotted] : [];
  const bases = Object.hasOwn(OWNERS, owner) && !/^(globalThis|library)$/.test(owner)
    ? Object.keys(OWNERS[owner].meanings)
    : [];
  return bases.flatMap((base) => [`${owner}.${base}`, `${owner}.${base}Sync`]);
}

/** For a file function or its wrapper. */
export function nameOfFileFunction(value: unknown): string | undefined {
  if (typeof value !== "function") return;
  const names = Object.keys(OWNERS).flatMap((owner) => fileFunctionNames(`${owner}.*`));
  return names.find((name) => unwatched(fileFunction(name)!.fn) === unwatched(value));
}

function membersOf(owner: object | undefined, meanings: Meanings): [owner: object, name: string, meaning: Meaning][] {
  if (!owner) return [];
  return Object.entries(meanings).flatMap(([name, meaning]) => [
    [owner, name, meaning],
    [owner, `${name}Sync`, meaning.sync ?? meaning],
  ]);
}

function wrapAll(owner: object | undefined, meanings: Meanings): void {
  for (const member of membersOf(owner, meanings)) wrapMember(...member);
}

const fileFunctions = once(() => Object.values(OWNERS).flatMap(({ owner, meanings }) => membersOf(owner(), meanings)));

/** A test may have set a mock since the last run, or put back a function that never had a wrapper. */
function wrapFileFunctions(): void {
  let hasMock = false;
  for (const [owner, name, meaning] of fileFunctions()) {
    const fn = ifPossible(() => Reflect.get(owner, name));
    if (!shared.areImportsUpdated) hasMock ||= owner !== globalThis && isMock(unwatched(fn));
    if (typeof fn !== "function" || shared.originals.has(fn)) continue;
    if (shared.areImportsUpdated || isMock(fn)) wrapDuringRuns(owner, name, meaning);
    else wrapMember(owner, name, meaning);
  }
  // The imports would keep a mock after its test.
  if (hasMock || shared.areImportsUpdated) return;
  shared.areImportsUpdated = true;
  // Older releases of Deno throw.
  ifPossible(builtin("node:module").syncBuiltinESMExports);
}

export function preload(): void {
  if (!shared.isInstalled) shared.isPreloaded = true;
  installWrappers();
}

export function installWrappers(): void {
  wrapFileFunctions();
  if (shared.isInstalled) return;
  shared.isInstalled = true;
  shared.earlyModules = ifPossible(() => new Set(Object.keys(requireCache())));
  if (deno) wrapMember(AbortSignal, "timeout", DENO_TIMEOUT);
  if (bun) {
    const Glob = Reflect.get(bun, "Glob");
    wrapAll(Blob.prototype, BUN_FILE);
    wrapAll(Glob.prototype, BUN_GLOB);
    wrapAll(Reflect.get(bun, "$").ShellPromise?.prototype, BUN_SHELL_COMMAND);
    ifPossible(wrapBunSqlite);
    replaceMethod(process, "dlopen", loadAddon);
    Reflect.set(bun, "Glob", notingPatterns(Glob));
  }
  ifPossible(wrapCopies);
  wrapNativeCode();
}

/** Its readers are followed in the source, since a constant may hold what they gave. */
function wrapPolars({ JsDataFrame, JsLazyFrame }: Record<string, { prototype: object }>): void {
  for (const { prototype } of [JsDataFrame, JsLazyFrame]) {
    const writers = Object.getOwnPropertyNames(prototype).filter((name) => /^(write|sink)/.test(name));
    for (const name of writers) wrapMember(prototype, name, does("write"));
  }
}

interface NativePackage {
  addon: RegExp;
  /** The one whose exports `wrap` gets. */
  module: RegExp;
  wrap(exports: object): void;
}

/** The native packages that can be watched. */
export const NATIVE_PACKAGES = new Map<string, NativePackage>([
  ["@duckdb/node-api", { addon: /duckdb/, module: /@duckdb[/\\]node-api\b.*lib[/\\]index\.js$/, wrap: wrapDuckDb }],
  ["nodejs-polars", { addon: /nodejs-polars/, module: /nodejs-polars[^/\\]*\.node$/, wrap: wrapPolars }],
]);

function loadAddon(proceed: () => unknown): unknown {
  shared.addons = undefined;
  return proceed();
}

const pathsInRequireCache = () => Object.keys(ifPossible(requireCache) ?? {});

/** Bun takes long to list its modules, but shows each addon that it loads. So there a list is kept until the next. */
export function loadedAddons(): string[] {
  if (!bun || !shared.addons) shared.addons = pathsInRequireCache().filter((path) => path.endsWith(".node"));
  return shared.addons;
}

/** For the whole process: the addons whose packages are wrapped. */
const wrappedAddons = new Set<string>();

/** Wraps what has loaded by now, and gives the names of those packages. */
export function wrapNativeCode(): string[] {
  ifPossible(wrapNodeSqlite);
  const addons = loadedAddons();
  const wrapped: string[] = [];
  for (const [name, native] of NATIVE_PACKAGES) {
    const own = addons.filter((path) => native.addon.test(path));
    const isDone = own.every((path) => wrappedAddons.has(path));
    if (own.length === 0 || !(isDone || wrapLoadedCopies(native))) continue;
    for (const path of own) wrappedAddons.add(path);
    wrapped.push(name);
  }
  return wrapped;
}

/** Gives whether there was one. A release of another shape counts as any native package. */
function wrapLoadedCopies({ module, wrap }: NativePackage): boolean {
  let hasWrapped = false;
  for (const path of pathsInRequireCache().filter((path) => module.test(path))) {
    ifPossible(() => {
      wrap(requireCache()[path]!.exports);
      hasWrapped = true;
    });
  }
  return hasWrapped;
}

const anyRequire = once(() => createRequire(join(resolve(), "_")));

export const requireCache = () => anyRequire().cache;

/** Packages such as fs-extra copy the functions as they load, and a notebook keeps what it imports in globals. */
function wrapCopies(): void {
  const cache = requireCache();
  // Older releases of Bun list their built-in modules too, and crash at a look into one.
  const paths = Object.keys(cache).filter((id) => isAbsolute(id));
  // Bun lists the library's own modules too, which are many and hold no copy to wrap.
  const ownSource = libraryUrl.startsWith("file:") && fromFileUrl(buildHash ? libraryUrl : `${libraryUrl}src/`);
  const modules = paths.filter((path) => !(ownSource && path.startsWith(ownSource))).map((path) => cache[path]);
  const seen = new Set<unknown>();
  const visit = (value: unknown, depth: number) => {
    if (Object(value) !== value || seen.has(value) || ArrayBuffer.isView(value) || Array.isArray(value)) return;
    seen.add(value);
    const members = dataMembers(value as object);
    const isLikeFs = ["readdir", "readFileSync", "lstatSync"].some((name) => members.has(name)) && members.has("stat");
    if (isLikeFs) wrapAll(value as object, NODE_FS);
    for (const [key, member] of members) {
      const wrapper = isMock(member) ? undefined : shared.wrappers.get(member as object);
      if (wrapper) Reflect.set(value as object, key, wrapper);
      else if (depth > 0) visit(member, depth - 1);
    }
  };
  visit(globalThis, 0);
  for (const module of modules) ifPossible(() => visit(module?.exports, 1));
}

/** Reading a getter could load a module or run the user's code. */
function dataMembers(object: object): Map<string, unknown> {
  const properties = Object.entries(Object.getOwnPropertyDescriptors(object));
  return new Map(properties.map(([key, { value }]) => [key, value]));
}

/** The file accesses of `work`, and of all that it starts, go to the observer. */
export function withObserver<Result>(observer: Observer | undefined, work: () => Result): Result {
  return shared.context.getStore() === observer ? work() : shared.context.run(observer, work);
}

ownWork.run = (work) => withObserver(undefined, work);
