// A stand-in for the library that only calls the function.
export const loadOrRunSync = (fn, args = []) => fn(...args);
export const loadOrRun = (fn, args = []) => Promise.resolve(fn(...args));
export const cachedSync = (fn) => fn;
export const cached = (fn) => (...args) => loadOrRun(fn, args);
export const createCache = () => ({ loadOrRun, loadOrRunSync, cached, cachedSync });
export const dependsOn = () => {};
export const produces = () => {};
