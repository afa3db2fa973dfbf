/** The functions that users call, bound to one set of default options. */
import { LoadOrRunError } from "../base/errors.ts";
import { ifPossible } from "../base/io.ts";
import { runningText } from "../base/runtime.ts";
import type { Task } from "../base/task.ts";
import { validated } from "../base/validate.ts";
import { libraryValues, wrapped } from "../code/live_values.ts";
import { dependenciesOf } from "../dependencies/dependencies.ts";
import { callDigest } from "../dependencies/kinds/nested_result.ts";
import type { Callable } from "../key/key_writer.ts";
import { CallSite } from "../modules/call_site.ts";
import { addressOf, type Entry } from "../store/entry.ts";
import { isPlainObject } from "../value/properties.ts";
import type { Call, CallRequest } from "./call.ts";
import { decorate, isDecoration, type WrapperMaker } from "./decorators.ts";
import { performEach } from "./each/each.ts";
import { otherAddresses } from "./lookup.ts";
import { currentCaller, reportReplacement, runTask } from "./nesting.ts";
import {
  checkArguments,
  checkFunction,
  checkStaleOptions,
  EACH_RULES,
  OPTION_RULES,
  type Settings,
} from "./options.ts";
import { answer } from "./perform.ts";
import { identify } from "./prepare/identity.ts";
import { prepare } from "./prepare/prepare.ts";
import { asyncFunctionError } from "./run/run.ts";
import { isOfFunction, withdrawShared } from "./sharing.ts";
import type { Calls } from "./types.ts";

/** What the calls of one cache share. */
export interface CacheContext extends Pick<CallRequest, "locate" | "tallies"> {
  defaults: Settings;
}

/** The request that a `cached` function makes, less its arguments. */
export const requestsOfWrappers: WeakMap<object, CallRequest> = new WeakMap();

/** `entry` is the function that the user called. */
function requestOf(
  { defaults, locate, tallies }: CacheContext,
  entry: Callable,
  { fn, args, options, isSync, isItem }: {
    fn: unknown;
    args: unknown;
    options?: Settings;
    isSync: boolean;
    isItem?: true;
  },
): CallRequest {
  checkFunction(fn, entry.name);
  checkArguments(args, "`args`");
  const rules = isItem ? EACH_RULES : OPTION_RULES;
  const settings = options === undefined ? defaults : { ...defaults, ...validated(options, rules, entry.name) };
  checkStaleOptions(settings);
  if (isSync && Reflect.get(fn, Symbol.toStringTag) === "AsyncFunction") throw asyncFunctionError(fn.name);
  const site = new CallSite(entry);
  const caller = currentCaller();
  return { fn, args: args.slice(), self: undefined, settings, site, locate, isSync, isItem, tallies, caller };
}

export function createCalls(context: CacheContext): Calls {
  // None of these ends in a tail call, which in Bun would take its frame, and so its caller's place, off the stack.
  function loadOrRun(fn: unknown, args: unknown = [], options?: Settings): Promise<unknown> {
    try {
      return start(requestOf(context, loadOrRun, { fn, args, options, isSync: false })) as Promise<unknown>;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  function loadOrRunSync(fn: unknown, args: unknown = [], options?: Settings): unknown {
    const [result] = [start(requestOf(context, loadOrRunSync, { fn, args, options, isSync: true }))];
    return result;
  }

  function cached(...given: unknown[]): unknown {
    const [made] = [define(cached, given, { isSync: false })];
    return made;
  }

  function cachedSync(...given: unknown[]): unknown {
    const [made] = [define(cachedSync, given, { isSync: true })];
    return made;
  }

  /** Gives a wrapper or a decorator, or is being called as one. */
  function define(entry: Callable, given: unknown[], { isSync }: { isSync: boolean }): unknown {
    const wrapWith = (options: unknown) => (fn: unknown) =>
      wrap(requestOf(context, entry, { fn, args: [], options: options as Settings, isSync }));
    const [first, options] = given;
    if (isDecoration(given)) return decorate(given, entry.name, wrapWith(undefined));
    if (given.length > 1 || (given.length === 1 && !isPlainObject(first))) return wrapWith(options)(first)(undefined);
    validated(first as Settings, OPTION_RULES, entry.name);
    const decorator = (...target: unknown[]) => decorate(target, entry.name, wrapWith(first));
    libraryValues.add(decorator);
    return decorator;
  }

  function cachedEach(fn: unknown, options?: Settings): Callable {
    const request = requestOf(context, cachedEach, { fn, args: [], options, isSync: false, isItem: true });
    if (request.settings.uid !== undefined) {
      const problem = "Cannot use the option `uid` in cachedEach: every item would get the same result.";
      throw new LoadOrRunError("INVALID_OPTION", `${problem} Use \`key\`, which gets one item.`);
    }
    const [wrapper] = [wrap(request)(undefined)];
    return wrapper;
  }

  async function forget(fn: unknown, args: unknown = [], options?: Settings): Promise<boolean> {
    const request = requestOf(context, forget, { fn, args, options, isSync: false });
    const made = requestsOfWrappers.get(request.fn);
    if (!made) return await runTask(forgetCall(request), request);
    const settings = { ...made.settings, ...validated(options, OPTION_RULES, "forget") };
    return await runTask(forgetCall({ ...made, args: request.args, settings, isSync: false }), request);
  }

  const calls = { loadOrRun, loadOrRunSync, cached, cachedSync, cachedEach, forget };
  for (const call of Object.values(calls)) libraryValues.add(call);
  return calls as unknown as Calls;
}

const mentionsThis = (fn: Callable) => /\b(this|super)\b/.test(runningText(fn));

const start = (request: CallRequest) => request.isItem ? runTask(performEach(request), request) : answer(request);

function wrap(base: CallRequest): WrapperMaker {
  const { fn, settings, site, locate, isSync, isItem } = base;
  if (settings.storage !== "memory") site.pinned();
  const tally = { hits: 0, misses: 0, savedMs: 0 };
  const tallies = [...base.tallies, tally];
  const mayUseThis = mentionsThis(fn);
  function call(object: unknown, args: unknown[]): unknown {
    const self = mayUseThis && object !== globalThis ? object : undefined;
    const caller = currentCaller();
    return start({ fn, args, self, settings, site, locate, isSync, isItem, isWrapped: true, tallies, caller });
  }
  function* clear(): Task<void> {
    yield* clearFunction(base);
    Object.assign(tally, { hits: 0, misses: 0, savedMs: 0 });
  }
  function forget(self: unknown, args: unknown[]): unknown {
    const request = { ...base, args, self: mayUseThis ? self : undefined, isWrapped: true, caller: undefined };
    return runTask(forgetCall(request), base);
  }
  function functionFor(object: unknown, beforeCall?: (object: unknown) => void): Callable {
    function wrapper(this: unknown, ...args: unknown[]): unknown {
      beforeCall?.(this);
      return call(this, args);
    }
    Object.defineProperties(wrapper, { name: { value: fn.name }, length: { value: fn.length } });
    wrapped.set(wrapper, { fn, site });
    requestsOfWrappers.set(wrapper, { ...base, isWrapped: true });
    return Object.assign(wrapper, {
      stats: () => ({ ...tally }),
      clear: () => runTask(clear(), base),
      forget: (...args: unknown[]) => forget(object, args),
    });
  }
  return functionFor;
}

/** Removes one call, in all its versions and formats. Gives whether there was an entry. */
function* forgetCall(request: CallRequest): Task<boolean> {
  const prepared = yield* prepare(request);
  if (prepared.kind === "uncached") return false;
  let hasRemoved = false;
  for (const call of [prepared, ...request.self === undefined ? yield* sameCallOnObjects(prepared) : []]) {
    call.storage.removals?.note([{ call: callDigest(call) }]);
    const removed = [];
    for (const address of [call, ...otherAddresses(call)]) {
      const { entries } = yield* call.storage.find(address);
      removed.push(...yield* call.storage.remove(entries.filter((entry) => isOfFunction(call, entry))));
    }
    removed.push(...yield* withdrawShared(call));
    reportReplacement(call, removed[0], undefined);
    hasRemoved ||= removed.length > 0;
  }
  return hasRemoved;
}

/** Only a decorated method can tell its `forget` which object is meant. For any other, that is all of them. */
function* sameCallOnObjects(call: Call): Task<Call[]> {
  if (!call.request.isWrapped || !mentionsThis(call.request.fn)) return [];
  // The classes of an object add to the origin.
  const isSameCall = ({ key, header }: Entry) =>
    header.name === call.name && key === call.key && header.origin?.split("+")[0] === call.origin?.split("+")[0];
  const entries = (yield* call.storage.list()).filter(isSameCall).filter(({ header }) =>
    "this" in Object(header.captures)
  );
  return entries.map((entry) => ({ ...call, ...addressOf(entry) }));
}

/** Removes the entries of one function. */
export function* clearFunction(request: CallRequest): Task<Entry[]> {
  const { settings, fn } = request;
  const { storage, folder } = request.locate(settings);
  // A `uid` turns refusals off: the function is only to be recognised here, not run.
  const lenient = { ...request, settings: { ...settings, uid: "any" } };
  const { name = settings.name ?? fn.name, origin, source } =
    ifPossible(() => identify(lenient, folder, { canWait: false })) ?? {};
  const isOwn = (entry: Entry) => {
    const entryOrigin = entry.header.origin?.replace(/\+\w{8}$/, "");
    if (origin === undefined || entryOrigin === undefined || entryOrigin === origin) return true;
    return source !== undefined && dependenciesOf(entry).code === source.fingerprinter.hash;
  };
  storage.removals?.note([{ name, origin }]);
  const entries = yield* storage.list();
  return yield* storage.remove(entries.filter((entry) => entry.header.name === name && isOwn(entry)));
}
