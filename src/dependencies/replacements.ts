/** The log of the calls that got a new value, in a cache's folder. A line that is lost would leave a caller stale. */
import { Buffer } from "node:buffer";
import { fs, join } from "../../deps.ts";
import { signatureOf, statOf } from "../base/file_state.ts";
import { ifPossible, readAt, removeFile, withFile } from "../base/io.ts";
import { temporaryName } from "../store/folder.ts";

const LOG_FILE = ".load-or-run-replaced";
/** One name for all processes, so that only one shortens the log at a time. Pruning removes it as any leftover. */
const NEXT_LOG_FILE = temporaryName("0".repeat(32));
const SPARE_LINES = 1000;

export type Replacements = Map<string, { value: string; at: number }>;

interface ReadLog {
  signature: string;
  latest: Replacements;
  lines: number;
  /** The last line that was read and its place. If it is still there, only what follows is new. */
  last: string;
  offset: number;
}

/** For the whole process, by the cache's folder. Calls in memory have none, and their replacements no file. */
const logs = new Map<string, ReadLog>();
const inMemory: Replacements = new Map();

const unread = (): ReadLog => ({ signature: "", latest: new Map(), lines: 0, last: "", offset: 0 });

export const replacementsIn = (folder: string | undefined): Replacements =>
  folder === undefined ? inMemory : logOf(folder).latest;

function logOf(folder: string): ReadLog {
  const path = join(folder, LOG_FILE);
  const stats = statOf(path);
  const signature = stats ? signatureOf(stats) : "";
  const known = logs.get(folder) ?? unread();
  if (known.signature === signature) return known;
  const log = ifPossible(() => withFile(fs.openSync(path, "r"), (fd) => readOn(known, fd))) ?? unread();
  log.signature = signature;
  logs.set(folder, log);
  return log;
}

function readOn(log: ReadLog, fd: number): ReadLog {
  const text = textFrom(fd, log.offset);
  if (!text.startsWith(log.last)) return readOn(unread(), fd);
  const { offset, last } = log;
  for (
    const { 0: line, 1: call, 2: value, 3: at, index } of text.slice(last.length).matchAll(/^(\w+) (\w+) (\d+)\n/gm)
  ) {
    // In the order of the last lines, so that a shortened log has a line in its old place only if none before it went.
    log.latest.delete(call);
    log.latest.set(call, { value, at: +at });
    log.lines++;
    log.last = line;
    log.offset = offset + last.length + index;
  }
  return log;
}

function textFrom(fd: number, offset: number): string {
  return readAt(fd, Buffer.allocUnsafe(Math.max(0, fs.fstatSync(fd).size - offset)), offset).toString("latin1");
}

export function addReplacements(folder: string | undefined, calls: string[], value: string): void {
  const at = Date.now();
  if (folder === undefined) return calls.forEach((call) => inMemory.set(call, { value, at }));
  ifPossible(() => {
    append(join(folder, LOG_FILE), calls.map((call) => `${call} ${value} ${at}\n`).join(""));
    const { lines, latest } = logOf(folder);
    if (lines > SPARE_LINES + 2 * latest.size) shorten(folder);
  });
}

/** The lines go in again if another process has put a new file in the place of this one. */
function append(path: string, lines: string): void {
  const isInPlace = () =>
    withFile(fs.openSync(path, "a"), (fd) => {
      fs.writeSync(fd, lines);
      return fs.fstatSync(fd).ino === statOf(path)?.ino;
    });
  for (let attempts = 3; attempts > 0 && !isInPlace();) attempts--;
}

function shorten(folder: string): void {
  const [path, next] = [join(folder, LOG_FILE), join(folder, NEXT_LOG_FILE)];
  fs.writeFileSync(next, "", { flag: "wx" });
  let isRenamed = false;
  try {
    withFile(fs.openSync(path, "r"), (fd) => {
      const { latest, offset, last } = readOn(logOf(folder), fd);
      fs.writeFileSync(next, Array.from(latest, ([call, { value, at }]) => `${call} ${value} ${at}\n`).join(""));
      fs.renameSync(next, path);
      isRenamed = true;
      append(path, textFrom(fd, offset + last.length));
    });
  } finally {
    if (!isRenamed) removeFile(next);
  }
}

/** Drops the log once no entry is older than its last line. */
export function forgetReplacements(folder: string, oldestEntryAt: number): void {
  if ([...replacementsIn(folder).values()].every(({ at }) => at < oldestEntryAt)) removeFile(join(folder, LOG_FILE));
}
