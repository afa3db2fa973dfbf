/** Reads TOML for the places of its parts, so that a file can be edited and keep its comments and its layout. */

export interface Value {
  kind: "string" | "array" | "table" | "other";
  start: number;
  end: number;
  items: Value[];
}

export interface Document {
  /** By their full keys, as `keyOf` writes them. */
  values: Map<string, Value>;
  /** Where the line of each table's header ends. */
  headers: Map<string, number>;
}

export class InvalidToml extends Error {}

export const keyOf = (...path: string[]): string => JSON.stringify(path);

const SPACE = /[ \t]*/y;
const GAP = /(?:[ \t\ufeff]|\r?\n|#[^\r\n]*)*/y;
const REST_OF_LINE = /[ \t]*(?:#[^\r\n]*)?(?=\r?\n|$)/y;
const KEY = /[\w-]+|"(?:[^"\\\r\n]|\\.)*"|'[^'\r\n]*'/y;
const STRING = /"""(?:[^\\]|\\[^])*?"{3,5}|'''[^]*?'{3,5}|"(?:[^"\\\r\n]|\\[btnfre"\\uUx])*"|'[^'\r\n]*'/y;
const SCALAR = /true|false|[+-]?(?:inf|nan)|\d{4}-\d\d-\d\d \d[\w:.+-]*|[+-]?\d[\w:.+-]*/y;

export function readToml(text: string): Document {
  return new Reader(text).document();
}

class Reader {
  readonly #values = new Map<string, Value>();
  readonly #headers = new Map<string, number>();
  #at = 0;

  constructor(private readonly text: string) {}

  document(): Document {
    let table: string[] = [];
    for (this.#take(GAP); this.#at < this.text.length; this.#take(GAP)) {
      if (this.text[this.#at] === "[") table = this.#header();
      else this.#pair(table);
      this.#expect(REST_OF_LINE, "the end of the line");
    }
    return { values: this.#values, headers: this.#headers };
  }

  #header(): string[] {
    const isItem = this.#take(/\[\[?/y) === "[[";
    const path = this.#key();
    this.#expect(isItem ? /\]\]/y : /\]/y, "]");
    this.#take(REST_OF_LINE);
    if (isItem) {
      this.#values.set(keyOf(...path), { kind: "other", start: this.#at, end: this.#at, items: [] });
      return this.#unnamedTable();
    }
    const isInItem = path.some((_, i) => this.#values.get(keyOf(...path.slice(0, i)))?.kind === "other");
    if (isInItem) return this.#unnamedTable();
    this.#refuseSecond(path);
    this.#headers.set(keyOf(...path), this.#at);
    return path;
  }

  /** For the items of an array, whose keys may repeat each other's. */
  #unnamedTable(): string[] {
    return [`item at ${this.#at}`];
  }

  #pair(table: string[]): void {
    const path = [...table, ...this.#key()];
    this.#expect(/=[ \t]*/y, "=");
    this.#refuseSecond(path);
    this.#values.set(keyOf(...path), this.#value(path));
  }

  #key(): string[] {
    const path: string[] = [];
    do {
      this.#take(SPACE);
      path.push(this.#expect(KEY, "a key").replace(/^["']|["']$/g, ""));
      this.#take(SPACE);
    } while (this.#take(/\./y));
    return path;
  }

  #value(path: string[]): Value {
    const start = this.#at;
    const items: Value[] = [];
    let kind: Value["kind"] = "other";
    if (this.#take(STRING)) kind = "string";
    else if (this.#take(/\[/y)) {
      kind = "array";
      this.#listUpTo(/\]/y, () => items.push(this.#value(this.#unnamedTable())));
    } else if (this.#take(/\{/y)) {
      kind = "table";
      this.#listUpTo(/\}/y, () => this.#pair(path));
    } else this.#expect(SCALAR, "a value");
    return { kind, start, end: this.#at, items };
  }

  #listUpTo(bracket: RegExp, readItem: () => void): void {
    for (this.#take(GAP); !this.#take(bracket); this.#take(GAP)) {
      readItem();
      this.#take(GAP);
      this.#expect(/,|(?=[\]}])/y, "a comma or a closing bracket");
    }
  }

  #refuseSecond(path: string[]): void {
    const key = keyOf(...path);
    if (this.#values.has(key) || this.#headers.has(key)) this.#fail(`defines ${path.at(-1)} a second time`);
  }

  #take(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.#at;
    const found = pattern.exec(this.text)?.[0];
    this.#at += found?.length ?? 0;
    return found;
  }

  #expect(pattern: RegExp, what: string): string {
    return this.#take(pattern) ?? this.#fail(`lacks ${what}`);
  }

  #fail(problem: string): never {
    const line = this.text.slice(0, this.#at).split("\n").length;
    throw new InvalidToml(`line ${line} ${problem}`);
  }
}
