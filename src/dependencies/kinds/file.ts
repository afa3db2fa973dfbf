/** What a function did with files: the content that it read, the answers that it got, and the files that it left. */
import { isAbsolute, join, relative, resolve } from "../../../deps.ts";
import { getOrMake, unlessEmpty } from "../../base/collections.ts";
import { statOf } from "../../base/file_state.ts";
import { digest } from "../../base/hash.ts";
import { MAX_WATCHED_PATHS } from "../../base/limits.ts";
import { runtime } from "../../base/runtime.ts";
import { isBelow, isSamePath, isSystemPath, pathKey } from "../../base/system.ts";
import { show } from "../../base/validate.ts";
import type { Code } from "../../modules/findings.ts";
import { type Access, CHANGES, type Glob, pathOf, type Question } from "../../watch/access.ts";
import { installWrappers } from "../../watch/install.ts";
import { mayHaveUsedUnseenFiles, touchesOnlyNamedFiles } from "../files/held.ts";
import {
  editedSinceLoad,
  existingFiles,
  fileHintsOf,
  namedPaths,
  recordedNameOf,
  thisProcess,
} from "../files/named.ts";
import { isCacheFile } from "../files/own_files.ts";
import { FileRecorder, FOLDER, OLD_OUTPUT } from "../files/recorder.ts";
import { ABSENT, answerTo, isSameAnswer, jointSignature, stateOf } from "../files/state.ts";
import {
  type Answer,
  type Change,
  type Dependencies,
  type DependencyKind,
  hasSameCode,
  type Present,
} from "../kind.ts";
import type { Place } from "../place.ts";
import { withoutSettings } from "./values.ts";

/** From this many files on, a note spares a new process from reading them. */
const MANY_FILES = 16;

export const file: DependencyKind = {
  findChange({ dependencies }, present) {
    const { place } = present;
    const detail = findEditedFile(dependencies.files, place, "file") ??
      findEditedFile(dependencies.outputs, place, "output file") ?? findOtherAnswer(dependencies, place) ??
      findUnrecorded(dependencies, present);
    return detail === undefined ? undefined : { reason: "file", detail: () => detail } satisfies Change;
  },
  startRecording: (present) => new FileRecorder(withoutSettings(present)),
  versionOf: ({ files, answers }) => [files?.toSorted(), answers?.toSorted()],
  describe({ files = [], answers = [], outputs = [] }, place) {
    const prefix = (state: string) => state === OLD_OUTPUT || state === ABSENT ? `${state} ` : "";
    return [
      ...files.map(([name, state]) => `${prefix(state)}file ${place.show(name)}`),
      ...answers.map(([name, question]) => describeQuestion(question, place.show(name))),
      ...outputs.map(([name]) => `output file ${place.show(name)}`),
    ];
  },
  whyProcessOnly(present) {
    const [name] = editedSinceLoad(present);
    return name &&
      `${present.place.show(name)} changed after this process started, which may have read it into a constant before`;
  },
};

function verbOf(before: Answer, now: Answer): string {
  if (now === ABSENT) return "is gone";
  return before === ABSENT ? "is new" : "changed";
}

function findEditedFile(files: Dependencies["files"], place: Place, noun: string): string | undefined {
  if (!files) return;
  const signature = files.length >= MANY_FILES ? jointSignature(files.map(([name]) => place.pathOf(name))) : undefined;
  const note = signature && `files ${runtime} ${idOfList(files)}`;
  if (note && place.notes.read(note) === signature) return;
  for (const [name, before] of files) {
    const now = stateLike(before, name, place);
    if (now !== before) {
      return `${before === OLD_OUTPUT ? "output file" : noun} ${place.show(name)} ${verbOf(before, now)}`;
    }
  }
  if (note) place.notes.write(note, signature);
}

const listIds = new WeakMap<object, string>();

function idOfList(files: object): string {
  if (!listIds.has(files)) listIds.set(files, digest(JSON.stringify(files)));
  return listIds.get(files)!;
}

/** Two states say only that something is there. */
function stateLike(before: string, name: string, place: Place): string {
  if (before !== OLD_OUTPUT && before !== FOLDER) return stateOf(name, place);
  const stats = statOf(place.pathOf(name));
  if (!stats) return ABSENT;
  return before === FOLDER && !stats.isDirectory() ? "file" : before;
}

function findOtherAnswer({ answers }: Dependencies, place: Place): string | undefined {
  if (!answers) return;
  for (const [name, question, before] of answers) {
    const now = answerTo(question, resolve(place.pathOf(name)), place);
    if (!isSameAnswer(before, now)) return describeOtherAnswer(name, question, [before, now], place);
  }
}

function describeOtherAnswer(name: string, question: Question | Glob, [before, now]: Answer[], place: Place): string {
  if (before === ABSENT || now === ABSENT) return `file ${place.show(name)} ${verbOf(before, now)}`;
  if (typeof before === "string" || typeof now === "string") {
    return `${describeQuestion(question, place.show(name))} changed`;
  }
  const added = now.find((item) => !before.includes(item));
  const item = (added ?? before.find((item) => !now.includes(item))!).replace(/[/@]$/, "");
  return `file ${place.show(isAbsolute(item) ? item : join(name, item))} ${added ? "is new" : "is gone"}`;
}

const SUBJECTS: Record<Question, string> = {
  kind: "the kind or the rights",
  link: "the kind or the target",
  target: "the real path",
  names: "the listing",
  tree: "the listing",
  size: "the size",
  mtime: "the modification time",
  ctime: "the change time",
  birthtime: "the creation time",
  mode: "the mode",
  journal: "the content",
};

function describeQuestion(question: Question | Glob, path: string): string {
  const subject = typeof question === "string" ? `${SUBJECTS[question]} of` : `the matches of ${question.pattern} in`;
  return `${subject} ${path || "."}`;
}

/** What the entry could not know of. */
function findUnrecorded(stored: Dependencies, present: Present): string | undefined {
  const { asker, place, inputs } = present;
  if (stored.process !== undefined && stored.process !== thisProcess()) {
    return "a file changed while the process that stored it was running";
  }
  if (asker === "status") return;
  const isUnanswered = stored.watched === true && inputs.detects && !inputs.declared;
  if (isUnanswered && mayHaveUsedUnseenFiles(present)) return "it was stored by a release that saw fewer of its files";
  const output = inputs.outputs && findUnrecordedOutput(stored, present);
  if (output) return `output file ${output} is new`;
  if (stored.watched && !stored.needsCwd && namesNoFile(present)) return;
  if (stored.needsCwd && stored.cwd !== relative(place.cache.path, resolve())) return "the working folder changed";
  const hints = inputs.detects ? fileHintsOf(present) : undefined;
  if (hints && !stored.watched && !touchesOnlyNamedFiles(stored, present)) {
    return "it was stored without watching the files that it uses";
  }
  // Under `version`, edited code may name other files than those that the result was made from.
  const current = hasSameCode(stored, present) ? present : { ...present, codes: [] };
  const named = hints ? namedPaths(current, stored.watched ? hints : { mayHideReads: true }) : [];
  if (named.length === 0 && !inputs.declared) return;
  const paths = [...inputs.declared ?? [], ...existingFiles(named)];
  const keyOf = (path: string) => pathKey(resolve(path));
  const known = new Set((paths.length > 0 ? recordedNames(stored) : []).map((name) => keyOf(place.pathOf(name))));
  const isKnown = (path: string) =>
    known.has(keyOf(path)) || isCacheFile(resolve(path), place.cache) || isSystemPath(path);
  const added = paths.find((path) => !isKnown(path));
  if (added !== undefined) return `file ${place.show(recordedNameOf(added, present))} is new`;
  const [edited] = stored.process === undefined ? editedSinceLoad(present) : [];
  return edited && `file ${place.show(edited)} changed`;
}

function findUnrecordedOutput({ outputs = [] }: Dependencies, { inputs, place }: Present): string | undefined {
  const recorded = outputs.map(([name]) => resolve(place.pathOf(name)));
  const isRecorded = (path: string) => recorded.some((other) => isSamePath(path, other) || isBelow(path, other));
  return inputs.outputs!.map((given) => pathOf(given) ?? show(given)).find((path) => !isRecorded(resolve(path)));
}

function recordedNames({ files = [], answers = [], outputs = [], logs = [], settings }: Dependencies): string[] {
  return [...[...files, ...answers, ...outputs, ...settings?.files ?? []].map(([name]) => name), ...logs];
}

const quietCodes = new WeakMap<Code, boolean>();

/** Most code shows all its reads to the watcher and made no constant from a file, or else has no string to name one. */
function namesNoFile(present: Present): boolean {
  const { codes, inputs } = present;
  if (codes.length > 1 || inputs.declared) return false;
  const { paths, variables } = codes[0];
  if (inputs.strings.length + paths.length + variables.length === 0) return true;
  const isQuiet = () => !fileHintsOf(present).mayHideReads && ![...paths, ...variables].some(({ atLoad }) => atLoad);
  return getOrMake(quietCodes, codes[0], isQuiet);
}

/**
 * For a call that tracks nothing itself, such as one in memory: the paths that it read. They make none of its entries
 * stale, but count for a cached function that calls it.
 */
export const fileReads: DependencyKind = {
  startRecording({ inputs }) {
    if (!inputs.detects) return { finish: () => ({}) };
    installWrappers();
    const reads = new Map<string, Access>();
    const written = new Set<string>();
    const observe = (access: Access) => {
      if (CHANGES.has(access.action)) written.add(resolve(access.path));
      else if (reads.size <= MAX_WATCHED_PATHS) reads.set(JSON.stringify(access), access);
    };
    return {
      observe,
      merge: ({ dependencies, place }) => {
        for (const [name] of dependencies.files ?? []) observe({ action: "readAll", path: place.pathOf(name) });
        dependencies.reads?.forEach(observe);
      },
      finish: () => ({ reads: unlessEmpty([...reads.values()].filter(({ path }) => !written.has(resolve(path)))) }),
    };
  },
};
