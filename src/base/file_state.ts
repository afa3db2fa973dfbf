/** What `stat` can and cannot prove about a file's content. */
import { dirname, fs, resolve, type Stats } from "../../deps.ts";
import { deno, mayRead, startedAt } from "./runtime.ts";
import { isOnFat } from "./system.ts";

type FileTimes = Pick<Stats, "mtimeMs" | "ctimeMs"> & { dev?: number };

interface DenoStats extends Pick<Stats, "ino" | "size" | "blocks" | "mode"> {
  dev: number;
  mtime: Date | null;
  ctime: Date | null;
  birthtime: Date | null;
  isFile: boolean;
  isDirectory: boolean;
}

/** Deno's own takes a third of the time of its `node:fs`. */
const denoStat: ((path: string) => DenoStats) | undefined = deno && Reflect.get(deno, "statSync");

function fromDeno(info: DenoStats): Stats & FileTimes {
  const { dev, ino, size, blocks, mode, mtime, ctime, birthtime } = info;
  return {
    dev,
    ino,
    size,
    blocks,
    mode,
    mtimeMs: Number(mtime),
    ctimeMs: Number(ctime),
    birthtimeMs: Number(birthtime),
    isFile: () => info.isFile,
    isDirectory: () => info.isDirectory,
  };
}

function plainStat(path: string): Stats & FileTimes | undefined {
  try {
    if (!mayRead(path)) return;
    return denoStat ? fromDeno(denoStat(path)) : fs.statSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

/** For the whole process: whether a device lacks change times. It is looked into once one of its files might. */
const lacksByDevice = new Map<number | undefined, boolean>();

/** Nothing for a path that is absent, unreadable or no valid path at all. */
export function statOf(path: string): Stats | undefined {
  const stats = plainStat(path);
  if (stats && isCoarse(stats) && !lacksByDevice.has(stats.dev)) {
    lacksByDevice.set(stats.dev, isOnFat(path) ?? !hasFineTimeAbove(resolve(path), stats.dev));
  }
  return stats;
}

/** FAT and exFAT count in hundredths of a second at best. */
function isCoarse({ mtimeMs, ctimeMs }: FileTimes): boolean {
  return mtimeMs % 10 === 0 && ctimeMs % 10 === 0;
}

function hasFineTimeAbove(path: string, device: number | undefined): boolean {
  const folder = dirname(path);
  if (folder === path) return false;
  const stats = plainStat(folder);
  return (stats !== undefined && stats.dev === device && !isCoarse(stats)) || hasFineTimeAbove(folder, device);
}

/** FAT and exFAT give another time in its place, so an edit whose modification time is set back leaves no trace. */
function lacksChangeTime(stats: FileTimes): boolean {
  return isCoarse(stats) && lacksByDevice.get(stats.dev) === true;
}

export function signatureOf({ ino, size, mtimeMs, ctimeMs }: Stats): string {
  return `${ino}:${size}:${mtimeMs}:${ctimeMs}`;
}

/**
 * Whether any later edit is sure to change the signature. One in the same tick of the file system's clock would
 * not, and some file systems, like Deno's `ctime`, tick in whole seconds.
 */
export function isSettled(stats: FileTimes): boolean {
  const { mtimeMs, ctimeMs } = stats;
  const tick = ctimeMs % 1000 === 0 ? 2000 : 0;
  // A file inside an executable has no times.
  return ctimeMs > 0 && Math.max(mtimeMs, ctimeMs + tick) + 100 < Date.now() && !lacksChangeTime(stats);
}

/** The steps in which drivers of FAT and exFAT keep a time. */
const COARSE_TICKS_MS = [2000, 1000, 10];

/** Whether a file's modification time is later than a moment, or too coarse to say that it is not. */
export function modifiedAfter(stats: FileTimes, moment: number): boolean {
  const tick = lacksChangeTime(stats) ? COARSE_TICKS_MS.find((step) => stats.mtimeMs % step === 0)! : 0;
  return stats.mtimeMs + tick > moment;
}

/** Whether this process may have read other content from the file than it has now. */
export function changedSinceStart(stats: FileTimes): boolean {
  const { mtimeMs, ctimeMs } = stats;
  if (lacksChangeTime(stats)) return modifiedAfter(stats, startedAt) && mtimeMs < Date.now() + 2000;
  // A date in the future is a copied or mistaken one, and `ctime` still tells the truth.
  return ctimeMs >= startedAt || (mtimeMs >= startedAt && mtimeMs < ctimeMs + 2000);
}
