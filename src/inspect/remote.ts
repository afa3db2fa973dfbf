/** The methods of a cache that look into its remote, and copy entries to it and from it. */
import process from "node:process";
import { isFirstVisit } from "../base/collections.ts";
import { LoadOrRunError } from "../base/errors.ts";
import { hasTerminal } from "../base/status_line.ts";
import { runAsync } from "../base/task.ts";
import { formatBytes } from "../base/text.ts";
import { byteCountOf } from "../base/validate.ts";
import { BUILT_IN, codecOf } from "../call/codecs.ts";
import { logOnce } from "../call/events.ts";
import { printedFile } from "../call/legacy.ts";
import { flushUploads, type Location } from "../call/location.ts";
import type { Settings } from "../call/options.ts";
import { type Inventory, inventoryOf, type OnCopy, pullEntries, pushEntries, removeEntries } from "../remote/bulk.ts";
import { callPrefix } from "../remote/parcel.ts";
import type { Remote } from "../remote/remote.ts";
import { addressOf, type Entry } from "../store/entry.ts";
import { hasName, infoOf, type Listed, listEntries, totalsOf } from "./entries.ts";
import type { EntryInfo, PruneOptions, Removal, Transfer } from "./types.ts";
import { pruneTest, removalOf } from "./upkeep.ts";

interface Selection {
  matches(info: EntryInfo): boolean;
  /** If all that match have one name, only those are read. */
  name?: string;
}

const REDRAW_MS = 200;
const PLAIN_LINE_MS = 10_000;

/** `action` completes "Cannot ... the remote". */
async function withRemote<Result>(
  location: Location,
  action: string,
  use: (remote: Remote) => Promise<Result>,
): Promise<Result> {
  if (!location.remote) {
    const fix = "Set the option `remote` or $LOAD_OR_RUN_REMOTE";
    throw new LoadOrRunError("INVALID_OPTION", `Cannot ${action} the remote: this cache has none. ${fix}.`);
  }
  const { remote } = await location.remote.load();
  await flushUploads();
  try {
    return await use(remote);
  } catch (error) {
    if (error instanceof LoadOrRunError) throw error;
    throw new Error(`Cannot ${action} the remote ${remote.name}: ${remote.causeOf(error)}.`);
  }
}

function requireWritable({ isReadOnly, name }: Remote): void {
  if (!isReadOnly) return;
  const fix = "Leave out `readOnly` and $LOAD_OR_RUN_REMOTE_READ_ONLY";
  throw new LoadOrRunError("INVALID_OPTION", `Cannot change the remote ${name}: it is read-only. ${fix}.`);
}

function listedOf(remote: Remote, { held }: Inventory): Listed[] {
  const calls = new Set<string>();
  return held.map(({ entry, key }) => {
    const superseded = !isFirstVisit(calls, callPrefix(addressOf(entry)));
    return { entry, info: { ...infoOf(remote.local, entry), file: `${remote.name}/${key}`, superseded } };
  });
}

/** Runs a copy of the listed entries, and shows on stderr how far it is. */
async function transfer(
  verb: string,
  listed: Listed[],
  { progress }: Settings,
  copy: (report: OnCopy) => Promise<void>,
): Promise<Transfer> {
  const infos = new Map(listed.map(({ entry, info }) => [entry, info]));
  const total = totalsOf([...infos.values()]);
  const result: Transfer = { copied: [], bytes: 0, present: 0, skipped: [] };
  const done = { entries: 0, bytes: 0 };
  const erase = hasTerminal() ? "\r\x1b[2K" : "";
  function draw(): void {
    const line = `${verb}: ${done.entries}/${total.entries}, ${formatBytes(done.bytes)} of ${formatBytes(total.bytes)}`;
    process.stderr.write(erase ? erase + line : `${line}\n`);
  }
  const timer = progress === false ? undefined : setInterval(draw, erase ? REDRAW_MS : PLAIN_LINE_MS);
  try {
    await copy((entry, outcome) => {
      const info = infos.get(entry)!;
      done.entries++;
      done.bytes += info.bytes;
      if (outcome === "copied") result.copied.push(info);
      else if (outcome === "present") result.present++;
      else result.skipped.push({ file: info.file, why: `it ${outcome.why}` });
    });
  } finally {
    clearInterval(timer);
    if (timer && erase) process.stderr.write(erase);
  }
  return { ...result, bytes: totalsOf(result.copied).bytes };
}

export function push(location: Location, settings: Settings, { matches }: Selection): Promise<Transfer> {
  return withRemote(location, "push to", async (remote) => {
    requireWritable(remote);
    const listed = (await runAsync(listEntries(remote.local))).filter(({ info }) => matches(info));
    const safe = listed.filter(({ info }) => !info.hasSecret);
    const entries = safe.map(({ entry }) => entry);
    const result = await transfer("push", safe, settings, (report) => pushEntries(remote, entries, report));
    const why = "it is from release 1, and has a secret in its arguments. A call stores it again without";
    const unsafe = listed.filter(({ info }) => info.hasSecret).map(({ info }) => ({ file: printedFile(info), why }));
    return { ...result, skipped: [...result.skipped, ...unsafe] };
  });
}

export function pull(location: Location, settings: Settings, { matches, name }: Selection): Promise<Transfer> {
  const { format, maxBytes, maxEntries } = settings;
  const own = codecOf(format);
  const extensionOf = (wanted: string) => (wanted === own.name ? own : BUILT_IN.get(wanted))?.extension;
  const options = { extensionOf, maxBytes, maxEntries, warn: logOnce };
  return withRemote(location, "pull from", async (remote) => {
    const found = await inventoryOf(remote, name);
    const listed = listedOf(remote, found).filter(({ info }) => matches(info));
    const wanted = new Set(listed.map(({ entry }) => entry));
    const held = found.held.filter(({ entry }) => wanted.has(entry));
    const result = await transfer("pull", listed, settings, (report) => pullEntries(remote, held, options, report));
    const bad = found.bad.map(({ key, error }) => ({ file: `${remote.name}/${key}`, why: `it ${error.message}` }));
    return { ...result, skipped: [...result.skipped, ...bad] };
  });
}

export function listRemote(location: Location, name?: string): Promise<Listed[]> {
  return withRemote(location, "list", async (remote) => {
    const listed = listedOf(remote, await inventoryOf(remote, name));
    return listed.filter(({ info }) => name === undefined || hasName(info, name));
  });
}

/** A store does not know when an entry was last used, so `maxBytes` keeps the newest. */
export function pruneRemote(location: Location, options: PruneOptions): Promise<Removal> {
  const { dryRun } = options;
  const picks = pruneTest(options);
  return withRemote(location, "prune", async (remote) => {
    if (!dryRun) requireWritable(remote);
    const found = await inventoryOf(remote);
    const victims = new Map<Entry, EntryInfo>();
    let room = byteCountOf(options.maxBytes) ?? Infinity;
    for (const { entry, info } of listedOf(remote, found)) {
      const isPicked = picks(info);
      if (!isPicked) room -= info.bytes;
      if (isPicked || room < 0) victims.set(entry, info);
    }
    if (!dryRun) await removeEntries(remote, found, new Set(victims.keys()));
    return removalOf([...victims.values()]);
  });
}
