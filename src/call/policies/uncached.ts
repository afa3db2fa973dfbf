/** Calls that go without the cache, as with `enabled: false`, and `cacheOnly`, which forbids a run. */
import { LoadOrRunError } from "../../base/errors.ts";
import type { Task } from "../../base/task.ts";
import { seeOptions, UNTRACKED } from "../../dependencies/dependencies.ts";
import { withObserver } from "../../watch/install.ts";
import type { CallRequest } from "../call.ts";
import { dispatch, logOnce, type Why } from "../events.ts";
import { markUnstorable } from "../nesting.ts";
import { type Settings, switchVariable } from "../options.ts";
import { declaredFiles, declaredOutputs } from "../prepare/prepare.ts";
import { hideSecrets } from "../redaction.ts";
import { awaited, started } from "../run/run.ts";
import type { DryRun } from "../types.ts";
import { startChecking } from "./check.ts";
import { selected } from "./select.ts";

const SWITCH_SETTINGS = ["on", "off", "only", "check"];

export function isEnabled({ enabled }: Settings): boolean {
  const setting = switchVariable();
  if (setting && !SWITCH_SETTINGS.includes(setting)) {
    logOnce("LOAD_OR_RUN has no effect unless it is off, only or check");
  }
  if (setting === "check") startChecking();
  return enabled !== false && setting !== "off";
}

/** For a call whose result the library could not vouch for. */
export function runUncacheable(request: CallRequest, why: string): Task<unknown> {
  admitUncacheable(request, why);
  return runUncached(request, why);
}

export function admitUncacheable(request: CallRequest, why: string): void {
  const { fn, settings } = request;
  if (isCacheOnly(settings) && !settings.dryRun) {
    throw notCached(settings.name ?? fn.name, { reason: "forced", detail: why });
  }
  warnUncached(request, why);
}

export function warnUncached(request: CallRequest, why: string): void {
  const { fn, settings } = request;
  const name = settings.name ?? (fn.name || "anonymous");
  const message = `${name} runs without the cache: ${hideSecrets(request, why)}`;
  dispatch(settings, { type: "warning", name, uid: "", cacheFile: "", message });
  markUnstorable(request.caller, `it calls ${name}, which ran without the cache`);
}

export function* runUncached(request: CallRequest, why: string): Task<unknown> {
  const { dryRun, select, uid = "" } = request.settings;
  if (dryRun) return { uid, cacheFile: "", needsCompute: true, reason: "forced", detail: why } satisfies DryRun;
  const { fn, self, args, caller } = request;
  if (caller) seeOptions(caller, { declared: declaredFiles(request), outputs: declaredOutputs(request) });
  // Nothing else answers for the file functions that it holds.
  if (!request.settings.files) caller?.merge({ ...UNTRACKED, dependencies: {} });
  return selected(yield* awaited(request, withObserver(caller, () => started(Reflect.apply(fn, self, args)))), select);
}

/** `cacheOnly` and `LOAD_OR_RUN=only`: a call that would have to run is an error. */
export function isCacheOnly({ cacheOnly }: Settings): boolean {
  return cacheOnly === true || switchVariable() === "only";
}

export function notCached(name: string, why: Why): LoadOrRunError {
  const setting = switchVariable() === "only" ? "LOAD_OR_RUN=only" : "`cacheOnly`";
  const message = `Cannot load ${name}: ${why.detail} (${why.reason}). Run it once without ${setting}.`;
  return Object.assign(new LoadOrRunError("NOT_CACHED", message), why);
}
