/** Works out which call this is: its name, key, file and dependencies. */
import { LoadOrRunError, messageOf } from "../../base/errors.ts";
import { exists, ifPossible } from "../../base/io.ts";
import { replaceSecrets, standInFor } from "../../base/secrets.ts";
import { type Task, waitFor, waitsSoFar } from "../../base/task.ts";
import { show } from "../../base/validate.ts";
import { whileInspectorIsFree } from "../../code/closures/view.ts";
import { Doubt, Uncacheable } from "../../code/fingerprint.ts";
import { KINDS, UNTRACKED } from "../../dependencies/dependencies.ts";
import { type Present, unlessEmpty } from "../../dependencies/kind.ts";
import { Place } from "../../dependencies/place.ts";
import { KeyWriter } from "../../key/key_writer.ts";
import { fileStem, labelOf, USUAL_STYLE } from "../../key/label.ts";
import { maskOfArgument, SecretRemover } from "../../key/secrets.ts";
import { IGNORE, shortened } from "../../key/stand_ins.ts";
import { listModules, ModuleListNeeded } from "../../modules/loaded.ts";
import { keyOf } from "../../store/entry.ts";
import { Bodies, UnreadBodies } from "../../value/bodies.ts";
import { TypeFailure } from "../../value/custom.ts";
import { isPlainObject } from "../../value/properties.ts";
import { isPolars } from "../../value/types/polars.ts";
import { withObserver } from "../../watch/install.ts";
import { type Call, type CallRequest, type Identity, idOfCall, type Uncached } from "../call.ts";
import { toPath } from "../location.ts";
import { areTags, isPath } from "../options.ts";
import { hideSecrets, knownSecrets } from "../redaction.ts";
import { originWithArguments, planOf, withLiveValues } from "./identity.ts";

const NONE: readonly never[] = [];
const NEW_BODIES = "its arguments give a new Blob or Response each time that they are read";

export function* prepare(request: CallRequest): Task<Call | Uncached> {
  const bodies = new Bodies();
  try {
    return prepareNow(request, { canWait: !request.isSync, bodies });
  } catch (error) {
    return yield* prepareAfter(error, request, bodies);
  }
}

/** Waits for what the first attempt lacked, and tries again. */
function* prepareAfter(obstacle: unknown, request: CallRequest, bodies: Bodies): Task<Call | Uncached> {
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

/** Blobs and Responses are keyed by their content. Gives the reason if that cannot be read. */
function* readArgumentBodies(request: CallRequest, bodies: Bodies): Task<string | undefined> {
  if (request.isSync) return "a synchronous call cannot read the Blob or Response in its arguments. Use loadOrRun";
  request.site.pinned();
  try {
    yield* waitFor(bodies.readAll(), request.settings.signal);
  } catch (error) {
    request.settings.signal?.throwIfAborted();
    return `a body in its arguments cannot be read: ${messageOf(error)}`;
  }
}

function prepareNow(request: CallRequest, { canWait, bodies }: { canWait: boolean; bodies: Bodies }): Call {
  const { settings } = request;
  const { location: { storage, folder, remote }, custom, codec, identity, project } = planOf(request, { canWait });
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
  const stem = request.isItem ? stemOfItem(identity.name, key) : fileStem(identity.name, uid);
  return {
    kind: "call",
    request,
    keyed,
    settings,
    storage,
    folder,
    remote,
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
    hasTable: writer.hasTable,
    hasSecret: remover.found.length > 0,
    secrets,
    tags: tagsOf(keyed, secrets),
    present: presentOf(request, identity, withoutUnlikelyPaths(writer.strings, secrets)),
    signals: settings.uid === undefined && !settings.key ? writer.signals : signalsIn(request.args),
    waitsBefore: waitsSoFar(),
  };
}

/** Items are spread over this many files, so that one item is found by reading a small part of them. */
const FILES_OF_ITEMS = 128;

/** FNV-1a on the UTF-16 units, which costs less than making bytes of them for a checksum. */
function fileNumberOf(key: string): number {
  let hash = 0x811c9dc5;
  for (let i = 0; i < key.length; i++) hash = Math.imul(hash ^ key.charCodeAt(i), 0x01000193);
  return (hash >>> 8) % FILES_OF_ITEMS;
}

export const stemOfItem = (name: string, key: string): string => fileStem(`${name}.items`, String(fileNumberOf(key)));

function refuseCode(): never {
  throw new Error("It holds code");
}

/** What an item has of its own. */
export interface ItemKeys extends Keys, Pick<Call, "stem" | "secrets" | "signals" | "hasProjectPath"> {
  strings: string[];
}

/**
 * Gives a quick way to key the other items of a list, which share this call's function and variables. That way gives
 * nothing for arguments that hold code, which joins the fingerprint, or that need a second look.
 */
export function keyerLike(model: Call): ((request: CallRequest) => ItemKeys | undefined) | undefined {
  const { project } = model.present.place;
  const stems: string[] = [];
  const newWriter = () => new KeyWriter(refuseCode, model.custom, { project, hashesTables: true });
  // One writer for all, so that it hashes a large argument once.
  let writer = newWriter();

  function keysOf(request: CallRequest): ItemKeys | undefined {
    const known = knownSecrets(request);
    const remover = new SecretRemover(known);
    const { key, uid } = keyArguments(request, writer, remover);
    if (writer.doubt) return;
    const secrets = remover.found.length === 0 ? model.secrets : [...model.secrets, ...known, ...remover.found];
    const stem = stems[fileNumberOf(key)] ??= stemOfItem(model.name, key);
    const { signals = model.signals } = writer;
    const hasProjectPath = model.hasProjectPath || writer.hasProjectPath;
    writer.signals = undefined;
    const strings = withoutUnlikelyPaths(writer.strings.splice(0), secrets);
    return { key, uid, stem, secrets, signals, hasProjectPath, strings };
  }

  function tryKeys(request: CallRequest): ItemKeys | undefined {
    const keys = ifPossible(() => keysOf(request));
    if (!keys) writer = newWriter();
    return keys;
  }
  return tryKeys(model.request) && tryKeys;
}

export function callLike(model: Call, request: CallRequest, { strings, ...keys }: ItemKeys): Call {
  const keyed = { ...request, settings: model.keyed.settings };
  const present = presentOf(request, model.identity, strings);
  const file = `${keys.stem}.${model.codec.extension}`;
  return { ...model, ...keys, request, keyed, file, present, tags: tagsOf(keyed, keys.secrets) };
}

function tagsOf(keyed: CallRequest, secrets: readonly string[]): string[] | undefined {
  const { tags } = keyed.settings;
  if (tags === undefined) return;
  const given = typeof tags === "function" ? tags(...keyed.args) : tags;
  if (!areTags(given)) {
    const problem = `Cannot use what the \`tags\` function gave (${show(given)})`;
    throw new LoadOrRunError("INVALID_OPTION", `${problem}: it must be strings that are not empty.`);
  }
  return unlessEmpty(new Set([given].flat().map((tag) => secrets.length > 0 ? hideSecrets(keyed, tag) : tag)));
}

/** A string that looks like a path may be recorded as an absent file, which must not happen to a secret. */
function withoutUnlikelyPaths(strings: string[], secrets: readonly string[]): string[] {
  if (secrets.length === 0) return strings;
  return strings.filter((text) => !secrets.some((secret) => text.includes(secret)) || exists(text));
}

/** The call as it would be now. Its caller may have changed an argument since it was prepared. */
export function prepareAgain({ request, bodies }: Call): Call {
  return prepareNow(request, { canWait: false, bodies });
}

/** Whether it still is the call that was prepared. */
export const isUnchanged = (call: Call): boolean => idOfCall(prepareAgain(call)) === idOfCall(call);

/** For arguments that are not read: a signal is one of them, or a field of one. */
function signalsIn(args: readonly unknown[]): AbortSignal[] {
  return args.flatMap((arg) => isPlainObject(arg) ? arg.signal : [arg]).filter((arg) => arg instanceof AbortSignal);
}

function presentOf(request: CallRequest, { source }: Identity, argumentStrings: string[]): Present {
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

export function declaredFiles({ settings: { files }, args, caller }: CallRequest): readonly string[] | undefined {
  if (!files) return;
  // A folder that the function lists counts for the caller, whose hit does not ask again.
  const list = typeof files === "function" ? withObserver(caller, () => files(...args)) : files;
  if (Array.isArray(list) && list.every(isPath)) return list.map(toPath);
  throw new LoadOrRunError(
    "INVALID_OPTION",
    `Cannot use what the \`files\` function gave (${show(list)}): it must be a list of paths.`,
  );
}

// What a call's arguments and captures come to in its entry: a key, and a readable label.

interface Keys {
  key: string;
  uid: string;
}

function keysOfUid(uid: string, remover?: SecretRemover): Keys {
  const plain = JSON.stringify(uid);
  const value = remover?.fromText(plain) ?? plain;
  const key = normalized(shortened(`{"$type":"uid","value":${value}}`, "uid"));
  return { key, uid: value === plain ? uid : replaceSecrets(uid, standInFor) };
}

/** `masks` are `defaultArgs`, which may mark a value as a secret. */
function redacted(
  texts: string[],
  values: readonly unknown[],
  remover?: SecretRemover,
  masks?: readonly unknown[],
): string[] {
  return remover ? texts.map((text, i) => remover.fromText(text, maskOfArgument(values, i, masks))) : texts;
}

/** Without a remover, secrets stay in. */
export function keyArguments(
  { settings, args, caller }: CallRequest,
  writer: KeyWriter,
  remover?: SecretRemover,
): Keys {
  if (settings.uid !== undefined) return keysOfUid(settings.uid, remover);
  const { defaultArgs } = settings;
  let texts: string[];
  let defaults: readonly string[] = NONE;
  let text: string;
  if (settings.key) {
    const standIn = withObserver(caller, () => settings.key!(...args));
    const root = "key(...args)";
    texts = Array.isArray(standIn) ? writer.writeList(root, standIn) : [writer.write(root, standIn)];
    texts = redacted(texts, Array.isArray(standIn) ? standIn : NONE, remover);
    text = `{"$type":"key","value":${Array.isArray(standIn) ? `[${texts}]` : texts[0]}}`;
  } else {
    texts = redacted(writer.writeList("args", args, defaultArgs), args, remover, defaultArgs);
    if (defaultArgs) {
      defaults = redacted(writer.forDefaults().writeList("defaultArgs", defaultArgs), defaultArgs, remover);
    }
    text = `[${texts.join()}]`;
  }
  const labelled = settings.fileBy === "firstArg" ? texts.slice(0, 1) : texts;
  const { defaultString = USUAL_STYLE.defaultString, numPrecision = USUAL_STYLE.numPrecision } = settings;
  return {
    key: normalized(shortened(text, `${texts.length} arguments`)),
    uid: labelOf(labelled, defaults, { defaultString, numPrecision }),
  };
}

export function keyCaptures(
  { settings, self }: CallRequest,
  writer: KeyWriter,
  remover?: SecretRemover,
): string | undefined {
  const { captures, uid } = settings;
  if (uid !== undefined || (captures === undefined && self === undefined)) return;
  const text = writer.write("captures", self === undefined ? captures : { this: self, ...captures });
  return text === "{}" ? undefined : normalized(remover?.fromText(text) ?? text);
}

/** The text as a reader of the header would write it again, which puts integer-like keys first. */
function normalized(key: string): string {
  return /[{,]"\d+":/.test(key) ? keyOf(JSON.parse(key)) : key;
}
