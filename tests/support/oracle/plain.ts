// A stand-in for the library that only calls the function.
export const CACHE_KEY = Symbol.for("load-or-run.key");
export const IGNORE = Symbol.for("load-or-run.IGNORE");
export const loadOrRunSync = (fn, args = []) => fn(...args);
export const loadOrRun = (fn, args = []) => Promise.resolve(fn(...args));
/** Given options alone, it is a decorator. */
export const cachedSync = (fn) => typeof fn === "function" ? fn : cachedSync;
export function cached(fn) {
  if (typeof fn !== "function") return cached;
  return function (...args) {
    return Promise.resolve(fn.apply(this, args));
  };
}
export const createCache = () => ({ loadOrRun, loadOrRunSync, cached, cachedSync });
export const dependsOn = () => {};
export const produces = () => {};
