/**
 * Small files that top-level code has parsed. Where values are shown, an edit counts only if it changes a member that
 * the function reads. For a caller, and where they are hidden, the whole file counts.
 */
import { resolve, type Stats } from "../../../deps.ts";
import { getOrMake } from "../../base/collections.ts";
import { changedSinceStart, statOf } from "../../base/file_state.ts";
import { digest } from "../../base/hash.ts";
import { ifPossible } from "../../base/io.ts";
import type { LiveValue } from "../../code/live_values.ts";
import { KeyWriter } from "../../key/key_writer.ts";
import { type FileUse, readsContent } from "../../modules/findings.ts";
import { combinations, possiblePaths } from "../../modules/paths.ts";
import { pathOf } from "../../watch/access.ts";
import { stateOf } from "../files/content.ts";
import type { DependencyKind, Present } from "../kind.ts";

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
