/** What the built-in functions and methods do with the objects that they are given, by name. */

const names = (list: string): ReadonlySet<string> => new Set(list.split(" "));

export const MUTATING_METHODS = names(
  "push pop shift unshift splice sort reverse fill copyWithin set add delete clear next append getOrInsert " +
    "getOrInsertComputed setTime setDate setMonth setFullYear setHours setMinutes setSeconds setMilliseconds " +
    "setUTCDate setUTCMonth setUTCFullYear setUTCHours setUTCMinutes setUTCSeconds setInt8 setUint8 setInt16 " +
    "setUint16 setInt32 setUint32 setFloat32 setFloat64 setBigInt64 setBigUint64 writeInt8 writeUInt8 writeInt16LE " +
    "writeUInt16LE writeInt32LE writeUInt32LE writeUInt32BE writeFloatLE writeDoubleLE",
);

export const ADDING_METHOD = /^(push|unshift|add|set)$/;

/** They change their first argument. */
export const MUTATING_FUNCTIONS = names(
  "Object.assign Object.defineProperty Object.defineProperties Object.setPrototypeOf Reflect.set " +
    "Reflect.defineProperty Reflect.deleteProperty Reflect.setPrototypeOf crypto.getRandomValues Atomics.store " +
    "Atomics.add",
);

/** The names that packages give to functions which change their first argument, or the package's own settings. */
export const MUTATING_NAME =
  /^(assign|merge|extend|defaults|set|unset|shuffle|pull|remove|config(ure)?|use|seed)([A-Z]|$)/;

/** They call their callback before they return. */
export const ITERATING_METHODS = names(
  "forEach map flatMap filter find findLast findIndex findLastIndex some every reduce reduceRight sort toSorted " +
    "from groupBy replace replaceAll",
);

/** They give a new container of the same elements. */
export const COPYING = names(
  "slice filter concat flat map flatMap toSorted toReversed toSpliced with values entries toArray " +
    "Object.values Object.entries Object.fromEntries Array.from Set Map",
);

export const ELEMENT_METHODS = names("get at find findLast pop shift");

/** They give the same object, or a view on it. */
export const SAME_OBJECT = names("sort reverse fill subarray Object.freeze Object.seal");

/** They only build a path from their arguments. */
export const PATH_FUNCTIONS = names("join resolve dirname normalize fileURLToPath fromFileUrl URL");
