/**
 * Writes a value as canonical JSON: two values give the same text exactly when they are equal in type and content.
 * Any part over 1 KiB is replaced by its SHA-256, so the text stays short and a shared part is read once.
 */
import { bytesOf } from "../base/bytes.ts";
import { getOrMake } from "../base/collections.ts";
import { LoadOrRunError, messageOf } from "../base/errors.ts";
import { createSha256, type Hasher, sha256 } from "../base/hash.ts";
import { MAX_DEPTH } from "../base/limits.ts";
import { builtin, runningText } from "../base/runtime.ts";
import { meetBody } from "../value/bodies.ts";
import { type Custom, encodeAs, NO_CUSTOM, typeFor, type ValueType } from "../value/custom.ts";
import { formatPath, isObject } from "../value/properties.ts";
import { shapeOf } from "../value/shape.ts";
import type { TypedArray } from "../value/typed_array.ts";
import { isFrameType, type Parts, propertiesOf } from "../value/types/type_row.ts";
import { fixFor, Unkeyable } from "./advice.ts";
import { BY_METHOD, CACHE_KEY, type CodeFacts, type Identifier, identifierOf, UNKNOWN_CODE } from "./identities.ts";
import { MIN_PLAIN_ITEMS, PlainItems, type PlainRules } from "./plain_items.ts";
import type { ProjectRoot } from "./project_path.ts";
import { binary, hashed, IGNORE, INLINE_LENGTH, shortened } from "./stand_ins.ts";
import { hashRecord, hashTable } from "./table_hash.ts";

/** Any function or class. */
export type Callable = (...args: never[]) => unknown;

/**
 * Gives the text that stands for a function or a class in a key. `blame` begins an error about its hidden state, and
 * `holders` are the objects around it.
 */
export type FunctionNamer = (fn: Callable, blame?: () => string, holders?: readonly object[]) => string;

const IGNORED = '{"$type":"ignored"}';
const HASHED = '{"$type":"hashed"';
const CYCLE = Symbol("cycle");
const quote = JSON.stringify;

/**
 * For the whole process: the short texts of large records, by a hash of their content in its own order. Reading the
 * fields in sorted order costs many times that hash, so it is done once.
 */
const textsOfRecords = new Map<string, string>();
const MOST_RECORDS = 1000;

/** What release 1 did not do. Without these, the text is the one that it wrote. */
interface KeyRules {
  project?: ProjectRoot;
  hashesTables?: boolean;
  code?: CodeFacts;
}

/** A class instance, and the length of the path to it. */
interface Instance {
  object: object;
  name: string;
  depth: number;
}

/** A mask that leaves out all other properties of an object. */
class OnlyFields {
  constructor(readonly names: ReadonlySet<PropertyKey>) {}
}

export class KeyWriter {
  /** Every string met that is short enough to name a file. */
  readonly strings: string[] = [];
  /** Set when a value has state that its text may not show. */
  doubt?: { problem: string; fix?: string };
  /** The objects that were left out, or that count by what identifies them. */
  readonly hidden: object[] = [];
  /** Fields of `this` were left out, which release 2 wrote. */
  hasUnreadFields = false;
  #isByFields = false;
  /** The outermost one around what is being written. */
  #instance?: Instance;
  /** They are no part of a key. */
  signals?: AbortSignal[];
  hasProjectPath = false;
  hasTable = false;
  #root = "";
  #path: PropertyKey[] = [];
  #ancestors: object[] = [];
  #hashed?: Map<object, string>;
  /** Only for a value with a cycle, which cannot be unfolded: its objects, by the order they were met in. */
  #numbered?: Map<object, number>;
  #plainItems?: PlainItems;

  constructor(
    private readonly nameFunction: FunctionNamer,
    readonly custom: Custom = NO_CUSTOM,
    private readonly rules: KeyRules = {},
  ) {}

  /** Writes the same text, but what it meets does not count for the call. */
  forDefaults(): KeyWriter {
    return new KeyWriter((fn) => fn.name, this.custom, this.rules);
  }

  /** The text of each item. `mask` is `defaultArgs`: what it marks `IGNORE` is left out. */
  writeList(root: string, items: readonly unknown[], mask?: readonly unknown[]): string[] {
    const texts = [];
    for (let i = 0; i < items.length; i++) {
      const item = items[i];
      const simple = mask === undefined && (typeof item === "number" || typeof item === "string");
      texts.push(simple ? this.#write(item, undefined) : this.write(`${root}[${i}]`, item, mask?.[i]));
    }
    while (texts.at(-1) === IGNORED) texts.pop();
    return texts;
  }

  write(root: string, value: unknown, mask?: unknown): string {
    this.#root = root;
    try {
      return this.#write(value, mask);
    } catch (error) {
      this.#startAgainAfter(error);
      this.#numbered = new Map();
      return this.#write(value, mask);
    } finally {
      this.#numbered = undefined;
    }
  }

  /** With only these fields of `this`, unless something in the captures may lead back to the others. */
  writeCaptures(captures: object, fieldsOfThis: ReadonlySet<string> | undefined): string {
    this.#root = "captures";
    this.#isByFields = fieldsOfThis !== undefined;
    try {
      if (fieldsOfThis) return this.#write(captures, { this: new OnlyFields(fieldsOfThis) });
    } catch (error) {
      this.#startAgainAfter(error);
    } finally {
      this.#isByFields = false;
    }
    return this.write("captures", captures);
  }

  #startAgainAfter(error: unknown): void {
    if (error !== CYCLE) throw error;
    this.#path = [];
    this.#ancestors = [];
    this.#hashed = undefined;
  }

  #write(value: unknown, mask: unknown): string {
    if (mask === IGNORE && typeof value === "object" && value !== null) this.hidden.push(value);
    if (mask === IGNORE || value === IGNORE) return IGNORED;
    switch (typeof value) {
      case "string":
        return this.#string(value);
      case "number":
        if (Object.is(value, -0)) return '{"$type":"number","value":"-0"}';
        return Number.isFinite(value) ? String(value) : `{"$type":"number","value":"${value}"}`;
      case "boolean":
        return String(value);
      case "undefined":
        return '{"$type":"undefined"}';
      case "bigint":
        return shortened(`{"$type":"bigint","value":"${value}"}`, "bigint");
      case "symbol":
        if (Symbol.keyFor(value) === undefined) this.#refuse("a symbol that Symbol.for() did not make");
        return `{"$type":"symbol","value":${quote(Symbol.keyFor(value))}}`;
      case "function":
        if (this.#isByFields && /\bthis\b/.test(runningText(value))) throw CYCLE;
        return `{"$type":"function","value":${quote(this.#nameOf(value as Callable))}}`;
    }
    if (value instanceof AbortSignal) {
      this.signals = [...this.signals ?? [], value];
      return IGNORED;
    }
    return value === null ? "null" : this.#visit(value as object, mask);
  }

  #string(text: string): string {
    if (text.length > INLINE_LENGTH) return shortened(quote(text), `string(${text.length})`);
    this.strings.push(text);
    const inProject = this.rules.project?.keyOf(text);
    if (inProject) this.hasProjectPath = true;
    return inProject ?? quote(text);
  }

  #nameOf(fn: Callable): string {
    if (!this.#root.startsWith("args")) return this.nameFunction(fn, undefined, this.#ancestors);
    try {
      return this.nameFunction(fn, () => this.#blameArgument(), this.#ancestors);
    } catch (error) {
      if (!(error instanceof LoadOrRunError)) throw error;
      throw new LoadOrRunError(error.code, `${this.#blameArgument()} ${error.message}`);
    }
  }

  /** What is hidden deep inside a client or a generator means little to its user, so the message names the argument. */
  #blameArgument(): string {
    const instance = this.#enclosingInstance();
    const subject = formatPath(this.#root, this.#path.slice(0, instance?.depth));
    const where = instance && instance.depth < this.#path.length ? `, in ${String(this.#path[instance.depth])}` : "";
    const fix = "If it is a generator or a client, pass its seed or its settings";
    return `Cannot key ${subject}: it is a ${instance?.name ?? "function"} with hidden state${where}. ${fix}.`;
  }

  #visit(object: object, mask: unknown): string {
    if (this.#numbered) {
      if (this.#numbered.has(object)) return `{"$type":"cycle","value":${this.#numbered.get(object)}}`;
      this.#numbered.set(object, this.#numbered.size);
    } else if (this.#ancestors.includes(object)) throw CYCLE;
    const reusable = mask === undefined && !this.#numbered;
    const known = reusable && this.#hashed?.get(object);
    if (known) return known;
    if (this.#ancestors.length > MAX_DEPTH) {
      throw new LoadOrRunError(
        "LIMIT",
        `Cannot key ${formatPath(this.#root, this.#path)}: it is nested deeper than the limit of ${MAX_DEPTH} ` +
          "levels. Flatten it, or identify the call with the `key` or `uid` option.",
      );
    }
    this.#ancestors.push(object);
    const type = typeFor(object, this.custom);
    const identifier = type ? undefined : identifierOf(object);
    let text: string;
    if (identifier) text = this.#identified(object, identifier);
    else text = type && !isFrameType(type) ? this.#custom(object, type) : this.#object(object, mask);
    this.#ancestors.pop();
    if (reusable && text.startsWith(HASHED)) this.#hashed = (this.#hashed ?? new Map()).set(object, text);
    return text;
  }

  #child(step: PropertyKey, value: unknown, parentMask?: unknown): string {
    const masked = isObject(parentMask) && !(parentMask instanceof OnlyFields) && Object.hasOwn(parentMask, step);
    this.#path.push(step);
    const text = this.#write(value, masked ? Reflect.get(parentMask, step) : undefined);
    this.#path.pop();
    return text;
  }

  #custom(object: object, type: ValueType): string {
    // The function may call the object's methods, so their code counts.
    for (const each of shapeOf(object).classes) this.nameFunction(each as unknown as Callable);
    const value = this.#child(`${type.name}.encode()`, encodeAs(type, object));
    // After an edit, `encode` may give for one value what it gave for another.
    const code = quote(this.custom.codeOf?.(type) ?? "");
    return shortened(`{"$type":"custom","type":${quote(type.name)},"code":${code},"value":${value}}`, type.name);
  }

  #identified(object: object, identifier: Identifier): string {
    const name = identifier.name ?? shapeOf(object).classes[0]?.name ?? "Object";
    // What goes wrong in the method's answer is its own fault, and not that of an instance around it.
    if (identifier === BY_METHOD || !this.#enclosingInstance()) {
      this.#instance = { object, name, depth: this.#path.length };
    }
    this.hidden.push(object);
    let identity: unknown;
    try {
      identity = identifier.identify(object as Record<string, unknown>, this.#code, this.#noteDoubt.bind(this));
    } catch (cause) {
      if (identifier !== BY_METHOD) throw cause;
      this.#refuse(`a ${name} whose CACHE_KEY method threw (${messageOf(cause)})`, { cause });
    }
    if (identity === undefined || identity === object) {
      this.#refuse(`a ${name} whose CACHE_KEY method gave ${identity ? "the instance itself" : "nothing"}`);
    }
    const value = this.#child("identity", identity);
    return shortened(`{"$type":"identified","class":${quote(name)},"value":${value}}`, name);
  }

  #object(object: object, mask: unknown): string {
    const shape = shapeOf(object);
    const only = mask instanceof OnlyFields ? mask.names : undefined;
    const { type: nearest, classes } = shape.inKey ?? shape;
    const opaque = only ? undefined : (shape.inKey ?? shape).opaque;
    if (classes.length > 0 && !this.#enclosingInstance()) {
      this.#instance = { object, name: classes[0].name, depth: this.#path.length };
    }
    if (shape.hidesState && !only) this.#noteDoubt(`a ${classes[0].name} with private state`);
    const { toJSON } = object as { toJSON?: unknown };
    if (opaque && typeof toJSON !== "function") this.#refuse(opaque);
    const type = nearest.variant?.(object) ?? nearest;
    const unreadable = type.hasBody && meetBody(object, type.name, this.custom);
    if (unreadable) this.#refuse(unreadable);
    const parts = type.inKey ?? type;
    const allKeys = propertiesOf(object, parts);
    const keys = only ? allKeys.filter((key) => only.has(key)) : allKeys;
    this.hasUnreadFields ||= keys.length < allKeys.length || (only !== undefined && shape.opaque !== undefined);

    if (allKeys.length === 0 && !parts.content && builtin("node:util").types.isProxy(object)) {
      this.#noteDoubt("a proxy that lists none of its properties");
    }

    const isBare = classes.length === 0 && !opaque && Object.getPrototypeOf(object) !== null;
    if (isBare && type.isUntagged) {
      if (!parts.content && keys.every(isFieldName)) return this.#record(object, keys, mask);
      if (keys.length === 0) return this.#content(object, parts, mask);
    }
    let text = `{"$type":"${type.name}"`;
    if (!isBare) {
      // Only the first is written, but the namer must hear of each: the code of all of them counts.
      const names = classes.map((each) => this.nameFunction(each as unknown as Callable));
      text += `,"class":${quote(names[0] ?? null)}`;
    }
    if (opaque) text += `,"json":${this.#child("toJSON()", (toJSON as Callable).call(object))}`;
    const path = type.filePath?.(object);
    if (path !== undefined) this.strings.push(path);
    if (parts.content) text += `,"value":${this.#content(object, parts, mask)}`;
    const pairs = keys.filter((key) => !isForbiddenCallee(object, key)).sort(compareKeys).flatMap((key) => {
      const value = this.#child(key, Reflect.get(object, key), mask);
      return value === IGNORED ? [] : `[${quote(String(key))},${value}${typeof key === "symbol" ? ',"symbol"' : ""}]`;
    });
    if (pairs.length > 0) text += `,"props":[${pairs}]`;
    return shortened(`${text}}`, classes[0]?.name ?? type.name);
  }

  #record(object: object, keys: string[], mask: unknown): string {
    const plainRules = mask === undefined ? this.#plainRulesFor(keys) : undefined;
    const hash = plainRules && keys.length > INLINE_LENGTH ? hashRecord(object, keys, plainRules) : undefined;
    if (!hash) return this.#sortedFields(object, keys, mask, plainRules);
    if (textsOfRecords.size >= MOST_RECORDS) textsOfRecords.clear();
    for (const key of keys) this.#noteFieldName(key);
    return getOrMake(textsOfRecords, hash, () => this.#sortedFields(object, keys, mask, plainRules));
  }

  /** The field names of many rows are no paths. */
  #noteFieldName(key: string): void {
    if (this.#ancestors.length === 1 || key.includes(".") || key.includes("/")) this.strings.push(key);
  }

  #sortedFields(object: object, keys: string[], mask: unknown, plainRules: PlainRules | undefined): string {
    const fields = [];
    const fastPath = plainRules && (this.#plainItems ??= new PlainItems(plainRules));
    for (const key of keys.sort()) {
      const field = (object as Record<string, unknown>)[key];
      const value = (isObject(field) && fastPath?.run([field], 0)?.text) || this.#child(key, field, mask);
      this.#noteFieldName(key);
      if (value !== IGNORED) fields.push(`${quote(key)}:${value}`);
    }
    return shortened(`{${fields.join()}}`, `Object(${keys.length})`);
  }

  #content(object: object, parts: Parts, mask: unknown): string {
    const content = parts.content!(object, this.custom.bodies!);
    if (parts.holds === "elements") return this.#items(content as unknown[], { mask });
    if (parts.holds === "members") return this.#items(content as unknown[]);
    if (parts.holds === "keys and values") {
      const [keys, values] = content as unknown[][];
      return this.#items(keys, { values });
    }
    if (parts.holds === "value") return this.#child("content", content);
    if (parts.holds === "columns") return this.#child("columns", content);
    return ArrayBuffer.isView(content) ? binary(content as TypedArray) : this.#write(content, undefined);
  }

  /** With `values`, each item is the key of a pair. */
  #items(items: readonly unknown[], { mask, values }: { mask?: unknown; values?: unknown[] } = {}): string {
    const description = `Array(${items.length})`;
    const isLongList = items.length > INLINE_LENGTH && !values;
    if (isLongList && mask === undefined && items.every(Number.isFinite)) {
      return hashed(sha256(bytesOf(new Float64Array(items as number[]))), `${description} of numbers`);
    }
    const plainRules = mask === undefined ? this.#plainRulesFor(items) : undefined;
    const table = plainRules && isLongList && this.rules.hashesTables ? hashTable(items, plainRules) : undefined;
    if (table) {
      this.hasTable = true;
      return hashed(table, description);
    }
    const fastPath = plainRules && (this.#plainItems ??= new PlainItems(plainRules));
    let text = "[";
    let hasher: Hasher | undefined;
    for (let i = 0; i < items.length;) {
      if (i > 0) text += ",";
      const run = fastPath?.run(items, i, values);
      if (run) text += run.text;
      else text += values ? this.#pair(i, items[i], values[i]) : this.#child(i, items[i], mask);
      i += run?.count ?? 1;
      if (text.length < 65_536) continue;
      hasher ??= createSha256();
      hasher.update(text);
      text = "";
    }
    return hasher ? hashed(hasher.update(`${text}]`).digest("hex"), description) : shortened(`${text}]`, description);
  }

  /** Nothing where no fast path may be taken. */
  #plainRulesFor(items: readonly unknown[]): PlainRules | undefined {
    if (items.length < MIN_PLAIN_ITEMS || this.#numbered || this.#ancestors.length > MAX_DEPTH / 2) return;
    const hasType = (object: object) => typeFor(object, this.custom) !== undefined;
    const isSpecialObject = this.custom.types.length > 0 ? hasType : undefined;
    return { strings: this.strings, isSpecialObject, project: this.rules.project };
  }

  /** A pair is no level of nesting of its own. */
  #pair(step: number, key: unknown, value: unknown): string {
    return `[${this.#child(step, key)},${this.#child(step, value)}]`;
  }

  #enclosingInstance(): Instance | undefined {
    return this.#instance && this.#ancestors.includes(this.#instance.object) ? this.#instance : undefined;
  }

  get #code(): CodeFacts {
    return this.rules.code ?? UNKNOWN_CODE;
  }

  /** The fields of an instance mean little to its user, so a message stops at the instance. */
  #describe(what: string): { subject: string; what: string; fix?: string } {
    const instance = this.#enclosingInstance();
    const isInside = instance !== undefined && instance.depth < this.#path.length;
    const holds = instance && CACHE_KEY in instance.object ? "whose CACHE_KEY method gave" : "that holds";
    return {
      subject: formatPath(this.#root, this.#path.slice(0, instance?.depth)),
      what: isInside ? `a ${instance.name} ${holds} ${what}` : what,
      fix: instance && fixFor(instance.object, this.#code),
    };
  }

  #noteDoubt(problem: string, ownFix?: string): void {
    if (this.doubt) return;
    const { subject, what, fix } = this.#describe(problem);
    this.doubt = { problem: `${subject} is ${what}`, fix: ownFix ?? fix };
  }

  #refuse(problem: string, options?: ErrorOptions): never {
    const { subject, what, fix } = this.#describe(problem);
    throw new Unkeyable(subject, what, fix, options);
  }
}

/** In strict code, reading `arguments.callee` throws. */
function isForbiddenCallee(object: object, key: PropertyKey): boolean {
  return key === "callee" && Object.prototype.toString.call(object) === "[object Arguments]" &&
    Object.getOwnPropertyDescriptor(object, key)!.get !== undefined;
}

const isFieldName = (key: PropertyKey): key is string => typeof key === "string" && key !== "$type";

function compareKeys(a: PropertyKey, b: PropertyKey): number {
  if (String(a) < String(b)) return -1;
  return String(a) > String(b) ? 1 : 0;
}
