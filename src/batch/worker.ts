/** The entry of a worker process: makes each call that comes on its standard input, and reports how it went. */
import process from "node:process";
import { PassThrough } from "node:stream";
import { createRequire, toFileUrl } from "../../deps.ts";
import { LoadOrRunError, messageOf } from "../base/errors.ts";
import { workerState } from "../base/runtime.ts";
import { runAsync } from "../base/task.ts";
import { requestsOfWrappers } from "../call/api.ts";
import type { CallRequest } from "../call/call.ts";
import { logOnce } from "../call/events.ts";
import { diskLocation, flushUploads } from "../call/location.ts";
import type { Settings } from "../call/options.ts";
import { perform } from "../call/perform.ts";
import { isReportedDifference, takeFindings } from "../call/policies/check.ts";
import { prepare } from "../call/prepare/prepare.ts";
import { hideSecrets, quotesSecret } from "../call/redaction.ts";
import { drain } from "../call/streams/cursor.ts";
import type { CacheEvent } from "../call/types.ts";
import { adoptChangedVariables, describeVariable } from "../dependencies/environment.ts";
import type { Format } from "../format/format.ts";
import { type Callable, KeyWriter } from "../key/key_writer.ts";
import { CallSite } from "../modules/call_site.ts";
import type { Custom, ValueType } from "../value/custom.ts";
import { portableError } from "../value/portable_error.ts";
import type { Class } from "../value/shape.ts";
import { ARQUERO, arqueroType } from "../value/types/arquero.ts";
import { POLARS, polarsType } from "../value/types/polars.ts";
import { expectationOf } from "./inputs.ts";
import {
  encodeReport,
  type Envelope,
  type ModuleExport,
  type Payload,
  type PolicyName,
  readInputs,
  type Report,
  type SentPolicies,
  type TypeExport,
} from "./messages.ts";

const FRAME_PACKAGES = new Map<string, { specifier: string; make(module: never): ValueType }>([
  [POLARS.name, { specifier: "nodejs-polars", make: polarsType }],
  [ARQUERO.name, { specifier: "arquero", make: arqueroType }],
]);

function findType(name: string, candidates: unknown[]): ValueType | undefined {
  return candidates.flat().find((value) => Object(value).name === name && "decode" in Object(value)) as ValueType;
}

/** Makes a frame's type with the copy of its package that `file` would import. */
async function frameTypeFor(name: string, file: string): Promise<ValueType | undefined> {
  const { specifier, make } = FRAME_PACKAGES.get(name)!;
  try {
    const module = await import(toFileUrl(createRequire(file).resolve(specifier)).href);
    return make((module.default ?? module) as never);
  } catch {
    // With no node_modules, as in Deno, the function's module has to export the type.
    return undefined;
  }
}

function receivedPolicies(sent: SentPolicies, ofWrapper: Settings | undefined): Settings {
  const pairs = Object.entries(sent).map(([name, policy]) => [
    name,
    policy.kind === "text" ? new Function(`return ${policy.text}`)() : ofWrapper?.[name as PolicyName],
  ]);
  return Object.fromEntries(pairs);
}

function importModule(file: string): Promise<Record<string, unknown>> {
  return import(toFileUrl(file).href);
}

async function importExport({ file, name }: ModuleExport): Promise<unknown> {
  const exports = await importModule(file).catch((error) => {
    throw error?.code === "NOT_IMPORTABLE"
      ? error
      : new Error(`Cannot import ${file} in a worker: ${messageOf(error)}`, { cause: error });
  });
  const found = exports[name] ?? Object(exports.default)[name] ??
    (Object(exports.default).name === name ? exports.default : undefined);
  if (found === undefined) {
    throw new Error(`Cannot import ${name} in a worker: ${file} does not export it. Export it under that name.`);
  }
  return found;
}

async function importType({ name, exported }: TypeExport, { fn }: Envelope): Promise<ValueType> {
  const type = exported
    ? findType(name, [await importExport(exported)])
    : findType(name, Object.values(await importModule(fn.file))) ?? await frameTypeFor(name, fn.file);
  if (type) return type;
  throw new Error(`Cannot import the type ${name} in a worker. Export it from ${(exported ?? fn).file}.`);
}

async function requestOf(envelope: Envelope, decode: (custom: Custom) => Payload): Promise<CallRequest> {
  Object.assign(workerState, {
    main: envelope.fn.file,
    others: [...envelope.references, ...envelope.types.flatMap(({ exported }) => exported ?? [])].map(({ file }) =>
      file
    ),
    isImporting: true,
  });
  adoptChangedVariables(envelope.changedVariables);
  const fn = await importExport(envelope.fn) as Callable;
  const format = envelope.format && await importExport(envelope.format) as Format;
  const classes = await Promise.all(envelope.references.map(importExport)) as Class[];
  const types = await Promise.all(envelope.types.map((type) => importType(type, envelope)));
  const { args, settings, standIn } = decode({ classes, types });
  workerState.isImporting = false;
  await matchCaptures(envelope, settings.captures ?? {}, { classes, types });
  const base = requestsOfWrappers.get(fn) ?? { fn, site: CallSite.inModule(envelope.fn.file) };
  const policies = receivedPolicies(envelope.policies, requestsOfWrappers.get(fn)?.settings);
  return {
    ...base,
    args,
    locate: diskLocation,
    isSync: false,
    tallies: [],
    settings: {
      ...settings,
      ...policies,
      types,
      format: format ?? settings.format,
      key: standIn && (() => standIn[0]),
    },
  };
}

async function matchCaptures(
  { captured: { globals, unsure, files } }: Envelope,
  captures: Record<string, unknown>,
  custom: Custom,
): Promise<void> {
  for (const name of globals) Reflect.set(globalThis, name, captures[name]);
  const modules = unsure.length > 0 ? await Promise.all(files.map(importModule)) : [];
  const keyOf = (value: unknown) => new KeyWriter(String, custom).write("captures", value);
  for (const name of unsure) {
    const owner = modules.find((exports) => name in exports);
    if (owner && keyOf(owner[name]) === keyOf(captures[name])) continue;
    const why = owner
      ? "has another value there"
      : "may have another value there, and is not exported for them to check";
    throw new Error(
      `Cannot use captures.${name} in a batch: workers import the module afresh, and \`${name}\` ${why}. Pass it as an argument.`,
    );
  }
}

/** Throws if the result would not be the one that the batch's own process is going to look for. */
async function checkSameCall(request: CallRequest, expected: Envelope["expected"]): Promise<void> {
  const call = await runAsync(prepare(request));
  const mine = call.kind === "call" ? expectationOf(call) : undefined;
  const [variable] = mine?.variables.find(([key, digest]) => new Map(expected.variables).get(key) !== digest) ?? [];
  // Release 2 ran such a batch, so this is no error.
  if (mine?.id === expected.id && mine.packageSetup !== expected.packageSetup) {
    const fix = "Move that into the function's module";
    logOnce(
      `${request.fn.name} will run again after the batch: only the main script sets up a package for it. ${fix}.`,
    );
  }
  if (mine?.id === expected.id && variable === undefined) return;
  const why = mine?.id === expected.id
    ? `it reads ${describeVariable(variable!)}, which is not the same in a worker. Pass what it needs as an argument`
    : "a worker sees other code or values than the batch does. Either a file was edited since the batch began, or the " +
      "function relies on something that the main script sets up: do that in the function's module, or pass it as an argument";
  throw new LoadOrRunError("BATCH_FAILED", `Cannot run ${request.fn.name} in a batch: ${why}.`);
}

async function work(envelope: Envelope, decode: (custom: Custom) => Payload): Promise<Report> {
  let request: CallRequest;
  try {
    request = await requestOf(envelope, decode);
  } catch (error) {
    return { outcome: "unusable", error };
  }
  const events: CacheEvent[] = [];
  try {
    await checkSameCall(request, envelope.expected);
    const onEvent = (event: CacheEvent) => events.push(event);
    await drain(await runAsync(perform({ ...request, settings: { ...request.settings, onEvent } })));
  } catch (error) {
    return { outcome: "failed", error: errorWithoutSecrets(request, error) };
  }
  const warnings = events.flatMap((event) => event.type === "warning" ? event.message : []);
  const ending = events.find(({ type }) => type === "hit" || type === "store");
  if (!ending) return { outcome: "failed", error: new Error(warnings.at(-1) ?? "The result was not stored") };
  // The batch reports what a check has found.
  warnings.filter((message) => !isReportedDifference(message)).forEach(logOnce);
  return { outcome: ending.type === "hit" ? "hit" : "computed" };
}

/** A report may stay in a log. */
function errorWithoutSecrets(request: CallRequest, error: unknown): unknown {
  return quotesSecret(request, error) ? new Error(hideSecrets(request, messageOf(error))) : error;
}

function reportLine(marker: string, report: Report): string {
  if (!("error" in report)) return encodeReport(marker, report);
  try {
    return encodeReport(marker, { ...report, error: portableError(report.error, []) });
  } catch {
    return encodeReport(marker, { ...report, error: new Error(messageOf(report.error)) });
  }
}

// Bun 1.2 yields nothing when a loop reads standard input itself, and that is a file.
const input = process.stdin.pipe(new PassThrough());
for await (const { envelope, decode } of readInputs(input)) {
  const report = await work(envelope, decode);
  const line = reportLine(envelope.marker, { ...report, findings: takeFindings() });
  await new Promise((written) => process.stdout.write(line, written));
}
// The cached calls that the function makes may have a remote of their own.
await flushUploads();
// The user's module may have left a timer or a connection open.
process.exit(0);
