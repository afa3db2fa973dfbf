/** Turns a call into the input of a worker, or says why a worker could not make the same call. */
import { getOrMake } from "../base/collections.ts";
import { LoadOrRunError } from "../base/errors.ts";
import { digest } from "../base/hash.ts";
import type { Notes } from "../base/notes.ts";
import { runningText } from "../base/runtime.ts";
import { shortPath } from "../base/system.ts";
import { requestsOfWrappers } from "../call/api.ts";
import { type Call, idOfCall } from "../call/call.ts";
import { BUILT_IN } from "../call/codecs.ts";
import { diskLocation, toPath } from "../call/location.ts";
import type { Settings } from "../call/options.ts";
import { analyse } from "../code/analysis.ts";
import { wrapped } from "../code/live_values.ts";
import { loadAnalyser } from "../code/load_analyser.ts";
import { textCode } from "../code/sourceless.ts";
import { changedVariables, variableDigest, variableKeys } from "../dependencies/environment.ts";
import { hashesOfSetup } from "../dependencies/kinds/build.ts";
import type { Callable } from "../key/key_writer.ts";
import { IGNORE } from "../key/stand_ins.ts";
import type { CallSite } from "../modules/call_site.ts";
import type { Code } from "../modules/findings.ts";
import type { ValueType } from "../value/custom.ts";
import { type Class, isNative } from "../value/shape.ts";
import { Unstorable } from "../value/to_tree.ts";
import { isFrameType } from "../value/types/type_row.ts";
import {
  encodeInput,
  type Envelope,
  type ModuleExport,
  type Payload,
  POLICIES,
  type SentPolicies,
  type TypeExport,
} from "./messages.ts";

export function expectationOf(call: Call): Envelope["expected"] {
  const keys = variableKeys(call.present.codes);
  const packageSetup = call.settings.version === undefined ? hashesOfSetup(call.present) : undefined;
  return { id: digest(idOfCall(call)), variables: keys.map((key) => [key, variableDigest(key)]), packageSetup };
}

export class InputMaker {
  /** The classes and functions that the calls have been found to hold so far. */
  readonly #references = new Map<Class, ModuleExport>();
  readonly #shared: Omit<Envelope, "references" | "expected">;

  constructor(private readonly finder: ExportFinder, fn: Callable, settings: Settings, marker: string) {
    const { format } = settings;
    const isPlugin = typeof format === "object" && BUILT_IN.get(format.name) !== format;
    this.#shared = {
      marker,
      fn: finder.exportOf(fn, `the function ${fn.name}`.trim(), { isRoot: true }),
      format: isPlugin ? finder.exportOf(format.encode, `the format ${format.name}`, { isPart: true }) : undefined,
      types: (settings.types ?? []).map((type) => exportOfType(type, finder)),
      policies: policiesToSend(settings, requestsOfWrappers.get(fn)?.settings, diskLocation(settings).folder),
      changedVariables: changedVariables(),
      captured: this.#captured(fn, settings),
    };
  }

  /** `index` is the call's place in the user's list. */
  inputOf(call: Call, index: number): Uint8Array {
    const { request: { args }, settings, codec } = call;
    const { folder } = diskLocation(settings);
    const { key, files, format: _format, onEvent: _onEvent, signal: _signal, select: _select, ...plain } = settings;
    const payload: Payload = {
      args: [...args],
      standIn: key && [key(...args)],
      settings: {
        ...plain,
        // A batch is there to compute, and has a progress bar of its own.
        ...{ staleIfError: undefined, staleWhileRevalidate: undefined, progress: false },
        ...Object.fromEntries(Object.keys(this.#shared.policies).map((name) => [name, undefined])),
        types: undefined,
        tags: call.tags,
        remote: false,
        cachePath: folder.path,
        metaPath: folder.metaPath,
        format: this.#shared.format ? undefined : codec.name as "cbor",
        files: files && (typeof files === "function" ? files(...args) : files).map(toPath),
        outputs: call.present.inputs.outputs as string[] | undefined,
      },
    };
    const expected = expectationOf(call);
    for (;;) {
      try {
        const envelope = { ...this.#shared, references: [...this.#references.values()], expected };
        const custom = { ...call.custom, classes: [...this.#references.keys()], bodies: call.bodies };
        return encodeInput(envelope, payload, custom);
      } catch (error) {
        if (!(error instanceof Unstorable)) throw error;
        const problem = error.message.replace(/^result\.args/, `argsList[${index}]`).replace(/^result\.settings\./, "");
        this.#addReference(error.needs, problem);
      }
    }
  }

  #addReference(needed: Class | undefined, problem: string): void {
    const isNamesake = [...this.#references.keys()].some(({ name }) => name === needed?.name);
    if (!needed?.name || isNamesake) {
      const fix = needed ? "Export it from a module under a name of its own" : "Pass its data instead";
      throw new LoadOrRunError("NOT_IMPORTABLE", `Cannot send a call to the workers of a batch: ${problem}. ${fix}.`);
    }
    this.#references.set(
      needed,
      this.finder.exportOf(needed as unknown as Callable, `${needed.name} (${problem.split(" is ")[0]})`),
    );
  }

  /**
   * A worker's copy of a module has variables of its own. Where the source fixes them they are equal to ours.
   * Where it does not, the worker has to compare them with `captures`, or its result would be filed under our values.
   */
  #captured(fn: Callable, { captures = {}, uid }: Settings): Envelope["captured"] {
    const names = Object.keys(captures).sort();
    const given = names.filter((name) => captures[name] !== IGNORE);
    const without = given.length > 0
      ? this.finder.locate(fn, { isRoot: true, captured: names.filter((name) => !given.includes(name)) })
      : undefined;
    const globals = given.filter((name) => without?.globals.some(([global]) => global === name));
    const unseen = uid === undefined ? without?.unseen.filter(({ name }) => name) ?? [] : [];
    const files = [...new Set([without?.file ?? [], unseen.map(({ file }) => file)].flat())];
    const isExact = unseen.every(({ name }) => given.includes(name!));
    const unsure = given.filter((name) =>
      !globals.includes(name) && (!isExact || unseen.some((each) => each.name === name))
    );
    return { globals, unsure, files };
  }
}

export function restartError(name: string, file: string): LoadOrRunError {
  return new LoadOrRunError(
    "NOT_IMPORTABLE",
    `Cannot run ${name} in a batch: each worker imports ${shortPath(file)}, which would start the batch again. ` +
      "Move the function to a module of its own, or put the batch inside `if (import.meta.main) { ... }`.",
  );
}

/** Finds the module and export name by which a worker can import a function. */
export class ExportFinder {
  readonly #known = new Map<Callable, ModuleExport>();

  constructor(private readonly site: CallSite, private readonly notes: Notes) {}

  locate(value: Callable, { isRoot, captured = [] }: { isRoot: boolean; captured?: string[] }): Code | undefined {
    const { fn, site } = wrapped.get(value) ?? { fn: value, site: this.site };
    return analyse(fn, { site, isRoot: isRoot || fn !== value, captured, notes: this.notes, canWait: false }).located;
  }

  /** `role` says what the function is to the batch. With `isPart`, the export is an object that holds it. */
  exportOf(fn: Callable, role: string, { isRoot = false, isPart = false } = {}): ModuleExport {
    if (this.#known.has(fn)) return this.#known.get(fn)!;
    const located = this.locate(fn, { isRoot });
    const made = wrapped.get(fn)?.site.frames[0];
    const wanted = { code: located, made, name: fn.name, isPart };
    const found = loadAnalyser().findExport(wanted, this.site.frames, this.notes);
    if (found?.restartsIn) throw restartError(fn.name, found.restartsIn);
    if (found) return getOrMake(this.#known, fn, () => ({ file: found.file, name: found.name }));
    const where = located?.file
      ? `Export it from ${shortPath(located.file)}, at the top level`
      : "Move it to a source file and export it";
    throw new LoadOrRunError(
      "NOT_IMPORTABLE",
      `Cannot send ${role} to the workers of a batch: they import it, and it is not exported. ${where}.`,
    );
  }
}

// `storeIf` and a `maxAge` function have to run in the worker, and are most often written inline.

/** `ofWrapper` are the options that the worker's copy of a `cached` function will have too. */
function policiesToSend(settings: Settings, ofWrapper: Settings | undefined, notes: Notes): SentPolicies {
  const sent: SentPolicies = {};
  for (const name of POLICIES) {
    const policy = settings[name];
    if (typeof policy !== "function") continue;
    if (policy === ofWrapper?.[name]) sent[name] = { kind: "the wrapper's own" };
    else if (standsAlone(policy, notes)) sent[name] = { kind: "text", text: String(policy) };
  }
  return sent;
}

function standsAlone(fn: Callable, notes: Notes): boolean {
  if (isNative(fn) || !/^(async\b|function\b|\(|[\w$]+\s*=>)/.test(runningText(fn))) return false;
  const { globals, unseen } = textCode(fn, [], notes);
  return globals.length + unseen.length === 0;
}

function exportOfType(type: ValueType, finder: ExportFinder): TypeExport {
  const { name } = type;
  if (isFrameType(type)) return { name };
  return { name, exported: finder.exportOf(type.encode as Callable, `the type ${name}`, { isPart: true }) };
}
