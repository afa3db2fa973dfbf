/** What the runtime was told before the script began: by its flags, and by Bun's `bunfig.toml`. */
import process from "node:process";
import { fs, join } from "../../deps.ts";
import { once } from "../base/collections.ts";
import { ifPossible } from "../base/io.ts";
import { bun } from "../base/runtime.ts";
import { resolveImport } from "./resolve.ts";

interface BunSettings {
  define?: object;
  preload?: string | string[];
  test?: { preload?: string | string[] };
}

export function flagValues(short: string, long: string): string[] {
  return process.execArgv.flatMap((word, i, words) => {
    if (word === short || word === long) return words[i + 1] ?? [];
    return new RegExp(`^(?:${short}=?|${long}=)(.+)`, "s").exec(word)?.[1] ?? [];
  });
}

function readBunSettings(): BunSettings | undefined {
  const path = flagValues("-c", "--config").at(-1) ?? "bunfig.toml";
  return ifPossible(() => bun?.TOML.parse(fs.readFileSync(path, "utf8")));
}

/** For the whole process. Read at the start, as Bun does. */
export const bunSettings: BunSettings = readBunSettings() ?? {};

/** The specifiers of the modules that may have run before the main one. */
export const preloads: string[] = [
  ...[bunSettings.preload ?? [], bunSettings.test?.preload ?? []].flat(),
  ...["--preload", "--require", "--import"].flatMap((flag) => flagValues("-r", flag)),
];

const startFolder = preloads.length > 0 ? process.cwd() : "";

/** Those that are the user's own. */
export const preloadFiles: () => string[] = once(() => {
  const found = preloads.map((specifier) => resolveImport(specifier, join(startFolder, "_")));
  return found.filter(({ kind }) => kind === "file").map(({ id }) => id);
});
