/** Files, folders and globs that are named as inputs or outputs: by the user, or in SQL. */
import { fs, join, SEPARATOR } from "../../deps.ts";
import { statOf } from "../base/file_state.ts";
import { ifPossible, realPath } from "../base/io.ts";
import { show } from "../base/validate.ts";
import { type Observer, pathOf, see } from "./access.ts";
import { activeObserver, report } from "./wrap.ts";

/**
 * Makes files, folders or globs inputs of the cached run under way, and of its callers. It also says that nothing else
 * needs watching in the programs and the native code of that run. Outside a run it does nothing.
 */
export function dependsOn(...paths: (string | URL)[]): void {
  declare("input", paths);
}

/** The same for files and folders that the run writes. If one is gone or differs, the call runs again. */
export function produces(...paths: (string | URL)[]): void {
  declare("output", paths);
}

function declare(action: "input" | "output", paths: unknown[]): void {
  const observer = activeObserver();
  if (observer) report(() => seeDeclared(observer, action, paths));
  observer?.observe({ action: "answered", path: "" });
}

export function seeDeclared(observer: Observer, action: "input" | "output", paths: readonly unknown[]): void {
  for (const given of paths) {
    const path = pathOf(given);
    const problem = () => `it declares ${show(given)} as an ${action}, which is no path. Give strings or file URLs`;
    observer.observe(path ? { action, path } : { action: "unstorable", path: "", problem: problem() });
  }
}

const WILDCARD = /[*?[{]/;

/** A folder or a glob counts by the names that it finds and by each file, so that a miss can name one. */
export function seeInput(observer: Observer, path: string): void {
  const stats = statOf(path);
  if (stats ? !stats.isDirectory() : !WILDCARD.test(path)) return see(observer, "read", path);
  const parts = path.replaceAll(SEPARATOR, "/").split("/");
  const fixed = stats ? parts.length : parts.findIndex((part) => WILDCARD.test(part));
  const folder = fixed === 0 ? "." : parts.slice(0, fixed).join("/") || "/";
  const pattern = parts.slice(fixed).join("/") || "**";
  observer.observe({ action: "glob", path: folder, glob: { engine: "own", pattern } });
  for (const name of filesMatching(pattern, folder)) see(observer, "read", join(folder, name));
}

/** The files at or below each match. Unlike `fs.glob`, it finds names that begin with a dot, as DuckDB does. */
export function filesMatching(pattern: string, folder: string): string[] {
  const inside = (name: string) => ifPossible(() => fs.readdirSync(join(folder, name))) ?? [];
  const withAllBelow = (name: string, above: string[] = []): string[] => {
    const items = inside(name);
    const real = items.length > 0 ? realPath(join(folder, name)) : "";
    if (above.includes(real)) return [];
    return [name, ...items.flatMap((item) => withAllBelow(join(name, item), [...above, real]))];
  };
  const step = (names: string[], part: string) => {
    if (part === "**") return [...new Set(names.flatMap((name) => withAllBelow(name)))];
    if (!WILDCARD.test(part)) return names.map((name) => join(name, part));
    const matcher = matcherOf(part);
    return names.flatMap((name) => inside(name).filter((item) => matcher.test(item)).map((item) => join(name, item)));
  };
  return [...pattern.split("/"), "**"].reduce(step, ["."]).filter((name) => statOf(join(folder, name))?.isFile());
}

function matcherOf(part: string): RegExp {
  const signs: Record<string, string> = { "*": ".*", "?": ".", "[!": "[^", "{": "(", "}": ")" };
  const source = part.replace(
    /\[!|[*?{}.+^$()|\\]|,(?=[^{]*\})/g,
    (sign) => sign === "," ? "|" : signs[sign] ?? `\\${sign}`,
  );
  // What is no pattern may match anything.
  return ifPossible(() => new RegExp(`^${source}$`, "s")) ?? /^/;
}
