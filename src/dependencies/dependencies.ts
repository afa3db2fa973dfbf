/** The list of the kinds of dependency, and what is done with all of them at once. A new kind goes in the list. */
import type { Entry } from "../store/entry.ts";
import { countRun, isNotice, type Observer } from "../watch/access.ts";
import { seeDeclared } from "../watch/declare.ts";
import { findUnfinishedWrite } from "../watch/wrap.ts";
import { variable } from "./environment.ts";
import type { Change, Dependencies, DependencyKind, Inputs, NestedCall, Present, Recorded } from "./kind.ts";
import { defines, packages, packageSetup } from "./kinds/build.ts";
import { acceptance, code, nestedCode } from "./kinds/code.ts";
import { expiry } from "./kinds/expiry.ts";
import { file, fileReads } from "./kinds/file.ts";
import { calls, nestedResult } from "./kinds/nested_result.ts";
import { modulePlaces, projectFolder } from "./kinds/project_folder.ts";
import { region } from "./kinds/region.ts";
import { settings, witnesses } from "./kinds/values.ts";
import { Place } from "./place.ts";

/** In the order in which they are checked. Expiry is last, so that an expired entry is known to be right otherwise. */
export const KINDS: readonly DependencyKind[] = [
  code,
  nestedCode,
  acceptance,
  packages,
  packageSetup,
  defines,
  region,
  nestedResult,
  variable,
  witnesses,
  settings,
  projectFolder,
  modulePlaces,
  file,
  calls,
  expiry,
];

/** The names in a remote have a place for each of these, in this order. */
const KINDS_OF_RELEASE_2 = [
  code,
  nestedCode,
  packages,
  defines,
  region,
  nestedResult,
  variable,
  projectFolder,
  file,
  calls,
  expiry,
];

/** What tells versions apart. A later kind adds to it only where it has a value, so that names in a remote stay. */
export function versionOf(made: Dependencies): unknown[] {
  const later = KINDS.filter((kind) => !KINDS_OF_RELEASE_2.includes(kind)).map((kind) => kind.versionOf?.(made));
  return [...KINDS_OF_RELEASE_2.map((kind) => kind.versionOf?.(made)), ...later.filter((part) => part !== undefined)];
}

/** The present of a call that tracks no code and no input: in memory, or with `onDependencyChange: "ignore"`. */
export const UNTRACKED: Present = {
  asker: "call",
  kinds: [nestedResult, fileReads, calls, expiry],
  place: Place.NOWHERE,
  codes: [],
  inputs: { strings: [], unkeyed: [], detects: true },
};

export function dependenciesOf({ header }: Entry): Dependencies {
  return header.dependencies ?? {};
}

/** The one judge of calls and of `status`. Gives nothing for an entry that still holds. */
export function findChange(entry: Recorded, present: Present): Change | undefined {
  let unknown: Change | undefined;
  for (const kind of present.kinds) {
    const change = kind.findChange?.(entry, present);
    if (change && change.reason !== "unknown") return change;
    unknown ??= change;
  }
  return unknown;
}

/** Equal for the entries that one present judges alike, as most of a sweep or a list are. */
export function idOfRecord(
  { dependencies, createdAt, isSameFunction }: Recorded,
  { maxAge }: Pick<Present, "maxAge">,
): string {
  const mayAge = maxAge !== undefined || dependencies.results !== undefined;
  return `${isSameFunction} ${mayAge && createdAt} ${JSON.stringify(dependencies)}`;
}

/** The recorders of all kinds as one. */
export interface Recording extends Observer {
  merge(nested: NestedCall): void;
  finish(): { dependencies: Dependencies; whyUnstorable?: string; isRejected: boolean; warnings: string[] };
}

/** The caller hears of each access too, since it has to look at a file before this run overwrites it. */
export function startRecording(present: Present, caller: Observer | undefined): Recording {
  const stop = countRun();
  const recorders = present.kinds.map((kind) => kind.startRecording(present));
  const observers = recorders.filter(({ observe }) => observe);
  let whyUnstorable: string | undefined;
  let isRejected = false;
  // A call that tracks nothing leaves it to its caller to answer for what cannot be seen.
  const passesNotices = present.codes.length === 0 && !present.inputs.declared;
  const recording: Recording = {
    merge(nested) {
      whyUnstorable ??= nested.whyUnstorable;
      isRejected ||= nested.isRejected === true;
      for (const recorder of recorders) recorder.merge?.(nested);
    },
    observe(access, takers) {
      for (const recorder of observers) recorder.observe!(access, takers);
      if (access.action === "unstorable") whyUnstorable ??= access.problem;
      if (passesNotices || !isNotice(access)) caller?.observe(access, takers);
    },
    finish() {
      stop();
      const dependencies = Object.assign({}, ...recorders.map((recorder) => recorder.finish()));
      const unfinished = dependencies.watched && findUnfinishedWrite(recording);
      if (unfinished) whyUnstorable ??= `it is still writing ${unfinished} when it returns. Await the write`;
      for (const recorder of recorders) whyUnstorable ??= recorder.whyUnstorable;
      return { dependencies, whyUnstorable, isRejected, warnings: recorders.flatMap(({ warnings }) => warnings ?? []) };
    },
  };
  seeOptions(recording, present.inputs);
  return recording;
}

export function seeOptions(observer: Observer, { declared, outputs }: Pick<Inputs, "declared" | "outputs">): void {
  for (const path of declared ?? []) observer.observe({ action: "readAll", path });
  seeDeclared(observer, "output", outputs ?? []);
}

/** Whether two results of a call were made from the same things. */
export function isSameVersion(a: Dependencies, b: Dependencies): boolean {
  return JSON.stringify(versionOf(a)) === JSON.stringify(versionOf(b));
}

export function describeDependencies(stored: Dependencies, place: Place): string[] {
  return KINDS.flatMap((kind) => kind.describe?.(stored, place) ?? []);
}

export function whyProcessOnly(present: Present): string | undefined {
  return present.kinds.map((kind) => kind.whyProcessOnly?.(present)).find(Boolean);
}
