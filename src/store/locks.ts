/**
 * Lock files. A lock is a hard link to this process's owner file: `link` is atomic on NFS too, and the lock is never
 * seen without its content. No result depends on a lock, so every failure here means "go on without".
 */
import { basename, fs, join, SEPARATOR } from "../../deps.ts";
import { encodeText } from "../base/bytes.ts";
import { codeOf } from "../base/errors.ts";
import { statOf } from "../base/file_state.ts";
import { checksum } from "../base/hash.ts";
import { ifPossible, listFolder, patiently, refreshFolder, removeFile } from "../base/io.ts";
import { atExit, elapsedMs } from "../base/runtime.ts";
import type { Task } from "../base/task.ts";
import { type CacheFolder, temporaryName } from "./folder.ts";
import {
  describeOwner,
  findRun,
  isAlive,
  isConfirmedAlive,
  noteRun,
  type Owner,
  type RunningCall,
  runningFile,
  thisOwner,
} from "./owner.ts";
import type { Lead, RunLabel, Waiting } from "./storage.ts";

const HEARTBEAT_MS = 1000;
const MOST_NOTED_RUNS = 1000;

/** A holder that cannot be checked is given up after this long without a heartbeat, by the waiter's own clock. */
const SILENCE_MS = 10_000;

/** Beyond any likely difference between two hosts' clocks: a file this old needs no watching first. */
const ABANDONED_MS = 600_000;

/** Called at each look at a lock that another process holds. */
type OnWait = (holder: Owner | undefined, waitedMs: number) => "wait" | "give up";

export class Locks {
  readonly #path: string;
  /** Each held lock, and whether it is a link, which the owner file's heartbeat covers. */
  readonly #held = new Map<string, boolean>();
  readonly #announced = new Set<string>();
  #ownerFile?: string;
  #heartbeat?: ReturnType<typeof setInterval>;
  #lastBeat = 0;
  #notedRuns = 0;

  constructor(private readonly folder: CacheFolder) {
    this.#path = join(folder.metaPath, "locks");
  }

  /** Makes a change to an entry file while no other process does. */
  *withFile<Result>(file: string, change: () => Result): Task<Result> {
    // Names that are one file on macOS or Windows share a lock. So do a few others, which only makes them take turns.
    const id = checksum([encodeText(file.normalize().toLowerCase())]).toString(16);
    const isTaken = yield* this.#acquire(id, () => "wait");
    try {
      return change();
    } finally {
      if (isTaken) this.#release(id);
    }
  }

  *lead(callId: string, waiting: Waiting): Task<Lead> {
    const id = lockOfCall(callId);
    let blocked: string[] | undefined;
    const onWait: OnWait = (holder, waitedMs) => {
      waiting.signal?.throwIfAborted();
      if (waiting.onWait(describeOwner(holder), waitedMs) === "give up") return "give up";
      this.#keepAlive();
      blocked ??= this.#heldFor(waiting.blocked());
      return this.#wouldDeadlock(blocked, id) ? "give up" : "wait";
    };
    try {
      const isTaken = yield* this.#acquire(id, onWait);
      // The caller looks once more, and has to see what another host has stored.
      refreshFolder(this.folder.path);
      return {
        keepAlive: () => this.#keepAlive(),
        announce: (label) => isTaken && this.#announce(id, label),
        release: () => isTaken && this.#release(id),
      };
    } finally {
      for (const other of blocked ?? []) ifPossible(() => removeFile(this.#file(other, "waits")));
    }
  }

  #announce(lock: string, label: RunLabel): void {
    // Emptying the file costs as much as ten appends, and is safe only while no other run is in it.
    const startsAnew = this.#announced.size === 0 && this.#notedRuns >= MOST_NOTED_RUNS;
    this.#announced.add(lock);
    this.#notedRuns = startsAnew ? 1 : this.#notedRuns + 1;
    const run = { lock, since: Date.now(), ...label };
    noteRun(this.folder, thisOwner().token, run, { startsAnew });
  }

  /** The calls that other processes are running now. */
  running(): (RunningCall & { holder: string })[] {
    const locks = listFolder(this.#path).filter((name) => name.endsWith(".lock")).map((name) =>
      basename(name, ".lock")
    );
    return locks.filter((id) => !this.#held.has(id)).flatMap((id) => {
      const { holder, beat } = readLock(this.#file(id, "lock"));
      if (!holder || isAbandoned(holder, beat, 0)) return [];
      const run = findRun(runningFile(this.folder, holder.token), id);
      return run ? { ...run, holder: describeOwner(holder) } : [];
    });
  }

  #heldFor(callIds: readonly string[] | "all"): string[] {
    return callIds === "all" ? [...this.#held.keys()] : callIds.map(lockOfCall).filter((id) => this.#held.has(id));
  }

  /** Waits for the lock. Gives whether it was taken. */
  *#acquire(id: string, onWait: OnWait): Task<boolean> {
    const path = this.#file(id, "lock");
    const began = elapsedMs();
    let lastSign = { state: "", at: began };
    for (let pause = 1;; pause = Math.min(pause * 2, 100)) {
      const isTaken = ifPossible(() => this.#take(id, path));
      if (isTaken !== false) return isTaken === true;
      const { holder, beat } = readLock(path);
      const state = `${holder?.token} ${beat}`;
      if (state !== lastSign.state) lastSign = { state, at: elapsedMs() };
      if (isAbandoned(holder, beat, elapsedMs() - lastSign.at)) {
        if (!this.#break(path, holder)) return false;
        continue;
      }
      if (onWait(holder, elapsedMs() - began) === "give up") return false;
      yield pause;
    }
  }

  #keepAlive(): void {
    if (this.#held.size === 0 || this.#heartbeat) return;
    this.#heartbeat = setInterval(() => this.#beat(), HEARTBEAT_MS);
    (this.#heartbeat as unknown as { unref?(): void }).unref?.();
  }

  #release(id: string): void {
    if (!this.#held.has(id)) return;
    this.#held.delete(id);
    this.#announced.delete(id);
    if (this.#held.size === 0) {
      clearInterval(this.#heartbeat);
      this.#heartbeat = undefined;
    }
    // A lock held through a long silence may be another's by now.
    const path = this.#file(id, "lock");
    const wasSilent = Date.now() - this.#lastBeat > SILENCE_MS / 2;
    if (!wasSilent || readLock(path).holder?.token === thisOwner().token) ifPossible(() => removeFile(path));
  }

  /**
   * Notes that the holders of `blocked` wait for `wanted`, and says whether `wanted` in turn waits for one of them.
   * The notes are files, since the chain runs through other processes.
   */
  #wouldDeadlock(blocked: readonly string[], wanted: string): boolean {
    for (const id of blocked) ifPossible(() => fs.writeFileSync(this.#file(id, "waits"), wanted));
    let next: string | undefined = wanted;
    for (let hops = 0; next && hops < 64 && !blocked.includes(next); hops++) {
      const note: string = this.#file(next, "waits");
      next = ifPossible(() => fs.readFileSync(note, "utf8"));
    }
    return blocked.includes(next!);
  }

  /** Removes what dead processes left behind. */
  sweep(): void {
    for (const name of listFolder(this.#path)) {
      if (!/^[0-9a-f]+\.(lock|owner)$/.test(name)) continue;
      const path = join(this.#path, name);
      const { holder, beat } = readLock(path);
      if (isAbandoned(holder, beat, 0)) this.#break(path, holder);
    }
  }

  #file(id: string, extension: string): string {
    return `${this.#path}${SEPARATOR}${id}.${extension}`;
  }

  #take(id: string, path: string): boolean {
    const ownerFile = this.#ownerFile ?? this.#register();
    if (Date.now() - this.#lastBeat > HEARTBEAT_MS) this.#beat();
    try {
      // On Windows, the name of a lock that was removed stays taken until its last reader has closed it.
      this.#held.set(id, patiently(() => this.#create(path, ownerFile)));
    } catch (error) {
      if (codeOf(error) === "EEXIST") return false;
      throw error;
    }
    return true;
  }

  #create(path: string, ownerFile: string): boolean {
    try {
      fs.linkSync(ownerFile, path);
      return true;
    } catch (error) {
      if (codeOf(error) === "EEXIST") throw error;
      // Either the folder was removed, or this file system has no hard links.
      if (codeOf(error) === "ENOENT") this.#writeOwner(ownerFile, "w");
      this.#writeOwner(path, "wx");
      return false;
    }
  }

  #writeOwner(path: string, flag: string): void {
    try {
      this.folder.creating(path, () => fs.writeFileSync(path, JSON.stringify(thisOwner()), { flag }));
    } catch (error) {
      // A full disk leaves an empty lock, which others would wait for.
      if (codeOf(error) !== "EEXIST" && statOf(path)?.size === 0) ifPossible(() => removeFile(path));
      throw error;
    }
  }

  #register(): string {
    const ownerFile = this.#file(thisOwner().token, "owner");
    this.sweep();
    this.#writeOwner(ownerFile, "w");
    atExit(() => this.#leave(ownerFile));
    this.#ownerFile = ownerFile;
    return ownerFile;
  }

  #leave(ownerFile: string): void {
    for (const id of [...this.#held.keys()]) this.#release(id);
    ifPossible(() => removeFile(runningFile(this.folder, thisOwner().token)));
    ifPossible(() => removeFile(ownerFile));
  }

  #beat(): void {
    const now = new Date();
    const copies = [...this.#held].filter(([, linked]) => !linked).map(([id]) => this.#file(id, "lock"));
    for (const path of [this.#ownerFile!, ...copies]) ifPossible(() => fs.utimesSync(path, now, now));
    if (this.#held.size === 0 || now.getTime() - this.#lastBeat < SILENCE_MS / 2) this.#lastBeat = now.getTime();
  }

  /** Looks again first: another waiter may have broken the lock and taken it since. */
  #break(path: string, holder: Owner | undefined): boolean {
    return ifPossible(() => {
      if (readLock(path).holder?.token !== holder?.token) return true;
      removeFile(path);
      removeFile(path.replace(/\.\w+$/, ".waits"));
      if (holder) removeFile(runningFile(this.folder, holder.token));
      if (holder) removeFile(join(this.folder.path, temporaryName(holder.token)));
      return true;
    }) ?? false;
  }
}

/** Calls whose checksums collide only take turns. The first digit sets these apart from the locks of files. */
function lockOfCall(callId: string): string {
  return (2 ** 32 + checksum([encodeText(callId)])).toString(16);
}

function readLock(path: string): { holder?: Owner; beat?: number } {
  // Opening the file first makes NFS fetch its attributes afresh.
  const holder: Owner | undefined = ifPossible(() => JSON.parse(fs.readFileSync(path, "utf8")));
  const valid = /^[0-9a-f]+$/.test(holder?.token ?? "") && holder!.pid > 0;
  return { holder: valid ? holder : undefined, beat: statOf(path)?.mtimeMs };
}

function isAbandoned(holder: Owner | undefined, beat: number | undefined, silentMs: number): boolean {
  const alive = holder && isAlive(holder);
  if (alive !== undefined) return !alive;
  const isSilent = silentMs > SILENCE_MS || (beat !== undefined && Date.now() - beat > ABANDONED_MS);
  return isSilent && !(holder && isConfirmedAlive(holder));
}
