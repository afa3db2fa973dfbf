/** The command `init`, which adds the preload to the bunfig.toml of the working folder. */
import { isUtf8 } from "node:buffer";
import { fs, join, resolve } from "../../../deps.ts";
import { exists, ifPresent } from "../../base/io.ts";
import { ancestors } from "../../code/link/resolve.ts";
import type { Outcome } from "./invocation.ts";
import { InvalidToml, keyOf, readToml, type Value } from "./toml.ts";

const FILE = "bunfig.toml";
const PRELOAD = "load-or-run/preload";
const ITEM = `"${PRELOAD}"`;
const SETTING = `preload = [${ITEM}]`;
const DENO_FLAGS = "-RWS";

export function initCommand(): Outcome {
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
  const existing = readToml(text).values.get(keyOf("preload"));
  return existing ? withItem(text, existing) : withFirstSetting(text, SETTING + newline);
}

function withTestPreload(text: string, newline: string): string {
  const { values, headers } = readToml(text);
  const existing = values.get(keyOf("test", "preload"));
  if (existing) return withItem(text, existing);
  const headerEnd = headers.get(keyOf("test"));
  if (headerEnd !== undefined) return inserted(text, headerEnd, newline + SETTING);
  const inline = values.get(keyOf("test"));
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

function withInlineSetting(text: string, { kind, start, end }: Value): string {
  if (kind !== "table") throw new InvalidToml("test is not a table");
  const isEmpty = text.slice(start + 1, end - 1).trim() === "";
  return inserted(text, start + 1, isEmpty ? ` ${SETTING} ` : ` ${SETTING},`);
}

/** It goes first, so that it watches the files that the other preloads use. */
function withItem(text: string, list: Value): string {
  const items = list.kind === "array" ? list.items : [list];
  if (items.some(({ kind }) => kind !== "string")) throw new InvalidToml("preload is not a path or a list of paths");
  const textOf = ({ start, end }: Value) => text.slice(start, end);
  if (items.some((item) => textOf(item).replace(/["']/g, "") === PRELOAD)) return text;
  if (list.kind === "string") return `${text.slice(0, list.start)}[${ITEM}, ${textOf(list)}]${text.slice(list.end)}`;
  if (items.length === 0) return inserted(text, list.start + 1, ITEM);
  const opening = text.slice(list.start, items[0].start);
  const indentation = /\r?\n[ \t]*$/.exec(opening)?.[0];
  if (!indentation) return inserted(text, items[0].start, `${ITEM}, `);
  return inserted(text, list.start + opening.search(/\r?\n/), `${indentation}${ITEM},`);
}

const inserted = (text: string, at: number, addition: string) => text.slice(0, at) + addition + text.slice(at);
