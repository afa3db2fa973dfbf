/** What code is put together with as it loads. */
import process from "node:process";
import { fs } from "../../../deps.ts";
import { unlessEmpty } from "../../base/collections.ts";
import { digest } from "../../base/hash.ts";
import { ifPossible } from "../../base/io.ts";
import { bun } from "../../base/runtime.ts";
import { reachedPackages, resolvedPackages, treeOf } from "../../modules/packages.ts";
import type { DependencyKind } from "../kind.ts";

/** The versions of what the reached packages depend on. A reached package's own version is part of the fingerprint. */
export const packages: DependencyKind = {
  findChange({ dependencies }, { version, place }) {
    if (version !== undefined || !dependencies.packages) return;
    for (const [id, hash, folderName] of dependencies.packages) {
      const folder = resolvedPackages.get(id) ?? place.pathOf(folderName);
      if (treeOf(folder).hash !== hash) return { reason: "code", detail: () => `a dependency of ${id} changed` };
    }
  },
  startRecording({ codes, place }) {
    const folders = new Map(reachedPackages(codes).map(({ id, folder }) => [id, folder]));
    return {
      merge(call) {
        for (const [id, , folderName] of call.dependencies.packages ?? []) {
          folders.set(id, resolvedPackages.get(id) ?? call.place.pathOf(folderName));
        }
      },
      finish: () => ({
        packages: unlessEmpty([...folders].map(([id, folder]): [string, string, string] => [
          id,
          treeOf(folder).hash,
          place.relativeName(folder),
        ])),
      }),
    };
  },
  versionOf: ({ packages, version }) => version ?? packages?.map(([, hash]) => hash).sort(),
};

/** For the whole process. Read at the start, as Bun does. */
const current = bun && readDefines();

/** What Bun puts in the place of names: `[define]` in `bunfig.toml`, and `--define`. */
export const defines: DependencyKind = {
  findChange({ dependencies }, { asker, version }) {
    if (asker !== "call" || version !== undefined || dependencies.defines === current) return;
    return { reason: "code", detail: () => "Bun's `define` settings changed" };
  },
  startRecording: () => ({ finish: () => ({ defines: current }) }),
  versionOf: ({ defines, version }) => version ?? defines,
};

function readDefines(): string | undefined {
  const config = flagValues("-c", "--config").at(-1) ?? "bunfig.toml";
  const table = ifPossible(() => bun!.TOML.parse(fs.readFileSync(config, "utf8")).define) ?? {};
  const all = [...Object.entries(table), ...flagValues("-d", "--define")];
  return all.length > 0 ? digest(JSON.stringify(all)) : undefined;
}

function flagValues(short: string, long: string): string[] {
  return process.execArgv.flatMap((word, i, words) => {
    if (word === short || word === long) return words[i + 1] ?? [];
    return new RegExp(`^(?:${short}=?|${long}=)(.+)`, "s").exec(word)?.[1] ?? [];
  });
}
