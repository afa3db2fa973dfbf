/** Which function a call is of, and all else about it that does not depend on its arguments. */
import { fs, relative, SEPARATOR } from "../../../deps.ts";
import { encodeText } from "../../base/bytes.ts";
import { getOrMake } from "../../base/collections.ts";
import { checksum, digest } from "../../base/hash.ts";
import { ifPossible } from "../../base/io.ts";
import { readOnly } from "../../base/notes.ts";
import { runningText } from "../../base/runtime.ts";
import { Fingerprinter } from "../../code/fingerprint.ts";
import type { Policy } from "../../code/function_reader.ts";
import { wrapped } from "../../code/live_values.ts";
import { loadAnalyser } from "../../code/load_analyser.ts";
import { nativeCode, refuseBound } from "../../code/sourceless.ts";
import { dependenciesOf } from "../../dependencies/dependencies.ts";
import type { Callable, FunctionNamer, KeyWriter } from "../../key/key_writer.ts";
import type { CallSite } from "../../modules/call_site.ts";
import { anonymousName, type Code } from "../../modules/findings.ts";
import type { Entry } from "../../store/entry.ts";
import type { CacheFolder } from "../../store/folder.ts";
import { shared } from "../../watch/access.ts";
import { type Call, type CallRequest, type Identity, isSameFunction } from "../call.ts";
import type { Settings } from "../options.ts";
import { writeCaptures } from "./keys.ts";

type Means = Pick<Policy, "canWait" | "custom">;

/** How a call tells its function from others: by object identity, by running text alone, or by source. */
export function identify(request: CallRequest, folder: CacheFolder | undefined, options: Means): Identity {
  if (!folder) return byObject(request);
  return request.settings.onDependencyChange === "ignore" ? byText(request) : bySource(request, folder, options);
}

/** For the whole process. */
const objectIds = { known: new WeakMap<object, string>(), next: 0 };

const idOfObject = (fn: Callable) => getOrMake(objectIds.known, fn, () => `#${objectIds.next++}`);
const nameByObject: FunctionNamer = (fn) => fn.name + idOfObject(fn);
const rankByObject: Identity["rank"] = (entries, call) => entries.filter((entry) => isSameFunction(call, entry));

function byObject({ fn, settings }: CallRequest): Identity {
  const name = settings.name ?? (fn.name || "anonymous");
  return { name, origin: idOfObject(fn), nameArgument: nameByObject, rank: rankByObject };
}

function textOf(fn: Callable): string {
  const inner = wrapped.get(fn)?.fn ?? shared.originals.get(fn) as Callable | undefined;
  return inner ? textOf(inner) : nativeCode(fn)?.hash ?? runningText(fn).replaceAll("\r\n", "\n");
}

export function textChecksum(fn: Callable): number {
  return checksum([encodeText(textOf(fn))]);
}

const nameByText: FunctionNamer = (fn) => {
  refuseBound(fn);
  return fn.name || `anonymous-${digest(textOf(fn)).slice(0, 8)}`;
};

/** With no source, the running text is all that tells two functions of one name apart. */
const rankByText: Identity["rank"] = (entries, { request }) => {
  if (entries.length < 2) return entries;
  const text = textChecksum(request.fn);
  const isOwn = (entry: Entry) => Number(dependenciesOf(entry).text === text);
  const newerFirst = (a: Entry, b: Entry) =>
    a.header.origin === b.header.origin ? 0 : b.header.createdAt - a.header.createdAt;
  return entries.sort((a, b) => isOwn(b) - isOwn(a) || newerFirst(a, b));
};

function byText({ fn, settings }: CallRequest): Identity {
  if (settings.uid === undefined) refuseBound(fn);
  return { name: settings.name ?? (fn.name || nameByText(fn)), nameArgument: nameByText, rank: rankByText };
}

const rankBySource: Identity["rank"] = (entries, { origin }) =>
  entries.length < 2 ? entries : entries.sort((a, b) => +(b.header.origin === origin) - +(a.header.origin === origin));

function bySource(request: CallRequest, folder: CacheFolder, { canWait, custom }: Means): Identity {
  const { fn, settings, site } = request;
  const captured = settings.captures ? Object.keys(settings.captures).sort() : [];
  const notes = settings.dryRun ? readOnly(folder) : folder;
  const fingerprinter = new Fingerprinter({
    site,
    captured,
    captures: settings.captures,
    notes,
    canWait,
    custom,
    trusts: trustOf(settings),
    request,
  });
  const code = fingerprinter.addRoot(fn);
  return {
    name: settings.name ?? (code.name || fn.name || anonymousName(code)),
    origin: `${moduleName(code, folder.path)}#${settings.name === undefined ? code.origin : ""}`,
    nameArgument: fingerprinter.nameArgument,
    rank: rankBySource,
    source: { fingerprinter, notes, folder },
  };
}

/** Writes the captures. `keyed` is the request with the variables that the runtime shows among those. */
export function withLiveValues(
  { source }: Identity,
  given: CallRequest,
  writer: KeyWriter,
): { text?: string; keyed: CallRequest } {
  const code = source?.fingerprinter;
  const request = given.self === undefined || readsThis(given.fn, code?.codes[0])
    ? given
    : { ...given, self: undefined };
  const hasNone = !request.settings.captures && request.self === undefined && writer.hidden.length === 0;
  if (code?.isSourceOnly && hasNone) return { keyed: request };
  let keyed = request;
  const write = (live?: Settings["captures"]) => {
    const { settings } = request;
    if (live) keyed = { ...request, settings: { ...settings, captures: { ...live, ...settings.captures } } };
    return writeCaptures(keyed, writer, (object) => code?.fieldsOfThis(object));
  };
  const text = code ? code.writeVariables(write, writer.hidden) : write();
  return { text, keyed };
}

/** The word in its text may as well be in a string, or belong to an inner function. */
function readsThis(fn: Callable, code: Code | undefined): boolean {
  return code?.file ? code.fieldsOfThis.some(([method]) => method === "") : loadAnalyser().readsThis(fn);
}

function trustOf({ uid, version }: Settings): Policy["trusts"] {
  if (uid !== undefined) return "variables";
  return version === undefined ? "nothing" : "code";
}

const moduleNames = new WeakMap<Code, { cachePath: string; name: string }>();

/** Named from the cache's folder, so the two can move together. */
function moduleName(code: Code, cachePath: string): string {
  if (moduleNames.get(code)?.cachePath !== cachePath) {
    moduleNames.set(code, {
      cachePath,
      name: code.file ? relative(cachePath, code.file).replaceAll(SEPARATOR, "/") : "",
    });
  }
  return moduleNames.get(code)!.name;
}

/** A key has only the names of the functions in it. This end of an origin keeps namesakes from passing for edits. */
export function originWithArguments({ origin, source }: Identity): string | undefined {
  if (!source || source.fingerprinter.codes.length === 1) return origin;
  const others = source.fingerprinter.codes.slice(1);
  const origins = new Set(others.map((code) => `${moduleName(code, source.folder.path)}#${code.origin}`));
  return `${origin}+${digest([...origins].join()).slice(0, 8)}`;
}

/** Only a label for people, so the one line of text will do. */
const DECLARATION = /([\p{L}_$][\p{L}\d_$]*)\s*(?::.*\s)?[=:]\s*(?:[\w$]+\.)?cached(?:Sync|Each)?\s*[(<]/u;

const aliases = new WeakMap<CallSite, string>();

/** The name that the source gives to the wrapper of an anonymous function: `fit` in `const fit = cached(...)`. */
export function aliasOf({ folder, settings, request: { fn, site, isWrapped } }: Call): string | undefined {
  if (!folder || !isWrapped || fn.name || settings.name !== undefined) return;
  return getOrMake(aliases, site, () => ifPossible(() => readAlias(site)) ?? "") || undefined;
}

function readAlias({ frames: [{ path, line }] }: CallSite): string | undefined {
  const text = fs.readFileSync(path, "utf8").split("\n")[line - 1];
  return DECLARATION.exec(text.slice(0, 400))?.[1];
}

const NAME = /^\s*((?:\.\.\.)?[\p{L}_$][\p{L}\d_$]*)/u;
const TOKEN = /"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`(?:\\.|[^`\\])*`|\/\*[^]*?\*\/|\/\/.*|[^]/g;

const parameterNames = new WeakMap<Callable, string[]>();

/** Labels for people too. They come from the running text, since a call in memory must not need the parser. */
export function parametersOf(fn: Callable): string[] {
  return getOrMake(parameterNames, fn, () => readParameters(textOf(fn)).map((text) => NAME.exec(text)?.[1] ?? ""));
}

function readParameters(text: string): string[] {
  const [, only] = /^(?:async\s+)?([^\s(]+)\s*=>/.exec(text) ?? [];
  if (only) return [only];
  const parameters = [""];
  let depth = 0;
  for (const [token] of text.slice(text.indexOf("(") + 1).matchAll(TOKEN)) {
    if ("([{".includes(token)) depth++;
    if (")]}".includes(token)) depth--;
    if (depth < 0) return parameters;
    if (depth === 0 && token === ",") parameters.push("");
    else if (!/^\/[/*]/.test(token)) parameters[parameters.length - 1] += token;
  }
  return [];
}
