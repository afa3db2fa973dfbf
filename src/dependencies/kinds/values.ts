/** Values of the running program that are no part of a key, and of which an entry keeps digests. */
import { resolve, type Stats } from "../../../deps.ts";
import { getOrMake, unlessEmpty } from "../../base/collections.ts";
import { changedSinceStart, statOf } from "../../base/file_state.ts";
import { digest } from "../../base/hash.ts";
import { ifPossible } from "../../base/io.ts";
import { type Witness, WITNESS_TYPES } from "../../code/closures/follow.ts";
import type { LiveValue } from "../../code/live_values.ts";
import { KeyWriter } from "../../key/key_writer.ts";
import { type FileUse, readsContent } from "../../modules/findings.ts";
import { combinations, possiblePaths } from "../../modules/paths.ts";
import { pathOf } from "../../watch/access.ts";
import { stateOf } from "../files/state.ts";
import type { DependencyKind, Present } from "../kind.ts";
import { projectOf } from "../place.ts";

// Objects that the source takes for fixed, though a package has made them or has had them in hand. Where their values
// are shown, an entry keeps their digests, and always those of the members of a function or class in its key. One
// without them still holds.

export const witnesses: DependencyKind = {
  findChange({ dependencies }, present) {
    const differs = (witness: Witness) => {
      const stored = dependencies.witnesses?.find(([label]) => label === witness.label)?.[1];
      return stored !== undefined && stored !== (knownDigestOf(witness, present) ?? stored);
    };
    const changed = present.witnesses?.find(differs);
    return changed && { reason: "code", detail: () => `variable ${changed.label} changed` };
  },
  startRecording(present) {
    const before = (present.witnesses ?? []).map((witness) => ({ witness, digest: digestOf(witness, present) }));
    return {
      get whyUnstorable() {
        const changed = before.find(({ witness, digest }) => digestOf(witness, present) !== digest)?.witness;
        if (!changed) return undefined;
        settledDigests.delete(changed.value as object);
        return `\`${changed.label}\` changed while it ran, which a hit would not repeat. Work on a copy of it`;
      },
      finish: () => ({
        witnesses: unlessEmpty(
          before.flatMap(({ witness, digest }) => digest ? [[witness.label, digest] as const] : []),
        ),
      }),
    };
  },
  versionOf: ({ witnesses }) => witnesses,
  describe: ({ witnesses = [] }) => witnesses.map(([label]) => `the value of ${label}`),
};

/** For the whole process, so that a hit does not read a large table that only a run could change. */
const settledDigests = new WeakMap<object, string | undefined>();

function knownDigestOf(witness: Witness, present: Present): string | undefined {
  const { value, mayChange } = witness;
  if (mayChange || Object(value) !== value) return digestOf(witness, present);
  return getOrMake(settledDigests, value as object, () => digestOf(witness, present));
}

/** Nothing for a value that is not plain data, and gives none. */
function digestOf({ label, value }: Witness, { codes: [{ file }] }: Present): string | undefined {
  const writer = new KeyWriter(() => "", WITNESS_TYPES, {
    project: file ? projectOf(file) : undefined,
    hashesTables: true,
  });
  return ifPossible(() => digest(writer.write(label, value)));
}

// Small files that top-level code has parsed. Where values are shown, an edit counts only if it changes a member that
// the function reads. For a caller, and where they are hidden, the whole file counts.

const MAX_BYTES = 100_000;

export const settings: DependencyKind = {
  findChange({ dependencies: { settings } }, present) {
    const [edited] = settings?.files.find(([name, state]) => stateOf(name, present.place) !== state) ?? [];
    if (edited === undefined || (settings!.values !== undefined && settings!.values === digestOfParsed(present))) {
      return;
    }
    return { reason: "file", detail: () => `file ${present.place.show(edited)} changed` };
  },
  startRecording(present) {
    const { place } = present;
    const { paths = [], values } = parsedFilesOf(present) ?? {};
    const files = new Map(paths.map((path) => place.relativeName(path)).map((name) => [name, stateOf(name, place)]));
    let isOwnOnly = true;
    return {
      merge(nested) {
        for (const [name, state] of nested.dependencies.settings?.files ?? []) {
          files.set(place.relativeName(nested.place.pathOf(name)), state);
          isOwnOnly = false;
        }
      },
      finish: () => files.size > 0 ? { settings: { files: [...files], values: isOwnOnly ? values : undefined } } : {},
    };
  },
  versionOf: ({ settings }) => settings && (settings.values ?? settings.files),
  describe: ({ settings }, place) => settings?.files.map(([name]) => `settings in ${place.show(name)}`) ?? [],
};

const isReadAtLoad = ({ phase, name }: FileUse) => phase === "load" && readsContent(name);

/** The present as it is for the other files. */
export function withoutSettings(present: Present): Present {
  const parsed = parsedFilesOf(present);
  if (!parsed) return present;
  const [root, ...others] = present.codes;
  const isParsed = (name: string) => possiblePaths([name]).some((path) => parsed.paths.includes(resolve(path)));
  const paths = root.paths.filter(({ name, atLoad }) => !atLoad || !isParsed(name));
  const fileFacts = { ...root.fileFacts!, uses: root.fileFacts!.uses.filter((use) => !isReadAtLoad(use)) };
  return { ...present, codes: [{ ...root, paths, fileFacts }, ...others] };
}

interface ParsedFiles {
  paths: string[];
  values: string;
}

const parsedFiles = new WeakMap<Present, ParsedFiles | undefined>();

function parsedFilesOf(present: Present): ParsedFiles | undefined {
  if (!present.readParsed || !present.inputs.detects) return;
  return getOrMake(parsedFiles, present, () => {
    const reads = present.codes[0].fileFacts!.uses.filter(isReadAtLoad);
    const given = reads.flatMap(({ args = [], isBeforeChdir }) =>
      isBeforeChdir ? [undefined] : combinations(args.slice(0, 1), undefined).flat()
    );
    const paths = given.map((path) => ifPossible(() => resolve(pathOf(path)!)) ?? "");
    const isAsItWasRead = (stats?: Stats) => stats?.isFile() && stats.size <= MAX_BYTES && !changedSinceStart(stats);
    const isKnown = paths.length >= reads.length && paths.map(statOf).every(isAsItWasRead);
    const values = isKnown ? digestOfParsed(present) : undefined;
    return values === undefined ? undefined : { paths: [...new Set(paths)], values };
  });
}

/** Nothing unless it is all plain data. */
function digestOfParsed({ readParsed }: Present): string | undefined {
  const writer = new KeyWriter(() => {
    throw new Error("It holds code");
  });
  // A key leaves out the order of an object's members.
  const textOf = ({ label, value }: LiveValue) => label + writer.write(label, value) + JSON.stringify(value);
  const texts = ifPossible(() => readParsed?.()?.map(textOf));
  return texts && writer.hidden.length === 0 && !writer.doubt ? digest(texts.join()) : undefined;
}
