/**
 * The copies of apache-arrow that a program may have beside ours: another version, or the same one through `require`.
 * Arrow's writer goes by class, so a table has to come back in the copy that made it.
 */
import {
  type Arrow,
  arrowUrl,
  createRequire,
  dirname,
  fromFileUrl,
  join,
  type loadArrow,
  ownWork,
  relative,
  SEPARATOR,
} from "../../../deps.ts";
import { getOrMake } from "../../base/collections.ts";
import { ancestors, ifPossible, readJson } from "../../base/io.ts";

/** The way to its folder from that of ours, which is the same in every checkout. */
export interface ArrowCopy {
  path: string;
  version: string;
  isCommonJs: boolean;
}

/** Not `instanceof`, which Arrow answers with true for some other copies. */
export const isInstance = (object: object, { prototype }: { prototype: object }): boolean =>
  Object.prototype.isPrototypeOf.call(prototype, object);

export function isOfCopy(object: object, { Table, Vector }: ReturnType<typeof loadArrow>): boolean {
  return isInstance(object, Table) || isInstance(object, Vector);
}

const ownFolder = () => dirname(fromFileUrl(arrowUrl()));

function versionIn(folder: string): string | undefined {
  const manifest = readJson<{ name: string; version: string }>(join(folder, "package.json"));
  return manifest?.name === "apache-arrow" ? manifest.version : undefined;
}

export function loadCopy({ path, version, isCommonJs }: ArrowCopy): ReturnType<typeof loadArrow> {
  const folder = join(ownFolder(), path);
  // The path comes from an entry, and must lead to no other code.
  if (!version || versionIn(folder) !== version) throw new Error(`its apache-arrow ${version} is not in ${folder}`);
  const file = join(folder, isCommonJs ? "Arrow.js" : "Arrow.mjs");
  return createRequire(file)(file);
}

/** Per process, by prototype. */
const copies = new WeakMap<object, ArrowCopy | undefined>();

/** Nothing if that copy cannot be loaded again, as in a bundle. */
export function copyOf(object: Arrow.Table | Arrow.Vector): ArrowCopy | undefined {
  return getOrMake(
    copies,
    Object.getPrototypeOf(object),
    () => ifPossible(() => ownWork.run(() => findCopy(object))),
  );
}

function findCopy(object: Arrow.Table | Arrow.Vector): ArrowCopy | undefined {
  // No runtime tells the file of a class, but a stack does when a method calls back.
  let stack = "";
  const noIndex = () => {
    stack = String(new Error().stack);
    return -1;
  };
  (object as Arrow.Vector).getChildAt({ valueOf: noIndex } as number);
  // With source maps it is a TypeScript file, in a folder below.
  const [, location] = /getChildAt \((.*):\d+:\d+\)/.exec(stack)!;
  const file = location.startsWith("file:") ? fromFileUrl(location) : location;
  const folder = ancestors(file).find(versionIn)!;
  const path = relative(ownFolder(), folder).replaceAll(SEPARATOR, "/");
  const kinds = file.endsWith(".js") ? [true] : [false, true];
  return kinds.map((isCommonJs) => ({ path, version: versionIn(folder)!, isCommonJs }))
    .find((copy) => isOfCopy(object, loadCopy(copy)));
}
