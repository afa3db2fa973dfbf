/** A run that starts after a wait has to compute what was keyed, though the caller has had a turn meanwhile. */
import { LoadOrRunError } from "../base/errors.ts";
import { type Call, idOfCall, prepareAgain } from "./call.ts";

const unsteadyOf = ({ present }: Call) => present.codes.flatMap(({ unsteady }) => unsteady);

/** A captured variable that the program assigns again cannot be looked at, so such a call does not start late. */
export const mayStartAfterReturn = (call: Call): boolean => unsteadyOf(call).length === 0;
export const mayWaitBeforeRun = (call: Call): boolean => unsteadyOf(call).every(({ isAwaited }) => isAwaited);

/** Throws if the call has become another one. Gives the reason not to store the result, if that cannot be told. */
export function checkAfterWait(call: Call): string | undefined {
  const now = prepareAgain(call);
  if (idOfCall(now) !== idOfCall(call)) throw changedError(call, now);
  const unsteady = unsteadyOf(call).find(({ isAwaited }) => !isAwaited);
  return unsteady && `\`${unsteady.name}\` may have changed before the run could start. Pass it as an argument`;
}

function changedError(then: Call, now: Call): LoadOrRunError {
  const problem = (what: string) => `Cannot run ${then.name}: ${what} changed before the run could start.`;
  if (then.key !== now.key) {
    return new LoadOrRunError("INVALID_ARGUMENT", `${problem("an argument")} Pass a copy, or await the call first.`);
  }
  const [before, after] = [then, now].map(({ captures = "{}" }) => JSON.parse(captures));
  const name = Object.keys(before).find((key) => JSON.stringify(before[key]) !== JSON.stringify(after[key]));
  const what = name && !before.$type ? `\`${name}\`` : "a variable that it reads";
  return new LoadOrRunError("UNSEEN_VARIABLE", `${problem(what)} Pass it as an argument, or await the call first.`);
}
