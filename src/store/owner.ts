/** Who holds a lock, whether that process still lives, and which calls it is running. */
import process from "node:process";
import { fs, join } from "../../deps.ts";
import { codeOf } from "../base/errors.ts";
import { randomToken } from "../base/hash.ts";
import { ifPossible } from "../base/io.ts";
import { builtin, elapsedMs, isGranted, startedAt } from "../base/runtime.ts";
import { isLinux, readProc, startOfProcess } from "../base/system.ts";
import type { CacheFolder } from "./folder.ts";
import type { RunLabel } from "./storage.ts";

export interface Owner {
  token: string;
  pid: number;
  host?: string;
  /** Equal for processes that see the same process ids. Absent if this one cannot be checked by its id. */
  space?: string;
  /** The kernel's start time of the process, which tells it from a later one with the same id. */
  started?: string;
  /** A time at which the process was running, for a system that has no `/proc` to give `started`. */
  ranAt?: number;
}

function processState(pid: number): { state: string; started: string } | undefined {
  const fields = readProc(`${pid}/stat`)?.replace(/^.*\) /s, "").split(" ");
  return fields && { state: fields[0], started: fields[19] };
}

/** For the whole process. */
let identity: Owner | undefined;

export function thisOwner(): Owner {
  if (identity) return identity;
  const host = isGranted({ name: "sys", kind: "hostname" }) ? builtin("node:os").hostname() : undefined;
  const boot = readProc("sys/kernel/random/boot_id");
  const namespace = boot && readProc("self/ns/pid", "link");
  // Containers may share a host name, and a worker thread may end while its process lives on.
  const checkable = host && (namespace || !isLinux) && builtin("node:worker_threads").isMainThread;
  return identity = {
    token: randomToken(),
    pid: process.pid,
    host,
    space: checkable ? `${host} ${boot} ${namespace}` : undefined,
    started: processState(process.pid)?.started,
    ranAt: Math.ceil(startedAt),
  };
}

/** A process id from another host means nothing here. */
function isCheckable(owner: Owner): boolean {
  return owner.space !== undefined && owner.space === thisOwner().space && isGranted({ name: "run" });
}

/** Nothing where a quick look cannot tell. Without `/proc`, a process with the owner's id may be a later one. */
export function isAlive(owner: Owner): boolean | undefined {
  if (!isCheckable(owner)) return undefined;
  const found = processState(owner.pid);
  if (found) return found.state !== "Z" && found.started === owner.started;
  try {
    process.kill(owner.pid, 0);
  } catch (error) {
    if (codeOf(error) === "ESRCH") return false;
  }
}

const START_ACCURACY_MS = 2000;
const ANSWER_HOLDS_MS = 10_000;

/** For the whole process: when each owner was last found to be running, by its token. */
const confirmedAt = new Map<string, number>();

/** The slow look, for an owner that has fallen silent: whether the process with its id is old enough to be it. */
export function isConfirmedAlive(owner: Owner): boolean {
  if (!isCheckable(owner) || owner.ranAt === undefined) return false;
  if (elapsedMs() - (confirmedAt.get(owner.token) ?? -Infinity) < ANSWER_HOLDS_MS) return true;
  const start = ifPossible(() => startOfProcess(owner.pid));
  if (start === undefined || start > owner.ranAt + START_ACCURACY_MS) return false;
  confirmedAt.set(owner.token, elapsedMs());
  return true;
}

export function describeOwner(owner: Owner | undefined): string {
  return owner ? `process ${owner.pid}${owner.host ? ` on ${owner.host}` : ""}` : "another process";
}

// Which calls are running. A process adds a line to a file of its own when a run begins. The run's lock shows whether
// it has ended, so a quick run costs one write.

export interface RunningCall extends RunLabel {
  lock: string;
  since: number;
}

export const runningFile = ({ metaPath }: CacheFolder, token: string): string => join(metaPath, "running", token);

export function noteRun(
  folder: CacheFolder,
  token: string,
  run: RunningCall,
  { startsAnew }: { startsAnew: boolean },
): void {
  const file = runningFile(folder, token);
  const write = () => fs.writeFileSync(file, `${JSON.stringify(run)}\n`, { flag: startsAnew ? "w" : "a" });
  ifPossible(() => folder.creating(file, write));
}

/** The latest run under a lock. */
export function findRun(file: string, lock: string): RunningCall | undefined {
  const lines = ifPossible(() => fs.readFileSync(file, "utf8"))?.split("\n") ?? [];
  const line = lines.findLast((line) => line.includes(`"lock":"${lock}"`));
  return line === undefined ? undefined : ifPossible(() => JSON.parse(line));
}
