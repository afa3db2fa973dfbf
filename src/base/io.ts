/** File operations that finish the job: short reads and writes go on, and passing failures are tried again. */
import { dirname, fs } from "../../deps.ts";
import { concat, totalLength } from "./bytes.ts";
import { codeOf } from "./errors.ts";
import { mayRead, sleepSync } from "./runtime.ts";
import { IN_USE_CODES } from "./system.ts";

const MAX_TRANSFER = 2 ** 30;

/** Fills the buffer, and gives less only at the end of the file. */
export function readAt<Bytes extends Uint8Array>(fd: number, buffer: Bytes, position: number): Bytes {
  let filled = 0;
  while (filled < buffer.length) {
    const count = fs.readSync(fd, buffer, filled, Math.min(buffer.length - filled, MAX_TRANSFER), position + filled);
    if (count === 0) return buffer.subarray(0, filled) as Bytes;
    filled += count;
  }
  return buffer;
}

export function writeChunks(fd: number, chunks: Iterable<Uint8Array>): void {
  // For a small entry, one copy costs less than a second system call.
  const isSmall = Array.isArray(chunks) && chunks.length > 1 && totalLength(chunks) < 65_536;
  for (const chunk of isSmall ? [concat(chunks)] : chunks) {
    for (let at = 0; at < chunk.length;) at += fs.writeSync(fd, chunk, at, Math.min(chunk.length - at, MAX_TRANSFER));
  }
}

export function withFile<Result>(fd: number, use: (fd: number) => Result): Result {
  try {
    return use(fd);
  } finally {
    fs.closeSync(fd);
  }
}

/** Gives nothing if the operation finds no such file, which another process may have removed at any moment. */
export function ifPresent<Result>(operation: () => Result): Result | undefined {
  try {
    return operation();
  } catch (error) {
    if (!["ENOENT", "ENOTDIR", "ESTALE"].includes(codeOf(error)!)) throw error;
  }
}

/** For work whose failure costs time later and never a result: derived data, and clearing up. */
export function ifPossible<Result>(operation: () => Result): Result | undefined {
  try {
    return operation();
  } catch {
    return undefined;
  }
}

const isInUse = (error: unknown) => IN_USE_CODES.includes(codeOf(error)!);

/** Windows refuses many a change to a file for as long as a reader or a virus scanner has it open. */
export function patiently<Result>(operation: () => Result, patienceMs = 1000): Result {
  for (let pause = 2;; pause *= 2) {
    try {
      return operation();
    } catch (error) {
      if (pause > patienceMs || !isInUse(error)) throw error;
      sleepSync(pause);
    }
  }
}

/**
 * Renames a file over another. Windows does not while that one is open, but lets it be moved. So after `patienceMs`
 * it is moved to `aside()` first, which leaves the name without a file for a moment.
 */
export function replaceFile(from: string, to: string, aside: () => string, patienceMs: number): void {
  try {
    patiently(() => fs.renameSync(from, to), patienceMs);
  } catch (error) {
    if (!isInUse(error)) throw error;
    replaceInTwoSteps(from, to, aside());
  }
}

function replaceInTwoSteps(from: string, to: string, aside: string): void {
  ifPresent(() => patiently(() => fs.renameSync(to, aside)));
  try {
    patiently(() => fs.renameSync(from, to));
  } catch (error) {
    ifPossible(() => fs.renameSync(aside, to));
    throw error;
  }
  ifPossible(() => removeFile(aside));
}

export function removeFile(path: string): void {
  ifPresent(() => patiently(() => fs.unlinkSync(path)));
}

/** Unlike `existsSync`, it does not throw where Deno may not look. */
export function exists(path: string): boolean {
  return mayRead(path) && fs.existsSync(path);
}

export function listFolder(path: string): string[] {
  return ifPresent(() => fs.readdirSync(path)) ?? [];
}

/** NFS remembers that a name was absent until it sees that the folder has changed. Opening the folder makes it look. */
export function refreshFolder(path: string): void {
  if (mayRead(path)) ifPossible(() => fs.closeSync(fs.openSync(path, "r")));
}

export function realPath(path: string): string {
  return (mayRead(path) && ifPossible(() => fs.realpathSync(path))) || path;
}

/** The folders above a file, nearest first. */
export function ancestors(file: string): string[] {
  const folder = dirname(file);
  return folder === file ? [] : [folder, ...ancestors(folder)];
}

export function readJson<Data>(path: string): Data | undefined {
  return exists(path) ? ifPossible(() => JSON.parse(fs.readFileSync(path, "utf8").replace(/^\ufeff/, ""))) : undefined;
}
