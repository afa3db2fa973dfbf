/** The objects that count in a key by what identifies them, and not by all that they hold. */
import { getOrMake } from "../base/collections.ts";
import { ifPossible } from "../base/io.ts";
import { type Database, databasesOf, hasUncommittedChanges } from "../base/sqlite.ts";
import { isPlainObject, isPrimitive } from "../value/properties.ts";

/**
 * Names a method that gives what identifies an instance, wherever one is keyed. The code of its class still counts.
 *
 * ```ts
 * import { CACHE_KEY, loadOrRun } from "load-or-run";
 *
 * class Llm {
 *   #token = crypto.randomUUID();
 *   constructor(readonly model: string) {}
 *   [CACHE_KEY]() {
 *     return this.model;
 *   }
 * }
 * await loadOrRun((llm: Llm) => llm.model.length, [new Llm("small")]);
 * ```
 */
export const CACHE_KEY: unique symbol = Symbol.for("load-or-run.key");

/** What a key needs to know of the code of its call. */
export interface CodeFacts {
  /** The user has written it, and no package. */
  isOwn(fn: object): boolean;
  /** It may ask a logger for its level. */
  readonly readsLogLevel: boolean;
}

export const UNKNOWN_CODE: CodeFacts = { isOwn: () => true, readsLogLevel: true };

type Fields = Record<PropertyKey, unknown>;

export interface Identifier {
  /** For the key. Without it, that has the name of the class. */
  name?: string;
  /** A package's class is not at hand, so its objects are known by their members. */
  matches(object: Fields): boolean;
  /** `doubt` takes what the object is, if the answer may not tell it from another. */
  identify(object: Fields, code: CodeFacts, doubt: (what: string, fix?: string) => void): unknown;
}

export const BY_METHOD: Identifier = {
  matches: (object) => CACHE_KEY in object,
  identify: (object) => Reflect.apply(object[CACHE_KEY] as () => unknown, object, []),
};

const has = (...keys: PropertyKey[]) => (object: object) => keys.every((key) => key in object);

/** They decide how a request fares, and not what it gives. */
const TRANSPORT_SETTINGS = ["timeout", "maxRetries", "logLevel"];

/** The clients of OpenAI, Anthropic and others come from one generator. */
const API_CLIENT: Identifier = {
  matches: has("baseURL", "_options", "buildURL", "makeRequest"),
  identify(client) {
    const fields = Object.entries(client).filter(([name, value]) =>
      isPrimitive(value) && !TRANSPORT_SETTINGS.includes(name)
    );
    const { defaultHeaders, defaultQuery, fetch } = Object(client._options);
    const all = [...fields, ...Object.entries({ defaultHeaders, defaultQuery, fetch })];
    return Object.fromEntries(all.filter(([, value]) => value !== undefined && value !== null));
  },
};

const LOGGER: Identifier = {
  name: "logger",
  matches: (object) =>
    [has(Symbol.for("pino.serializers")), has("levels", "transports", "rejections"), has("_lastLog", "withTag")]
      .some((test) => test(object)),
  identify(logger, code) {
    if (!code.readsLogLevel) return null;
    const context = typeof logger.bindings === "function" ? logger.bindings() : logger.defaultMeta;
    return [logger.level, logger.silent === true, context];
  },
};

/** The watcher sees which files a statement uses. */
const SQLITE: Identifier = {
  name: "SQLite",
  matches: (object) =>
    has("filename", "prepare", "transaction", "loadExtension")(object) || has("location", "prepare", "exec")(object),
  identify(database, _code, doubt) {
    const file = database.filename ?? Reflect.apply(database.location as () => unknown, database, []);
    if (!file || file === ":memory:") doubt("a database in memory");
    // One that is closed has no answers.
    const open = database as unknown as Database;
    if (ifPossible(() => hasUncommittedChanges(open))) doubt("a database in a transaction", "Call it after the commit");
    const others = ifPossible(() => databasesOf(open).slice(1)) ?? [];
    const attached = others.filter(({ file }) => file).map(({ name, file }) => [name, file]);
    return attached.length > 0 ? [file, ...attached] : file;
  },
};

/** In Bun it has a `toJSON`, by which release 2 keyed it. */
const FORM: Identifier = {
  matches: (object) => object instanceof FormData && !("toJSON" in object),
  identify: (form) => [...form as unknown as FormData],
};

/** Zod's own functions that keep no setting out of sight. */
const PLAIN_STEP = /^\(?\w+\)? ?=> ?\w+\.(trim|toLowerCase|toUpperCase)\(\)$/;

/** What a schema keeps of its first use. */
const ZOD_MEMOS = { _cachedInner: undefined };

const ZOD: Identifier = {
  name: "ZodSchema",
  matches: (object) => "_zod" in object || has("_def", "_parse", "safeParse")(object),
  identify(schema, code, doubt) {
    const { def = schema._def, check } = Object(schema._zod);
    const isCustom = def.check === "custom";
    const described = (part: unknown, name: string): unknown => {
      if (isPlainObject(part) && name === "effect") return mapValues(part, described);
      if (typeof part !== "function") return part;
      // A message, a default or a lazy schema.
      if (part.length === 0 && !/^(fn|transform|custom)$/.test(name)) return part();
      if ((name === "when" && !isCustom) || (name === "fn" && def.pattern)) return;
      if (PLAIN_STEP.test(String(part))) return String(part).split(".").at(-1);
      // Zod 3 keeps a schema's messages in such a function.
      if (String(part).includes("invalid_type_error")) {
        return [undefined, 1].map((data) => part({ code: "invalid_type" }, { data }));
      }
      if (code.isOwn(part)) return part;
      doubt("a schema with a step whose settings zod hides, such as `superRefine`");
    };
    const meta = typeof schema.meta === "function" ? schema.meta() : undefined;
    const parts = mapValues({ ...def, ...ZOD_MEMOS, meta, custom: isCustom && !def.fn ? check : undefined }, described);
    // A key sorts an object's fields, and a model is sent them in their order.
    const fields = parts.shape ?? parts.entries;
    return fields ? { ...parts, order: Object.keys(fields) } : parts;
  },
};

function mapValues(record: Fields, map: (value: unknown, name: string) => unknown): Fields {
  const pairs = Object.entries(record).map(([name, value]) => [name, map(value, name)]);
  return Object.fromEntries(pairs.filter(([, value]) => value !== undefined));
}

const OF_PACKAGES = [API_CLIENT, LOGGER, SQLITE, FORM, ZOD];

/** Per process. */
const byPrototype = new WeakMap<object, Identifier | undefined>();

export function identifierOf(object: object): Identifier | undefined {
  const fields = object as Fields;
  if (BY_METHOD.matches(fields)) return BY_METHOD;
  const prototype = Object.getPrototypeOf(object) ?? Object.prototype;
  // The steps of a schema are plain objects.
  if (prototype === Object.prototype) return "_zod" in object ? ZOD : undefined;
  return getOrMake(byPrototype, prototype, () => OF_PACKAGES.find(({ matches }) => matches(fields)));
}
