/** Wraps a function so that its calls are reported, and nothing else about it changes. */
import { fs } from "../../deps.ts";
import { getOrMake } from "../base/collections.ts";
import { ifPossible } from "../base/io.ts";
import { isSystemPath } from "../base/system.ts";
import { type Action, afterRuns, type ContentTakers, type Observer, pathOf, see, shared, unwatched } from "./access.ts";

/** What the calls of one function mean. */
export interface Meaning {
  before?(observer: Observer, args: unknown[], self: unknown): void;
  /** The meaning of its `Sync` form, if that differs. */
  sync?: Meaning;
  /** It returns the whole of the file that it is given. */
  returnsContent?: boolean;
  /** The file that it may still be writing when it returns. */
  writesTo?(args: unknown[], self: unknown): unknown;
  /** It goes on to call other file functions, which are its own affair. */
  isComposite?: boolean;
  /** The file functions that it calls at once are reported too. */
  showsInnerCalls?: boolean;
  /** Gets what a successful call gave, whether by returning it, through a promise or through a callback. */
  after?(observer: Observer, result: unknown, args: unknown[], self: unknown): void;
  /** In place of `after`, where the result cannot be seen: reports whatever may be taken from it. */
  withoutResult?(observer: Observer, args: unknown[]): void;
}

export type Meanings = Record<string, Meaning>;

type AnyFunction = (...args: unknown[]) => unknown;

/** The meaning of a function that does these things with its first argument. */
export function does(...actions: Action[]): Meaning {
  return { before: (observer, [path]) => actions.forEach((action) => see(observer, action, path)) };
}

/** For a function that may go on writing to one of its arguments after it has returned. */
export const writesLater = (meaning: Meaning, index = 0): Meaning => ({ ...meaning, writesTo: (args) => args[index] });

export const readsWhole = (meaning: Meaning): Meaning => ({ ...meaning, sync: { ...meaning, returnsContent: true } });

/** The observer of the cached function that is making a call just now, if any. */
export function activeObserver(): Observer | undefined {
  return shared.activeRuns === 0 || shared.isBusy ? undefined : shared.context.getStore();
}

/** What `work` itself does with files is not reported. */
export function unobserved<Result>(work: () => Result): Result {
  const wasBusy = shared.isBusy;
  shared.isBusy = true;
  try {
    return work();
  } finally {
    shared.isBusy = wasBusy;
  }
}

/** An argument that makes a meaning throw makes the function throw too, with an error of its own. */
export function report(work: () => void): void {
  ifPossible(() => unobserved(work));
}

export function wrapMember(owner: object, name: PropertyKey, meaning: Meaning): void {
  const original = ifPossible(() => Reflect.get(owner, name));
  if (typeof original !== "function" || shared.originals.has(original)) return;
  const wrapper = shared.wrappers.get(original) ?? wrap(original, meaning);
  ifPossible(() => Reflect.set(owner, name, wrapper) || Object.defineProperty(owner, name, { value: wrapper }));
}

/** Puts `around` in the place of a method, for all calls. It gets the function that makes the call itself. */
export function replaceMethod(
  owner: object,
  name: string,
  around: (proceed: () => unknown, self: object, args: unknown[]) => unknown,
  meaning: Meaning = { showsInnerCalls: true },
): void {
  const original = Reflect.get(owner, name);
  if (typeof original !== "function" || shared.originals.has(original)) return;
  Reflect.set(owner, name, function (this: object, ...args: unknown[]) {
    return around(() => Reflect.apply(original, this, args), this, args);
  });
  wrapMember(owner, name, meaning);
}

/** Of a test runner, or of Sinon or Deno's standard library. */
export const isMock = (fn: unknown): boolean => typeof fn === "function" && ("mock" in fn || "restore" in fn);

/** Wraps a mock or a patch only while functions are being watched, so that whoever put it there finds it again. */
export function wrapDuringRuns(owner: object, name: string, meaning: Meaning): void {
  const replacement = Reflect.get(owner, name);
  const before: Meaning["before"] = (observer, args, self) => {
    const problem = `it calls ${name}, which a test has mocked. Set LOAD_OR_RUN=off`;
    const refuser: Observer = { observe: () => observer.observe({ action: "unstorable", path: "", problem }) };
    meaning.before?.(isMock(replacement) && !callsThrough(replacement, name) ? refuser : observer, args, self);
  };
  wrapMember(owner, name, { ...meaning, before, returnsContent: false, showsInnerCalls: true });
  afterRuns.push(() => unwatched(Reflect.get(owner, name)) === replacement && Reflect.set(owner, name, replacement));
}

/** A spy that only counts. */
function callsThrough(mock: { getMockImplementation?(): unknown }, name: string): boolean {
  const implementation = unwatched(mock.getMockImplementation?.());
  return typeof implementation === "function" &&
    (shared.wrappers.has(implementation) || implementation === Reflect.get(fs, name));
}

const VARIANTS = ["native", Symbol.for("nodejs.util.promisify.custom")];

function wrap(original: AnyFunction, meaning: Meaning): AnyFunction {
  const call = meaning.returnsContent ? callReading : callObserved;
  function wrapper(this: unknown, ...args: unknown[]): unknown {
    const observer = activeObserver();
    if (!new.target) {
      return observer ? call(observer, meaning, original, this, args) : Reflect.apply(original, this, args);
    }
    if (observer) report(() => meaning.before?.(observer, args, undefined));
    return Reflect.construct(original, args, new.target === wrapper ? original : new.target);
  }
  Object.setPrototypeOf(wrapper, Object.getPrototypeOf(original));
  shared.originals.set(wrapper, original);
  shared.wrappers.set(original, wrapper);
  for (const key of Reflect.ownKeys(original)) {
    const property = Object.getOwnPropertyDescriptor(original, key)!;
    const isVariant = VARIANTS.includes(key) && typeof property.value === "function";
    if (isVariant) property.value = shared.wrappers.get(property.value) ?? wrap(property.value, meaning);
    // `Bun.$` keeps its settings under symbols.
    const isSetting = typeof key === "symbol" && property.writable && !isVariant;
    const setting = {
      get: () => Reflect.get(original, key),
      set: (value: unknown) => Reflect.set(original, key, value),
    };
    Reflect.defineProperty(wrapper, key, isSetting ? { ...setting, configurable: true } : property);
  }
  return wrapper;
}

/** Hands the content over too, which spares the observer a `stat`. */
function callReading(observer: Observer, meaning: Meaning, original: AnyFunction, self: unknown, args: unknown[]) {
  const [path, encoding] = args;
  const isPlain = encoding === undefined || encoding === "utf8" || encoding === "utf-8";
  if (!isPlain || typeof path !== "string" || path === "") return callObserved(observer, meaning, original, self, args);
  const takers: ContentTakers = [];
  let content: string | Uint8Array | undefined;
  report(() => observer.observe({ action: "read", path }, takers));
  try {
    content = unobserved(() => Reflect.apply(original, self, args)) as string | Uint8Array;
    return content;
  } finally {
    for (const take of takers) report(() => take(content));
  }
}

function callObserved(
  observer: Observer,
  { before, after, isComposite, showsInnerCalls, writesTo }: Meaning,
  original: AnyFunction,
  self: unknown,
  args: unknown[],
): unknown {
  if (before) report(() => before(observer, args, self));
  const take = (result: unknown) => {
    if (after) report(() => after(observer, result, args, self));
    return result;
  };
  const callback = args.at(-1);
  const hasCallback = typeof callback === "function";
  const passed = hasCallback ? [...args.slice(0, -1), inContext(observer, callback as AnyFunction, take)] : args;
  const proceed = (given: unknown[]) => Reflect.apply(original, self, given);
  const apply = () => writesTo ? followWrite(observer, writesTo(args, self), passed, proceed) : proceed(passed);
  const call = showsInnerCalls ? apply : () => unobserved(apply);
  const returned = isComposite ? withoutObserver(call) : call();
  if (!after || hasCallback) return returned;
  return returned instanceof Promise ? returned.then(take) : take(returned);
}

/** An iterator does its work when it is asked for an item, so that is done without the observer too. */
function withoutObserver(call: () => unknown): unknown {
  const returned = shared.context.run(undefined, call);
  const { next } = Object(returned);
  if (typeof next !== "function") return returned;
  const value = (...args: unknown[]) => shared.context.run(undefined, Reflect.apply, next, returned, args);
  return Object.defineProperty(returned, "next", { value, writable: true, configurable: true });
}

/** What a callback does belongs to the caller, even where a queue or the function itself calls it. */
export function inContext(observer: Observer, callback: AnyFunction, take?: (result: unknown) => void): AnyFunction {
  return function (this: unknown, ...outcome: unknown[]) {
    if (!outcome[0]) take?.(outcome[1]);
    const wasBusy = shared.isBusy;
    shared.isBusy = false;
    try {
      return shared.context.run(observer, Reflect.apply, callback, this, outcome);
    } finally {
      shared.isBusy = wasBusy;
    }
  };
}

// Knows which writes of a run are still under way. The state of such a file says nothing of what the run leaves.

interface Write {
  path: string;
  stream?: { writableFinished: boolean; destroyed: boolean };
}

const underWay = new WeakMap<Observer, Set<Write>>();

/** Makes a call that ends with its callback, its promise or its stream, or else as it returns. */
function followWrite(
  observer: Observer,
  target: unknown,
  args: unknown[],
  call: (args: unknown[]) => unknown,
): unknown {
  const path = pathOf(target);
  if (path === undefined || isSystemPath(path)) return call(args);
  const write: Write = { path };
  const writes = getOrMake(underWay, observer, () => new Set<Write>());
  const end = () => {
    writes.delete(write);
    report(() => observer.observe({ action: "wrote", path }));
  };
  const callback = args.at(-1);
  const endThenCallBack = (...outcome: unknown[]) => {
    end();
    return Reflect.apply(callback as () => unknown, undefined, outcome);
  };
  const hasCallback = typeof callback === "function";
  const returned = call(hasCallback ? [...args.slice(0, -1), endThenCallBack] : args);
  const isStream = "writableFinished" in Object(returned) && !String(Object(returned).flags).startsWith("a");
  if (isStream) write.stream = returned as Write["stream"];
  if (isStream || hasCallback || returned instanceof Promise) writes.add(write);
  else if (returned === undefined) end();
  return returned instanceof Promise ? returned.finally(end) : returned;
}

export function findUnfinishedWrite(observer: Observer): string | undefined {
  const isOver = ({ stream }: Write) => stream?.writableFinished || stream?.destroyed;
  return [...underWay.get(observer) ?? []].find((write) => !isOver(write))?.path;
}
