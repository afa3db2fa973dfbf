/** What annotated code has noted. It is under a global, which all copies of the library share and a reload keeps. */

/** The global that annotated code calls. */
export const NOTE = "__loadOrRunNote";

/** One for each outside name of a function. */
export type Readers = Record<string, () => unknown>;

/** Text that is added at a place in the source. Its line counts from 1, and its column from 0. */
export interface Insertion {
  index: number;
  line: number;
  column: number;
  text: string;
}

type Method = [key: string, isOnPrototype: boolean];

/** Its subclasses put their fields on the object that they are given. */
class Given {
  constructor(target: object) {
    return target;
  }
}

/** A private field costs a small part of what an entry in a WeakMap does, and no other code can see it either. */
class Noted extends Given {
  readonly #makeReaders: () => Readers;

  constructor(fn: object, makeReaders: () => Readers) {
    super(fn);
    this.#makeReaders = makeReaders;
  }

  static add(fn: unknown, makeReaders: () => Readers): void {
    if (typeof fn === "function" && !(#makeReaders in fn)) new Noted(fn, makeReaders);
  }

  static readersOf(fn: object): Readers | undefined {
    return #makeReaders in fn ? fn.#makeReaders() : undefined;
  }
}

/** `value` is a function, a list of them, a class or an object literal. */
function note(value: { prototype?: object }, makeReaders: () => Readers, methods?: Method[]): object {
  if (Array.isArray(value)) value.forEach((fn) => Noted.add(fn, makeReaders));
  else Noted.add(value, makeReaders);
  if (!methods) return value;
  for (const [key, isOnPrototype] of methods) {
    const owner = isOnPrototype ? value.prototype : value;
    const { value: method, get, set } = Object.getOwnPropertyDescriptor(owner, key) ?? {};
    for (const each of [method, get, set]) Noted.add(each, makeReaders);
  }
  return value;
}

const ownRegistry = Object.assign(note, { readersOf: Noted.readersOf, byFile: new Map<string, Insertion[]>() });

export const registry = (): typeof ownRegistry | undefined => Reflect.get(globalThis, NOTE);

export function openRegistry(): typeof ownRegistry {
  if (!registry()) Object.defineProperty(globalThis, NOTE, { value: ownRegistry });
  return registry()!;
}

export const readersOf = (fn: object): Readers | undefined => registry()?.readersOf(fn);

/** From a column of a stack trace, which counts from 1 in the annotated text. */
export function sourceColumn(path: string, line: number, running: number): number {
  let column = running;
  for (const insertion of registry()?.byFile.get(path) ?? []) {
    const isBefore = insertion.line === line && insertion.column < column;
    if (isBefore) column = Math.max(column - insertion.text.length, insertion.column + 1);
  }
  return column;
}

export function annotate(text: string, insertions: Insertion[]): string {
  const pieces = insertions.map((each, i) => text.slice(insertions[i - 1]?.index ?? 0, each.index) + each.text);
  return pieces.join("") + text.slice(insertions.at(-1)?.index ?? 0);
}
