/** What a path is now, in a form that an entry keeps and a later call compares. */
import { fs, join, relative, resolve, SEPARATOR, type Stats } from "../../../deps.ts";
import { bytesOf } from "../../base/bytes.ts";
import { isSettled, signatureOf, statOf } from "../../base/file_state.ts";
import { createSha256, digest } from "../../base/hash.ts";
import { ifPossible, readAt, withFile } from "../../base/io.ts";
import type { Notes } from "../../base/notes.ts";
import { bun, mayRead, runtime } from "../../base/runtime.ts";
import type { Glob, Question } from "../../watch/access.ts";
import { filesMatching } from "../../watch/declare.ts";
import type { Answer } from "../kind.ts";
import type { Place } from "../place.ts";
import { isHiddenInListing } from "./own_files.ts";

// The digest of a file or a folder. A file is read again only when `stat` cannot prove that it is unchanged.

export const ABSENT = "absent";

/** Reading a smaller file costs less than reading a note about it. */
const WORTH_A_NOTE = 65_536;

/** For the whole process. */
const known = new Map<string, [signature: string, digest: string]>();

/** Takes the name that an entry has for the file. */
export const stateOf = (name: string, place: Place): string => contentDigest(resolve(place.pathOf(name)), place);

export function contentDigest(path: string, place: Place, above: string[] = []): string {
  const stats = statOf(path);
  if (!stats) return ABSENT;
  if (!stats.isDirectory()) return fileDigest(path, stats, place.notes);
  const real = ifPossible(() => fs.realpathSync(path)) ?? path;
  if (above.includes(real)) return "loop";
  const names = ifPossible(() => fs.readdirSync(path).sort());
  const items = names?.filter((name) => !isHiddenInListing(join(path, name), place.cache))
    .map((name) => [name, contentDigest(join(path, name), place, [...above, real])]);
  return items ? digest(JSON.stringify(items)) : unreadable();
}

/** A pipe, or a file that may not be read, never counts as unchanged. */
function unreadable(): string {
  return `unreadable ${Math.random()}`;
}

export const isUnreadable = (state: string): boolean => state.startsWith("unreadable");

export function fileDigest(path: string, stats: Stats, notes: Notes): string {
  return stats.isFile() && ifPossible(() => rememberedDigest(path, stats, notes)) || unreadable();
}

/** Files in /proc and /sys change without a trace, and claim a size that is not theirs. */
function provesContent(stats: Stats): boolean {
  return isSettled(stats) && stats.blocks !== 0;
}

function rememberedDigest(path: string, stats: Stats, notes: Notes): string {
  const signature = signatureOf(stats);
  const key = `content ${runtime} ${path}`;
  let record = known.get(path);
  if (record?.[0] !== signature && stats.size >= WORTH_A_NOTE) record = notes.read(key);
  if (record?.[0] !== signature) {
    const isProof = provesContent(stats);
    record = [signature, readDigest(path, stats.size)];
    if (!isProof) return record[1];
    if (stats.size >= WORTH_A_NOTE) notes.write(key, record);
  }
  known.set(path, record);
  return record[1];
}

function readDigest(path: string, size: number): string {
  const hasher = createSha256();
  const buffer: Uint8Array = new Uint8Array(Math.min(size + 4096, 2 ** 20));
  withFile(fs.openSync(path, "r"), (fd) => {
    for (let at = 0, chunk = buffer; chunk.length === buffer.length; at += chunk.length) {
      chunk = readAt(fd, buffer, at);
      hasher.update(chunk);
    }
  });
  return hasher.digest("hex").slice(0, 24);
}

/**
 * One digest of the signatures of many files. While it stays the same, none of them needs a look of its own. Nothing
 * if one of them has changed too lately for that, or is a folder.
 */
export function jointSignature(paths: readonly string[]): string | undefined {
  const numbers = new Float64Array(4 * paths.length);
  for (let i = 0; i < paths.length; i++) {
    const stats = statOf(paths[i]);
    if (!stats) continue;
    if (!stats.isFile() || !isSettled(stats)) return;
    numbers[4 * i] = stats.ino;
    numbers[4 * i + 1] = stats.size;
    numbers[4 * i + 2] = stats.mtimeMs;
    numbers[4 * i + 3] = stats.ctimeMs;
  }
  return digest(bytesOf(numbers));
}

/**
 * What a file held when a run first read it. Hashing waits for the end of the run where something else can vouch, so
 * it has at least one of `state`, `stats` and `content`.
 */
export interface Input {
  state?: string;
  /** From just before the read. */
  stats?: Stats;
  /** What the read gave. */
  content?: string | Uint8Array;
  /** The source or a command line names it, and code that is not watched may read or write it. */
  isUnseen?: boolean;
}

/** A state that no file has. */
export const EDITED = "changed during the run";

export function hasSignature(path: string, before: Stats): boolean {
  const now = statOf(path);
  return now !== undefined && signatureOf(now) === signatureOf(before);
}

/** Hashes an input that is still waiting for it, and gives its state. */
export function settle(path: string, input: Input, notes: Notes): string {
  input.state ??= input.content === undefined
    ? stateByStats(path, input.stats!, notes)
    : stateByContent(path, input.content);
  input.content = undefined;
  return input.state;
}

function stateByStats(path: string, stats: Stats, notes: Notes): string {
  const state = fileDigest(path, stats, notes);
  return hasSignature(path, stats) ? state : EDITED;
}

function stateByContent(path: string, content: string | Uint8Array): string {
  if (typeof content !== "string" || !content.includes("\ufffd")) return digest(content);
  // The text has lost the bytes that were not valid UTF-8.
  const bytes = ifPossible(() => fs.readFileSync(path));
  return bytes?.toString() === content ? digest(bytes) : EDITED;
}

/** A larger output is told by its size and time, and not read. */
const QUICK_BYTES = 2 ** 20;

/** Two writes in one tick of the clock may leave one signature, and only a small file is written that quickly. */
export function quickState(path: string): string {
  const stats = statOf(path);
  if (!stats?.isFile()) return ABSENT;
  const content = stats.size <= QUICK_BYTES ? ifPossible(() => fs.readFileSync(path)) : undefined;
  return content ? digest(content) : `${stats.size} ${stats.mtimeMs}`;
}

// Answers the questions that a function can ask of a path, in a form that an entry keeps and a later call compares.

const MAX_KEPT_NAMES = 2000;

const slashed = (path: string) => path.replaceAll(SEPARATOR, "/");

/** Only the owner's rights count, since the rest differ between checkouts. */
function kindOf(stats: Stats | undefined): string {
  if (!stats) return ABSENT;
  const rights = (stats.mode >> 6) & 7;
  if (stats.isDirectory()) return `folder ${rights}`;
  return `${stats.isFile() ? "file" : "special"} ${rights}`;
}

const fact = (field: keyof Stats) => (path: string) => String(statOf(path)?.[field] ?? ABSENT);

const ANSWERS: Record<Question, (path: string, place: Place) => Answer | undefined> = {
  kind: (path) => kindOf(statOf(path)),
  link(path) {
    const stats = fs.lstatSync(path, { throwIfNoEntry: false });
    return stats?.isSymbolicLink() ? `link to ${fs.readlinkSync(path)}` : kindOf(stats);
  },
  target: (path) => `leads to ${slashed(relative(path, fs.realpathSync(path)))}`,
  names: (path, place) => listing(namesIn(path, place)),
  tree: (path, place) => listing(namesBelow(path, place, [])),
  size: fact("size"),
  // Deno has whole milliseconds only.
  mtime: (path) => String(Math.floor(statOf(path)!.mtimeMs)),
  ctime: fact("ctimeMs"),
  birthtime: fact("birthtimeMs"),
  mode: (path) => (statOf(path)!.mode & 0o777).toString(8),
  // Opening a database makes an empty one, and closing it removes that.
  journal: (path, place) => statOf(path)?.size ? contentDigest(path, place) : "empty",
};

export function answerTo(question: Question | Glob, path: string, place: Place): Answer {
  if (!mayRead(path)) return "not permitted";
  const ask = () => typeof question === "string" ? ANSWERS[question](path, place) : matches(question, path, place);
  return ifPossible(ask) ?? kindOf(statOf(path));
}

function listing(names: string[]): Answer {
  names.sort();
  return names.length > MAX_KEPT_NAMES ? digest(JSON.stringify(names)) : names;
}

/** A folder's name ends in a slash, and a link's in `@`. */
function namesIn(folder: string, { cache }: Place): string[] {
  const items = fs.readdirSync(folder, { withFileTypes: true });
  return items.filter(({ name }) => !isHiddenInListing(folder + SEPARATOR + name, cache)).map((item) => {
    if (item.isSymbolicLink()) return `${item.name}@`;
    return item.isDirectory() ? `${item.name}/` : item.name;
  });
}

/** Follows links, as Node does, but not in a circle. */
function namesBelow(folder: string, place: Place, above: string[]): string[] {
  const real = fs.realpathSync(folder);
  if (above.includes(real)) return [];
  return namesIn(folder, place).flatMap((name) => {
    if (!/[/@]$/.test(name)) return name;
    const inner = ifPossible(() => namesBelow(join(folder, name.slice(0, -1)), place, [...above, real])) ?? [];
    return [name, ...inner.map((below) => `${name.slice(0, -1)}/${below}`)];
  });
}

const ENGINES: Record<Glob["engine"], (glob: Glob, cwd: string) => Iterable<string>> = {
  bun: ({ pattern, options }, cwd) => new (Reflect.get(bun!, "Glob"))(pattern).scanSync({ ...options, cwd }),
  node: ({ pattern, options }, cwd) => Reflect.get(fs, "globSync")(pattern, { ...options, cwd }),
  own: ({ pattern }, cwd) => filesMatching(String(pattern), cwd),
};

function matches(glob: Glob, cwd: string, { cache }: Place): Answer {
  const found = ENGINES[glob.engine](glob, cwd);
  return listing([...found].filter((name) => !isHiddenInListing(resolve(cwd, name), cache)).map(slashed));
}

export function isSameAnswer(a: Answer, b: Answer): boolean {
  return typeof a === "string" || typeof b === "string"
    ? a === b
    : a.length === b.length && a.every((x, i) => x === b[i]);
}
