/** What the built-in functions and methods do with the objects that they are given, by name. */
import { builtin } from "../../base/runtime.ts";

const names = (list: string): ReadonlySet<string> => new Set(list.split(" "));

/** Only these get a call refused, as in release 2. */
export const EVIDENT_MUTATORS = names(
  "push pop shift unshift splice sort reverse fill copyWithin set add delete clear next append getOrInsert " +
    "getOrInsertComputed setTime setDate setMonth setFullYear setHours setMinutes setSeconds setMilliseconds " +
    "setUTCDate setUTCMonth setUTCFullYear setUTCHours setUTCMinutes setUTCSeconds setInt8 setUint8 setInt16 " +
    "setUint16 setInt32 setUint32 setFloat32 setFloat64 setBigInt64 setBigUint64 writeInt8 writeUInt8 writeInt16LE " +
    "writeUInt16LE writeInt32LE writeUInt32LE writeUInt32BE writeFloatLE writeDoubleLE",
);

const SETTERS = [Date, DataView, builtin("node:buffer").Buffer]
  .flatMap(({ prototype }) => Object.getOwnPropertyNames(prototype))
  .filter((name) => /^(set|write|swap)[A-Z\d]/.test(name));

export const MUTATING_METHODS: ReadonlySet<string> = new Set([...EVIDENT_MUTATORS, ...SETTERS, "abort"]);

export const ADDING_METHOD = /^(push|unshift|add|set)$/;

/** They change their first argument. */
export const MUTATING_FUNCTIONS = names(
  "Object.assign Object.defineProperty Object.defineProperties Object.setPrototypeOf Reflect.set " +
    "Reflect.defineProperty Reflect.deleteProperty Reflect.setPrototypeOf crypto.getRandomValues Atomics.store " +
    "Atomics.add",
);

/** The runtime's functions and methods that write into a buffer among their arguments. */
export const FILLS_BYTES = /^((read|randomFill)(Sync)?|encodeInto|copy)$/;

/** The names that packages give to functions which change their first argument, or the package's own settings. */
export const MUTATING_NAME =
  /^(assign|merge|extend|defaults|set|unset|shuffle|pull|remove|config(ure)?|use|seed)([A-Z]|$)/;

/** They call their callback before they return. */
export const ITERATING_METHODS = names(
  "forEach map flatMap filter find findLast findIndex findLastIndex some every reduce reduceRight sort toSorted " +
    "from groupBy replace replaceAll",
);

/** Global functions and methods that keep nothing that they are given, and give no object. */
export const GIVES_PRIMITIVE = new RegExp(
  "^(console\\..*|Math\\..*|Number(\\..*)?|String(\\..*)?|Boolean|BigInt|Symbol(\\.for)?|parse(Int|Float)|" +
    "is(NaN|Finite)|(en|de)codeURI\\w*|JSON\\.stringify|Array\\.isArray|Object\\.(is|hasOwn)|Deno\\.env\\.get|" +
    "join|resolve|dirname|basename|fileURLToPath|cwd|homedir|tmpdir|toString|toFixed|trim\\w*|to(Lower|Upper)Case|" +
    "replace(All)?|repeat|pad(Start|End)|includes|has|indexOf|(starts|ends)With|test)$",
);

const each = (list: string, ...ways: string[][]) => list.split(" ").map((name) => [name, ways] as const);

/** The steps by which the object of a method, or the argument of a global function, gets into what the call gives. */
export const RESULTS: ReadonlyMap<string, string[][]> = new Map([
  ...each("sort reverse fill set add valueOf bind catch finally Object.freeze Object.seal", []),
  ...each("Object.assign Object.create Object.defineProperty Promise.resolve Promise.all Proxy DataView", []),
  ...each("slice splice filter toSorted toReversed toSpliced with values keys toArray union Array.from Set", ["="]),
  ...each("concat flat Map Object.fromEntries", ["="], [".*", "="]),
  ...each("get at find findLast pop shift getOrInsert getOrInsertComputed reduce Reflect.get Promise.race", [".*"]),
  // Its indices are other ones.
  ...each("subarray", [".*"]),
  ...each("entries Object.entries Object.groupBy Map.groupBy Promise.allSettled", [".*", "+*", "+*"]),
  ...each("Object.values next", [".*", "+*"]),
  ...each("map flatMap split match Object.keys structuredClone JSON.parse RegExp Date URL Error fetch Response"),
]);

/** They only build a path from their arguments. */
export const PATH_FUNCTIONS = names("join resolve dirname normalize fileURLToPath fromFileUrl URL");
