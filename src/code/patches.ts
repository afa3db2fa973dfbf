/**
 * What has been added to a built-in or replaced there, such as `Array.prototype.sum`. The source shows such a patch
 * only if it stands at a module's top level and names its type, so this looks at the built-ins themselves.
 */
import { digest } from "../base/hash.ts";
import { ifPossible } from "../base/io.ts";
import type { Callable } from "../key/key_writer.ts";
import type { Code, Query } from "../modules/findings.ts";
import { isPrimitive } from "../value/properties.ts";
import { isNative } from "../value/shape.ts";
import { TYPED_ARRAYS } from "../value/typed_array.ts";
import { unwatched } from "../watch/access.ts";
import { analyse } from "./analysis.ts";
import type { LiveValue } from "./live_values.ts";

const patchesByCode = new WeakMap<Code, Patches>();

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
export function patchesUsedBy(code: Code, request: Query): Patches {
  const known = patchesByCode.get(code);
  if (known && areInPlace(known)) return known;
  const slots = slotsOf((owner) => code.words.filter((key) => Object.hasOwn(owner, key) && key !== "__proto__"));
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

/** For a function with no source file. What was assigned to a built-in is enumerable. */
export function patchesInText(text: string): LiveValue[] {
  const slots = slotsOf((owner) => Object.keys(owner).filter((key) => text.includes(`.${key}`)));
  return slots.map(({ type, owner, key }) => ({ label: `${type}.${key}`, value: Reflect.get(owner, key) }));
}

function slotsOf(keysOf: (owner: object) => string[]): Slot[] {
  return PATCHABLE.flatMap((type) => {
    const builtIn = Object(Reflect.get(globalThis, type));
    return [builtIn, builtIn.prototype ?? {}].flatMap((owner) =>
      keysOf(owner).map((key) => ({ type, owner, key, descriptor: Object.getOwnPropertyDescriptor(owner, key)! }))
    );
  });
}

/** Nothing for what the runtime or the library has put there. */
function standInFor({ value, get, enumerable }: PropertyDescriptor, request: Query): unknown {
  const held = unwatched(get ?? value);
  if (typeof held === "function") return isNative(held) ? undefined : hashOf(held, request);
  return enumerable && isPrimitive(held) ? held : undefined;
}

/** Its variables are not followed, since a fake clock or a seeded `Math.random` must not get a call refused. */
function hashOf(patch: Callable, { site, notes }: Query): string {
  const located = ifPossible(() =>
    analyse(patch, { site, notes, isRoot: false, captured: [], canWait: false }).located
  );
  return located && !located.whyProcessOnly ? located.hash : digest(String(patch));
}
