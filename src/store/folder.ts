/** A cache's folder, and the derived data in its `metaPath`. */
import { dirname, ensureDirSync, fs, join } from "../../deps.ts";
import { encodeText } from "../base/bytes.ts";
import { codeOf } from "../base/errors.ts";
import { statOf } from "../base/file_state.ts";
import { checksum } from "../base/hash.ts";
import { exists, ifPossible, listFolder, removeFile } from "../base/io.ts";
import type { Notes } from "../base/notes.ts";

/** The tag comes first, so that it shows whose the folder is even if the rest cannot be written. */
const MARKERS = {
  "CACHEDIR.TAG": "Signature: 8a477f597d28d172789f06886806bc55\n# This folder is a load-or-run cache.\n",
  ".gitignore": "*\n",
};

function writeMarkers(root: string): void {
  for (const [name, text] of Object.entries(MARKERS)) fs.writeFileSync(join(root, name), text);
}

/** A full disk leaves one empty. */
function mendMarkers(root: string): void {
  const [tag, ignore] = Object.keys(MARKERS).map((name) => statOf(join(root, name))?.size);
  if (tag === 0 || (tag === MARKERS["CACHEDIR.TAG"].length && ignore === 0)) writeMarkers(root);
}

export class CacheFolder implements Notes {
  readonly #kept = new Set<string>();
  #hasSoundMarkers = false;

  constructor(readonly path: string, readonly metaPath: string) {}

  /** Runs an operation that creates `file`, making the folders if it finds them missing or removed under it. */
  creating<Result>(file: string, operation: () => Result): Result {
    for (let attempt = 0;; attempt++) {
      try {
        if (attempt > 0) this.ensure(dirname(file));
        if (!this.#hasSoundMarkers) ifPossible(() => this.#checkMarkers());
        return operation();
      } catch (error) {
        if (attempt === 4 || codeOf(error) !== "ENOENT") throw error;
      }
    }
  }

  #checkMarkers(): void {
    for (const root of [this.path, this.metaPath]) mendMarkers(root);
    this.#hasSoundMarkers = true;
  }

  /** Makes a folder inside the cache or its `metaPath`. */
  ensure(folder: string): void {
    for (const root of [this.path, this.metaPath]) {
      if (!folder.startsWith(root) || exists(root)) continue;
      ensureDirSync(root);
      this.#hasSoundMarkers = false;
      writeMarkers(root);
    }
    if (!exists(folder)) this.#kept.clear();
    ensureDirSync(folder);
  }

  /** Whether the library made this folder, and not the user. */
  isOwn(): boolean {
    return ifPossible(() => fs.readFileSync(join(this.path, "CACHEDIR.TAG"), "utf8")) === MARKERS["CACHEDIR.TAG"];
  }

  #notePath(key: string): string {
    return join(this.metaPath, "notes", `${hex(key)}.note`);
  }

  read<Data>(key: string): Data | undefined {
    const path = this.#notePath(key);
    const text = exists(path) ? ifPossible(() => fs.readFileSync(path, "utf8")) : undefined;
    if (!text || text.slice(0, 8) !== hex(text.slice(8))) return;
    const [storedKey, data] = JSON.parse(text.slice(8));
    return storedKey === key ? data : undefined;
  }

  /** Writes in place: the checksum turns a torn note into a missing one. */
  write(key: string, data: unknown): void {
    const [path, text] = [this.#notePath(key), JSON.stringify([key, data])];
    ifPossible(() => this.creating(path, () => fs.writeFileSync(path, hex(text) + text)));
  }

  keep(key: string, make: () => unknown): void {
    if (this.#kept.has(key)) return;
    const data = make();
    if (JSON.stringify(this.read(key)) !== JSON.stringify(data)) this.write(key, data);
    this.#kept.add(key);
  }

  /** Removes the notes that were written before a time, except those with the given keys. */
  removeNotes(before = Infinity, except: string[] = []): void {
    const folder = join(this.metaPath, "notes");
    const spared = new Set(except.map((key) => this.#notePath(key)));
    for (const name of listFolder(folder).filter((name) => /^[0-9a-f]{8}\.note$/.test(name))) {
      const path = join(folder, name);
      if (!spared.has(path) && (statOf(path)?.mtimeMs ?? 0) < before) removeFile(path);
    }
    this.#kept.clear();
  }
}

function hex(text: string): string {
  return checksum([encodeText(text)]).toString(16).padStart(8, "0");
}

/** The name of the file into which an owner writes before it renames. It has one such write under way at most. */
export function temporaryName(token: string): string {
  return `.load-or-run-${token}.tmp`;
}
