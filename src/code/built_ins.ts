/** Recognises the runtime's own functions, many of which are written in JavaScript or made with `bind`. */
import { getOrMake } from "../base/collections.ts";
import { ifPossible } from "../base/io.ts";
import { builtin } from "../base/runtime.ts";
import type { Callable } from "../key/key_writer.ts";
import { unwatched } from "../watch/access.ts";
import { isStandardName } from "./link/platform.ts";

const builtInOwners = new WeakMap<Callable, string | undefined>();

const MODULES = ("path fs fs/promises os url util buffer crypto zlib assert events stream stream/promises readline " +
  "timers/promises child_process querystring").split(" ").map((name) => `node:${name}`);

/** The global or the built-in module that has the function under its own name. */
export function builtInOwner(fn: Callable): string | undefined {
  const holds = (owner: () => unknown) =>
    unwatched(ifPossible(() => Object(owner())[fn.name.replace(/^bound /, "")])) === fn;
  return getOrMake(builtInOwners, fn, () => {
    const globals = ["console", ...Object.getOwnPropertyNames(globalThis).filter((name) => /^[A-Z]/.test(name))];
    const owner = globals.find((name) => holds(() => Reflect.get(globalThis, name)) && isStandardName(name));
    if (owner) return owner;
    if (holds(() => globalThis) && isStandardName(fn.name)) return "globalThis";
    return MODULES.find((id) => holds(() => builtin(id)));
  });
}
