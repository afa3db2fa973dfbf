/** Works out which call this is: its name, key, file and dependencies. Arguments are read here and nowhere else. */
import { LoadOrRunError } from "../base/errors.ts";
import { exists } from "../base/io.ts";
import { type Task, waitsSoFar } from "../base/task.ts";
import { show } from "../base/validate.ts";
import { whileInspectorIsFree } from "../code/closures/inspector.ts";
import { Doubt, Uncacheable } from "../code/fingerprint.ts";
import type { CallSite } from "../code/locate/call_site.ts";
import { listModules, ModuleListNeeded } from "../code/locate/loaded.ts";
import { KINDS, type Recording, UNTRACKED } from "../dependencies/dependencies.ts";
import type { Present } from "../dependencies/kind.ts";
import { Place } from "../dependencies/place.ts";
import type { Codec } from "../format/codec.ts";
import { fileStem } from "../key/file_name.ts";
import { IGNORE } from "../key/ignore.ts";
import { type Callable, KeyWriter } from "../key/key_writer.ts";
import { SecretRemover } from "../key/secrets.ts";
import type { Address } from "../store/entry.ts";
import type { CacheFolder } from "../store/folder.ts";
import type { Storage } from "../store/storage.ts";
import { Bodies, UnreadBodies } from "../value/bodies.ts";
import { type Custom, TypeFailure } from "../value/custom.ts";
import { isPlainObject } from "../value/properties.ts";
import { isPolars } from "../value/types/polars.ts";
import { withObserver } from "../watch/install.ts";
import { readArgumentBodies } from "./argument_bodies.ts";
import { type Identity, originWithArguments, withLiveValues } from "./identity.ts";
import { keyArguments, keyCaptures } from "./keys.ts";
import { type Locator, toPath } from "./location.ts";
import { isPath, type Settings } from "./options.ts";
import { knownSecrets } from "./secrets.ts";
import { subjectOf } from "./subject.ts";
import type { FunctionStats } from "./types.ts";

/** A call as the user made it. */
export interface Request {
  fn: Callable;
  args: readonly unknown[];
  /** The `this` of a method that uses it. */
  self?: unknown;
  settings: Settings;
  site: CallSite;
  locate: Locator;
  isSync: boolean;
  /** It comes from a `cached` function. */
  isWrapped?: boolean;
  tallies: readonly FunctionStats[];
  /** The record of the cached function that is making this call. */
  caller?: Recording;
}

export interface Call extends Address {
  kind: "call";
  request: Request;
  /** The same, with the variables that were read from the running function among its `captures`. */
  keyed: Request;
  settings: Settings;
  storage: Storage;
  folder?: CacheFolder;
  codec: Codec;
  custom: Custom;
  /** Those of the Blobs and Responses in its arguments. */
  bodies: Bodies;
  identity: Identity;
  origin?: string;
  uid: string;
  /** The file's name without its extension. */
  stem: string;
  /** Its key has paths inside the project. */
  hasProjectPath: boolean;
  secrets: readonly string[];
  /** Release 1 gave it another key. */
  hasFormerKey: boolean;
  formerAddresses?: Address[];
  present: Present;
  /** The abort signals among the arguments. */
  signals?: AbortSignal[];
  /** `waitsSoFar()` when the arguments were read. */
  waitsBefore: number;
}

/** A call that has to go without the cache. */
export interface Uncached {
  kind: "uncached";
  why: string;
  /** Release 1 cached such a call, so a batch must not refuse it. */
  isDoubt?: boolean;
}

const NONE: readonly never[] = [];
const NEW_BODIES = "its arguments give a new Blob or Response each time that they are read";

export function* prepare(request: Request): Task<Call | Uncached> {
  const bodies = new Bodies();
  try {
    return prepareNow(request, { canWait: !request.isSync, bodies });
  } catch (error) {
    return yield* prepareAfter(error, request, bodies);
  }
}

/** Waits for what the first attempt lacked, and tries again. */
function* prepareAfter(obstacle: unknown, request: Request, bodies: Bodies): Task<Call | Uncached> {
  let hasReadBodies = false;
  for (;;) {
    if (obstacle instanceof Uncacheable || obstacle instanceof TypeFailure) {
      return { kind: "uncached", why: obstacle.message, isDoubt: obstacle instanceof Doubt };
    }
    const needsModules = obstacle instanceof ModuleListNeeded;
    if (needsModules) {
      request.site.pinned();
      yield listModules();
    } else if (obstacle instanceof UnreadBodies) {
      const why = hasReadBodies ? NEW_BODIES : yield* readArgumentBodies(request, bodies);
      if (why) return { kind: "uncached", why };
      hasReadBodies = true;
    } else {
      throw obstacle;
    }
    try {
      if (needsModules) return whileInspectorIsFree(() => prepareNow(request, { canWait: false, bodies }));
      return prepareNow(request, { canWait: !request.isSync, bodies });
    } catch (error) {
      obstacle = error;
    }
  }
}

function prepareNow(request: Request, { canWait, bodies }: { canWait: boolean; bodies: Bodies }): Call {
  const { settings } = request;
  const { location: { storage, folder }, custom, codec, identity, project } = subjectOf(request, { canWait });
  const writer = new KeyWriter(identity.nameArgument, { ...custom, bodies }, { project, hashesTables: true });
  const known = knownSecrets(request);
  const remover = new SecretRemover(known);
  const { key, uid } = keyArguments(request, writer, remover);
  const { captures, keyed } = withLiveValues(identity, request, (whole) => keyCaptures(whole, writer, remover));
  const secrets = known.length === 0 ? remover.found : [...known, ...remover.found];
  bodies.requireAllRead();
  const doubt = identity.source?.fingerprinter.doubt;
  if (doubt) throw new Doubt(doubt);
  if (writer.doubt) {
    throw new Doubt(`${writer.doubt}. Pass its data, or identify it in \`captures\` or with \`key: (x) => x.id\``);
  }
  const stem = fileStem(identity.name, uid);
  return {
    kind: "call",
    request,
    keyed,
    settings,
    storage,
    folder,
    codec,
    custom,
    bodies,
    identity,
    name: identity.name,
    origin: originWithArguments(identity),
    uid,
    stem,
    file: `${stem}.${codec.extension}`,
    key,
    captures,
    hasProjectPath: writer.hasProjectPath,
    secrets,
    hasFormerKey: writer.hasProjectPath || (writer.hasTable && folder !== undefined) || remover.found.length > 0,
    present: presentOf(request, identity, withoutUnlikelyPaths(writer.strings, secrets)),
    signals: settings.uid === undefined && !settings.key ? writer.signals : signalsIn(request.args),
    waitsBefore: waitsSoFar(),
  };
}

/** A string that looks like a path may be recorded as an absent file, which must not happen to a secret. */
function withoutUnlikelyPaths(strings: string[], secrets: string[]): string[] {
  if (secrets.length === 0) return strings;
  return strings.filter((text) => !secrets.some((secret) => text.includes(secret)) || exists(text));
}

/** The call as it would be now. Its caller may have changed an argument since it was prepared. */
export function prepareAgain({ request, bodies }: Call): Call {
  return prepareNow(request, { canWait: false, bodies });
}

/** Whether other code may have had a turn since the call was prepared. */
export const hasWaited = (call: Call): boolean => call.waitsBefore !== waitsSoFar();

export function isAborted({ settings, signals }: Call): boolean {
  return settings.signal?.aborted || signals?.some(({ aborted }) => aborted) || false;
}

/** For arguments that are not read: a signal is one of them, or a field of one. */
function signalsIn(args: readonly unknown[]): AbortSignal[] {
  return args.flatMap((arg) => isPlainObject(arg) ? arg.signal : [arg]).filter((arg) => arg instanceof AbortSignal);
}

/** False in memory, and with `onDependencyChange: "ignore"`. */
export const isTracked = (call: Call): boolean => call.identity.source !== undefined;

/** Equal for calls that would give the same result. */
export function idOfCall({ stem, name, key, captures, origin, present, settings }: Call): string {
  const code = settings.version === undefined ? present.hash ?? origin : `${origin} ${settings.version}`;
  return JSON.stringify([stem, name, captures, code]) + key;
}

function presentOf(request: Request, { source }: Identity, argumentStrings: string[]): Present {
  const { args, settings } = request;
  const { version } = settings;
  const maxAge = typeof settings.maxAge === "function" ? "by result" : settings.maxAge;
  const detects = settings.files !== false;
  if (!source) {
    return maxAge === undefined && detects
      ? UNTRACKED
      : { ...UNTRACKED, maxAge, inputs: { ...UNTRACKED.inputs, detects } };
  }
  const { codes, hash, strings, witnesses } = source.fingerprinter;
  const isKeyed = settings.uid === undefined && settings.key === undefined;
  const inputs = {
    args,
    strings: strings ? argumentStrings.concat(strings) : argumentStrings,
    unkeyed: isKeyed ? NONE : pathsIn(args, settings.defaultArgs),
    declared: declaredFiles(request),
    detects,
  };
  const place = new Place(source.notes, source.folder, codes[0].file);
  return { asker: "call", kinds: KINDS, place, codes, hash, witnesses, version, maxAge, inputs };
}

/** Looks only a little way in, since `key` and `uid` are there to spare large arguments from being read. */
function pathsIn(value: unknown, mask: unknown, depth = 3): string[] {
  if (mask === IGNORE) return [];
  if (isPath(value)) return value instanceof URL ? [toPath(value)] : [value].filter(({ length }) => length <= 1024);
  if (value instanceof Map && depth > 0) return pathsIn([...value.keys()], undefined, 1);
  if (depth === 0 || !(Array.isArray(value) || isPlainObject(value)) || isPolars(value)) return [];
  const keys = Array.isArray(value) ? Object.keys(value.slice(0, 32)) : Object.keys(value).slice(0, 32);
  const named = keys.filter((key) => /[./]/.test(key));
  return [...named, ...keys.flatMap((key) => pathsIn(Object(value)[key], Object(mask)[key], depth - 1))];
}

export function declaredFiles({ settings: { files }, args, caller }: Request): readonly string[] | undefined {
  if (!files) return;
  // A folder that the function lists counts for the caller, whose hit does not ask again.
  const list = typeof files === "function" ? withObserver(caller, () => files(...args)) : files;
  if (Array.isArray(list) && list.every(isPath)) return list.map(toPath);
  throw new LoadOrRunError(
    "INVALID_OPTION",
    `Cannot use what the \`files\` function gave (${show(list)}): it must be a list of paths.`,
  );
}
