/** Which entries were used last, for eviction, pruning and explaining a miss. */
import { fs, join } from "../../deps.ts";
import { decodeText } from "../base/bytes.ts";
import { randomToken } from "../base/hash.ts";
import { exists, ifPossible, ifPresent, listFolder, readAt, removeFile, replaceFile, withFile } from "../base/io.ts";
import { atExit, isGranted } from "../base/runtime.ts";
import { type Address, type Entry, idOf } from "./entry.ts";
import type { CacheFolder } from "./folder.ts";
import type { Limits } from "./storage.ts";

export function isLimited({ maxBytes, maxEntries }: Limits): boolean {
  return maxBytes !== undefined || maxEntries !== undefined;
}

/** The sizes of entries in the order of their last use. */
export class Recency<Id> {
  readonly sizes = new Map<Id, number>();
  #bytes = 0;
  #newest?: Id;

  add(id: Id, bytes: number): void {
    this.remove(id);
    this.sizes.set(id, bytes);
    this.#bytes += bytes;
    this.#newest = id;
  }

  touch(id: Id): void {
    const bytes = id === this.#newest ? undefined : this.sizes.get(id);
    if (bytes !== undefined) this.add(id, bytes);
  }

  remove(id: Id): void {
    this.#bytes -= this.sizes.get(id) ?? 0;
    this.sizes.delete(id);
  }

  /** The least recently used entries that must go for the rest to fit. */
  excess({ maxBytes = Infinity, maxEntries = Infinity }: Limits): Id[] {
    const victims: Id[] = [];
    let bytes = this.#bytes;
    if (bytes <= maxBytes && this.sizes.size <= maxEntries) return victims;
    for (const [id, size] of this.sizes) {
      if (bytes <= maxBytes && this.sizes.size - victims.length <= maxEntries) break;
      victims.push(id);
      bytes -= size;
    }
    return victims;
  }

  /** Sorts by last use. Those it does not know come first, in the order they were given. */
  sort<Item>(items: Item[], idOf: (item: Item) => Id): Item[] {
    const ranks = new Map([...this.sizes.keys()].map((id, rank) => [id, rank]));
    return items.map((item) => ({ item, rank: ranks.get(idOf(item)) ?? -1 }))
      .sort((a, b) => a.rank - b.rank).map(({ item }) => item);
  }
}

/** The first line is a random token, by which a reader knows that the log was rebuilt. */
const TOKEN_BYTES = 32;

/**
 * An append-only log of the entries that were added, used and removed, shared by all processes. It lets a write
 * enforce a size limit without scanning the folder. It exists only once some call has set a limit, and it is rebuilt
 * from the folder whenever it has grown to several times the number of entries, which also repairs it.
 */
export class Ledger {
  readonly #path: string;
  #recency = new Recency<string>();
  #token = "";
  #offset = 0;
  #lines = 0;
  #absentUntil = 0;

  constructor(private readonly folder: CacheFolder, private readonly scan: () => Entry[]) {
    this.#path = join(folder.metaPath, "usage.log");
  }

  changed(added: readonly Entry[], removed: Entry[]): void {
    if (!exists(this.#path)) return;
    this.#append(removed.map((entry) => `-${idOf(entry)}\n`).join("") + added.map(additionLine).join(""));
  }

  used(entry: Entry, limits: Limits): void {
    const limited = isLimited(limits);
    if (!limited && Date.now() < this.#absentUntil) return;
    if (!exists(this.#path)) {
      this.#absentUntil = Date.now() + 1000;
      if (!limited) return;
      ifPossible(() => this.#catchUp());
    }
    this.#append(`~${idOf(entry)}\n`);
  }

  /** The ids of the entries that must go. They are taken off the log, whether or not they still exist. */
  takeExcess(limits: Limits): string[] {
    this.#catchUp();
    const victims = this.#recency.excess(limits);
    if (victims.length > 0) this.#append(victims.map((id) => `-${id}\n`).join(""));
    return victims;
  }

  byLastUse(entries: Entry[]): Entry[] {
    this.#read();
    return this.#recency.sort(entries.toSorted((a, b) => a.header.createdAt - b.header.createdAt), idOf);
  }

  #append(lines: string): void {
    ifPossible(() => {
      // A log that was deleted just now begins again with no token, and so counts as absent.
      const fd = fs.openSync(this.#path, "a");
      withFile(fd, () => fs.writeSync(fd, lines));
      // By chance, so that many short processes that only hit still keep the log short between them.
      if (Math.random() < 1 / (2000 + this.#recency.sizes.size)) this.#catchUp();
    });
  }

  #catchUp(): void {
    const hasLog = this.#read();
    if (!hasLog || this.#lines > 1000 + 4 * this.#recency.sizes.size) this.#rebuild();
  }

  /** Applies the lines that are new since the last look. Gives whether there is a log. */
  #read(): boolean {
    return ifPresent(() =>
      withFile(fs.openSync(this.#path, "r"), (fd) => {
        const token = decodeText(readAt(fd, new Uint8Array(TOKEN_BYTES), 0));
        if (!/^[0-9a-f]{32}$/.test(token)) return false;
        if (token !== this.#token) this.#startOver(token);
        this.#readLines(fd);
        return true;
      })
    ) ?? false;
  }

  #startOver(token: string): void {
    this.#token = token;
    this.#offset = token ? TOKEN_BYTES + 1 : 0;
    this.#lines = 0;
    this.#recency = new Recency();
  }

  #readLines(fd: number): string {
    const bytes = readAt(fd, new Uint8Array(Math.max(0, fs.fstatSync(fd).size - this.#offset)), this.#offset);
    const end = bytes.lastIndexOf(0x0a) + 1;
    const text = decodeText(bytes.subarray(0, end));
    this.#offset += end;
    for (const line of text.split("\n")) {
      const [id, size] = line.slice(1).split("\t");
      if (line[0] === "+" && Number(size) > 0) this.#recency.add(id, Number(size));
      else if (line[0] === "~") this.#recency.touch(id);
      else if (line[0] === "-") this.#recency.remove(id);
      if (line) this.#lines++;
    }
    return text;
  }

  #rebuild(): void {
    // The log must exist before the scan: what is stored meanwhile is appended to it, and carried over below.
    const fd = this.folder.creating(this.#path, () => fs.openSync(this.#path, "a+"));
    const temporary = `${this.#path}.${randomToken()}`;
    try {
      if (!this.#read()) this.#startOver("");
      const offset = this.#offset;
      const entries = this.byLastUse(this.scan());
      fs.writeFileSync(temporary, `${randomToken()}\n${entries.map(additionLine).join("")}`);
      // No wait would help, since it is this process that has the log open.
      replaceFile(temporary, this.#path, () => `${temporary}.old`, 0);
      this.#offset = offset;
      fs.appendFileSync(this.#path, this.#readLines(fd));
    } finally {
      fs.closeSync(fd);
      removeFile(temporary);
    }
    this.#read();
  }
}

function additionLine(entry: Entry): string {
  return `+${idOf(entry)}\t${entry.length}\n`;
}

const WRITE_USES_MS = 1000;

/** Stays the same when an entry gets another header. Two entries that share it only spare each other. */
const markOf = ({ stamp, header }: Entry) => stamp.bodyChecksum + header.createdAt;

const linesOf = (times: Iterable<[number, number]>) => Array.from(times, ([mark, at]) => `${mark} ${at}\n`).join("");

/** When each entry was last loaded. Uses are written in bulk, at most once a second and at exit, to spare the hits. */
export class UseTimes {
  readonly #path: string;
  readonly #unwritten = new Map<number, number>();
  #writtenAt = 0;

  constructor(private readonly folder: CacheFolder, private readonly scan: () => Entry[]) {
    this.#path = join(folder.metaPath, "used.log");
  }

  note(entry: Entry): void {
    const now = Date.now();
    if (this.#writtenAt === 0) atExit(() => this.#write());
    this.#unwritten.set(markOf(entry), now);
    if (now - this.#writtenAt > WRITE_USES_MS) this.#write();
  }

  unusedSince(entries: Entry[], time: number): Entry[] {
    const times = new Map([...this.#read(), ...this.#unwritten]);
    return entries.filter((entry) => Math.max(entry.header.createdAt, times.get(markOf(entry)) ?? 0) <= time);
  }

  #read(): Map<number, number> {
    const text = ifPresent(() => fs.readFileSync(this.#path, "latin1")) ?? "";
    const times = new Map<number, number>();
    for (const [, mark, at] of text.matchAll(/^(\d+) (\d+)$/gm)) times.set(+mark, Math.max(+at, times.get(+mark) ?? 0));
    return times;
  }

  #write(): void {
    const lines = linesOf(this.#unwritten);
    this.#unwritten.clear();
    this.#writtenAt = Date.now();
    // A hit needs no right to write, and must not make Deno ask for one.
    if (lines === "" || !isGranted({ name: "write", path: this.#path })) return;
    ifPossible(() => {
      fs.appendFileSync(this.#path, lines);
      // By chance, and so seldom that dropping the repeats costs less than writing them did.
      if (Math.random() < lines.length / (16 * fs.statSync(this.#path).size + 2 ** 20)) this.shorten();
    });
  }

  /** Drops the repeats, and the marks of removed entries once there may be more of those than of others. */
  shorten(): void {
    ifPossible(() => {
      const count = this.#read().size;
      if (count === 0) return;
      const held = count > 2 * listFolder(this.folder.path).length ? new Set(this.scan().map(markOf)) : undefined;
      const temporary = `${this.#path}.${randomToken()}`;
      fs.writeFileSync(temporary, linesOf([...this.#read()].filter(([mark]) => held?.has(mark) ?? true)));
      fs.renameSync(temporary, this.#path);
    });
  }
}

const MAX_RECENT_FILES = 32;

/** The files that each function used last, so that a long run of misses scans a storage once. */
export class RecentFiles {
  readonly #byName = new Map<string, string[]>();

  /** `scan` gives the files that may hold entries of a name, the latest first. */
  constructor(private readonly scan: (name: string) => string[]) {}

  add(name: string, file: string): void {
    const files = this.#byName.get(name);
    if (!files || files.includes(file)) return;
    files.unshift(file);
    if (files.length > MAX_RECENT_FILES) files.pop();
  }

  near({ name, file }: Address, { rescan }: { rescan?: boolean }): string[] {
    if (rescan || !this.#byName.has(name)) this.#byName.set(name, this.scan(name).slice(0, MAX_RECENT_FILES));
    return [...new Set([file, ...this.#byName.get(name)!])];
  }
}
