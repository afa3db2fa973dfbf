/**
 * What has been added to a built-in or replaced there, such as `Array.prototype.sum`. The source shows such a patch
 * only if it stands at a module's top level and names its type, so this looks at the built-ins themselves.
 */
import { digest } from "../base/hash.ts";
import { ifPossible } from "../base/io.ts";
import type { Callable } from "../key/key_writer.ts";
import { isPrimitive } from "../value/properties.ts";
import { isNative } from "../value/shape.ts";
import { TYPED_ARRAYS } from "../value/typed_array.ts";
import { unwatched } from "../watch/access.ts";
import { analyse } from "./analysis.ts";
import type { LiveValue } from "./live_values.ts";
import type { Request } from "./locate/locate.ts";
import type { Located } from "./locate/located.ts";

const patchesByCode = new WeakMap<Located, Patches>();

/** Their functions are native in each runtime, but for the `__proto__` of Deno. */
const PATCHABLE = [..."Array String Number Object Map Set Date Math JSON".split(" "), ...TYPED_ARRAYS.keys()];

/** A property of a built-in under a name that some code uses, and what it held when it was looked at. */
interface Slot {
  type: string;
  owner: object;
  key: string;
  descriptor: PropertyDescriptor;
}

export interface Patches {
  slots: Slot[];
  inSource: Slot[];
  values: LiveValue[];
}

/** The patches under a name that the code uses. */
export function patchesUsedBy(code: Located, request: Request): Patches {
  const known = patchesByCode.get(code);
  if (known && areInPlace(known)) return known;
  const slots = PATCHABLE.flatMap((type) => slotsOf(type, code));
  // The hash has the patches that the source shows, but not what takes their place.
  const inSource = known
    ? known.inSource.filter(isInPlace)
    : slots.filter(({ type }) => code.patchedTypes.includes(type));
  const isInSource = ({ owner, key }: Slot) => inSource.some((slot) => slot.owner === owner && slot.key === key);
  const values = slots.filter((slot) => !isInSource(slot)).flatMap(({ type, key, descriptor }) => {
    const value = standInFor(descriptor, request);
    return value === undefined ? [] : { label: `${type}.${key}`, value };
  });
  const patches = { slots, inSource, values };
  patchesByCode.set(code, patches);
  return patches;
}

export const areInPlace = ({ slots }: Patches): boolean => slots.every(isInPlace);

function isInPlace({ owner, key, descriptor }: Slot): boolean {
  return !descriptor.writable || Object.is(Reflect.get(owner, key), descriptor.value);
}

function slotsOf(type: string, { words }: Located): Slot[] {
  const builtIn = Object(Reflect.get(globalThis, type));
  return [builtIn, builtIn.prototype ?? {}].flatMap((owner) => {
    const keys = words.filter((key) => Object.hasOwn(owner, key) && key !== "__proto__");
    return keys.map((key) => ({ type, owner, key, descriptor: Object.getOwnPropertyDescriptor(owner, key)! }));
  });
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
