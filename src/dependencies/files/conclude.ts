/** At the end of a run: looks at each path again, and says what the entry has to record of it. */
import { dirname } from "../../../deps.ts";
import { statOf } from "../../base/file_state.ts";
import { isBelow, shortPath } from "../../base/system.ts";
import type { Dependencies } from "../kind.ts";
import type { AccessLog, PathRecord } from "./access_log.ts";
import { answerTo, isSameAnswer } from "./answers.ts";
import { ABSENT, contentDigest, EDITED, hasSignature, isUnreadable } from "./content.ts";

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

export function conclude(log: AccessLog, { nameOf, mayHideReads }: ConclusionOptions): Conclusion {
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

    for (const { question, answer } of questionsOf(record)) {
      const isOwnDoing = () => changed.some((path) => path === record.path || isRelated(path, record.path));
      const holds = isSameAnswer(answer, answerTo(question, record.path, log.place)) || isOwnDoing();
      result.answers.push([name, question, holds ? answer : EDITED]);
    }
  }
  return result;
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
  if (!statOf(path)?.isDirectory()) log.problem ??= `${shortPath(path)} changed while it ran. Call it again`;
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
