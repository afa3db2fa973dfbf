/** Adds to a run's log what code that no wrapper sees may do: held functions, native code and other programs. */
import { basename, isAbsolute, join, resolve } from "../../../deps.ts";
import { statOf } from "../../base/file_state.ts";
import { possiblePaths } from "../../modules/paths.ts";
import { type Access, CHANGES } from "../../watch/access.ts";
import { setBreakpoints } from "../../watch/breakpoints.ts";
import type { Present } from "../kind.ts";
import type { AccessLog } from "./access_log.ts";
import { type HeldFunction, heldFunctions } from "./held.ts";
import { existingFiles, type FileHints, isEditedSinceStart, looksLikePath, namedPaths } from "./named.ts";

const MAX_ABSENT = 32;

export class UnwatchedUses {
  /** Strings that may be the names of files which such code reads or writes. */
  readonly #named: string[] = [];
  /** They are logged after the run, since their moment is not known. */
  readonly #changes: Access[] = [];
  readonly #heldByNested: HeldFunction[] = [];
  #removeBreakpoints?: () => void;

  constructor(private readonly present: Present, private readonly hints: FileHints, private readonly log: AccessLog) {
    this.#addNamed(namedPaths(present, hints));
    if (hints.mayHideReads) this.#addNamed(present.inputs.unkeyed);
    this.#addHeld(heldFunctions(present));
    this.#checkClosures();
  }

  observe(access: Access): void {
    if (access.action === "program") this.#addProgram(access.path, access.words);
    else this.log.observe(access);
  }

  /** For a nested call that reads no source, and so cannot answer for the functions that it holds. */
  answerForNested(): void {
    for (const held of this.#heldByNested.splice(0)) this.#presume(held);
  }

  finish(): void {
    this.#removeBreakpoints?.();
    for (const access of this.#changes) this.observe(access);
    for (const path of existingFiles(this.#named)) {
      const record = this.log.recordOf(path);
      const isNew = record && !record.input && !record.change && !record.answers;
      if (isNew) this.log.change(record, "replaced");
    }
    // A caller cannot see this call's arguments, so it has to be told of the files that were not there.
    const strings = this.hints.mayHideReads ? this.present.inputs.strings : [];
    for (const path of strings.filter(looksLikePath).slice(0, MAX_ABSENT)) {
      if (!statOf(path)) this.log.observe({ action: "mayUse", path });
    }
  }

  /** Each closure may hold other content of a file, if that changes while the process runs. */
  #checkClosures(): void {
    const paths = this.present.codes.flatMap(({ paths }) => paths.filter(({ isReadAgain }) => isReadAgain));
    const edited = existingFiles(possiblePaths(paths.map(({ name }) => name))).find(isEditedSinceStart);
    if (!edited) return;
    this.log.problem ??= `${edited} changed after this process started, and a closure may hold what it had before. ` +
      "Read it inside the function, or name the variable in `captures`";
  }

  #addNamed(strings: readonly string[]): void {
    for (const text of strings) this.#named.push(text);
    for (const path of existingFiles(strings)) this.log.observe({ action: "mayUse", path });
  }

  #addProgram(cwd: string, words: string[]): void {
    const paths = words.map((word) => isAbsolute(word) || cwd === "." ? word : join(cwd, word));
    this.#addNamed(paths);
    const isFolder = (path: string) => path !== "" && statOf(path)?.isDirectory();
    // The first word is the program itself, whose own file says nothing of what it reads.
    const isKnown = existingFiles(paths.slice(1)).length > 0 && !paths.some(isFolder);
    const program = basename(words[0]?.trim().split(/\s/)[0] ?? "");
    if (!isKnown) this.#cannotSee(`it starts the program ${program}, whose files cannot be watched`);
  }

  #addHeld(all: HeldFunction[]): void {
    // A breakpoint is slow, and the source may say all that there is to say.
    const needsBreakpoints = all.some(({ accesses, watchable }) => !accesses && watchable.length > 0);
    if (needsBreakpoints) this.#removeBreakpoints = setBreakpoints(all.flatMap(({ watchable }) => watchable));
    for (const held of all) {
      const isWatched = this.#removeBreakpoints && held.watchable.length > 0;
      const isNamed = !held.accesses && held.mayBeNamed && this.#namesFileBesides(all);
      if (isWatched || isNamed) continue;
      if (held.isNested) this.#heldByNested.push(held);
      else this.#presume(held);
    }
  }

  #namesFileBesides(all: HeldFunction[]): boolean {
    const explained = new Set(all.flatMap(({ accesses = [] }) => accesses.map(({ path }) => resolve(path))));
    return existingFiles(this.#named).some((path) => !explained.has(resolve(path)));
  }

  #presume({ accesses, problem, fix, isEarlier }: HeldFunction): void {
    if (!accesses) return this.#cannotSee(problem, fix);
    for (const access of accesses) {
      if (CHANGES.has(access.action) && access.action !== "makeLike") {
        this.log.expectChange(access.path);
        this.#changes.push(access);
      } else this.observe(access);
      if (isEarlier && isEditedSinceStart(access.path)) this.log.isProcessOnly = true;
    }
  }

  /** With `files`, the user has said what there is to see. */
  #cannotSee(problem: string, otherFix?: string): void {
    if (this.present.inputs.declared) return;
    const fix = "List what it reads in `files`, or add `files: []` if it reads none";
    this.log.problem ??= `${problem}. ${fix}${otherFix ? `. Or ${otherFix}` : ""}`;
  }
}
