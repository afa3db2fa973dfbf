// A user's project in a temporary folder, and the processes that run it.
import childProcess from "node:child_process";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, sep } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { binary } from "./binaries.js";

export { binary };

/** With forward slashes, so that it can stand in a script's text. */
export const ROOT = fileURLToPath(new URL("../..", import.meta.url)).replaceAll(sep, "/").replace(/\/$/, "");
export const RUNTIME = "Deno" in globalThis ? "deno" : "Bun" in globalThis ? "bun" : "node";
export const OTHER_RUNTIME = RUNTIME === "deno" ? "bun" : "deno";

/** Set where the system has this runtime alone. It then stands in for the others. */
const ONLY_RUNTIME = process.env.TEST_ONLY_RUNTIME;

/** Set for a file system with no links. A folder above it then has the library's `node_modules`. */
const HAS_PACKAGES_ABOVE = process.env.TEST_PACKAGES_ABOVE !== undefined;

/** Set for a file system whose times are this coarse. A script that is younger counts as edited while it runs. */
export const TICK_MS = Number(process.env.TEST_TICK_MS ?? 0);
let lastWriteAt = 0;

function writeText(path, text) {
  fs.writeFileSync(path, text);
  lastWriteAt = Date.now();
}

function awaitNextTick() {
  const remaining = TICK_MS && TICK_MS - lastWriteAt % TICK_MS - (Date.now() - lastWriteAt);
  if (remaining > 0) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, remaining + 20);
}

export const temporaryFolder = (parent = tmpdir()) => fs.realpathSync(fs.mkdtempSync(join(parent, "test-")));
export const sleep = (ms) => new Promise((wake) => setTimeout(wake, ms));

export async function until(condition, what = String(condition), patienceMs = 60_000) {
  for (const deadline = Date.now() + patienceMs; !await condition(); await sleep(10)) {
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${what}`);
  }
}

/** The command that runs a script. `permissions` are for Deno, and `preload` is for Bun. */
export function commandFor(script, { runtime = RUNTIME, permissions = ["--allow-all"], preload, args = [] } = {}) {
  runtime = ONLY_RUNTIME ?? runtime;
  const flags = runtime === "deno" ? ["run", "--quiet", "--no-prompt", ...permissions] : [];
  if (runtime === "bun" && preload) flags.push("--preload", preload);
  return [binary(runtime), ...flags, script, ...args];
}

/** After any `child.kill`, Deno takes the child for ended and sends it no other signal. */
function sendSignal(child, signal) {
  const onlyPauses = signal === "SIGSTOP" || signal === "SIGCONT";
  if (!onlyPauses) child.kill(signal);
  else if (child.exitCode === null && child.signalCode === null) process.kill(child.pid, signal);
}

/** Starts a command. `stdout` and `stderr` grow as it runs, and `ended` gives them with its exit code. */
export function start([command, ...args], { cwd, env, input } = {}) {
  awaitNextTick();
  const child = childProcess.spawn(command, args, { cwd, env: { ...process.env, NO_COLOR: "1", ...env } });
  const run = { stdout: "", stderr: "", pid: child.pid, kill: (signal = "SIGKILL") => sendSignal(child, signal) };
  for (const stream of ["stdout", "stderr"]) {
    child[stream].setEncoding("utf8").on("data", (text) => run[stream] += text);
  }
  child.stdin.on("error", () => {}).end(input);
  run.ended = new Promise((resolve, reject) =>
    child.on("error", reject).on("close", (code, signal) => resolve({ ...run, code: signal ?? code }))
  );
  return run;
}

export async function succeeded(run) {
  const result = await run.ended;
  if (result.code !== 0) throw new Error(`Exited with ${result.code}:\n${result.stdout}\n${result.stderr}`);
  return result;
}

export class Project {
  /** In a file's text, `$root` stands for the library's folder. */
  constructor(files = {}, { parent } = {}) {
    this.path = temporaryFolder(parent);
    this.write(files);
  }

  write(files) {
    for (const [name, text] of Object.entries(files)) {
      fs.mkdirSync(dirname(this.file(name)), { recursive: true });
      writeText(this.file(name), text.replaceAll("$root", ROOT));
    }
  }

  /** Lets the code in a folder import the library's packages. */
  linkPackages(folder = ".") {
    if (!HAS_PACKAGES_ABOVE) fs.symlinkSync(join(ROOT, "node_modules"), this.file(`${folder}/node_modules`));
  }

  file(name) {
    return join(this.path, name);
  }

  read(name) {
    return fs.readFileSync(this.file(name), "utf8");
  }

  has(name) {
    return fs.existsSync(this.file(name));
  }

  lines(name) {
    return this.has(name) ? this.read(name).split("\n").filter(Boolean) : [];
  }

  remove(name) {
    fs.rmSync(this.file(name), { recursive: true, force: true });
  }

  edit(name, before, after) {
    const text = this.read(name);
    if (!text.includes(before)) throw new Error(`${name} does not hold ${before}`);
    writeText(this.file(name), text.replace(before, () => after));
  }

  spawn(command, options) {
    return start(command, { cwd: this.path, ...options });
  }

  exec(command, options) {
    return succeeded(this.spawn(command, options));
  }

  /** `wrapper` is a command, such as a shell that sets a limit, that gets the script's command as its arguments. */
  start(script = "main.ts", { wrapper = [], ...options } = {}) {
    return this.spawn([...wrapper, ...commandFor(script, options)], options);
  }

  /** Runs a script to its end. `value` is its last line, and `misses` are the lines that `verbose` logs for them. */
  async run(script = "main.ts", options = {}) {
    const result = await succeeded(this.start(script, options));
    const misses = [...result.stderr.matchAll(/^load-or-run: miss {2}(.*)$/gm)].map(([, line]) => line);
    return { ...result, value: result.stdout.trim().split("\n").at(-1), misses };
  }

  cli(...args) {
    return this.start(join(ROOT, "cli.ts"), { args }).ended;
  }
}

/** The first lines of a script: `L` and `cached` log their misses. */
export const PRELUDE = `import { createCache, IGNORE } from "$root/mod.ts";
const { loadOrRun: L, cached } = createCache({ verbose: 1 });
`;

export const underLimit = (limit) => ["sh", "-c", `trap '' XFSZ; ulimit ${limit}; exec "$@"`, "sh"];

/** The files of a project that has installed a package named `tool`. */
export const toolPackage = (code) => ({
  "package.json": '{ "type": "module", "dependencies": { "tool": "*" } }',
  "node_modules/tool/package.json": '{ "name": "tool", "version": "1.0.0", "type": "module", "main": "index.js" }',
  "node_modules/tool/index.js": code,
});
