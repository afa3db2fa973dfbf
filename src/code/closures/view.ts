/** What the outside names of a running function stand for, as far as the runtime shows it. */
import type { Runtime, Session } from "node:inspector";
import process from "node:process";
import { getOrMake } from "../../base/collections.ts";
import { ifPossible } from "../../base/io.ts";
import { builtin, bun, isGranted } from "../../base/runtime.ts";
import type { Callable } from "../../key/key_writer.ts";
import { readGlobal } from "../../modules/globals.ts";
import { isInteractive, ModuleListNeeded } from "../../modules/loaded.ts";
import { readersOf, registry } from "../../modules/registry.ts";

/** `hidden` is a variable of an enclosing scope whose value cannot be read. `unknown` may be one, or a global. */
export type Lookup = { kind: "seen"; value: unknown } | { kind: "hidden" } | { kind: "unknown" };

export type View = (name: string) => Lookup;

export const HIDDEN: Lookup = { kind: "hidden" };
export const UNSURE: Lookup = { kind: "unknown" };

/** Reading throws for a name that is not defined, or has no value yet. */
function lookUpWith(read: () => unknown): Lookup {
  try {
    return { kind: "seen", value: read() };
  } catch {
    return HIDDEN;
  }
}

export function lookUpGlobal(name: string): Lookup {
  const found = readGlobal(name);
  return found ? { kind: "seen", value: found.value } : HIDDEN;
}

/** Even then, a single function may have no view. */
export const showsValues = (): boolean => hasInspector || registry() !== undefined;

/** By annotations in Bun, and by the inspector elsewhere. */
export function viewOf(fn: Callable, names: readonly string[], attempt: Attempt): View | undefined {
  const readers = readersOf(fn);
  if (!readers) return inspectorView(fn, names, attempt);
  return (name) => Object.hasOwn(readers, name) ? lookUpWith(readers[name]) : HIDDEN;
}

// V8's inspector reads a function's scopes: in Node, and in Deno with `--allow-sys`.

/** A copy of the variables of one scope, made when it was asked for. */
interface ScopeCopy {
  description: string;
  object: Record<string, unknown>;
}

/** The call on whose behalf a function is looked at. */
export interface Attempt {
  request: object;
  canWait: boolean;
}

export const hasInspector: boolean = !bun && isGranted({ name: "sys" });

const KEY = `load-or-run.closures.${Math.random()}`;
const HANDOVER = `globalThis[Symbol.for(${JSON.stringify(KEY)})]`;

const perProcess = {
  session: undefined as Session | undefined,
  /** Deno runs a cell through its inspector, and crashes if that is asked anything meanwhile. */
  isFree: !isInteractive,
  /** The inspector's expressions reach this through a global. */
  handover: {} as { fn?: Callable; scopes?: ArrayLike<ScopeCopy> },
  /** For when the inspector is not free: the names that each function has in scope, and what each call saw. */
  localNames: new WeakMap<Callable, Set<string>>(),
  scopesByRequest: new WeakMap<object, Map<Callable, ScopeCopy[]>>(),
};

/** Only for code that a timer has just woken, since no cell is being started then. */
export function whileInspectorIsFree<Result>(action: () => Result): Result {
  perProcess.isFree = true;
  try {
    return action();
  } finally {
    perProcess.isFree = !isInteractive;
  }
}

export const isInspectorBusy = (): boolean => hasInspector && !perProcess.isFree;

function inspectorView(fn: Callable, names: readonly string[], attempt: Attempt): View | undefined {
  if (!hasInspector) return;
  if (!perProcess.isFree) return rememberedView(fn, names, attempt);
  const scopes = ifPossible(() => localScopesOf(fn));
  if (scopes && isInteractive) {
    perProcess.localNames.set(fn, new Set(scopes.flatMap(({ object }) => Object.keys(object))));
    getOrMake(perProcess.scopesByRequest, attempt.request, () => new Map()).set(fn, scopes);
  }
  return scopes && viewOfScopes(scopes);
}

function rememberedView(fn: Callable, names: readonly string[], { request, canWait }: Attempt): View | undefined {
  const scopes = perProcess.scopesByRequest.get(request)?.get(fn);
  if (scopes) return viewOfScopes(scopes);
  const locals = perProcess.localNames.get(fn);
  const needsLook = !locals || names.some((name) => locals.has(name));
  if (needsLook && canWait) throw new ModuleListNeeded();
  return locals && ((name) => locals.has(name) ? HIDDEN : lookUpGlobal(name));
}

function viewOfScopes(scopes: ScopeCopy[]): View {
  return (name) => {
    const scope = scopes.find(({ object }) => name in object);
    return scope ? lookUpWith(() => scope.object[name]) : lookUpGlobal(name);
  };
}

/** Innermost first. Nothing for a function of another realm, which has other globals. */
function localScopesOf(fn: Callable): ScopeCopy[] | undefined {
  const scopes = scopesOf(fn);
  if (scopes.at(-1)?.object !== globalThis as unknown) return;
  return scopes.slice(0, -1).filter(({ description }) => description !== "Script");
}

/** Throws if the inspector fails. */
function scopesOf(fn: Callable): ScopeCopy[] {
  const { handover } = perProcess;
  handover.fn = fn;
  try {
    const expression = `${HANDOVER}.fn`;
    const { result } = ask<Runtime.EvaluateReturnType>("Runtime.evaluate", { expression, objectGroup: KEY });
    const { internalProperties } = ask<Runtime.GetPropertiesReturnType>("Runtime.getProperties", {
      objectId: result.objectId,
      ownProperties: true,
    });
    const { objectId } = internalProperties!.find(({ name }) => name === "[[Scopes]]")!.value!;
    ask("Runtime.callFunctionOn", { objectId, functionDeclaration: `function () { ${HANDOVER}.scopes = this; }` });
    return Array.from(handover.scopes!);
  } finally {
    handover.fn = handover.scopes = undefined;
    ask("Runtime.releaseObjectGroup", { objectGroup: KEY });
  }
}

function connect(): Session {
  const session: Session = new (builtin("node:inspector").Session)();
  session.connect();
  Object.defineProperty(globalThis, Symbol.for(KEY), { value: perProcess.handover });
  return session;
}

/**
 * The inspector answers at once, but Deno hands the answer over with `process.nextTick`. By then a variable may have
 * another value, so that one step is taken here.
 */
function ask<Answer>(method: string, params: object): Answer {
  const session = perProcess.session ??= connect();
  const { nextTick } = process;
  const deliveries: (() => void)[] = [];
  let answer: unknown;
  process.nextTick = (deliver: (...args: unknown[]) => void, ...args: unknown[]) =>
    void deliveries.push(() => deliver(...args));
  try {
    session.post(method, params, (_, result) => answer = result);
  } finally {
    process.nextTick = nextTick;
  }
  for (const deliver of deliveries) deliver();
  if (!answer) throw new Error(`The inspector did not answer ${method}`);
  return answer as Answer;
}
