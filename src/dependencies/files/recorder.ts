/** Records the files of one run: those that the watcher sees, and those that the options and the source name. */
import { isAbsolute, relative } from "../../../deps.ts";
import { modifiedAfter, statOf } from "../../base/file_state.ts";
import { isBelow } from "../../base/system.ts";
import type { Access, ContentTakers } from "../../watch/access.ts";
import { installWrappers } from "../../watch/install.ts";
import { type Dependencies, type NestedCall, type Present, type Recorder, unlessEmpty } from "../kind.ts";
import { AccessLog } from "./access_log.ts";
import { conclude, FOLDER, OLD_OUTPUT } from "./conclude.ts";
import { ABSENT } from "./content.ts";
import { editedSinceLoad, type FileHints, fileHintsOf, recordedNameOf, thisProcess } from "./named.ts";
import { PackageReads } from "./package_reads.ts";
import { UnwatchedUses } from "./unwatched.ts";

export class FileRecorder implements Recorder {
  readonly #log: AccessLog;
  /** These three are absent with `files: false`. */
  readonly #hints?: FileHints;
  readonly #unwatched?: UnwatchedUses;
  readonly #packageReads?: PackageReads;
  #nestedNeedsCwd = false;
  #isFinished = false;

  constructor(private readonly present: Present) {
    const { inputs, place } = present;
    this.#log = new AccessLog(place);
    for (const path of inputs.declared ?? []) this.#log.observe({ action: "readAll", path });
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
    if (!this.#unwatched || this.#isFinished) return;
    if (access.action === "program") return this.#unwatched.observe(access);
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
    this.#unwatched?.finish();
    this.#packageReads?.finish();
    const mayHideReads = this.#hints?.mayHideReads ?? false;
    const { files, answers, outputs, logs } = conclude(log, {
      nameOf: (path) => recordedNameOf(path, present),
      mayHideReads,
    });
    return {
      watched: present.inputs.detects,
      files: unlessEmpty(files),
      answers: unlessEmpty(answers),
      outputs: unlessEmpty(outputs),
      logs: mayHideReads ? unlessEmpty(logs) : undefined,
      process: log.isProcessOnly || editedSinceLoad(present).length > 0 ? thisProcess() : undefined,
      ...this.#workingFolder(),
    };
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
