/**
 * Notices a run during which a variable changed that was keyed by its live value. Either the result was made from
 * another value, or the function changed it, as drawing from a random generator does, and a hit would not.
 */
import { ifPossible } from "../base/io.ts";
import type { Task } from "../base/task.ts";
import { isInspectorBusy, whileInspectorIsFree } from "../code/closures/inspector.ts";
import type { LiveValue } from "../code/live_values.ts";
import { type Recording, UNTRACKED } from "../dependencies/dependencies.ts";
import { KeyWriter } from "../key/key_writer.ts";
import type { Call } from "./call.ts";

const isUnfilledMemo = ({ route, value }: LiveValue) => route?.isOnlyFilled && (value === undefined || value === null);

/** Must begin before the function does. Gives the check to make after it. */
export function guardVariables(call: Call, recording: Recording): (() => Task<void>) | undefined {
  const watched = call.identity.source?.fingerprinter.watched;
  if (!watched?.length) return;
  const keyOf = ({ label, value }: LiveValue) =>
    ifPossible(() => new KeyWriter(String, { ...call.custom, bodies: call.bodies }).write(label, value));
  const before = watched.map(({ values }) => values.map(keyOf));
  const findChanged = () =>
    watched.flatMap(({ values, readAgain }, index) => {
      const after = readAgain().map(keyOf);
      return values.filter((live, position) => after[position] !== before[index][position] && !isUnfilledMemo(live));
    });
  return function* () {
    const waits = isInspectorBusy() && !call.request.isSync;
    if (waits) yield 0;
    const [changed] = waits ? whileInspectorIsFree(findChanged) : findChanged();
    if (!changed) return;
    const whyUnstorable = `\`${changed.label}\` changed while it ran, which a hit would not repeat. ` +
      "Make it inside the function, or pass a copy as an argument";
    recording.merge({ ...UNTRACKED, dependencies: {}, whyUnstorable });
  };
}
