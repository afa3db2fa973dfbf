/** `select`: picks outputs of a tuple or a record, and reads only those where the format allows. */
import { LoadOrRunError } from "../../base/errors.ts";
import { ifPossible } from "../../base/io.ts";
import type { Task } from "../../base/task.ts";
import { show } from "../../base/validate.ts";
import { readOutputs } from "../../store/body.ts";
import type { Entry } from "../../store/entry.ts";
import type { Call } from "../call.ts";
import { isUnderLegacyKey } from "../legacy.ts";
import { isChecking, type Settings } from "../options.ts";

/** A stand-in for the result with only the outputs that `select` names, if those can be read without the rest. */
export function* loadSelected(call: Call, entry: Entry): Task<object | undefined> {
  const { settings, codec, storage, custom } = call;
  const { outputs, thrown, format } = entry.header;
  // What is thrown, or stored again in another format or under another key, is needed whole.
  if (!outputs || thrown || format !== codec.name || !codec.unpackOutput || isUnderLegacyKey(call, entry)) return;
  if (isChecking()) return;
  const keys = new Set([settings.select].flat().map(String));
  const wanted = outputs.filter(([key]) => keys.has(key));
  if (wanted.length !== keys.size) return;
  const bytes = yield* readOutputs(storage, entry, wanted);
  // Reading the whole entry tells what is wrong with it.
  return bytes &&
    ifPossible(() => Object.fromEntries(wanted.map(([key], i) => [key, codec.unpackOutput!(bytes[i], custom)])));
}

export function selected(result: unknown, select: Settings["select"]): unknown {
  if (select === undefined) return result;
  if (typeof select === "object") return select.map((key) => selected(result, key));
  if (typeof result === "object" && result !== null && select in result) return Reflect.get(result, select);
  const problem = `Cannot use ${show(select)} for the option \`select\`: the result ${describeOutputs(result)}.`;
  throw new LoadOrRunError("INVALID_OPTION", problem);
}

function describeOutputs(result: unknown): string {
  if (Array.isArray(result)) return `has ${result.length} outputs, counted from 0`;
  if (Object(result) !== result) return "is not a tuple or a record";
  return `has the keys ${Object.keys(result!).slice(0, 20).join(", ")}`;
}
