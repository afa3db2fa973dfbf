/** The executor behind `slurm()`: submits the tasks in waves, and watches them until each has ended. */
import { execFile, spawnSync } from "node:child_process";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { ensureDirSync, fs, join, resolve, SEPARATOR } from "../../deps.ts";
import { decodeText } from "../base/bytes.ts";
import { codeOf, LoadOrRunError, messageOf } from "../base/errors.ts";
import { ifPossible, readAt, refreshFolder, removeFile, withFile } from "../base/io.ts";
import type { Job, SlurmOptions } from "./types.ts";

/** The states in which a task has ended, and what each says of one that left no report. */
const ENDINGS = new Map([
  ["COMPLETED", "ended without a report"],
  ["FAILED", "failed"],
  ["CANCELLED", "was cancelled"],
  ["TIMEOUT", "timed out; raise `time`"],
  ["OUT_OF_MEMORY", "ran out of memory; raise `memGB`"],
  ["DEADLINE", "missed its deadline"],
  ["NODE_FAIL", "lost its node"],
  ["BOOT_FAIL", "had a node that did not boot"],
  ["PREEMPTED", "was preempted"],
]);

/** How long the controller may fail to answer or to take a task: before the first submission, and after it. */
const FIRST_PATIENCE_MS = 60_000;
const CONTROLLER_PATIENCE_MS = 3_600_000;

/** How long a shared disk may take to show a log. */
const DISK_PATIENCE_MS = 60_000;

const SHORTEST_PAUSE_MS = 500;
const longer = (pause: number) => Math.min(pause * 1.15, 30_000);

const LOG_TAIL_BYTES = 2 ** 20;

const quoted = (word: string) => `'${word.replaceAll("'", `'\\''`)}'`;

export async function runOnSlurm(job: Job, options: SlurmOptions): Promise<void> {
  if (job.folder.includes("\\")) throw failure("Cannot keep Slurm logs under a path with a backslash. Set `metaPath`.");
  const sweep = new Sweep(job, options);
  const stopListening = onTermination(() => sweep.end());
  try {
    await Promise.all([sweep.submitAll(), sweep.watch()]);
  } catch (error) {
    if (!job.signal.aborted) throw error;
  } finally {
    stopListening();
    sweep.end();
  }
}

class Sweep {
  readonly #stopper = new AbortController();
  readonly #cluster = new Cluster(this.#stopper.signal);
  /** The submitted tasks that have not ended, by their Slurm id. */
  readonly #open = new Map<string, { array: string; task: number; endedAt?: number }>();
  /** The first task that is not submitted, and the first whose input is not written. */
  #next = 0;
  #unwritten = 0;
  #pollMs = SHORTEST_PAUSE_MS;

  constructor(private readonly job: Job, private readonly options: SlurmOptions) {
    job.signal.addEventListener("abort", () => this.#stopper.abort());
    if (job.signal.aborted) this.#stopper.abort();
  }

  get #isUnfinished(): boolean {
    return this.#open.size > 0 || this.#next < this.job.size;
  }

  /** A full queue gets smaller waves, and then one task at a time until it has room. */
  async submitAll(): Promise<void> {
    const { job } = this;
    const largest = await this.#onceAnswered(() => this.#cluster.largestArray());
    ensureDirSync(job.folder);
    let size = largest;
    let busyAt = Date.now();
    while (this.#next < job.size) {
      size = Math.min(size, largest, job.size - this.#next);
      try {
        await this.#submitWave(size);
        size *= 2;
        busyAt = Date.now();
      } catch (error) {
        if (this.#open.size > 0) busyAt = Date.now();
        const mayGetRoom = isFullQueue(error) && this.#next > 0 && Date.now() - busyAt < CONTROLLER_PATIENCE_MS;
        if (isFullQueue(error) && size > 1) size = Math.ceil(size / 2);
        else if (mayGetRoom) await this.#sleep(this.#pollMs);
        else this.#failTheRest(error);
      }
    }
  }

  /** A first refusal is about the options. After a later one, the tasks that were submitted go on. */
  #failTheRest(error: unknown): void {
    if (this.#next === 0 || this.#stopper.signal.aborted) throw error;
    for (; this.#next < this.job.size; this.#next++) this.job.finish(this.#next, "", messageOf(error));
  }

  async #submitWave(size: number): Promise<void> {
    const { job } = this;
    const first = this.#next;
    for (; this.#unwritten < first + size; this.#unwritten++) {
      fs.writeFileSync(this.#inputOf(this.#unwritten), job.input(this.#unwritten), { mode: 0o600 });
    }
    const script = join(job.folder, `tasks-${first}-${first + size - 1}.sh`);
    const input = `${quoted(job.folder)}/"$((${first} + SLURM_ARRAY_TASK_ID))".input`;
    const command = job.command.map(quoted).join(" ");
    fs.writeFileSync(script, `#!/bin/sh\ncd ${quoted(resolve())} || exit\nexec ${command} < ${input}\n`);
    let attempts = 0;
    const array = await this.#onceAnswered(async () => {
      // A request that got no answer may have been carried out.
      const [taken] = attempts++ > 0 ? await this.#cluster.arraysOf(script) : [];
      return taken ?? await this.#cluster.submit(sbatchFlags(job, this.options, size), script);
    });
    for (let i = 0; i < size; i++) this.#open.set(`${array}_${i}`, { array, task: first + i });
    this.#next += size;
    this.#pollMs = SHORTEST_PAUSE_MS;
  }

  async watch(): Promise<void> {
    while (this.#isUnfinished) {
      await this.#sleep(this.#pollMs);
      this.#pollMs = longer(this.#pollMs);
      // A wave that is submitted while Slurm is being asked is not in the answer.
      const asked = [...this.#open.keys()];
      if (asked.length === 0) continue;
      const states = await this.#onceAnswered(() => this.#cluster.statesOf(this.#arrays()), () => true);
      refreshFolder(this.job.folder);
      for (const id of asked) this.#finishIfEnded(id, states.get(id));
    }
  }

  #finishIfEnded(id: string, state: string | undefined): void {
    if (state !== undefined && !ENDINGS.has(state)) return;
    const { job } = this;
    const open = this.#open.get(id)!;
    const log = join(job.folder, `${id}.log`);
    const output = tailOf(log);
    open.endedAt ??= Date.now();
    const mayHaveReported = state === "COMPLETED" || (state === undefined && !output);
    if (mayHaveReported && !output.includes(job.marker) && Date.now() - open.endedAt < DISK_PATIENCE_MS) return;
    // Without cgroups, Slurm kills a task over its memory limit as cancelled or failed, and says why in the log.
    const ranOutOfMemory = /exceeded memory limit|oom[-_]kill/i.test(output);
    const ending = ENDINGS.get(ranOutOfMemory ? "OUT_OF_MEMORY" : state!) ?? "was cancelled, or left the queue";
    this.#open.delete(id);
    job.finish(open.task, output, `Slurm task ${id} ${ending} (${state ?? "no state"}). Its log is ${log}`);
  }

  /** Cancels what is left, and removes the inputs. */
  end(): void {
    this.#stopper.abort();
    const mayHaveJobs = this.#isUnfinished && this.#unwritten > 0;
    if (mayHaveJobs) this.#cluster.cancel(this.#arrays(), this.job.folder + SEPARATOR);
    for (let task = 0; task < this.#unwritten; task++) removeFile(this.#inputOf(task));
  }

  /** Asks again for as long as the failure is one that may pass. */
  async #onceAnswered<Answer>(ask: () => Promise<Answer>, mayPass = isSilence): Promise<Answer> {
    const deadline = Date.now() + (this.#next === 0 ? FIRST_PATIENCE_MS : CONTROLLER_PATIENCE_MS);
    for (let pause = SHORTEST_PAUSE_MS;; pause = longer(pause)) {
      try {
        return await ask();
      } catch (error) {
        if (!mayPass(error) || Date.now() > deadline) throw error;
      }
      await this.#sleep(pause);
    }
  }

  #sleep(milliseconds: number): Promise<void> {
    return sleep(milliseconds, undefined, { signal: this.#stopper.signal });
  }

  #arrays(): string[] {
    return [...new Set([...this.#open.values()].map(({ array }) => array))];
  }

  #inputOf(task: number): string {
    return join(this.job.folder, `${task}.input`);
  }
}

function sbatchFlags({ folder }: Job, { time, partition, memGB, flags = [] }: SlurmOptions, size: number): string[] {
  return [
    "--job-name=load-or-run",
    "--export=ALL",
    `--array=0-${size - 1}`,
    `--output=${join(folder.replaceAll("%", "%%"), "%A_%a.log")}`,
    ...time === undefined ? [] : [`--time=${typeof time === "number" ? Math.ceil(time) : time}`],
    ...partition === undefined ? [] : [`--partition=${partition}`],
    ...memGB === undefined ? [] : [`--mem=${Math.ceil(memGB * 1024)}M`],
    ...flags,
  ];
}

/** Ctrl-C would otherwise leave the jobs running. Gives the function that stops listening. */
function onTermination(action: () => void): () => void {
  const signals = ["SIGINT", "SIGTERM"] as const;
  const listeners = signals.map((signal) => () => {
    action();
    stop();
    if (process.listenerCount(signal) === 0) process.kill(process.pid, signal);
  });
  const stop = () => signals.forEach((signal, i) => process.off(signal, listeners[i]));
  signals.forEach((signal, i) => process.on(signal, listeners[i]));
  return stop;
}

function tailOf(path: string): string {
  const read = (fd: number) => {
    const { size } = fs.fstatSync(fd);
    return decodeText(readAt(fd, new Uint8Array(Math.min(size, LOG_TAIL_BYTES)), Math.max(0, size - LOG_TAIL_BYTES)));
  };
  return ifPossible(() => withFile(fs.openSync(path, "r"), read)) ?? "";
}

// Talks to Slurm through `sbatch`, `squeue`, `scancel` and `scontrol`. It needs no accounting.

/**
 * The user's settings that would hide a task, spare it from a cancel, make `sbatch` wait, or change a task's streams
 * or environment. Defaults such as `SBATCH_ACCOUNT` hold.
 */
const IGNORED_SETTING = /^(SQUEUE_|SCANCEL_|SCONTROL_|SBATCH_(WAIT|ERROR|INPUT|GET_USER_ENV|TEST_ONLY)$)/;

const SILENCE =
  /Unable to contact slurm controller|Socket timed out|Zero Bytes were|Connection re(fused|set)|in standby mode/i;

/** `MaxJobCount`, and the accounting's limits such as `QOSMaxSubmitJobPerUserLimit`. */
const FULL_QUEUE =
  /temporarily unable to accept job|job queue full|Resource temporarily unavailable|(Max|Grp)SubmitJob/;

/** The controller gave no answer. It may have carried out the request all the same. */
const isSilence = (error: unknown): boolean => SILENCE.test(messageOf(error));
const isFullQueue = (error: unknown): boolean => FULL_QUEUE.test(messageOf(error));

const failure = (message: string): LoadOrRunError => new LoadOrRunError("BATCH_FAILED", message);

class Cluster {
  readonly #env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !IGNORED_SETTING.test(name)));

  /** An abort ends the command that is under way. */
  constructor(private readonly signal: AbortSignal) {}

  /** The most tasks to put in one array. Half of `MaxJobCount` lets one array wait while another ends. */
  async largestArray(): Promise<number> {
    const config = await this.#run("scontrol", ["show", "config"]);
    const setting = (pattern: RegExp) => Number(pattern.exec(config)?.[1] ?? Infinity);
    const limit = Math.min(setting(/^MaxArraySize\s*=\s*(\d+)/m), setting(/\bmax_array_tasks=(\d+)/), 1_000_000);
    if (limit === 0) throw failure("Cannot submit the batch: this cluster has job arrays turned off.");
    return Math.min(limit, Math.ceil(setting(/^MaxJobCount\s*=\s*(\d+)/m) / 2));
  }

  /** Gives the id of the array. */
  async submit(flags: string[], script: string): Promise<string> {
    const printed = await this.#run("sbatch", ["--parsable", ...flags, script]);
    const [id, cluster] = printed.trim().split("\n").at(-1)!.split(";");
    // The user's settings chose among clusters, and an id has its meaning on that one alone.
    if (cluster) Object.assign(this.#env, { SLURM_CLUSTERS: cluster, SBATCH_CLUSTERS: cluster });
    return id;
  }

  /** The ids of this user's arrays whose script has a path that begins so. */
  async arraysOf(script: string): Promise<string[]> {
    const printed = await this.#run("squeue", OWN_SCRIPTS);
    return idsWithScript(printed, script);
  }

  /** The state of each task by its id. Tasks that the controller has forgotten, minutes after their end, have none. */
  async statesOf(arrays: string[]): Promise<Map<string, string>> {
    const flags = [...EVERY_JOB, "--array", "--format=%F_%K %T", `--jobs=${arrays}`];
    const isForgotten = (error: Error) => /Invalid job id/i.test(error.message);
    const output = await this.#run("squeue", flags).catch((error) => isForgotten(error) ? "" : Promise.reject(error));
    return new Map(output.split("\n").map((line) => line.trim().split(" ") as [string, string]));
  }

  /** Also cancels arrays with such a script whose ids never came back. Synchronous, for a process that is ending. */
  cancel(known: string[], script: string): void {
    const listed = idsWithScript(this.#runSync("squeue", OWN_SCRIPTS), script);
    const arrays = [...new Set([...known, ...listed])];
    if (arrays.length > 0) this.#runSync("scancel", arrays);
  }

  /** Deno's `spawnSync` passes on the variables that `env` leaves out, so they are taken out again. */
  #runSync(command: string, args: string[]): string {
    const unset = Object.keys(process.env).filter((name) => IGNORED_SETTING.test(name)).flatMap((name) => ["-u", name]);
    const options = { env: this.#env, encoding: "utf8", maxBuffer: MAX_OUTPUT } as const;
    return spawnSync("env", [...unset, command, ...args], options).stdout ?? "";
  }

  /** Never through a shell: each argument arrives as it is. */
  #run(command: string, args: string[]): Promise<string> {
    return new Promise((done, fail) =>
      execFile(command, args, { maxBuffer: MAX_OUTPUT, env: this.#env, signal: this.signal }, (error, out, stderr) => {
        if (!error) return done(out);
        const why = codeOf(error) === "ENOENT"
          ? "it is not on the PATH. Run the batch on a login node of the cluster"
          : `${stderr}${out}`.trim() || error.message;
        fail(failure(`Cannot run ${command}: ${why}`));
      })
    );
  }
}

const MAX_OUTPUT = 2 ** 28;
const EVERY_JOB = ["--noheader", "--all", "--states=all"];
const OWN_SCRIPTS = [...EVERY_JOB, "--me", "--format=%F %o"];

function idsWithScript(listing: string, script: string): string[] {
  const lines = [...listing.matchAll(/^(\d+) (.*)$/gm)];
  return [...new Set(lines.filter(([, , path]) => path.startsWith(script)).map(([, id]) => id))];
}
