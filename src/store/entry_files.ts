/**
 * The entry files of a folder. A new call is appended, and a torn append fails its checksum. Any other change writes
 * a new file and renames it into place. So a crash at any moment loses no entry that was stored before.
 */
import { fs, SEPARATOR } from "../../deps.ts";
import { statOf } from "../base/file_state.ts";
import { randomToken } from "../base/hash.ts";
import {
  exists,
  ifPossible,
  ifPresent,
  listFolder,
  removeFile,
  replaceFile,
  withFile,
  writeChunks,
} from "../base/io.ts";
import type { Stored } from "../format/codec.ts";
import type { Draft, Entry } from "./entry.ts";
import { type CacheFolder, temporaryName } from "./folder.ts";
import { thisOwner } from "./owner.ts";
import { FileReader, ReaderCache } from "./reader.ts";
import type { Body } from "./storage.ts";

const COPY_BYTES = 4 * 2 ** 20;
const LEFTOVER_MS = 3_600_000;

/** Long enough for a hit to close the file. A stream that is being read may keep it open for hours. */
const READER_PATIENCE_MS = 250;

/** A file's next content: entries of its present content, after a new one if there is one. */
interface Replacement {
  draft?: Draft;
  entries: readonly Entry[];
}

const openToRead = (path: string) => ifPresent(() => fs.openSync(path, fs.constants.O_RDONLY));

export class EntryFiles {
  readonly #readers = new ReaderCache();
  #wasLastMissing = false;

  constructor(private readonly folder: CacheFolder) {}

  pathOf(file: string): string {
    return this.folder.path + SEPARATOR + file;
  }

  /** The files that hold entries, or once did. */
  names(): string[] {
    const found = ifPresent(() => fs.readdirSync(this.folder.path, { withFileTypes: true })) ?? [];
    return found.filter((item) => item.isFile() && !item.name.startsWith(".")).map(({ name }) => name)
      .filter((file) => ifPossible(() => this.open(file, (reader) => reader.isOurs()))).sort();
  }

  entriesIn(files: string[]): Entry[] {
    return files.flatMap((file) => this.open(file, ({ content }) => content.newer ? [] : content.entries) ?? []);
  }

  /** Gives nothing if there is no such file. */
  open<Result>(file: string, use: (reader: FileReader) => Result): Result | undefined {
    const path = this.pathOf(file);
    // Misses come in runs, and asking first costs less than the error of a failed open.
    if (this.#wasLastMissing && !exists(path)) return;
    this.#wasLastMissing = true;
    const fd = openToRead(path);
    if (fd === undefined) return;
    this.#wasLastMissing = false;
    try {
      return use(new FileReader(fd, file, this.#readers));
    } finally {
      fs.closeSync(fd);
    }
  }

  async readInParallel(wanted: Entry): Promise<Stored | undefined> {
    const fd = openToRead(this.pathOf(wanted.file));
    if (fd === undefined) return;
    try {
      return await new FileReader(fd, wanted.file, this.#readers).readInParallel(wanted);
    } finally {
      fs.closeSync(fd);
    }
  }

  openBody(wanted: Entry): Body | undefined {
    let fd = openToRead(this.pathOf(wanted.file));
    if (fd === undefined) return;
    const close = () => {
      if (fd !== undefined) fs.closeSync(fd);
      fd = undefined;
    };
    const reader = ifPossible(() => new FileReader(fd!, wanted.file, this.#readers));
    const entry = ifPossible(() => reader?.locate(wanted));
    if (!entry) return void close();
    const { offset, stamp: { headLength, bodyLength: size } } = entry;
    return { size, peek: (at, length) => reader!.peek(offset + headLength + at, Math.min(length, size - at)), close };
  }

  readonly #aside = () => this.pathOf(temporaryName(randomToken()));

  /** `sizeBefore` is what the file is cut back to if the write fails. */
  append({ file, chunks, path: source }: Pick<Draft, "file" | "chunks" | "path">, sizeBefore: number): void {
    const path = this.pathOf(file);
    if (source !== undefined && sizeBefore === 0) return replaceFile(source, path, this.#aside, READER_PATIENCE_MS);
    const fd = this.folder.creating(path, () => fs.openSync(path, "a"));
    try {
      withFile(fd, () => writeChunks(fd, chunks));
    } catch (error) {
      ifPossible(() => sizeBefore > 0 ? fs.truncateSync(path, sizeBefore) : removeFile(path));
      throw error;
    }
  }

  /** Carries out the replacement that `plan` gives, if any. Gives the entries that it left out. */
  rewrite(file: string, plan: (reader: FileReader) => Replacement | undefined): Entry[] | undefined {
    const temporary = () => this.pathOf(temporaryName(thisOwner().token));
    try {
      const outcome = this.open(file, (reader) => {
        const next = plan(reader);
        if (!next) return;
        const isEmpty = !next.draft && next.entries.length === 0;
        if (!isEmpty) this.#writeCopy(temporary(), reader, next);
        const kept = new Set(next.entries);
        return { isEmpty, removed: reader.content.entries.filter((entry) => !kept.has(entry)) };
      });
      // Only now is the old file closed, which Windows insists on.
      if (outcome?.isEmpty) removeFile(this.pathOf(file));
      else if (outcome) ifPresent(() => replaceFile(temporary(), this.pathOf(file), this.#aside, READER_PATIENCE_MS));
      return outcome?.removed;
    } catch (error) {
      ifPossible(() => removeFile(temporary()));
      throw error;
    }
  }

  /** Removes the half-written files of processes that left no lock to be found by. */
  removeLeftovers(): void {
    for (const name of listFolder(this.folder.path)) {
      const token = /[0-9a-f]{32}/.exec(name)?.[0];
      if (!token || name !== temporaryName(token)) continue;
      const path = this.pathOf(name);
      if (Date.now() - (statOf(path)?.mtimeMs ?? Infinity) > LEFTOVER_MS) removeFile(path);
    }
  }

  #writeCopy(path: string, reader: FileReader, { draft, entries }: Replacement): void {
    withFile(this.folder.creating(path, () => fs.openSync(path, "w")), (fd) => {
      if (draft) writeChunks(fd, draft.chunks);
      for (const { offset, length } of entries) {
        for (let at = 0; at < length; at += COPY_BYTES) {
          writeChunks(fd, [reader.peek(offset + at, Math.min(COPY_BYTES, length - at))]);
        }
      }
    });
  }
}
