/** What each command does, as data and as text, and `runCommandLine`, which runs one. */
import process from "node:process";
import { extname, fs, join } from "../../../deps.ts";
import { decodeText } from "../../base/bytes.ts";
import { groupBy } from "../../base/collections.ts";
import { codeOf, messageOf } from "../../base/errors.ts";
import { readVariable } from "../../base/runtime.ts";
import { runSync } from "../../base/task.ts";
import { formatBytes, formatDuration, plural, printable, printableLines, truncated } from "../../base/text.ts";
import { BUILT_IN } from "../../call/codecs.ts";
import { printedFile } from "../../call/legacy.ts";
import { createLocationResolver, sharedLocation } from "../../call/location.ts";
import { showKey } from "../../key/label.ts";
import { type RemoteOptions, remoteOptionsOf } from "../../remote/config.ts";
import { EntryFiles } from "../../store/entry_files.ts";
import { Locks } from "../../store/locks.ts";
import { accept } from "../accept.ts";
import { argumentTexts, entryTable, rowsAsText, showArguments, toText } from "../display.ts";
import { hasName, type Listed, listEntries, NotOneEntry, statusInPipeline } from "../entries.ts";
import { inspectionOf } from "../inspection.ts";
import { sortedBy } from "../table.ts";
import type { EntryInfo, Removal, TableRow, Transfer } from "../types.ts";
import { matchesFilter, removalOf } from "../upkeep.ts";
import { entryData, explainEntry, exportEntry, removeEntry, showEntry, writePlainFile } from "./entry_commands.ts";
import { initCommand } from "./init.ts";
import { plainFile } from "./plain_file.ts";
import {
  type CommandName,
  type CommandResult,
  type Flags,
  helpText,
  type Invocation,
  parseAge,
  parseCommandLine,
  parseSize,
  UsageError,
  VERSION,
} from "./usage.ts";

function matching({ storage, operands: [name] }: Invocation): Listed[] {
  return runSync(listEntries(storage)).filter(({ info }) => name === undefined || hasName(info, name));
}

const noEntries = (name: string) => new UsageError(`No entry has the name "${name}". See ls.`);

function named(invocation: Invocation): Listed[] {
  const [name] = invocation.operands;
  const listed = matching(invocation);
  if (name !== undefined && listed.length === 0) throw noEntries(name);
  return listed;
}

function runningTable({ folder, operands: [wanted] }: Invocation): string[] {
  const running = new Locks(folder).running().filter(({ name, alias }) =>
    wanted === undefined || [name, alias].includes(wanted)
  );
  const rows = running.sort((a, b) => a.since - b.since).map(({ name, alias, key, captures, since, holder }) => [
    truncated(alias ?? name, 40),
    showArguments({ args: JSON.parse(key), captures: captures && JSON.parse(captures) }, 48),
    formatDuration(Math.max(0, Date.now() - since)),
    holder,
  ]);
  return rows.length > 0 ? [toText([["running", "arguments", "for", "in"], ...rows])] : [];
}

function withoutArguments(info: EntryInfo): object {
  return { ...info, file: printedFile(info), args: undefined };
}

function removalResult({ removed, bytes }: Removal, { flags }: Invocation): CommandResult {
  const dryRun = flags["dry-run"] ?? false;
  const data = { dryRun, bytes, removed: removed.map(withoutArguments) };
  const names = dryRun
    ? removed.map(({ id, name, uid }) => `${id}  ${printable(truncated(`${name} ${uid}`, 100))}`)
    : [];
  return {
    data,
    text: [
      ...names,
      `${dryRun ? "Would remove" : "Removed"} ${plural(removed.length, "entry")}, ${formatBytes(bytes)}.`,
    ].join("\n"),
  };
}

const COMMANDS: Record<CommandName, (invocation: Invocation) => CommandResult | Promise<CommandResult>> = {
  async ls(invocation) {
    const running = invocation.flags.remote ? [] : runningTable(invocation);
    const local = running.length > 0 ? matching : named;
    const listed = invocation.flags.remote ? await remoteEntries(invocation) : local(invocation);
    const entries = listed.length > 0 ? toText(entryTable(listed)) : "No entries.";
    return { data: listed.map(entryData), text: [entries, ...running].join("\n\n") };
  },

  init: initCommand,
  show: showEntry,
  why: explainEntry,
  export: exportEntry,
  rm: removeEntry,
  push: pushCommand,
  pull: pullCommand,

  table: tableCommand,
  accept: acceptCommand,

  status(invocation) {
    const { storage, folder, operands: [name], flags: { check } } = invocation;
    const calls = statusInPipeline(
      runSync(listEntries(storage)),
      folder,
      (info) => name === undefined || hasName(info, name),
    );
    if (name !== undefined && calls.length === 0) throw noEntries(name);
    const count = (wanted: string) => calls.filter(({ status }) => status.state === wanted).length;
    const texts = argumentTexts(calls.map(({ entry }) => entry), 32);
    const rows = calls.filter(({ status }) => status.detail).map(({ entry, info, status }) => {
      const call = [truncated(info.alias ?? info.name, 40), texts.get(entry)!];
      return [info.id, ...call, status.mayRunAgain ? "may run again" : status.state, status.detail!];
    });
    const failed = check && count("stale") > 0;
    const advice = failed
      ? "\nRun the script again. Then `prune --stale` removes the calls that it no longer makes."
      : "";
    const summary = `${count("fresh")} fresh, ${count("stale")} stale, ${count("unknown")} unknown.${advice}`;
    return {
      data: calls.map((call) => ({ ...entryData(call), ...call.status })),
      text: rows.length > 0 ? `${toText([["id", "name", "arguments", "state", "why"], ...rows])}\n${summary}` : summary,
      failed,
    };
  },

  async graph({ cache, flags: { out, format = out === undefined ? "text" : extname(out).slice(1) } }) {
    const graph = await cache.graph();
    const drawers = { text: graph.toString, svg: graph.toSvg, mermaid: graph.toMermaid, mmd: graph.toMermaid };
    const draw = new Map(Object.entries(drawers)).get(format);
    if (!draw) throw new UsageError(`Cannot draw the graph as "${format}". Use --format text, svg or mermaid.`);
    if (out !== undefined) fs.writeFileSync(out, `${draw()}\n`);
    return { data: graph, text: out === undefined ? draw() : `Wrote ${printable(out)}.` };
  },

  async stats({ cache }) {
    const stats = await cache.stats();
    const rows = [...stats.functions, { ...stats, name: "total" }]
      .map((
        { name, entries, bytes, computeMs },
      ) => [truncated(name, 40), String(entries), formatBytes(bytes), formatDuration(computeMs)]);
    return { data: stats, text: toText([["name", "entries", "size", "compute"], ...rows]) };
  },

  async prune(invocation) {
    const { flags } = invocation;
    const { "max-bytes": size, "dry-run": dryRun, superseded, stale, remote } = flags;
    const [olderThan, unusedFor] = [flags["older-than"], flags["unused-for"]].map((age) => age && parseAge(age));
    const maxBytes = size === undefined ? size : parseSize(size);
    return removalResult(
      await invocation.cache.prune({ olderThan, maxBytes, superseded, stale, unusedFor, dryRun, remote }),
      invocation,
    );
  },

  async verify({ cache }) {
    const { intact, damaged, newer, withSecrets = [] } = await cache.verify();
    const lines = [
      ...damaged.map(({ file, problem, entry }) => `${file}: ${problem}${entry ? ` (${entry.id})` : ""}`),
      ...newer.map((file) => `${file}: it is from a newer version, and was not checked`),
      ...withSecrets.map(({ id, name }) => `${id} of ${name} holds a secret. Make the call once more, or: rm ${id}`),
      `${plural(intact, "entry")} intact, ${damaged.length} damaged.${
        damaged.length > 0 ? " A call or `prune` replaces or removes the damage." : ""
      }`,
    ];
    const secrets = withSecrets.length > 0 ? { withSecrets: withSecrets.map(({ id }) => id) } : {};
    const data = {
      intact,
      damaged: damaged.map(({ entry, ...rest }) => ({ ...rest, id: entry?.id })),
      newer,
      ...secrets,
    };
    return { data, text: lines.map(printable).join("\n"), failed: damaged.length > 0 };
  },

  async clear(invocation) {
    const { cache, operands: [name], flags: { "dry-run": dryRun, tag } } = invocation;
    const isRunning = runningTable(invocation).length > 0;
    const infos = (isRunning ? matching : named)(invocation).map(({ info }) => info);
    if (dryRun) return removalResult(removalOf(infos.filter((info) => matchesFilter({ tag }, info))), invocation);
    const target = tag === undefined ? name : { tag, ...name !== undefined && { name } };
    return removalResult(await cache.clear(target), invocation);
  },
};

async function tableCommand(invocation: Invocation): Promise<CommandResult> {
  const { cache, operands: [name], flags } = invocation;
  if (name === "") throw noEntries(name);
  const table = await cache.table(name);
  if (table.length === 0) throw noEntries(name);
  const rows = flags.sort === undefined ? table : sortedAsAsked(table, flags.sort);
  if (flags.out === undefined) {
    const data = flags.json && JSON.parse(decodeText(plainFile("json", rows, [])));
    return { data, text: rowsAsText(rows, process.stdout.columns || Infinity) };
  }
  const format = extname(flags.out).slice(1).toLowerCase();
  if (!BUILT_IN.has(format) && format !== "csv") {
    throw new UsageError(`Cannot write a table to ${flags.out}. Name a .csv, .json, .arrow or .cbor file.`);
  }
  return writePlainFile(flags.out, format, plainFile(format, format === "arrow" ? asColumns(rows) : rows, []), flags);
}

function sortedAsAsked(rows: TableRow[], sort: string): TableRow[] {
  const columns = Object.keys(rows[0]);
  const column = columns.includes(sort) ? sort : sort.replace(/^-/, "");
  if (columns.includes(column)) return sortedBy(rows, [column], column === sort ? 1 : -1);
  throw new UsageError(`Cannot sort by "${column}". The columns are ${columns.join(", ")}.`);
}

/** Arrow takes one type for each column, so a column of lists or of several types becomes text. */
function asColumns(rows: TableRow[]): Record<string, unknown[]> {
  return Object.fromEntries(
    Object.keys(rows[0]).map((column) => {
      const cells = rows.map((row) => row[column] ?? null);
      const types = new Set(cells.filter((cell) => cell !== null).map((cell) => Object(cell).constructor));
      const asText = (cell: unknown) => cell === null || typeof cell === "string" ? cell : showKey(cell);
      return [column, types.size > 1 || types.has(Array) ? cells.map(asText) : cells];
    }),
  );
}

function acceptCommand(invocation: Invocation): CommandResult {
  const dryRun = invocation.flags["dry-run"] ?? false;
  const { accepted, edits, left } = runSync(accept(invocation, named(invocation), { dryRun }));
  const reasons = [...groupBy(left, ({ why }) => why)].slice(0, SHOWN_SKIPS);
  const lines = [
    ...edits.map((edit) => `changed: ${edit}`),
    `${dryRun ? "Would accept" : "Accepted"} ${plural(accepted.length, "entry")}.`,
    ...reasons.map(([why, { length }]) => `Left ${plural(length, "entry")}: ${why}.`),
  ];
  const data = {
    dryRun,
    changed: edits,
    accepted: accepted.map(({ info }) => withoutArguments(info)),
    left: left.map(({ info, why }) => ({ ...withoutArguments(info), why })),
  };
  return { data, text: lines.map(printable).join("\n"), failed: accepted.length === 0 && left.length > 0 };
}

// The commands that copy entries to a remote and from it, and `ls --remote`.

const SHOWN_SKIPS = 20;

function usesRemote(command: string, flags: Flags): boolean {
  return command === "push" || command === "pull" || flags.remote === true;
}

/** The option `remote` for a command line. */
function remoteOf(command: string, flags: Flags): RemoteOptions | undefined {
  const store = flags.store ?? readVariable("LOAD_OR_RUN_REMOTE");
  if (usesRemote(command, flags) && !store) {
    throw new UsageError("There is no remote. Name one with --store or $LOAD_OR_RUN_REMOTE.");
  }
  // Without this, a prune that was meant for the store would empty the local cache.
  if (flags.store && !flags.remote && (command === "ls" || command === "prune")) {
    throw new UsageError(`Add --remote for ${command} to use --store.`);
  }
  try {
    return store ? remoteOptionsOf(store, flags.store ? "--store" : "$LOAD_OR_RUN_REMOTE") : undefined;
  } catch (error) {
    throw new UsageError(messageOf(error));
  }
}

function transferResult(verb: string, { copied, ...rest }: Transfer): CommandResult {
  const { bytes, present, skipped } = rest;
  const lines = [
    ...skipped.slice(0, SHOWN_SKIPS).map(({ file, why }) => printable(`${file}: ${why}`)),
    `${verb} ${plural(copied.length, "entry")}, ${
      formatBytes(bytes)
    }. ${present} already there, ${skipped.length} skipped.`,
  ];
  return { data: { ...rest, copied: copied.map(({ args: _, ...info }) => info) }, text: lines.join("\n") };
}

async function pushCommand({ cache, operands: [name] }: Invocation): Promise<CommandResult> {
  return transferResult("Pushed", await cache.push(name));
}

async function pullCommand({ cache, operands: [name] }: Invocation): Promise<CommandResult> {
  return transferResult("Pulled", await cache.pull(name));
}

async function remoteEntries(invocation: Invocation): Promise<Listed[]> {
  return (await import("../remote.ts")).listRemote(invocation, invocation.operands[0]);
}

/** Gives the exit code. */
export async function runCommandLine(args: string[]): Promise<number> {
  // As in `load-or-run ls | head`.
  process.stdout.on("error", (error) => codeOf(error) === "EPIPE" ? process.exit(0) : console.error(messageOf(error)));
  const print = (text: string) => process.stdout.write(`${text}\n`);
  try {
    const { command, operands, flags } = parseCommandLine(args);
    if (flags.version || flags.help) {
      print(flags.help ? helpText() : VERSION);
      return 0;
    }
    if (!command) throw new UsageError("Give a command, such as ls. See --help.");

    const defaults = { cachePath: flags.dir, metaPath: flags.meta, remote: remoteOf(command, flags) };
    const location = sharedLocation(defaults);
    const { folder } = location;
    const isCache = fs.existsSync(folder.path) && fs.statSync(folder.path).isDirectory() &&
      (folder.isOwn() || fs.existsSync(join(folder.path, ".meta", "locks")) ||
        new EntryFiles(folder).names().length > 0);
    const needsCache = command === "push" || (command !== "init" && !usesRemote(command, flags));
    if (needsCache && !isCache) throw new UsageError(`${folder.path} is not a load-or-run cache. Name one with --dir.`);

    const cache = inspectionOf({ defaults, locate: createLocationResolver(), tallies: [] });
    const { data, text, failed } = await COMMANDS[command]({ ...location, cache, operands, flags });
    // JSON leaves DEL and the C1 controls as they are, and reads their escapes back as the same text.
    print(printableLines(flags.json ? JSON.stringify(data, null, 2) : text));
    return failed ? 1 : 0;
  } catch (error) {
    console.error(`load-or-run: ${printable(messageOf(error))}`);
    return error instanceof UsageError || error instanceof NotOneEntry ? 2 : 1;
  }
}
