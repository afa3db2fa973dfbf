/** `@cached` on a method, as a standard decorator and under `experimentalDecorators`. */
import { getOrMake } from "../base/collections.ts";
import { LoadOrRunError } from "../base/errors.ts";
import { isDeclaredAsClass, libraryValues } from "../code/live_values.ts";
import type { Callable } from "../key/key_writer.ts";

/** Gives the cached function. Its `forget` removes a call on `object`. */
export type WrapperMaker = (object: unknown, beforeCall?: (object: unknown) => void) => Callable;

/** Whether these are what a decorator gets. Under `experimentalDecorators`, a class comes alone. */
export function isDecoration([target, second, ...rest]: unknown[]): boolean {
  if (second === undefined) return isDeclaredAsClass(target);
  const isKey = typeof second === "string" || typeof second === "symbol";
  return isKey ? rest.length === 1 : typeof Object(second).addInitializer === "function";
}

export function decorate(given: unknown[], owner: string, wrap: (method: unknown) => WrapperMaker): unknown {
  const [target, second, descriptor] = given as [unknown, DecoratorContext | PropertyKey, PropertyDescriptor?];
  const context = typeof second === "object" ? second : undefined;
  const key = context ? context.name : second as PropertyKey | undefined;
  const method = context ? context.kind === "method" && target : descriptor?.value;
  if (typeof method !== "function") {
    const what = key === undefined || context?.kind === "class" ? "a class" : `${String(key)}, which is no method`;
    const fix = `Put it on a method, or wrap a function with \`${owner}(fn)\``;
    throw new LoadOrRunError("INVALID_ARGUMENT", `Cannot use @${owner} on ${what}. ${fix}.`);
  }
  const wrapperFor = wrap(method);
  const bindForget = (object: unknown) => giveEachObjectItsOwn(object, key!, shared, wrapperFor);
  const shared: Callable = wrapperFor(undefined, bindForget);
  context?.addInitializer(function (this: unknown) {
    bindForget(this);
  });
  return context ? shared : { ...descriptor, value: shared };
}

/**
 * Turns the method into a getter, so that `object.method.forget` knows its object. That waits for the first use, since
 * other decorators expect a method.
 */
function giveEachObjectItsOwn(object: unknown, key: PropertyKey, shared: Callable, wrapperFor: WrapperMaker): void {
  let holder = Object(object);
  while (holder && Object.getOwnPropertyDescriptor(holder, key)?.value !== shared) {
    holder = Object.getPrototypeOf(holder);
  }
  if (!holder) return;
  const wrappers = new WeakMap<object, Callable>();
  function get(this: object): Callable {
    return getOrMake(wrappers, this, () => wrapperFor(this));
  }
  libraryValues.add(get);
  Reflect.defineProperty(holder, key, {
    get,
    set(this: object, value: unknown) {
      Object.defineProperty(this, key, { value, writable: true, enumerable: true, configurable: true });
    },
  });
}
