/** The environment variables and the command line, as far as reached code reads them. */
import { isGranted } from "../../base/runtime.ts";
import { describeVariable, isForbidden, isWholeProcess, variableDigest, variableKeys } from "../environment.ts";
import { type DependencyKind, unlessEmpty } from "../kind.ts";

export const variable: DependencyKind = {
  findChange({ dependencies: { variables } }, { asker }) {
    if (!variables) return;
    // The command line of `status`, and its environment as a whole, say nothing of the script's.
    const canCompare = (key: string) => asker === "call" || (!isWholeProcess(key) && isGranted({ name: "env" }));
    const changed = variables.find(([key, digest]) => canCompare(key) && variableDigest(key) !== digest);
    if (!changed) return;
    const [key] = changed;
    const what = isForbidden(key) ? "cannot be read without --allow-env" : "changed";
    return { reason: "code", detail: () => `${describeVariable(key)} ${what}` };
  },
  startRecording({ codes }) {
    const withDigest = (key: string): [string, string] => [key, variableDigest(key)];
    const keys = variableKeys(codes);
    const own = keys.map(withDigest);
    // The run may be granted these at a prompt.
    const unreadable = keys.filter(isForbidden);
    const nested = new Map<string, string>();
    return {
      merge: ({ dependencies }) => dependencies.variables?.forEach(([key, digest]) => nested.set(key, digest)),
      finish: () => ({ variables: unlessEmpty(new Map([...nested, ...own, ...unreadable.map(withDigest)])) }),
    };
  },
  versionOf: ({ variables }) => variables?.toSorted(),
  describe: ({ variables = [] }) => variables.map(([key]) => describeVariable(key)),
};
