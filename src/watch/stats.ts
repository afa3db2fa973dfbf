/** Sees which facts a function takes from a `stat`. One that only asks `isFile()` does not depend on a file's times. */
import { fs } from "../../deps.ts";
import { ifPossible } from "../base/io.ts";
import { type Observer, type Question, see } from "./access.ts";
import { type Meaning, report, wrapMember } from "./wrap.ts";

const FIELDS = Object.entries<string[]>({
  size: ["size", "blocks"],
  mtime: ["mtime", "mtimeMs", "mtimeNs", "lastModified"],
  ctime: ["ctime", "ctimeMs", "ctimeNs"],
  birthtime: ["birthtime", "birthtimeMs", "birthtimeNs"],
}) as [Question, string[]][];

/** Reports each read of a size or a time from the object, whenever that comes. */
export function watchFields(observer: Observer, stats: unknown, path: unknown): void {
  if (typeof stats !== "object" || stats === null) return;
  for (const [question, fields] of FIELDS) {
    for (const field of fields.filter((field) => field in stats)) {
      const own = Object.getOwnPropertyDescriptor(stats, field);
      const read = () => own && "value" in own ? own.value : Reflect.get(Object.getPrototypeOf(stats), field, stats);
      const isWatched = !own?.get && Reflect.defineProperty(stats, field, {
        configurable: true,
        enumerable: own?.enumerable ?? false,
        get() {
          report(() => see(observer, question, path));
          return read();
        },
        set: (value) => Object.defineProperty(stats, field, { value, writable: true }),
      });
      if (!isWatched) see(observer, question, path);
    }
  }
}

export function seeUsualFields(observer: Observer, path: unknown): void {
  see(observer, "size", path);
  see(observer, "mtime", path);
}

export function statMeaning(question: "kind" | "link"): Meaning {
  return {
    before: (observer, [path]) => see(observer, question, path),
    after: (observer, stats, [path]) => watchFields(observer, stats, path),
    withoutResult: (observer, [path]) => seeUsualFields(observer, path),
  };
}

/** The paths behind the descriptors and handles that watched functions opened. A number is used again after a close. */
const opened = { descriptors: new Map<unknown, [Observer, unknown]>(), handles: new WeakMap<object, unknown>() };

/** Any other pipe or terminal is no file. */
export function seeDescriptor(observer: Observer, descriptor: unknown): void {
  if (typeof descriptor !== "number" || opened.descriptors.get(descriptor)?.[0] === observer) return;
  if (descriptor === 0) return see(observer, "read", "/dev/stdin");
  const stats = ifPossible(() => fs.fstatSync(descriptor));
  if (stats?.isFile()) observer.observe({ action: "descriptor", path: "", inode: stats.ino });
}

export const READS_DESCRIPTOR: Meaning = { before: (observer, [descriptor]) => seeDescriptor(observer, descriptor) };

export const STAT_OF_DESCRIPTOR: Meaning = {
  after(observer, stats, [descriptor]) {
    const [opener, path] = opened.descriptors.get(descriptor) ?? [];
    if (opener === observer) watchFields(observer, stats, path);
  },
};

const STAT_OF_HANDLE: Meaning = {
  after: (observer, stats, _args, handle) => watchFields(observer, stats, opened.handles.get(handle as object)),
};

export const noteOpened: Meaning["after"] = (observer, result, [path]) => {
  if (typeof result === "number") return opened.descriptors.set(result, [observer, path]);
  opened.handles.set(result as object, path);
  for (const name of ["stat", "statSync"]) wrapMember(Object.getPrototypeOf(result), name, STAT_OF_HANDLE);
};
