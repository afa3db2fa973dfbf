/** Worker processes: the executor behind `processes()`, and the command that starts one. */
import { type ChildProcessByStdio, spawn } from "node:child_process";
import { availableParallelism } from "node:os";
import process from "node:process";
import type { Readable, Writable } from "node:stream";
import { fromFileUrl, fs, isBundled, join, resolve } from "../../deps.ts";
import { LoadOrRunError } from "../base/errors.ts";
import { statOf } from "../base/file_state.ts";
import { ancestors } from "../base/io.ts";
import { bun, deno, isGranted, libraryModule, mainModule, scriptArguments } from "../base/runtime.ts";
import { readProc } from "../base/system.ts";
import { showsValues } from "../code/closures/view.ts";
import type { Job } from "./types.ts";

export async function runInPool(job: Job, concurrency?: number): Promise<void> {
  // Deno's `os` asks for a permission that its `navigator` does not.
  const cores = deno ? navigator.hardwareConcurrency : availableParallelism();
  let next = 0;
  const runTasksInTurn = async () => {
    let worker: Worker | undefined;
    try {
      while (next < job.size && !job.signal.aborted) {
        const task = next++;
        if (!worker?.isAlive) worker = new Worker(job);
        const { report, cause } = await worker.ask(job.input(task));
        job.finish(task, report, cause);
      }
    } finally {
      await worker?.end();
    }
  };
  await Promise.all(Array.from({ length: Math.min(concurrency ?? cores, job.size) }, runTasksInTurn));
}

type WorkerReply = { report: string; cause?: string };

class Worker {
  isAlive = true;
  readonly #child: ChildProcessByStdio<Writable, Readable, null>;
  readonly #ended: Promise<void>;
  #answer?: (answer: WorkerReply) => void;
  #unread = "";

  constructor(private readonly job: Job) {
    const [program, ...args] = job.command;
    const child = spawn(program, args, { stdio: ["pipe", "pipe", "inherit"], env: process.env });
    this.#child = child;
    const kill = () => child.kill("SIGKILL");
    job.signal.addEventListener("abort", kill);
    // A dead worker shows as its exit, not as a broken pipe.
    child.stdin.on("error", () => {});
    child.stdout.setEncoding("utf8").on("data", (text: string) => this.#read(text));
    this.#ended = new Promise<string>((resolve) => {
      child.on("error", (error) => resolve(`its worker could not be started (${error.message})`));
      child.on("exit", (code, signal) => {
        this.isAlive = false;
        const cause = signal ? `its worker was killed by ${signal}` : `its worker exited with code ${code}`;
        // Its last output may still be in the pipe, which a process that it started can hold open for ever.
        const timer = setTimeout(resolve, 200, cause);
        child.on("close", () => clearTimeout(timer));
        child.on("close", () => resolve(cause));
      });
    }).then((cause) => {
      this.isAlive = false;
      job.signal.removeEventListener("abort", kill);
      child.stdout.destroy();
      process.stdout.write(this.#unread);
      this.#answer?.({ report: "", cause });
    });
  }

  ask(input: Uint8Array): Promise<WorkerReply> {
    this.#child.stdin.write(input);
    return new Promise((resolve) => this.#answer = resolve);
  }

  async end(): Promise<void> {
    this.#child.stdin.end();
    await this.#ended;
  }

  /** Passes on what the user's code prints, and keeps the reports. */
  #read(text: string): void {
    const lines = (this.#unread + text).split(/(?<=\n)/);
    this.#unread = lines.at(-1)!.endsWith("\n") ? "" : lines.pop()!;
    for (const line of lines) {
      const at = line.indexOf(this.job.marker);
      if (at !== 0) process.stdout.write(at === -1 ? line : line.slice(0, at));
      if (at !== -1) this.#answer?.({ report: line });
    }
  }
}

const NEEDED = ["read", "write", "run", "env"];
const PERMISSIONS = [...NEEDED, "net", "sys", "ffi", "import"];

/** The command that starts a worker in this runtime, with the same script arguments and no more permissions. */
export function workerCommand(): string[] {
  if (isBundled) {
    throw new LoadOrRunError(
      "BATCH_FAILED",
      "Cannot start the workers of a batch: load-or-run is inside a bundle. Build with `--external load-or-run`.",
    );
  }
  const worker = libraryModule("src/batch/worker");
  const args = process.argv.slice(2);
  if (!deno) {
    const flags = bun ? preloadFlags() : process.execArgv.filter((flag) => !flag.startsWith("--inspect"));
    return [process.execPath, ...flags, fromFileUrl(worker), ...args];
  }

  const granted = PERMISSIONS.filter((name) => isGranted({ name }));
  if (!NEEDED.every((name) => granted.includes(name))) {
    const needs = `${NEEDED.map((name) => `--allow-${name}`).join(" ")}, each without a list`;
    throw new LoadOrRunError("BATCH_FAILED", `Cannot start the workers of a batch: Deno needs ${needs}.`);
  }
  const flags = granted.length === PERMISSIONS.length ? ["--allow-all"] : granted.map((name) => `--allow-${name}`);
  // The hosts that this process may import from cannot be listed, and the right to run programs includes far more.
  if (!granted.includes("import") && worker.startsWith("http")) flags.push("--allow-import");
  // Started from a data URL, Deno takes the user's config and node_modules, and not those of the library's folder.
  const entry = `data:text/javascript,${encodeURIComponent(`import ${JSON.stringify(worker)}`)}`;
  return [process.execPath, "run", "--quiet", "--no-prompt", ...flags, ...projectFlags(), entry, ...args];
}

/** The preload may have come from the command line, or from a bunfig.toml that the worker will not read. */
function preloadFlags(): string[] {
  return showsValues() ? ["--preload", fromFileUrl(libraryModule("preload"))] : [];
}

/** What Deno would have found by itself, had it been started from the user's script. */
function projectFlags(): string[] {
  const main = mainModule();
  const folders = ancestors(main && statOf(main) ? main : resolve("_"));
  const nearest = (...names: string[]) =>
    folders.flatMap((folder) => names.map((name) => join(folder, name))).find(statOf);
  const given = ownFlags();
  const has = (flag: RegExp) => given.some((each) => flag.test(each));
  const config = has(/^(-c|--(no-)?config)/) ? undefined : nearest("deno.json", "deno.jsonc");
  const isInstalled = !has(/^--node-modules-dir/) && nearest("package.json") && nearest("node_modules") &&
    !(config && fs.readFileSync(config, "utf8").includes('"nodeModulesDir"'));
  return [...given, ...config ? [`--config=${config}`] : [], ...isInstalled ? ["--node-modules-dir=manual"] : []];
}

/** The flags of this process that change what code means. Deno shows them only on Linux, with all permissions. */
function ownFlags(): string[] {
  const words = readProc("self/cmdline")?.split("\0").slice(0, -1) ?? [];
  const own = words.slice(0, words.length - scriptArguments.length);
  const takesValue = /^(-c|--(config|import-map|conditions))$/;
  const matters =
    /^--((config|import-map|conditions|v8-flags)=|unstable|node-modules-dir|no-config|no-lock|cached-only)/;
  return own.filter((word, i) => matters.test(word) || takesValue.test(word) || takesValue.test(own[i - 1]));
}
