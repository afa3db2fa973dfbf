/** What code is put together with as it loads. */
import { unlessEmpty } from "../../base/collections.ts";
import { digest } from "../../base/hash.ts";
import { bun } from "../../base/runtime.ts";
import { bunSettings, flagValues } from "../../modules/loaded.ts";
import { reachedPackages, resolvedPackages, treeOf } from "../../modules/packages.ts";
import type { DependencyKind, Present } from "../kind.ts";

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

export const packageSetup: DependencyKind = {
  findChange({ dependencies: { packageSetup: stored } }, present) {
    if (stored === undefined || present.version !== undefined || stored === (hashesOfSetup(present) ?? stored)) return;
    return { reason: "code", detail: () => "the set-up of a package changed" };
  },
  startRecording: (present) => ({ finish: () => ({ packageSetup: hashesOfSetup(present) }) }),
  versionOf: ({ packageSetup, version }) => version === undefined ? packageSetup : undefined,
};

/** Empty where packages are reached and not set up, since only an entry of release 2 may have nothing to compare. */
export function hashesOfSetup({ codes }: Present): string | undefined {
  const hashes = codes.flatMap(({ packageSetup }) => packageSetup);
  return hashes.length > 0 ? hashes.join("") : undefined;
}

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
  const all = [...Object.entries(bunSettings.define ?? {}), ...flagValues("-d", "--define")];
  return all.length > 0 ? digest(JSON.stringify(all)) : undefined;
}
