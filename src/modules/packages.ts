/** Installed packages: which one a file is in, and those that it depends on at any depth. */
import { createRequire, dirname, join } from "../../deps.ts";
import { getOrMake } from "../base/collections.ts";
import { digest } from "../base/hash.ts";
import { ancestors, exists, ifPossible, readJson, realPath } from "../base/io.ts";

interface PackageJson {
  name?: string;
  version?: string;
  dependencies?: object;
  peerDependencies?: object;
  optionalDependencies?: object;
  os?: unknown;
  cpu?: unknown;
}

export interface Tree {
  folders: string[];
  /** The digest of their names and versions. */
  hash: string;
}

/** Below `node_modules`, or in the global cache of Deno or Bun. */
export const PACKAGE_PATH: RegExp = /node_modules|[/\\](npm|install[/\\]cache)[/\\]/;

/** Per process: the folder of each installed package that an import has led to, by its `name@version`. */
export const resolvedPackages = new Map<string, string>();

export const isOwnModule = (path: string): boolean => /\.[cm]?[jt]s$/.test(path) && !PACKAGE_PATH.test(path);

export const withoutVersion = (packageId: string): string => packageId.replace(/(?<=.)@[^@]*$/, "");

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

/** The `package.json` of the package that a file gets under that name. */
export function installedManifest(name: string, from: string): string | undefined {
  const manifest = ancestors(from).map((folder) => join(folder, "node_modules", name, "package.json")).find(exists);
  return manifest && realPath(manifest);
}

/** For the whole process, which keeps running the packages that it has loaded. */
const trees = new Map<string, Tree>();

export function reachedPackages(codes: readonly { items: { hash: string }[] }[]): { id: string; folder: string }[] {
  const ids = new Set(codes.flatMap(({ items }) => items.map(({ hash }) => hash)));
  return [...resolvedPackages].filter(([id]) => ids.has(id)).map(([id, folder]) => ({ id, folder }));
}

export const treeOf = (root: string): Tree => getOrMake(trees, root, () => readTree(root));

function readTree(root: string): Tree {
  const ids = new Map<string, string>();
  // The set grows while it is walked.
  const found = new Set([root]);
  for (const folder of found) {
    const manifest = readJson<PackageJson>(join(folder, "package.json"));
    const isForSomePlatforms = folder !== root && (manifest?.os || manifest?.cpu);
    if (!manifest || isForSomePlatforms) continue;
    ids.set(folder, `${manifest.name}@${manifest.version}`);
    const needed = { ...manifest.dependencies, ...manifest.peerDependencies, ...manifest.optionalDependencies };
    for (const name of Object.keys(needed)) found.add(dependencyFolder(name, folder) ?? root);
  }
  return { folders: [...ids.keys()], hash: digest([...new Set(ids.values())].sort().join()) };
}

/** For the whole process: the folders of what a package cannot do without, each with whether it is its own build. */
const needs = new Map<string, Map<string, boolean>>();

/**
 * Whether a package has a build for this platform, or needs one of the addons that have loaded. An optional dependency
 * does not count, nor do the packages that are named in `exempt`.
 */
export function hasNativeCode(root: string, addons: string[], exempt: string[]): boolean {
  const needed = getOrMake(needs, `${root} ${exempt}`, () => readNeeds(root, exempt));
  return [...needed.values()].includes(true) || addons.some((path) => needed.has(packageFolder(path) ?? ""));
}

function readNeeds(root: string, exempt: string[]): Map<string, boolean> {
  const manifestIn = (folder: string) => readJson<PackageJson>(join(folder, "package.json")) ?? {};
  const found = new Map([[root, false]]);
  // The map grows while it is walked.
  for (const folder of found.keys()) {
    const { name = "", dependencies, optionalDependencies = {} } = manifestIn(folder);
    for (const needed of exempt.includes(name) ? [] : Object.keys({ ...dependencies, ...optionalDependencies })) {
      const other = dependencyFolder(needed, folder);
      const isBuild = other !== undefined && manifestIn(other).cpu !== undefined;
      if (other && !found.has(other) && (isBuild || !(needed in optionalDependencies))) {
        found.set(other, isBuild && folder === root);
      }
    }
  }
  return found;
}

function dependencyFolder(name: string, dependent: string): string | undefined {
  const from = join(dependent, "package.json");
  const manifest = installedManifest(name, from);
  if (manifest) return dirname(manifest);
  if (dependent.includes("node_modules")) return;
  // Only the runtime knows its way in its global cache.
  const ask = (specifier: string) => ifPossible(() => createRequire(from).resolve(specifier));
  return packageFolder(ask(`${name}/package.json`) ?? ask(name) ?? "");
}
