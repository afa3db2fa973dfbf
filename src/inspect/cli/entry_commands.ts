/** The commands on one entry: `show`, `why`, `export` and `rm`. */
import { inspect } from "node:util";
import { type Arrow, basename, extname, fs, resolve } from "../../../deps.ts";
import { codeOf, messageOf } from "../../base/errors.ts";
import { runAsync, runSync } from "../../base/task.ts";
import { formatBytes, formatDuration, printable, printableLines } from "../../base/text.ts";
import { BUILT_IN } from "../../call/codecs.ts";
import { printedFile, shownKeys } from "../../call/legacy.ts";
import { dependenciesOf, describeDependencies } from "../../dependencies/dependencies.ts";
import { type Class, shapeOf } from "../../value/shape.ts";
import { showArguments } from "../display.ts";
import {
  codecToRead,
  findEntry,
  type Listed,
  listEntries,
  loadValue,
  placeOfEntry,
  statusChecker,
  withStandIns,
} from "../entries.ts";
import { removeEverywhere } from "../upkeep.ts";
import { plainFile } from "./plain_file.ts";
import { type CommandResult, type Flags, type Invocation, UsageError } from "./usage.ts";

const PREVIEWED_ITEMS = 8;

/** With the arguments in their stored form, which is JSON. */
export function entryData({ info, entry }: Listed): object {
  const { args, captures } = shownKeys(entry);
  return { ...info, file: printedFile(info), args, captures };
}

function wantedEntry({ storage, operands: [wanted] }: Invocation): Listed {
  return findEntry(runSync(listEntries(storage)), wanted);
}

function factLines(facts: Record<string, string>): string[] {
  return Object.entries(facts).map(([label, text]) => `${label.padEnd(11)}${printable(text)}`);
}

function readValue(
  { storage }: Invocation,
  { entry }: Listed,
  mostItems?: number,
): { value: unknown; classes: Class[] } {
  const codec = codecToRead(entry);
  return runSync(withStandIns((custom) => loadValue(storage, entry, { codec, custom, mostItems })));
}

function preview(value: unknown): string {
  const isTable = typeof value === "object" && value !== null && shapeOf(value).kind === "ArrowTable";
  const table = value as Arrow.Table;
  const shown = isTable
    ? { rows: table.numRows, first: table.slice(0, 5).toArray().map((row) => row.toJSON()) }
    : value;
  const lines = inspect(shown, {
    depth: 3,
    maxArrayLength: 8,
    maxStringLength: 200,
    breakLength: 100,
    customInspect: false,
  }).split("\n");
  return [...lines.slice(0, 40), ...lines.length > 40 ? ["..."] : []].join("\n");
}

export function showEntry(invocation: Invocation): CommandResult {
  const item = wantedEntry(invocation);
  const { entry, info } = item;
  const dependencies = describeDependencies(dependenciesOf(entry), placeOfEntry(invocation.folder, entry));
  const status = statusChecker(invocation.folder)(entry);
  let value: string;
  try {
    value = preview(readValue(invocation, item, PREVIEWED_ITEMS).value);
  } catch (error) {
    value = messageOf(error);
  }
  const facts = factLines({
    id: info.id,
    name: info.alias ? `${info.alias}, stored as ${info.name}` : info.name,
    arguments: showArguments(shownKeys(entry)),
    ...info.tags.length > 0 && { tags: info.tags.join(", ") },
    file: printedFile(info),
    format: `${info.format}${entry.header.gzip ? ", compressed" : ""}, ${formatBytes(info.bytes)}`,
    created: `${info.createdAt.toJSON()}, in ${formatDuration(info.computeMs)}`,
    status: [status.state, status.detail].filter(Boolean).join(": "),
  });
  const text = [
    ...facts,
    "depends on",
    ...dependencies.map((line) => `  ${printable(line)}`),
    entry.header.thrown ? "threw" : "value",
    printableLines(value).replace(/^/gm, "  "),
  ];
  return { data: { ...entryData(item), status, dependencies, preview: value }, text: text.join("\n") };
}

export function explainEntry(invocation: Invocation): CommandResult {
  const item = wantedEntry(invocation);
  const { entry, info } = item;
  const lastRun = entry.header.why ?? { reason: "new", detail: "no earlier result or reason is on record" };
  const status = statusChecker(invocation.folder)(entry);
  const verdicts = {
    fresh: "it would hit",
    stale: "it would run again",
    unknown: "it is not known whether it would hit",
  };
  const facts = factLines({
    call: `${info.alias ?? info.name}(${showArguments(shownKeys(entry), 80)})`,
    "last ran": `${info.createdAt.toJSON()}, for ${formatDuration(info.computeMs)}`,
    because: `${lastRun.detail} (${lastRun.reason})`,
    now: [verdicts[status.state], status.detail].filter(Boolean).join(": "),
  });
  return { data: { ...entryData(item), lastRun, status }, text: facts.join("\n") };
}

export async function removeEntry(invocation: Invocation): Promise<CommandResult> {
  const item = wantedEntry(invocation);
  const { id, name, alias, bytes } = item.info;
  await runAsync(removeEverywhere(invocation, [item.entry]));
  return { data: entryData(item), text: `Removed ${id} of ${printable(alias ?? name)}, ${formatBytes(bytes)}.` };
}

export function exportEntry(invocation: Invocation): CommandResult {
  const { flags, operands } = invocation;
  const item = wantedEntry(invocation);
  const given = operands[1] ?? flags.out;
  const format = flags.format ?? (given === undefined ? item.info.format : extname(given).slice(1).toLowerCase());
  const { value, classes } = readValue(invocation, item);
  if (!BUILT_IN.has(format) && format !== "csv") {
    throw new UsageError(`Cannot export as "${format}". Name a .json, .cbor, .arrow or .csv file, or use --format.`);
  }
  const stem = item.info.hasSecret ? item.info.id : basename(item.info.file, extname(item.info.file));
  return writePlainFile(given ?? `${stem}.${format}`, format, plainFile(format, value, classes), flags);
}

export function writePlainFile(file: string, format: string, bytes: Uint8Array, flags: Flags): CommandResult {
  try {
    fs.writeFileSync(file, bytes, { flag: flags.force ? "w" : "wx" });
  } catch (error) {
    throw codeOf(error) === "EEXIST" ? new UsageError(`${file} exists. Name another file, or add --force.`) : error;
  }
  return {
    data: { file: resolve(file), format, bytes: bytes.length },
    text: `Wrote ${printable(file)}, ${formatBytes(bytes.length)}.`,
  };
}
