/** Finds what an import specifier leads to: a local file, a package and its version, a built-in, or this library. */
import {
  basename,
  createRequire,
  dirname,
  fromFileUrl,
  isAbsolute,
  join,
  libraryUrl,
  loadExports,
  resolve,
  resolveFromLibrary,
  SEPARATOR,
  toFileUrl,
} from "../../deps.ts";
import { getOrMake } from "../base/collections.ts";
import { statOf } from "../base/file_state.ts";
import { randomToken } from "../base/hash.ts";
import { ancestors, ifPossible, readJson, realPath } from "../base/io.ts";
import { builtin, bun, deno, runtime } from "../base/runtime.ts";
import { installedManifest, packageFolder, packageOf, resolvedPackages, withoutVersion } from "./packages.ts";

export interface Resolution {
  kind: "file" | "package" | "builtin" | "library" | "missing";
  /** A path, `name@version` or a URL, or a built-in's name. */
  id: string;
}

export type Resolved = Resolution & ImportKind & { specifier: string; from: string };

type ImportKind = { isRequire: boolean };

const EXTENSIONS = [".tsx", ".jsx", ".ts", ".mts", ".mjs", ".js", ".cts", ".cjs", ".json"];

const ROOTS = Symbol.for("load-or-run.roots");
if (!(ROOTS in globalThis)) Object.defineProperty(globalThis, ROOTS, { value: new Set() });

/** The folders of all copies of the library in this process, each as a URL and as a path. */
const libraryRoots: Set<string> = Reflect.get(globalThis, ROOTS);

/** The command line may be another copy of the library than the one that a script imports. */
export function recognizeLibrary(url: string): void {
  const root = url.replace(/\/dist\/$/, "/");
  libraryRoots.add(root).add(root.startsWith("file:") ? fromFileUrl(root) : root);
}

recognizeLibrary(libraryUrl);

/** Takes a path or a URL. The examples and tests of a checkout are not the library. */
export function isLibraryFile(location: string): boolean {
  return [...libraryRoots].some((root) => location.startsWith(root) && isLibraryModule(location.slice(root.length)));
}

/** Takes a path from the library's folder. */
export const isLibraryModule = (path: string): boolean =>
  /^(src|formats|types|dist)[/\\]|^(mod|deps|watch|preload)\.[jt]s/.test(path);

/** Stands for the copy of the library that is cut out of a bundle. */
export const BUNDLED_LIBRARY = "load-or-run:bundled";

function isSpelledOut({ specifier, kind, id }: Resolved): boolean {
  return kind === "file" && specifier.startsWith(".") &&
    id.endsWith(specifier.replace(/^[./]+\//, "/").replaceAll("/", SEPARATOR));
}

/** False if it can only mean the one file that it spells out, whatever else is on disk. Deno may map any path. */
export const mayResolveOtherwise = (found: Resolved): boolean =>
  found.kind !== "builtin" && (deno !== undefined || !isSpelledOut(found));

export function resolvesAlike(before: Resolved): boolean {
  const { specifier, from, kind, id } = before;
  if (isSpelledOut(before) && askRuntime(specifier, from) === toFileUrl(id).href) return true;
  const now = resolveImport(specifier, from, before);
  return now.kind === kind && now.id === id;
}

export function resolveImport(specifier: string, from: string, { isRequire = false } = {}): Resolution {
  if (/^(node|bun):|^bun$/.test(specifier)) return { kind: "builtin", id: specifier.replace(/^node:/, "") };
  if (specifier === BUNDLED_LIBRARY) return { kind: "library", id: "" };
  const location = (isLocal(specifier) ? resolveLocal : resolveBare)(specifier, from, { isRequire });
  const recorded = recordedPackage(location ?? specifier, from);
  if (recorded) return { kind: "package", id: recorded };
  if (location === undefined) return { kind: "missing", id: specifier };
  if (isLibraryFile(location)) return { kind: "library", id: "" };
  if (location.startsWith("node:")) return resolveImport(location, from);
  if (!isAbsolute(location)) return { kind: "package", id: lockedVersion(location, from) };
  const inPackage = packageOf(location);
  const folder = inPackage && packageFolder(location);
  if (folder) resolvedPackages.set(inPackage, folder);
  return inPackage ? { kind: "package", id: inPackage } : { kind: "file", id: location };
}

const isLocal = (specifier: string) => /^\.\.?(\/|$)|^file:/.test(specifier) || isAbsolute(specifier);

/** The file of code that an import leads to, in a package too. No import map reaches a package's own files. */
export function codeFileOf(specifier: string, from: string, { isRequire }: ImportKind): string | undefined {
  const found = isLocal(specifier)
    ? required(specifier, from) ?? probe(specifier, from)
    : (!bun && !isRequire && exportedFile(specifier, from)) || resolveBare(specifier, from, { isRequire });
  return found && isAbsolute(found) && /\.[cm]?[jt]s$/.test(found) ? found : undefined;
}

function resolveLocal(specifier: string, from: string, { isRequire }: ImportKind): string | undefined {
  const url = bun || isRequire ? undefined : askRuntime(specifier, from);
  if (url && !url.startsWith("file:")) return url;
  return (url && ifPossible(() => probe(url, from))) ?? probe(specifier, from) ??
    ifPossible(() => probe(decodeURIComponent(specifier), from));
}

function askRuntime(specifier: string, from: string): string | undefined {
  // A Deno that cannot be asked about another module has at least the same import map for this one.
  const resolver = resolverFor(from) ?? (deno && !specifier.startsWith(".") ? resolveFromLibrary : undefined);
  return ifPossible(() => resolver?.(specifier));
}

/** Whether an import may lead elsewhere than it was taken to, in a Deno that cannot be asked about another module. */
export function isUnsure(specifier: string, from: string): boolean {
  if (!deno || resolverFor(from)) return false;
  if (!specifier.startsWith(".")) return true;
  const { href } = new URL(specifier, toFileUrl(from));
  const mapsPaths = (folder: string) =>
    Object.keys(readJson<{ imports?: object }>(join(folder, "deno.json"))?.imports ?? {}).some((key) => key[0] === ".");
  return resolveFromLibrary(href) !== href || ancestors(from).some(mapsPaths);
}

function probe(specifier: string, from: string): string | undefined {
  const plain = specifier.replace(/\?.*$/, "");
  const path = plain.startsWith("file:") ? fromFileUrl(plain) : resolve(dirname(from), plain);
  const found = statOf(path)?.isFile() ? path : bunResolve(plain, from) ?? [
    path.replace(/\.([cm]?)js(x?)$/, ".$1ts$2"),
    ...EXTENSIONS.map((extension) => path + extension),
    ...EXTENSIONS.map((extension) => join(path, `index${extension}`)),
  ].find((candidate) => statOf(candidate)?.isFile());
  return found && realPath(found);
}

function bunResolve(specifier: string, from: string): string | undefined {
  return bun && ifPossible(() => bun!.resolveSync(specifier, dirname(from)));
}

const required = (specifier: string, from: string) => ifPossible(() => createRequire(from).resolve(specifier));

function resolveBare(specifier: string, from: string, { isRequire }: ImportKind): string | undefined {
  const imported = () => bun ? bunResolve(specifier, from) : askRuntime(specifier, from);
  if (builtin("node:module").isBuiltin(specifier)) return `node:${specifier}`;
  const url = isRequire ? required(specifier, from) ?? imported() : imported() ?? required(specifier, from);
  if (url) return url.startsWith("file:") ? probe(url, from) : url;
  const manifest = installedManifest(PACKAGE_SPECIFIER.exec(specifier)?.[1] ?? specifier, from);
  return manifest && packageOf(manifest) ? manifest : undefined;
}

/** The name, and the path below it. */
const PACKAGE_SPECIFIER = /^(?:npm:)?((?:@[^/]+\/)?[^/@]+)(?:@[^/]+)?(.*)$/;

/** Not every Deno can be asked, and `require.resolve` would give the CommonJS half of a package. */
function exportedFile(specifier: string, from: string): string | undefined {
  const [, name, below] = PACKAGE_SPECIFIER.exec(specifier) ?? [];
  const manifest = name && installedManifest(name, from);
  if (!manifest) return;
  const targets = ifPossible(() => loadExports().exports(readJson(manifest), `.${below}`, { conditions: [runtime] }));
  return targets ? join(dirname(manifest), targets[0]) : undefined;
}

/** For the whole process: the `name@version` of each package of the entry that is being judged from its source. */
let recordedPackages: readonly string[] = [];

/** Deno resolves `npm:` only for what the running program imports, and the command line is another program. */
export function recognizePackages(ids: readonly string[]): void {
  recordedPackages = ids;
}

/** The version that the script had, unless the import or the lock file now asks for another. */
function recordedPackage(url: string, from: string): string | undefined {
  const [, name, range = ""] = /^npm:\/?((?:@[^/]+\/)?[^/@]+)(?:@([^/]+))?/.exec(url) ?? [];
  const candidates = recordedPackages.filter((id) => withoutVersion(id) === name);
  if (candidates.length === 0) return;
  const locked = lockedVersion(url, from).split(" ").slice(1).map((version) => version.replace(/_.*/, ""));
  const [fixedPart] = /^[\d.]*\d(-.*)?|(?<=^~)\d+\.\d+|(?<=^\^)(0\.)*\d+/.exec(range) ?? [];
  return candidates.find((id) =>
    (fixedPart === undefined || `${id}.`.startsWith(`${name}@${fixedPart}.`)) &&
    (locked.length === 0 || locked.some((version) => id === `${name}@${version}`))
  );
}

/** A range such as `jsr:@std/csv@^1` has its exact version in the lock file. */
function lockedVersion(url: string, from: string): string {
  const range = /^(jsr|npm):\/?((?:@[^/]+\/)?[^/@]+)/.exec(url);
  if (!range) return url;
  const locks = ancestors(from).map((folder) => readJson<{ specifiers?: object }>(join(folder, "deno.lock")));
  const versions = Object.entries(locks.find(Boolean)?.specifiers ?? {})
    .filter(([key]) => key.startsWith(`${range[1]}:${range[2]}@`)).map(([, version]) => version);
  return [url, ...versions].join(" ");
}

// `import.meta.resolve` knows every import map, workspace and export condition, but answers only for its own module.
// So a module is made up, in memory, beside the one that imports.

type Resolver = (specifier: string) => string;
type Hook = (name: string, context: object, next: (name: string, context: object) => object) => object;

interface ModuleSystem {
  new (path: string): { exports: { resolve: Resolver }; _compile(source: string, path: string, format: string): void };
  registerHooks?(hooks: { resolve: Hook; load: Hook }): { deregister(): void };
}

const SOURCE = "export const resolve = import.meta.resolve;";

/** For the whole process, by folder. */
const resolvers = new Map<string, Resolver | undefined>();

/** For Deno and Node. Nothing in a release that has no way to ask. */
function resolverFor(importer: string): Resolver | undefined {
  const folder = dirname(importer);
  return getOrMake(resolvers, folder, () => ifPossible(() => makeResolver(importer)));
}

function makeResolver(importer: string): Resolver | undefined {
  const path = join(dirname(importer), `${randomToken()}.mjs`);
  const Module = builtin("node:module") as unknown as ModuleSystem;
  if (deno) return loadThroughHooks(Module, path, importer);
  const module = new Module(path);
  module._compile(SOURCE, path, "module");
  return module.exports.resolve;
}

function loadThroughHooks(Module: ModuleSystem, path: string, importer: string): Resolver | undefined {
  const answer = { url: toFileUrl(path).href, source: SOURCE, format: "module", shortCircuit: true };
  const hook: Hook = (name, context, next) => name.endsWith(basename(path)) ? answer : next(name, context);
  const hooks = Module.registerHooks?.({ resolve: hook, load: hook });
  if (!hooks) return;
  try {
    return createRequire(importer)(path).resolve;
  } finally {
    hooks.deregister();
  }
}
