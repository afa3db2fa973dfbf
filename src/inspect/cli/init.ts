/** The command `init`, which adds the preload to the bunfig.toml of the working folder. */
import { isUtf8 } from "node:buffer";
import { fs, join, resolve } from "../../../deps.ts";
import { ancestors, exists, ifPresent } from "../../base/io.ts";
import type { CommandResult } from "./usage.ts";

const FILE = "bunfig.toml";
const PRELOAD = "load-or-run/preload";
const ITEM = `"${PRELOAD}"`;
const SETTING = `preload = [${ITEM}]`;
const DENO_FLAGS = "-RWS";

export function initCommand(): CommandResult {
  const bytes = ifPresent(() => fs.readFileSync(FILE));
  const before = bytes?.toString() ?? "";
  let after: string;
  try {
    if (bytes && !isUtf8(bytes)) throw new InvalidToml("it is not UTF-8");
    after = withPreload(before);
  } catch (cause) {
    if (!(cause instanceof InvalidToml)) throw cause;
    throw new Error(`${FILE} is not valid, and was left as it is: ${cause.message}. Mend it, and run init again.`);
  }
  const changed = after !== before;
  if (changed) fs.writeFileSync(FILE, after);
  const lines = [
    `Bun: ${FILE} ${changed ? "now" : "already"} preloads ${PRELOAD}, for scripts and for tests.`,
    ...isInstalled() ? [] : ["     No script will start here until the package is installed: bun add load-or-run"],
    `Deno: run scripts with \`deno run ${DENO_FLAGS}\`.`,
  ];
  return { data: { file: resolve(FILE), changed, denoFlags: DENO_FLAGS }, text: lines.join("\n") };
}

function isInstalled(): boolean {
  return ancestors(resolve(FILE)).some((folder) => exists(join(folder, "node_modules", "load-or-run")));
}

/** Throws `InvalidToml`. */
export function withPreload(text: string): string {
  const newline = text.includes("\r\n") ? "\r\n" : "\n";
  return withTestPreload(withScriptPreload(text, newline), newline);
}

function withScriptPreload(text: string, newline: string): string {
  const existing = readToml(text).values.get(fullKey("preload"));
  return existing ? withItem(text, existing) : withFirstSetting(text, SETTING + newline);
}

function withTestPreload(text: string, newline: string): string {
  const { values, headers } = readToml(text);
  const existing = values.get(fullKey("test", "preload"));
  if (existing) return withItem(text, existing);
  const headerEnd = headers.get(fullKey("test"));
  if (headerEnd !== undefined) return inserted(text, headerEnd, newline + SETTING);
  const inline = values.get(fullKey("test"));
  if (inline) return withInlineSetting(text, inline);
  // A table that a dotted key has begun, as `test.root = "x"` does, cannot get a header too.
  const firstHeader = Math.min(...headers.values());
  const isDotted = [...values].some(([key, { start }]) => JSON.parse(key)[0] === "test" && start < firstHeader);
  if (isDotted) return withFirstSetting(text, `test.${SETTING}${newline}`);
  const ended = text.endsWith("\n") ? text : text + newline;
  return ended + ["", "[test]", SETTING, ""].join(newline);
}

/** Below the comments that head the file, which may have to come first, and above one that is about the next line. */
function withFirstSetting(text: string, line: string): string {
  const [heading] = /^\ufeff?(?:#:.*\r?\n)*(?:(?:#.*\r?\n)*\r?\n)?/.exec(text)!;
  return inserted(text, heading.length, line);
}

function withInlineSetting(text: string, { kind, start, end }: TomlValue): string {
  if (kind !== "table") throw new InvalidToml("test is not a table");
  const isEmpty = text.slice(start + 1, end - 1).trim() === "";
  return inserted(text, start + 1, isEmpty ? ` ${SETTING} ` : ` ${SETTING},`);
}

/** It goes first, so that it watches the files that the other preloads use. */
function withItem(text: string, list: TomlValue): string {
  const items = list.kind === "array" ? list.items : [list];
  if (items.some(({ kind }) => kind !== "string")) throw new InvalidToml("preload is not a path or a list of paths");
  const textOf = ({ start, end }: TomlValue) => text.slice(start, end);
  if (items.some((item) => textOf(item).replace(/["']/g, "") === PRELOAD)) return text;
  if (list.kind === "string") return `${text.slice(0, list.start)}[${ITEM}, ${textOf(list)}]${text.slice(list.end)}`;
  if (items.length === 0) return inserted(text, list.start + 1, ITEM);
  const opening = text.slice(list.start, items[0].start);
  const indentation = /\r?\n[ \t]*$/.exec(opening)?.[0];
  if (!indentation) return inserted(text, items[0].start, `${ITEM}, `);
  return inserted(text, list.start + opening.search(/\r?\n/), `${indentation}${ITEM},`);
}

const inserted = (text: string, at: number, addition: string) => text.slice(0, at) + addition + text.slice(at);

// Reads TOML for the places of its parts, so that a file can be edited and keep its comments and its layout.

interface TomlValue {
  kind: "string" | "array" | "table" | "other";
  start: number;
  end: number;
  items: TomlValue[];
}

interface TomlDocument {
  /** By their full keys, as `keyOf` writes them. */
  values: Map<string, TomlValue>;
  /** Where the line of each table's header ends. */
  headers: Map<string, number>;
}

class InvalidToml extends Error {}

const fullKey = (...path: string[]): string => JSON.stringify(path);

const SPACE = /[ \t]*/y;
const GAP = /(?:[ \t\ufeff]|\r?\n|#[^\r\n]*)*/y;
const REST_OF_LINE = /[ \t]*(?:#[^\r\n]*)?(?=\r?\n|$)/y;
const KEY = /[\w-]+|"(?:[^"\\\r\n]|\\.)*"|'[^'\r\n]*'/y;
const STRING = /"""(?:[^\\]|\\[^])*?"{3,5}|'''[^]*?'{3,5}|"(?:[^"\\\r\n]|\\[btnfre"\\uUx])*"|'[^'\r\n]*'/y;
const SCALAR = /true|false|[+-]?(?:inf|nan)|\d{4}-\d\d-\d\d \d[\w:.+-]*|[+-]?\d[\w:.+-]*/y;

function readToml(text: string): TomlDocument {
  return new TomlReader(text).document();
}

class TomlReader {
  readonly #values = new Map<string, TomlValue>();
  readonly #headers = new Map<string, number>();
  #at = 0;

  constructor(private readonly text: string) {}

  document(): TomlDocument {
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
      this.#values.set(fullKey(...path), { kind: "other", start: this.#at, end: this.#at, items: [] });
      return this.#unnamedTable();
    }
    const isInItem = path.some((_, i) => this.#values.get(fullKey(...path.slice(0, i)))?.kind === "other");
    if (isInItem) return this.#unnamedTable();
    this.#refuseSecond(path);
    this.#headers.set(fullKey(...path), this.#at);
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
    this.#values.set(fullKey(...path), this.#value(path));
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

  #value(path: string[]): TomlValue {
    const start = this.#at;
    const items: TomlValue[] = [];
    let kind: TomlValue["kind"] = "other";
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
    const key = fullKey(...path);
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
