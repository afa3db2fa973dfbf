/** Where Linux, macOS and Windows differ. */
import { AsyncLocalStorage } from "node:async_hooks";
import process from "node:process";
import { fs, relative, resolve, SEPARATOR } from "../../deps.ts";
import { builtin, isGranted } from "./runtime.ts";

export const isWindows: boolean = process.platform === "win32";
export const isLinux: boolean = process.platform === "linux";

/** Windows has several spellings of one path. This gives the usual one, with no `\\?\` and a capital for the drive. */
export function plainPath(path: string): string {
  if (!isWindows) return path;
  const unprefixed = path.replace(/^\\\\\?\\UNC\\/i, "\\\\").replace(/^\\\\\?\\(?=[a-z]:\\)/i, "");
  return unprefixed.replace(/^[a-z]:/, (drive) => drive.toUpperCase());
}

/** Equal for two spellings of one absolute path, as far as that is known without a look at the disk. */
export function pathKey(path: string): string {
  return isWindows ? plainPath(path).toLowerCase() : path;
}

export function isSamePath(a: string, b: string): boolean {
  return pathKey(a) === pathKey(b);
}

export function isBelow(path: string, folder: string): boolean {
  const [inner, outer] = [pathKey(path), pathKey(folder)];
  return inner.startsWith(outer) && (inner[outer.length] === SEPARATOR || outer.endsWith(SEPARATOR));
}

/** A path as the user would type it from the working folder. */
export function shortPath(path: string): string {
  const near = relative(resolve(), path);
  return (near.length < path.length ? near : path).replaceAll(SEPARATOR, "/");
}

/** Devices and the kernel's own files. `/dev/shm` holds ordinary ones. */
const SYSTEM_PATH = isWindows ? /^\\\\\.\\(?![a-z]:\\)|(^|[\\/])nul$/i : /^\/(proc|sys|dev(?!\/shm\/))(\/|$)/;

export function isSystemPath(path: string): boolean {
  return SYSTEM_PATH.test(path);
}

/** The errors for a file that another process has open, on Windows or on a share of it. */
export const IN_USE_CODES: readonly string[] = isWindows ? ["EPERM", "EBUSY", "EACCES"] : ["EPERM", "EBUSY"];

/** Deno guards `/proc` behind all permissions at once. */
const mayInspect = () => ["read", "write", "net", "env", "sys", "run", "ffi"].every((name) => isGranted({ name }));

/** The text of a file or a link in `/proc`. Nothing on macOS and Windows. */
export function readProc(path: string, kind: "file" | "link" = "file"): string | undefined {
  if (!isLinux || !mayInspect()) return;
  try {
    return kind === "link" ? fs.readlinkSync(`/proc/${path}`) : fs.readFileSync(`/proc/${path}`, "utf8").trim();
  } catch {
    return undefined;
  }
}

/** Each prints a process's age as `[[days-]hours:]minutes:seconds`, after its state if the system has zombies. */
function ageCommand(pid: number): string[] {
  if (!isWindows) return ["ps", "-o", "state=", "-o", "etime=", "-p", String(pid)];
  const script = `'0:' + [int]([DateTime]::UtcNow - (Get-Process -Id ${pid}).StartTime.ToUniversalTime()).TotalSeconds`;
  return ["powershell.exe", "-NoProfile", "-NonInteractive", "-Command", script];
}

const PRINTED_AGE = /^(?:[A-Y]\S*\s+)?(?:(?:(\d+)-)?(\d+):)?(\d+):(\d+)$/;

/** A program that the library starts is no part of the cached function that is running. */
const outsideAnyCall = AsyncLocalStorage.snapshot();

/** When a running process began, to about a second, without `/proc`. Nothing if the system does not say. Slow. */
export function startOfProcess(pid: number): number | undefined {
  if (!Number.isInteger(pid) || !isGranted({ name: "run" }) || !isGranted({ name: "env" })) return;
  const [program, ...args] = ageCommand(pid);
  const options = { encoding: "utf8", timeout: 10_000, windowsHide: true } as const;
  const askedAt = Date.now();
  const { stdout } = outsideAnyCall(() => builtin("node:child_process").spawnSync(program, args, options));
  const age = PRINTED_AGE.exec(stdout?.trim() ?? "");
  if (!age) return;
  const [days, hours, minutes, seconds] = age.slice(1).map((part) => Number(part ?? 0));
  return askedAt - 1000 * (((days * 24 + hours) * 60 + minutes) * 60 + seconds);
}

/** The numbers that Linux's `statfs` gives. What is behind FUSE could be anything. */
const FAT_TYPES = [0x4d44, 0x2011bab0];
const FUSE_TYPE = 0x65735546;

/** Whether a path is on FAT or exFAT. Nothing if the system does not say. */
export function isOnFat(path: string): boolean | undefined {
  if (!isLinux || !isGranted({ name: "sys", kind: "statfs" })) return;
  try {
    const { type } = fs.statfsSync(path);
    return type === FUSE_TYPE ? undefined : FAT_TYPES.includes(type);
  } catch {
    return undefined;
  }
}
