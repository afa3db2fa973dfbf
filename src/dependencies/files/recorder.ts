/** Records the files of one run: those that the watcher sees, and those that the options and the source name. */
import { dirname, isAbsolute, relative } from "../../../deps.ts";
import { unlessEmpty } from "../../base/collections.ts";
import { modifiedAfter, statOf } from "../../base/file_state.ts";
import { isBelow, shortPath } from "../../base/system.ts";
import { type Access, type ContentTakers, isNotice } from "../../watch/access.ts";
import { installWrappers } from "../../watch/install.ts";
import type { Dependencies, NestedCall, Present, Recorder } from "../kind.ts";
import { AccessLog, type PathRecord } from "./access_log.ts";
import { editedSinceLoad, type FileHints, fileHintsOf, recordedNameOf, thisProcess } from "./named.ts";
import { ABSENT, answerTo, contentDigest, EDITED, hasSignature, isSameAnswer, isUnreadable } from "./state.ts";
import { PackageReads, UnwatchedUses } from "./unwatched.ts";

export class FileRecorder implements Recorder {
  readonly #log: AccessLog;
  /** These three are absent with `files: false`. */
  readonly #hints?: FileHints;
  readonly #unwatched?: UnwatchedUses;
  readonly #packageReads?: PackageReads;
  readonly warnings: string[] = [];
  #nestedNeedsCwd = false;
  #isFinished = false;

  constructor(private readonly present: Present) {
    const { inputs, place } = present;
    this.#log = new AccessLog(place);
    if (!inputs.detects) return;
    installWrappers();
    this.#hints = fileHintsOf(present);
    this.#unwatched = new UnwatchedUses(present, this.#hints, this.#log);
    if (this.#hints.reachesPackages) this.#packageReads = new PackageReads(present, this.#log);
  }

  get whyUnstorable(): string | undefined {
    return this.#log.problem;
  }

  observe(access: Access, takers?: ContentTakers): void {
    const isDeclared = access.action === "input" || access.action === "output";
    if (this.#isFinished || !(this.#unwatched || isDeclared)) return;
    if (isNotice(access)) return this.#unwatched!.observe(access);
    this.#log.observe(access, takers);
    this.#packageReads?.observe(access);
  }

  merge({ dependencies, place, createdAt, codes }: NestedCall): void {
    const log = this.#log;
    if (codes.length === 0 && !dependencies.files) this.#unwatched?.answerForNested();
    for (const [name, state] of dependencies.files ?? []) {
      const record = log.recordOf(place.pathOf(name));
      if (record && state === OLD_OUTPUT) log.change(record, "replaced");
      else if (record) log.readAll(record, state);
    }
    for (const [name, question, answer] of dependencies.answers ?? []) {
      const record = log.recordOf(place.pathOf(name));
      if (record) log.ask(record, question, answer);
    }
    for (const [name, state] of dependencies.outputs ?? []) {
      const record = log.recordOf(place.pathOf(name));
      if (!record) continue;
      // Even an output that is absent has to stay so.
      if (state === ABSENT) record.existedBefore = true;
      log.change(record, state === FOLDER ? "made folder" : "replaced");
    }
    for (const access of dependencies.reads ?? []) this.#seeEarlierRead(access, createdAt!);
    log.isProcessOnly ||= dependencies.process !== undefined;
    this.#nestedNeedsCwd ||= dependencies.needsCwd === true;
  }

  finish(): Dependencies {
    const { present } = this;
    const log = this.#log;
    this.#isFinished = true;
    log.takeOutputs();
    this.warnings.push(...this.#unwatched?.finish() ?? []);
    this.#checkDeclaredInputs();
    this.#packageReads?.finish();
    const mayHideReads = this.#hints?.mayHideReads ?? false;
    const { files, answers, outputs, logs } = conclude(log, {
      nameOf: (path) => recordedNameOf(path, present),
      mayHideReads,
    });
    return {
      watched: present.inputs.detects && "all",
      files: unlessEmpty(files),
      answers: unlessEmpty(answers),
      outputs: unlessEmpty(outputs),
      logs: mayHideReads ? unlessEmpty(logs) : undefined,
      process: log.isProcessOnly || editedSinceLoad(present).length > 0 ? thisProcess() : undefined,
      ...this.#workingFolder(),
      // What a logger appends to a file of the run's own is part of its work, so all of the code counts.
      ...[...log.records.values()].some(isExtendedOutput) && { readCode: undefined },
    };
  }

  /** A file in `files` that the run has made is no input, and would make the next call run again. */
  #checkDeclaredInputs(): void {
    for (const path of this.present.inputs.declared ?? []) {
      const record = this.#log.recordOf(path);
      if (record?.input?.state !== ABSENT || !statOf(path)) continue;
      const advice = `wrote ${path}, which \`files\` lists as an input. List it in \`outputs\` instead`;
      if (record.change) this.warnings.push(advice);
      else this.#log.problem ??= `it ${advice}`;
    }
  }

  #workingFolder(): Pick<Dependencies, "cwd" | "needsCwd"> {
    const { cwd, records } = this.#log;
    const { codes, place } = this.present;
    const given = [...records.values()].map((record) => record.given);
    // A package may have made an absolute path from the working folder.
    const needsCwd = this.#nestedNeedsCwd || this.#hints?.usesWorkingFolder ||
      (this.#hints?.reachesPackages && given.some((path) => path === cwd || isBelow(path, cwd)));
    const namesFromCwd = given.some((path) => !isAbsolute(path) || !codes[0].file);
    return {
      cwd: needsCwd || namesFromCwd ? relative(place.cache.path, cwd) : undefined,
      needsCwd: needsCwd || undefined,
    };
  }

  /** A nested call that tracks nothing gives its old result whatever became of the file. */
  #seeEarlierRead(access: Access, readAt: number): void {
    this.#unwatched?.observe(access);
    const stats = access.action === "read" || access.action === "names" ? statOf(access.path) : undefined;
    if (stats && modifiedAfter(stats, readAt + 1)) {
      this.#log.problem ??=
        `${access.path} changed after a call under it, which tracks no files, had read it. Clear that call`;
    }
  }
}

// At the end of a run: looks at each path again, and says what the entry has to record of it.

/** The state of an output that is a folder, whatever is in it. */
export const FOLDER = "folder";

/** How release 1 recorded a file that the function wrote. */
export const OLD_OUTPUT = "output";

export type Conclusion = Required<Pick<Dependencies, "files" | "answers" | "outputs" | "logs">>;

interface ConclusionOptions {
  nameOf(given: string): string;
  /** Whether a handle that was only asked a question may have been read unseen too. */
  mayHideReads: boolean;
}

function conclude(log: AccessLog, { nameOf, mayHideReads }: ConclusionOptions): Conclusion {
  const result: Conclusion = { files: [], answers: [], outputs: [], logs: [] };
  const records = [...log.records.values()];
  const changed = records.filter(({ change }) => change).map(({ path }) => path);
  for (const record of records) {
    const name = nameOf(record.given);
    // As in `Bun.file(path).size`.
    const isOnlyAsked = record.input?.isUnseen && !record.isNamed && record.answers && !mayHideReads;
    if (isOnlyAsked) record.input = undefined;
    const { before, after } = record.input ? statesOfInput(record, log) : {};
    if (before !== undefined) result.files.push([name, before]);

    const output = after ?? stateOfOutput(record, log);
    if (output !== undefined) result.outputs.push([name, output]);
    else if (hasFailedToWrite(record, log)) result.answers.push(parentOf(record, log, nameOf));
    else if (record.change && statOf(record.path)) result.logs.push(name);

    if (hasSetMode(record, output)) result.answers.push([name, "mode", answerTo("mode", record.path, log.place)]);
    for (const { question, answer } of questionsOf(record)) {
      const isOwnDoing = () => changed.some((path) => path === record.path || isRelated(path, record.path));
      const holds = isSameAnswer(answer, answerTo(question, record.path, log.place)) || isOwnDoing();
      result.answers.push([name, question, holds ? answer : EDITED]);
    }
  }
  return result;
}

/** A write with no mode gives a file that cannot be run. */
function hasSetMode({ path, wasTouched }: PathRecord, output: string | undefined): boolean {
  const stats = wasTouched || output !== undefined ? statOf(path) : undefined;
  return stats?.isFile() === true && (wasTouched || (stats.mode & 0o100) !== 0);
}

const isRelated = (a: string, b: string) => isBelow(a, b) || isBelow(b, a);

/** `after` is given for an input that code which is not watched has written. */
function statesOfInput(record: PathRecord, log: AccessLog): { before?: string; after?: string } {
  const { path, change } = record;
  const { stats, isUnseen, state: early } = record.input!;
  const before = log.settle(record);
  if (isUnreadable(before)) {
    log.problem ??= `it reads ${shortPath(path)}, which is a pipe or cannot be read again`;
    return { before };
  }
  if ((change && change !== "touched") || log.isBelowReplaced(record)) return { before };
  const isUntouched = !stats || change === "touched" || early === undefined || hasSignature(path, stats);
  const isJustChecked = stats !== undefined && early === undefined && before !== EDITED;
  const now = isJustChecked ? before : contentDigest(path, log.place);
  if (before === now && isUntouched) return { before };
  if (isUnseen) return { before: before === ABSENT ? undefined : before, after: now };
  // A folder in `files` may change by the run's own hand.
  const fix = "Call it again, or list it in `outputs` if the function writes it";
  if (!statOf(path)?.isDirectory()) log.problem ??= `${shortPath(path)} changed while it ran. ${fix}`;
  return { before: EDITED };
}

function stateOfOutput(record: PathRecord, log: AccessLog): string | undefined {
  const { path, change, existedBefore } = record;
  if ((change !== "replaced" && change !== "made folder") || log.isBelowReplaced(record)) return;
  if (change === "made folder") return statOf(path)?.isDirectory() ? FOLDER : undefined;
  const state = contentDigest(path, log.place);
  if (isUnreadable(state)) return;
  const isRemovalOnly = record.wasRemoved && !record.wasWritten;
  return state === ABSENT && !existedBefore && !isRemovalOnly ? undefined : state;
}

function hasFailedToWrite(record: PathRecord, log: AccessLog): boolean {
  const isWritten = record.change !== undefined && record.change !== "touched";
  return isWritten && !record.wasRemoved && !log.isBelowReplaced(record) && !statOf(record.path);
}

/** A write that failed may succeed once its folder is there. */
function parentOf(
  { given, path }: PathRecord,
  log: AccessLog,
  nameOf: ConclusionOptions["nameOf"],
): Conclusion["answers"][0] {
  return [nameOf(dirname(given)), "kind", answerTo("kind", dirname(path), log.place)];
}

/** Deno's `node:fs` copies all the times of a `stat`. Two of them differ in every checkout, and are hardly ever used. */
function questionsOf({ answers }: PathRecord) {
  const isCopy = answers?.has("ctime") && answers.has("birthtime");
  const all = [...answers?.values() ?? []];
  return isCopy ? all.filter(({ question }) => question !== "ctime" && question !== "birthtime") : all;
}

const isExtendedOutput = ({ change, wasAppended }: PathRecord) => wasAppended && change === "replaced";
