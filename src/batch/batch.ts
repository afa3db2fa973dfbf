/** A batch from start to end: finds the calls that are missing, hands them to an executor, and sums up. */
import process from "node:process";
import { join } from "../../deps.ts";
import { LoadOrRunError, messageOf } from "../base/errors.ts";
import { randomToken } from "../base/hash.ts";
import { refreshFolder } from "../base/io.ts";
import { elapsedMs, mainModule, workerState } from "../base/runtime.ts";
import { runAsync } from "../base/task.ts";
import { formatDuration, printable, truncated } from "../base/text.ts";
import { rule, show, validated } from "../base/validate.ts";
import { type CacheContext, requestsOfWrappers } from "../call/api.ts";
import { type Call, type CallRequest, type Hit, idOfCall, type Miss, type Uncached } from "../call/call.ts";
import { diskLocation, flushUploads } from "../call/location.ts";
import { explain, lookUp } from "../call/lookup.ts";
import {
  checkArguments,
  checkFunction,
  checkStaleOptions,
  isChecking,
  OPTION_RULES,
  type Settings,
} from "../call/options.ts";
import { addFindings } from "../call/policies/check.ts";
import { isCacheOnly, isEnabled, notCached, warnUncached } from "../call/policies/uncached.ts";
import { prepare } from "../call/prepare/prepare.ts";
import { fetchShared, publish } from "../call/sharing.ts";
import { addMissingTags } from "../call/store.ts";
import { whyProcessOnly } from "../dependencies/dependencies.ts";
import type { CallSite } from "../modules/call_site.ts";
import { mapFewAtATime } from "../remote/transport.ts";
import { processes } from "./executors.ts";
import { ExportFinder, InputMaker, restartError } from "./inputs.ts";
import { findReport, type Report } from "./messages.ts";
import { workerCommand } from "./pool.ts";
import type { BatchOptions, BatchResult, Executor } from "./types.ts";

const RULES = {
  ...OPTION_RULES,
  executor: rule(
    "processes(), slurm() or an object with a run method",
    (value) => typeof Object(value).run === "function",
  ),
};

interface MissingCall {
  call: Call;
  index: number;
}

export async function runBatch(
  context: CacheContext,
  site: CallSite,
  fn: unknown,
  argsList: unknown,
  options?: BatchOptions,
): Promise<BatchResult> {
  checkFunction(fn, "batchRun");
  if (workerState.isImporting) throw restartError(fn.name, mainModule()!);
  if (!Array.isArray(argsList)) {
    throw new LoadOrRunError(
      "INVALID_ARGUMENT",
      `Cannot use ${show(argsList)} as \`argsList\`: it must be an array of argument lists, such as [[1], [2]].`,
    );
  }
  const { executor = processes(), ...given } = validated(options, RULES, "batchRun");
  const base: CallRequest = requestsOfWrappers.get(fn) ??
    { ...context, fn, args: [], settings: context.defaults, site, isSync: false };
  const settings: Settings = { ...base.settings, ...given as Settings };
  if (settings.storage === "memory" || settings.dryRun) {
    const option = settings.dryRun ? "`dryRun`" : '`storage: "memory"`';
    throw new LoadOrRunError(
      "INVALID_OPTION",
      `Cannot use ${option} in a batch: its workers hand their results over on disk. Leave the option out.`,
    );
  }
  if (base.isItem) {
    const problem = "Cannot run a function of cachedEach in a batch: it takes many items at once by itself.";
    throw new LoadOrRunError("INVALID_ARGUMENT", `${problem} Call it, and set its \`concurrency\`.`);
  }
  checkStaleOptions(settings);
  settings.signal?.throwIfAborted();
  const result: BatchResult = { hits: 0, computed: 0, failed: [] };
  // With the cache off, nothing that a batch computed would ever be loaded.
  if (!isEnabled(settings)) return result;

  const missing = await findMissing({ ...base, settings, isSync: false }, argsList, result);
  const { folder } = diskLocation(settings);
  const marker = `load-or-run-report-${randomToken()}:`;
  const maker = new InputMaker(new ExportFinder(site, folder), fn, settings, marker);
  // Each input is made once now, so that a call which cannot be sent is refused before any has run.
  for (const { call, index } of missing) maker.inputOf(call, index);

  const progress = settings.progress !== false
    ? new Progress(settings.name ?? fn.name, missing.length, result)
    : undefined;
  try {
    if (missing.length > 0) await runMissing(executor, missing, maker, marker, result, progress);
  } finally {
    result.failed.sort((a, b) => a.index - b.index);
    progress?.end();
  }
  await flushUploads();
  return result;
}

async function findMissing(base: CallRequest, argsList: unknown[], result: BatchResult): Promise<MissingCall[]> {
  const missing: MissingCall[] = [];
  const seen = new Set<string>();
  await fetchAll(base, argsList);
  for (const [index, args] of argsList.entries()) {
    checkArguments(args, `argsList[${index}]`);
    const call = await prepareItem({ ...base, args }, index);
    if (call.kind === "uncached") {
      result.failed.push({ index, error: new Error(`The result cannot be stored: ${call.why}`) });
      continue;
    }
    const id = idOfCall(call);
    if (seen.has(id)) continue;
    seen.add(id);
    const found = await runAsync(lookUp(call, { skipsValue: true }));
    // A hit that is to be checked goes to a worker too. So does a stored error, which it loads and reports.
    if (found.kind === "hit" && isChecking()) missing.push({ call, index });
    else if (found.kind === "hit" && !found.entry.header.thrown) {
      result.hits++;
      call.storage.touch(found.entry, call.settings);
      await runAsync(addMissingTags([{ call, entry: found.entry }]));
    } else if (!isCacheOnly(call.settings)) missing.push({ call, index });
    else result.failed.push({ index, error: await errorOfUnrun(call, found) });
  }
  return missing;
}

async function errorOfUnrun(call: Call, found: Hit | Miss): Promise<Error> {
  if (found.kind === "hit") return new Error(`The stored result of ${call.name} is an error`);
  return notCached(call.name, await runAsync(explain(call, found.cause)));
}

async function prepareItem(request: CallRequest, index: number): Promise<Call | Uncached> {
  const call = await runAsync(prepare(request)).catch((error) => {
    if (error instanceof LoadOrRunError) {
      error.message = error.message.replace(/^Cannot key args/, `Cannot key argsList[${index}]`);
    }
    throw error;
  });
  if (call.kind === "uncached") warnUncached(request, call.why);
  if (call.kind === "uncached" && call.isDoubt) return call;
  const why = call.kind === "uncached" ? call.why : whyProcessOnly(call.present);
  if (why === undefined) return call as Call;
  throw new LoadOrRunError(
    "UNSEEN_CODE",
    `Cannot run ${request.fn.name} in a batch: ${why}. If a file was edited, start this process again.`,
  );
}

async function runMissing(
  executor: Executor,
  missing: MissingCall[],
  maker: InputMaker,
  marker: string,
  result: BatchResult,
  progress: Progress | undefined,
): Promise<void> {
  const { settings } = missing[0].call;
  const { signal } = settings;
  const stopper = new AbortController();
  const stop = () => stopper.abort(signal!.reason);
  signal?.throwIfAborted();
  signal?.addEventListener("abort", stop);
  const open = new Set(missing.keys());

  function finish(task: number, output: string, cause = "its worker gave no report"): void {
    if (stopper.signal.aborted || !open.has(task)) return;
    open.delete(task);
    const report: Report = findReport(marker, output) ??
      { outcome: "failed", error: new LoadOrRunError("BATCH_FAILED", `The call did not finish: ${cause}`) };
    if (report.findings) addFindings(report.findings);
    if (report.outcome === "unusable") {
      stopper.abort(new LoadOrRunError("NOT_IMPORTABLE", messageOf(report.error), { cause: report.error }));
    } else if (report.outcome !== "failed") result[report.outcome === "hit" ? "hits" : "computed"]++;
    else {
      const error = report.error instanceof Error
        ? report.error
        : new Error(String(report.error), { cause: report.error });
      result.failed.push({ index: missing[task].index, error });
    }
    if (report.outcome === "computed") publishStored(missing[task].call);
    progress?.advance();
  }

  const cache = diskLocation(settings).folder;
  const batches = join(cache.metaPath, "batches");
  const folder = join(batches, `${new Date().toISOString().replace(/\W|\d+Z/g, "")}-${randomToken().slice(0, 6)}`);
  cache.ensure(batches);
  try {
    const input = (task: number) => maker.inputOf(missing[task].call, missing[task].index);
    const command = workerCommand();
    await executor.run({ size: missing.length, command, input, marker, finish, folder, signal: stopper.signal });
  } finally {
    signal?.removeEventListener("abort", stop);
    refreshFolder(cache.path);
  }
  stopper.signal.throwIfAborted();
  for (const task of open) finish(task, "", "the executor returned without it");
}

// A batch's own process talks to the remote, so that its workers need no credentials and no plug-in.

const VERDICT_ONLY = { skipsValue: true };

/** Brings in what the remote has of the calls that miss. */
async function fetchAll(base: CallRequest, argsList: unknown[]): Promise<void> {
  if (!base.locate(base.settings).remote) return;
  await mapFewAtATime(argsList.filter(Array.isArray), async (args) => {
    // The batch prepares each call again, and says there what is wrong with it.
    const call = await runAsync(prepare({ ...base, args })).catch(() => undefined);
    if (call?.kind !== "call") return;
    const found = await runAsync(lookUp(call, VERDICT_ONLY));
    if (found.kind === "miss") await runAsync(fetchShared(call, found, VERDICT_ONLY));
  });
}

/** Starts the upload of what a worker has stored. */
async function publishStored(call: Call): Promise<void> {
  if (!call.remote) return;
  const found = await runAsync(lookUp(call, VERDICT_ONLY));
  const entry = found.kind === "hit" ? found.entry : found.overdue;
  if (entry) publish(call, entry);
}

const BAR_WIDTH = 20;
const REDRAW_MS = 200;
const PLAIN_LINE_MS = 10_000;
const SHOWN_FAILURES = 10;
const CLEAR_LINE = "\r\x1b[2K";

/** A batch's progress on stderr: a bar on a terminal, and now and then a plain line elsewhere. */
class Progress {
  readonly #began = elapsedMs();
  readonly #isTerminal = Boolean(process.stderr.isTTY);
  readonly #timer?: ReturnType<typeof setInterval>;
  #done = 0;

  constructor(
    private readonly name: string,
    private readonly total: number,
    private readonly result: BatchResult,
  ) {
    if (total === 0) return;
    this.#timer = setInterval(() => this.#draw(), this.#isTerminal ? REDRAW_MS : PLAIN_LINE_MS);
    this.#draw();
  }

  advance(): void {
    this.#done++;
  }

  end(): void {
    clearInterval(this.#timer);
    const { hits, computed, failed } = this.result;
    const time = formatDuration(elapsedMs() - this.#began);
    const lines = [`${this.name}: ${computed} computed, ${hits} cached, ${failed.length} failed in ${time}`];
    for (const { index, error } of failed.slice(0, SHOWN_FAILURES)) {
      lines.push(`  argsList[${index}]: ${truncated(error.message, 500)}`);
    }
    if (failed.length > SHOWN_FAILURES) lines.push(`  ... and ${failed.length - SHOWN_FAILURES} more`);
    process.stderr.write(`${this.#isTerminal ? CLEAR_LINE : ""}${lines.map(printable).join("\n")}\n`);
  }

  #draw(): void {
    const { total, result: { failed } } = this;
    const left = (elapsedMs() - this.#began) / this.#done * (total - this.#done);
    let counts = `${this.#done}/${total}`;
    if (failed.length > 0) counts += `, ${failed.length} failed`;
    if (this.#done > 0) counts += `, ${formatDuration(left)} left`;
    const name = truncated(printable(this.name), 24);
    if (!this.#isTerminal) return void process.stderr.write(`${name}: ${counts}\n`);
    const bar = "█".repeat(Math.floor(BAR_WIDTH * this.#done / total)).padEnd(BAR_WIDTH, "░");
    process.stderr.write(CLEAR_LINE + truncated(`${name} ${bar} ${counts}`, (process.stderr.columns || 80) - 1));
  }
}
