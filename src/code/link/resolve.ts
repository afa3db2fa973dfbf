/** Finds what an import specifier leads to: a local file, a package and its version, a built-in, or this library. */
import {
  createRequire,
  dirname,
  fromFileUrl,
  fs,
  isAbsolute,
  join,
  resolve,
  SEPARATOR,
  toFileUrl,
} from "../../../deps.ts";
import { statOf } from "../../base/file_state.ts";
import { ifPossible } from "../../base/io.ts";
import { builtin, bun, deno, libraryUrl, mayRead } from "../../base/runtime.ts";
import { resolverFor } from "./runtime_resolver.ts";

export interface Resolution {
  kind: "file" | "package" | "builtin" | "library" | "missing";
  /** A path, `name@version` or a URL, or a built-in's name. */
  id: string;
}

export const withoutVersion = (packageId: string): string => packageId.replace(/(?<=.)@[^@]*$/, "");

const EXTENSIONS = [".tsx", ".jsx", ".ts", ".mts", ".mjs", ".js", ".cts", ".cjs", ".json"];

/** Per process: the folders of the library's copies, each as a URL and as a path. */
const libraryRoots = new Set<string>();

/** Per process: the folder of each installed package that an import has led to, by its `name@version`. */
export const resolvedPackages = new Map<string, string>();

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

/** Whether it can only mean the one file that it spells out, whatever else is on disk. Deno may map any path. */
export function isExact(specifier: string, { id }: Resolution): boolean {
  return !deno && specifier.startsWith(".") &&
    id.endsWith(specifier.replace(/^[./]+\//, "/").replaceAll("/", SEPARATOR));
}

export function resolveImport(specifier: string, from: string, { isRequire = false } = {}): Resolution {
  if (/^(node|bun):|^bun$/.test(specifier)) return { kind: "builtin", id: specifier.replace(/^node:/, "") };
  if (specifier === BUNDLED_LIBRARY) return { kind: "library", id: "" };
  const local = /^\.\.?(\/|$)|^file:/.test(specifier) || isAbsolute(specifier);
  const location = local ? resolveLocal(specifier, from, { isRequire }) : resolveBare(specifier, from, { isRequire });
  if (location === undefined) return { kind: "missing", id: specifier };
  if (isLibraryFile(location)) return { kind: "library", id: "" };
  if (location.startsWith("node:")) return resolveImport(location, from);
  if (!isAbsolute(location)) return { kind: "package", id: lockedVersion(location, from) };
  const inPackage = packageOf(location);
  const folder = inPackage && packageFolder(location);
  if (folder) resolvedPackages.set(inPackage, folder);
  return inPackage ? { kind: "package", id: inPackage } : { kind: "file", id: location };
}

function resolveLocal(specifier: string, from: string, { isRequire }: { isRequire: boolean }): string | undefined {
  const url = bun || isRequire ? undefined : askRuntime(specifier, from);
  if (url && !url.startsWith("file:")) return url;
  return (url && ifPossible(() => probe(url, from))) ?? probe(specifier, from) ??
    ifPossible(() => probe(decodeURIComponent(specifier), from));
}

function askRuntime(specifier: string, from: string): string | undefined {
  // A Deno that cannot be asked about another module has at least the same import map for this one.
  const resolver = resolverFor(from) ?? (deno && !specifier.startsWith(".") ? import.meta.resolve : undefined);
  return ifPossible(() => resolver?.(specifier));
}

/** Whether an import may lead elsewhere than it was taken to, in a Deno that cannot be asked about another module. */
export function isUnsure(specifier: string, from: string): boolean {
  if (!deno || resolverFor(from)) return false;
  if (!specifier.startsWith(".")) return true;
  const { href } = new URL(specifier, toFileUrl(from));
  const mapsPaths = (folder: string) =>
    Object.keys(readJson<{ imports?: object }>(join(folder, "deno.json"))?.imports ?? {}).some((key) => key[0] === ".");
  return import.meta.resolve(href) !== href || ancestors(from).some(mapsPaths);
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

export function realPath(path: string): string {
  return (mayRead(path) && ifPossible(() => fs.realpathSync(path))) || path;
}

function bunResolve(specifier: string, from: string): string | undefined {
  return bun && ifPossible(() => bun!.resolveSync(specifier, dirname(from)));
}

function resolveBare(specifier: string, from: string, { isRequire }: { isRequire: boolean }): string | undefined {
  const required = () => ifPossible(() => createRequire(from).resolve(specifier));
  const imported = () => bun ? bunResolve(specifier, from) : askRuntime(specifier, from);
  if (builtin("node:module").isBuiltin(specifier)) return `node:${specifier}`;
  const url = isRequire ? required() ?? imported() : imported() ?? required();
  return (url?.startsWith("file:") ? probe(url, from) : url) ?? installedPackage(specifier, from);
}

function installedPackage(specifier: string, from: string): string | undefined {
  const name = /^(@[^/]+\/)?[^/]+/.exec(specifier)?.[0] ?? specifier;
  const manifest = ancestors(from).map((folder) => join(folder, "node_modules", name, "package.json")).find(statOf);
  return manifest && packageOf(realPath(manifest)) ? realPath(manifest) : undefined;
}

/** `name@version` for a file of an installed package. A linked workspace package is local source instead. */
export function packageOf(path: string): string | undefined {
  const slashed = path.replaceAll("\\", "/");
  // The global caches of Deno and Bun put the version in the path, and Deno may not let us read there.
  const cached =
    /\/npm\/[^/]+\/((?:@[^/]+\/)?[^/]+)\/(\d+\.\d+\.\d+[^/_]*)[^/]*\/|\/install\/cache\/((?:@[^/]+\/)?[^/@]+)@([^/@]+)@@/
      .exec(slashed);
  if (cached) return `${cached[1] ?? cached[3]}@${cached[2] ?? cached[4]}`;
  const installed = /^(.*\/node_modules\/((?:@[^/]+\/)?[^/]+))\//.exec(slashed);
  if (!installed) return;
  return `${installed[2]}@${readJson<{ version?: string }>(join(installed[1], "package.json"))?.version}`;
}

/** The folder of the installed package that a file is in. */
export function packageFolder(path: string): string | undefined {
  const id = packageOf(path);
  return id && ancestors(path).findLast((folder) => packageOf(join(folder, "package.json")) === id);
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

/** The folders above a file, nearest first. */
export function ancestors(file: string): string[] {
  const folder = dirname(file);
  return folder === file ? [] : [folder, ...ancestors(folder)];
}

export function readJson<Data>(path: string): Data | undefined {
  return statOf(path) && ifPossible(() => JSON.parse(fs.readFileSync(path, "utf8").replace(/^\ufeff/, "")));
}
