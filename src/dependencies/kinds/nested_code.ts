/** The code of cached calls under this one that its own source does not lead to, such as one passed in a variable. */
import { getOrMake } from "../../base/collections.ts";
import { shortPath } from "../../base/short_path.ts";
import type { Code } from "../../code/fingerprint.ts";
import type { Reach } from "../../code/link/findings.ts";
import { generation, snapshotOf } from "../../code/link/sources.ts";
import { reachesAt } from "../../code/locate/located.ts";
import { type DependencyKind, type Present, type Recorder, unlessEmpty } from "../kind.ts";
import { mapPaths, type NestedCode, nestedCodeOf } from "../manifest.ts";
import type { Place } from "../place.ts";

export const nestedCode: DependencyKind = {
  findChange({ dependencies: { nested, stale } }, { version, place }) {
    if (version !== undefined) return;
    if (stale) return { reason: "code", detail: () => stale };
    const edited = nested?.find((code) => !isUnchanged(code, place));
    return edited && { reason: "code", detail: () => `${describe(edited, place)}, which it calls, changed` };
  },
  startRecording,
  versionOf: ({ nested, version }) => version ?? nested,
  describe: ({ nested = [] }, place) => nested.map((code) => describe(code, place)),
};

const describe = ({ name, file }: NestedCode, place: Place) => `${name} (${place.show(file)})`;

/** For the whole process, like the snapshots of the sources that it is made from. */
const reachesByAnchor = new Map<string, Reach[]>();

export function reachesOnDisk(code: NestedCode, { notes }: Place): Reach[] {
  return getOrMake(reachesByAnchor, generation() + JSON.stringify(code), () => reachesAt(code, notes));
}

function isUnchanged(stored: NestedCode, place: Place): boolean {
  const reaches = reachesOnDisk(mapPaths(stored, (name) => place.pathOf(name)), place);
  const same = reaches.find(({ hash }) => hash === stored.hash);
  return same !== undefined && !same.files.some((path) => snapshotOf(path).late);
}

function startRecording({ codes: ownCodes, place }: Present): Recorder {
  const called = new Set<Code>();
  const deeper = new Map<string, NestedCode>();
  let stale: string | undefined;
  return {
    merge(call) {
      for (const code of call.codes) called.add(code);
      for (const code of call.dependencies.nested ?? []) {
        deeper.set(code.hash, mapPaths(code, (name) => call.place.pathOf(name)));
      }
      stale ??= call.dependencies.stale;
    },
    finish() {
      if (called.size + deeper.size === 0) return { stale };
      const own = new Set(ownCodes.flatMap(({ items }) => items.map(({ hash }) => hash)));
      const notCovered = [...called].filter(({ items }) => items.some(({ hash }) => !own.has(hash)));
      // Without an anchor, a later process cannot find that code in its file again.
      const lost = notCovered.find(({ anchor, file }) => file && !anchor);
      if (lost) stale ??= `${lost.items[0].what} (${shortPath(lost.file!)}), which it calls, cannot be checked`;
      const all = [...deeper.values(), ...notCovered.flatMap((code) => nestedCodeOf(code) ?? [])];
      return { nested: unlessEmpty(all.map((code) => mapPaths(code, (path) => place.relativeName(path)))), stale };
    },
  };
}
