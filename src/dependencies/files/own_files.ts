/** The paths that never count for a result. */
import { basename, dirname, fromFileUrl, fs, SEPARATOR } from "../../../deps.ts";
import { ifPossible, readAt, withFile } from "../../base/io.ts";
import { runtime } from "../../base/runtime.ts";
import { isBelow, isSamePath } from "../../base/system.ts";
import { PACKAGE_PATH, packageOf } from "../../modules/packages.ts";
import { beginsLikeEntry } from "../../store/entry.ts";
import type { CachePaths } from "../place.ts";

/** The cache's folder may hold the user's files too, and those count. */
export function isCacheFile(path: string, cache: CachePaths): boolean {
  if (isSamePath(path, cache.metaPath) || isBelow(path, cache.metaPath)) return true;
  if (!isBelow(path, cache.path) || !isSamePath(dirname(path), cache.path)) return false;
  if (/^(\.gitignore|CACHEDIR\.TAG|\.load-or-run-.*)$/.test(basename(path))) return true;
  // Without waiting, in case it is a pipe.
  const open = () => fs.openSync(path, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
  return ifPossible(() => withFile(open(), (fd) => beginsLikeEntry(readAt(fd, new Uint8Array(8192), 0)))) ?? false;
}

/** In a listing, the cache's folder and a `.cache` that leads to it are left out too, since the first run makes them. */
export function isHiddenInListing(path: string, cache: CachePaths): boolean {
  const leadsToCache = isSamePath(path, cache.path) || (isBelow(cache.path, path) && basename(path).startsWith("."));
  return leadsToCache || isCacheFile(path, cache);
}

/** Whether the present access is the loading of a module, or a package's use of its own file. Only the stack can say. */
export function isLoadingCode(path: string): boolean {
  const inPackage = PACKAGE_PATH.test(path);
  // Of the runtimes, only Node loads modules through `node:fs`.
  if (!inPackage && !(runtime === "node" && /\.([cm]?[jt]s|json|node)$/.test(path))) return false;
  const callers = callingFiles();
  if (callers[0]?.startsWith("node:internal/modules")) return true;
  const owner = inPackage ? packageOf(path + SEPARATOR) : undefined;
  return owner !== undefined && callers.some((file) => packageOf(file) === owner);
}

/** Whether a package is making the present access. */
export function isCalledByPackage(): boolean {
  return packageOf(callingFiles()[0] ?? "") !== undefined;
}

function callingFiles(): string[] {
  const usual = Error.stackTraceLimit;
  Error.stackTraceLimit = 30;
  const stack = String(new Error().stack);
  Error.stackTraceLimit = usual;
  const files = [...stack.matchAll(/^\s*at (?:async )?(?:[^/\\\n]*? \()?(.+):\d+:\d+\)?$/gm)].map(([, file]) => file);
  const wrapperAt = files.findLastIndex((file) => /[/\\]watch[/\\](wrap|breakpoints)\.[jt]s$/.test(file));
  // In the package, the wrappers are part of the core. Bun shows a frame for `forEach`.
  const afterCore = files.findIndex((file) => !/^native$|load-or-run-core\.js$/.test(file));
  const callers = files.slice(Math.max(wrapperAt + 1, afterCore)).filter((file) =>
    !/^(node:(fs|internal\/fs)|ext:|eval at )|\(ext:/.test(file)
  );
  return callers.map((file) => file.startsWith("file:") ? ifPossible(() => fromFileUrl(file)) ?? file : file);
}
