/** The types that every runtime has: collections, scalars, binary data and errors. */
import { Buffer } from "node:buffer";
import { fromFileUrl } from "../../../deps.ts";
import { bytesOf } from "../../base/bytes.ts";
import { hasHoles, indexKeys, isIndex, namedKeys } from "../properties.ts";
import { TYPED_ARRAYS } from "../typed_array.ts";
import { isPolars, POLARS } from "./polars.ts";
import { noProperties, type TypeRow } from "./type_row.ts";

export const OBJECT: TypeRow = {
  name: "Object",
  isUntagged: true,
  variant: (object) => isPolars(object) ? POLARS : undefined,
  create: () => ({}),
};

/** An array with holes is its length, and the elements that it has count as properties. */
const SPARSE_ARRAY: TypeRow = {
  name: "Array",
  content: (array: unknown[]) => array.length,
  properties: (array: unknown[]) => [...indexKeys(array), ...namedKeys(array)],
  inKey: { properties: (array: unknown[]) => [...indexKeys(array), ...namedKeys(array), "length"] },
  create: (length) => new Array(Number(length)),
};

const COLLECTIONS: TypeRow[] = [OBJECT, {
  name: "Array",
  holds: "elements",
  isUntagged: true,
  content: (array) => array,
  properties: namedKeys,
  variant: (array: unknown[]) => hasHoles(array) ? SPARSE_ARRAY : undefined,
  create: (content) => Array.isArray(content) ? [] : SPARSE_ARRAY.create(content),
  fill(array: unknown[], content, read) {
    if (Array.isArray(content)) content.forEach((element) => array.push(read(element)));
  },
}, {
  name: "Set",
  holds: "members",
  content: (set) => [...Set.prototype.values.call(set)],
  create: () => new Set(),
  fill: (set: Set<unknown>, members: unknown[], read) => members.forEach((member) => set.add(read(member))),
}, {
  name: "Map",
  holds: "pairs",
  content: (map) => [...Map.prototype.entries.call(map)],
  inKey: {
    holds: "keys and values",
    content: (map) => [[...Map.prototype.keys.call(map)], [...Map.prototype.values.call(map)]],
  },
  create: () => new Map(),
  fill(map: Map<unknown, unknown>, pairs: unknown[][], read) {
    for (const [key, value] of pairs) map.set(read(key), read(value));
  },
}];

function boxed(name: string): TypeRow {
  const { valueOf } = Reflect.get(globalThis, name).prototype;
  return { name, content: (box) => valueOf.call(box), create: Object };
}

/** Objects that stand for one small value. */
const SCALARS: TypeRow[] = [...["Boolean", "Number", "BigInt"].map(boxed), {
  ...boxed("String"),
  properties: (box) => Reflect.ownKeys(box).filter((key) => key !== "length" && !isIndex(key)),
}, {
  name: "Date",
  content: (date: Date) => Number.isNaN(date.getTime()) ? null : Date.prototype.toISOString.call(date),
  create: (text: string | null) => new Date(text ?? NaN),
}, {
  name: "RegExp",
  content: (pattern: RegExp) => [pattern.source, pattern.flags, pattern.lastIndex],
  properties: (pattern) => Reflect.ownKeys(pattern).filter((key) => key !== "lastIndex"),
  create: ([source, flags, lastIndex]: string[]) => Object.assign(new RegExp(source, flags), { lastIndex }),
}, {
  name: "URL",
  content: (url: URL) => url.href,
  properties: noProperties,
  filePath: (url) => String(url).startsWith("file:///") ? fromFileUrl(String(url)) : undefined,
  create: (href: string) => new URL(href),
}, {
  name: "URLSearchParams",
  content: String,
  properties: noProperties,
  create: (query: string) => new URLSearchParams(query),
}];

/** Its elements are its content, and so are not among its properties. */
function indexed(name: string, create: (buffer: ArrayBuffer) => object): TypeRow {
  return { name, content: (array) => array, properties: namedKeys, create };
}

const BINARY: TypeRow[] = [
  ...[...TYPED_ARRAYS].map(([name, Type]) => ({ ...indexed(name, (buffer) => new Type(buffer)), isUntagged: true })),
  { ...indexed("Buffer", (buffer) => Buffer.from(buffer)), class: Buffer, content: bytesOf },
  { name: "DataView", content: bytesOf, create: (buffer: ArrayBuffer) => new DataView(buffer) },
  {
    name: "ArrayBuffer",
    content: (buffer: ArrayBuffer) => new Uint8Array(buffer),
    unstorable: (buffer) => Reflect.get(buffer, "resizable") ? "a resizable ArrayBuffer" : undefined,
    create: (buffer: ArrayBuffer) => buffer,
  },
];

const ERROR_NAMES = "Error EvalError RangeError ReferenceError SyntaxError TypeError URIError AggregateError".split(
  " ",
);

/** Where an error was made says nothing about what it is. */
const LOCATION = new Set<PropertyKey>(["stack", "line", "column", "sourceURL", "originalLine", "originalColumn"]);

/** An error with no properties of its own. If `name` is not one of the language's classes, it is a plain Error. */
export function blankError(name: string): Error {
  const Type = ERROR_NAMES.includes(name) ? Reflect.get(globalThis, name) : Error;
  const error = name === "AggregateError" ? new Type([]) : new Type();
  for (const key of Reflect.ownKeys(error)) delete error[key];
  return error;
}

const noContent = () => null;
const errorInKey = {
  content: noContent,
  properties: (error: Error) => Reflect.ownKeys(error).filter((key) => !LOCATION.has(key)),
};

const ERRORS: TypeRow[] = [
  ...ERROR_NAMES.map((name) => ({ name, content: noContent, inKey: errorInKey, create: () => blankError(name) })),
  {
    name: "DOMException",
    content: (exception: DOMException) => [exception.message, exception.name],
    properties: noProperties,
    create: ([message, name]: string[]) => new DOMException(message, name),
  },
];

export const STANDARD: TypeRow[] = [...COLLECTIONS, ...SCALARS, ...BINARY, ...ERRORS];

// Temporal's types, where the runtime has them.

interface TemporalClass {
  new (...parts: unknown[]): object;
  from(source: unknown): object;
}

const classOf = (name: string): TemporalClass => Reflect.get(Reflect.get(globalThis, "Temporal"), name);

function row(name: string, form: Pick<TypeRow, "content" | "create">): TypeRow {
  return {
    name,
    // A getter, since the runtime sets Temporal up on first use.
    get class() {
      return classOf(name);
    },
    holds: "value",
    isKeyedByJson: true,
    ...form,
  };
}

const byText = (name: string) => row(name, { content: String, create: (text) => classOf(name).from(text) });

function byFields(name: string, fields: string[]): TypeRow {
  return row(name, {
    content: (object) => Object.fromEntries(fields.map((field) => [field, Reflect.get(object, field)])),
    create: (content: Record<string, unknown>) => new (classOf(name))(...fields.map((field) => content[field])),
  });
}

const UNITS = "years months weeks days hours minutes seconds milliseconds microseconds nanoseconds".split(" ");

const ROWS = [
  ...["Instant", "PlainDate", "PlainDateTime", "PlainTime", "PlainMonthDay", "PlainYearMonth"].map(byText),
  // As text, 1500 milliseconds would come back as a second and a half, and an offset would be rounded.
  byFields("Duration", UNITS),
  byFields("ZonedDateTime", ["epochNanoseconds", "timeZoneId", "calendarId"]),
];

export const TEMPORAL: TypeRow[] = "Temporal" in globalThis ? ROWS : [];
