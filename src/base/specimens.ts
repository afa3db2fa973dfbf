/**
 * V8 throws away the compiled code of a class's methods when a full collection finds no instance of it. A class that
 * walks a large value and is then dropped would start cold each time, so one empty instance is kept.
 */
const specimens = new Map<unknown, object>();

export function keepSpecimen<Args extends unknown[]>(Class: new (...args: Args) => object, ...args: Args): void {
  if (!specimens.has(Class)) specimens.set(Class, new Class(...args));
}
