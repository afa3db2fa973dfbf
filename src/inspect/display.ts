/** Tables for consoles and notebooks. Users' text is escaped here, on its way in. */
import { groupBy } from "../base/collections.ts";
import { formatBytes, formatDuration, plural, printable, truncated } from "../base/text.ts";
import { shownKeys } from "../call/legacy.ts";
import { showKey } from "../key/label.ts";
import type { Entry, Header } from "../store/entry.ts";
import { defineHidden, isObject, isPlainObject, isPrimitive } from "../value/properties.ts";
import { type Listed, revived } from "./entries.ts";
import type { TableRow } from "./types.ts";

/** The first row is the heading. */
type TextTable = string[][];

const NUMERIC_COLUMNS = new Set(["size", "compute", "age", "entries", "for"]);

export function escapeMarkup(text: string): string {
  return printable(text).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

const WIDE = /[\p{Emoji_Presentation}\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\uff00-\uff60]/gu;
const GAP = "  ";
const NARROWEST = 8;

/** The columns that text takes in a terminal. */
const widthOf = (text: string) => /^[ -~]*$/.test(text) ? text.length : [...text.replace(WIDE, "ww")].length;

function fitted(text: string, width: number): string {
  for (let length = width; widthOf(text) > width; length--) text = truncated(text, length);
  return text;
}

/** The widest columns of text give way first. If that is not enough, the lines are cut. */
export function toText(table: TextTable, { numeric = NUMERIC_COLUMNS, width = Infinity } = {}): string {
  const rows = table.map((row) => row.map(printable));
  const isNumeric = table[0].map((heading) => numeric.has(heading));
  const widths = rows[0].map((_, column) => rows.reduce((widest, row) => Math.max(widest, widthOf(row[column])), 0));
  for (let excess = widths.reduce((sum, one) => sum + GAP.length + one) - width; excess > 0; excess--) {
    const spare = widths.map((one, column) => isNumeric[column] ? 0 : one - NARROWEST);
    if (Math.max(...spare) > 0) widths[spare.indexOf(Math.max(...spare))]--;
  }
  function pad(whole: string, column: number): string {
    const cell = fitted(whole, widths[column]);
    const space = " ".repeat(widths[column] - widthOf(cell));
    return isNumeric[column] ? space + cell : cell + space;
  }
  return rows.map((row) => fitted(row.map(pad).join(GAP).trimEnd(), width)).join("\n");
}

function showCell(cell: unknown): string {
  if (cell instanceof Date) return cell.toJSON()?.replace(/\.\d+Z$/, "Z") ?? String(cell);
  if (typeof cell === "number") return String(Number.isInteger(cell) ? cell : Number(cell.toPrecision(6)));
  return Array.isArray(cell) ? showKey(cell) : String(cell ?? "");
}

export function textTableOf(rows: TableRow[], columns = Object.keys(rows[0] ?? {})): TextTable {
  return [columns, ...rows.map((row) => columns.map((column) => showCell(row[column])))];
}

/** Columns that never vary are said once, above the rest. */
export function rowsAsText(rows: TableRow[], width = Infinity): string {
  if (rows.length === 0) return "No entries.";
  const [first] = rows;
  const isSame = (a: unknown, b: unknown) => Object.is(a, b) || (isObject(a) && showKey(a) === showKey(b));
  const varies = (column: string) => rows.some((row) => !isSame(row[column], first[column]));
  const columns = Object.keys(first).filter(varies);
  const constants = Object.keys(first).filter((column) => !columns.includes(column));
  const lines = constants.map((column) => fitted(printable(`${column}: ${showCell(first[column])}`), width));
  const numeric = new Set(columns.filter((column) => rows.every((row) => typeof (row[column] ?? 0) === "number")));
  const table = columns.length > 0 ? toText(textTableOf(rows, columns), { numeric, width }) : "";
  return [lines.join("\n"), table].filter(Boolean).join("\n\n");
}

export type Cell = [column: string, value: unknown];

/** A part of a key as a number, a date or the like, a list of plain values, or else text. */
export function cellValue(tree: unknown): unknown {
  const value = revived(tree);
  const isPlain = isPrimitive(value) || value instanceof Date || (Array.isArray(tree) && tree.every(isPrimitive));
  return isPlain ? value : showKey(tree);
}

const OWN_COLUMN = /^(function|id|state|computeMs|createdAt|error|result)($|\.)/;

/** The parts of a call's keys, each under the name of its parameter. What is too large for a key is left out. */
export function cellsOfKeys({ args, captures }: Pick<Header, "args" | "captures">, parameters: string[] = []): Cell[] {
  const cells = new Map<string, unknown>();
  function add(prefix: string, column: string, tree: unknown): void {
    const { $type, props } = Object(tree);
    if ($type === "hashed" || $type === "ignored" || $type === "undefined") return;
    const fields = isPlainObject(tree) && !$type ? Object.entries(tree) : $type === "Object" && props;
    if (fields) { for (const [key, field] of fields) add(prefix, column ? `${column}.${key}` : key, field); }
    else {cells.set(
        column && !OWN_COLUMN.test(column) && !cells.has(column) ? column : `${prefix}${column && "."}${column}`,
        tree,
      );}
  }
  const restAt = parameters.findIndex((name) => name.startsWith("..."));
  const nameOf = (index: number) =>
    restAt !== -1 && index >= restAt ? `${parameters[restAt].slice(3)}.${index - restAt}` : parameters[index];
  if (Array.isArray(args)) args.forEach((arg, index) => add(`args.${index}`, nameOf(index) ?? `args.${index}`, arg));
  else add("args", Object(args).$type, Object(args).value ?? args);
  if (captures) add("captures", "", captures);
  return [...cells];
}

export function toHtml([heading, ...rows]: TextTable): string {
  const style = (column: number) =>
    `padding:2px 10px;text-align:${NUMERIC_COLUMNS.has(heading[column]) ? "right" : "left"}`;
  const line = (row: string[], tag: string) =>
    `<tr>${row.map((cell, column) => `<${tag} style="${style(column)}">${escapeMarkup(cell)}</${tag}>`).join("")}</tr>`;
  const body = rows.map((row) => line(row, "td")).join("\n");
  return `<table><thead>${line(heading, "th")}</thead><tbody>${body}</tbody></table>`;
}

/** With a `width`, long arguments lose their middle, so that a path does not hide what follows it. */
export function showArguments({ args, captures }: Pick<Header, "args" | "captures">, width = Infinity): string {
  const parts = (Array.isArray(args) ? args : [args]).map(showKey);
  const tail = captures ? ` with ${showKey(captures)}` : "";
  const whole = (parts.join(", ") + tail).trimStart();
  if (whole.length <= width) return whole;
  const half = Math.max(6, Math.floor(width / (parts.length + (tail ? 1 : 0)) / 2) - 1);
  const cut = (text: string) => text.replace(new RegExp(`^(.{${half - 1}}).{2,}(.{${half}})$`, "su"), "$1…$2");
  return truncated(parts.map(cut).join(", ") + tail, width);
}

/** The arguments of each entry. Where they are too long, only the parts in which its function's calls differ. */
export function argumentTexts(entries: Entry[], width: number): Map<Entry, string> {
  const texts = new Map<Entry, string>();
  for (const group of groupBy(entries, ({ header }) => header.name).values()) {
    const keys = group.map((entry) => shownKeys(entry));
    const wholes = keys.map((key) => showArguments(key));
    const isCut = wholes.some(({ length }) => length > width);
    const textsOf = (index: number) =>
      cellsOfKeys(keys[index], group[index].header.parameters).map(([column, tree]) => `${column}: ${showKey(tree)}`);
    const parts = isCut ? keys.map((_, index) => textsOf(index)) : [];
    const common = new Set(parts[0]?.filter((part) => parts.every((others) => others.includes(part))));
    group.forEach((entry, index) => {
      const own = common.size > 0 ? parts[index].filter((part) => !common.has(part)) : [];
      const differing = ["…", ...own].join(", ");
      const fits = own.length > 0 && differing.length <= 2 * width;
      texts.set(entry, isCut ? fits ? differing : showArguments(keys[index], width) : wholes[index]);
    });
  }
  return texts;
}

export function entryTable(listed: readonly Listed[]): TextTable {
  const texts = argumentTexts(listed.map(({ entry }) => entry), 48);
  const rows = listed.map((item) => {
    const { id, name, alias, format, bytes, computeMs, createdAt, superseded, hasSecret } = item.info;
    const age = formatDuration(Math.max(0, Date.now() - +createdAt));
    const { thrown, stream } = item.entry.header;
    const notes = [
      superseded && "superseded",
      thrown && "error",
      hasSecret && "holds a secret",
      alias && `stored as ${name}`,
      stream && `stream of ${plural(stream.items, "item")}`,
      item.info.tags.length > 0 && `tagged ${truncated(item.info.tags.join(" "), 40)}`,
    ];
    const note = notes.filter(Boolean).join(", ");
    const call = [truncated(alias ?? name, 40), texts.get(item.entry)!];
    return [id, ...call, format, formatBytes(bytes), formatDuration(computeMs), age, note];
  });
  return [["id", "name", "arguments", "format", "size", "compute", "age", ""], ...rows];
}

/** Gives an object a text form for the consoles of Deno, Bun and Node, and rich forms for Jupyter. */
export function withDisplay<Value extends object>(
  value: Value,
  text: () => string,
  rich: () => Record<string, string>,
): Value {
  defineHidden(value, Symbol.for("nodejs.util.inspect.custom"), text);
  defineHidden(value, Symbol.for("Deno.customInspect"), text);
  defineHidden(value, Symbol.for("Jupyter.display"), () => ({ "text/plain": text(), ...rich() }));
  return value;
}
