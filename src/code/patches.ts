/**
 * What has been added to a built-in or replaced there, such as `Array.prototype.sum`. The source shows such a patch
 * only if it stands at a module's top level and names its type, so this looks at the built-ins themselves.
 */
import { getOrMake } from "../base/collections.ts";
import { digest } from "../base/hash.ts";
import { ifPossible } from "../base/io.ts";
import type { Callable } from "../key/key_writer.ts";
import { isPrimitive } from "../value/properties.ts";
import { isNative } from "../value/shape.ts";
import { TYPED_ARRAYS } from "../value/typed_array.ts";
import { unwatched } from "../watch/access.ts";
import { analyse } from "./analysis.ts";
import type { LiveValue } from "./live_values.ts";
import type { Located, Request } from "./locate/locate.ts";
import { memos } from "./memos.ts";

/** Their functions are native in each runtime, but for the `__proto__` of Deno. */
const PATCHABLE = [..."Array String Number Object Map Set Date Math JSON".split(" "), ...TYPED_ARRAYS.keys()];

/** The patches under a name that the code uses. They are looked for once in a process. */
export function patchesUsedBy(code: Located, request: Request): LiveValue[] {
  const find = () => PATCHABLE.filter((type) => !code.patchedTypes.includes(type)).flatMap(patchesOf);
  function patchesOf(type: string): LiveValue[] {
    const builtIn = Object(Reflect.get(globalThis, type));
    return [builtIn, builtIn.prototype ?? {}].flatMap((owner) =>
      code.words.filter((word) => Object.hasOwn(owner, word) && word !== "__proto__").flatMap((word) => {
        const value = standInFor(Object.getOwnPropertyDescriptor(owner, word)!, request);
        return value === undefined ? [] : { label: `${type}.${word}`, value };
      })
    );
  }
  return getOrMake(memos.patches, code, find);
}

/** Nothing for what the runtime or the library has put there. */
function standInFor({ value, get, enumerable }: PropertyDescriptor, request: Request): unknown {
  const held = unwatched(get ?? value);
  if (typeof held === "function") return isNative(held) ? undefined : hashOf(held, request);
  return enumerable && isPrimitive(held) ? held : undefined;
}

/** Its variables are not followed, since a fake clock or a seeded `Math.random` must not get a call refused. */
function hashOf(patch: Callable, { site, notes }: Request): string {
  const located = ifPossible(() =>
    analyse(patch, { site, notes, isRoot: false, captured: [], canWait: false }).located
  );
  return located && !located.whyProcessOnly ? located.hash : digest(String(patch));
}
