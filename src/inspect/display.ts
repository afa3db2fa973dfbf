/** Tables for consoles and notebooks. Users' text is escaped here, on its way in. */
import { formatBytes, formatDuration, plural, printable, truncated } from "../base/text.ts";
import { shownKeys } from "../call/legacy.ts";
import { showKey } from "../key/label.ts";
import type { Header } from "../store/entry.ts";
import { defineHidden } from "../value/properties.ts";
import type { Listed } from "./entries.ts";

/** The first row is the heading. */
type TextTable = string[][];

const NUMERIC_COLUMNS = new Set(["size", "compute", "age", "entries", "for"]);

export function escapeMarkup(text: string): string {
  return printable(text).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

export function toText(table: TextTable): string {
  const rows = table.map((row) => row.map(printable));
  const widths = rows[0].map((_, column) => rows.reduce((widest, row) => Math.max(widest, row[column].length), 0));
  const pad = (cell: string, column: number) =>
    NUMERIC_COLUMNS.has(rows[0][column]) ? cell.padStart(widths[column]) : cell.padEnd(widths[column]);
  return rows.map((row) => row.map(pad).join("  ").trimEnd()).join("\n");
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

export function entryTable(listed: readonly Listed[]): TextTable {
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
    ];
    const note = notes.filter(Boolean).join(", ");
    const call = [truncated(alias ?? name, 40), showArguments(shownKeys(item.entry), 48)];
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
