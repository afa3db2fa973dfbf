/** Works out which call this is: its name, key, file and dependencies. */
import { TooManyOpenFiles } from "../../../deps.ts";
import { unlessEmpty } from "../../base/collections.ts";
import { LoadOrRunError, messageOf } from "../../base/errors.ts";
import { exists } from "../../base/io.ts";
import { type Task, waitFor, waitsSoFar } from "../../base/task.ts";
import { show } from "../../base/validate.ts";
import { whileInspectorIsFree } from "../../code/closures/view.ts";
import { Doubt, Uncacheable } from "../../code/function_reader.ts";
import { wrapped } from "../../code/live_values.ts";
import { KINDS, UNTRACKED } from "../../dependencies/dependencies.ts";
import type { Present } from "../../dependencies/kind.ts";
import { GENERAL_FIX } from "../../key/advice.ts";
import { type Callable, KeyWriter } from "../../key/key_writer.ts";
import { fileStem, stemOfItem } from "../../key/label.ts";
import { SecretRemover } from "../../key/secrets.ts";
import { IGNORE } from "../../key/stand_ins.ts";
import { listModules, ModuleListNeeded } from "../../modules/loaded.ts";
import { Bodies, UnreadBodies } from "../../value/bodies.ts";
import { TypeFailure } from "../../value/custom.ts";
import { isPlainObject } from "../../value/properties.ts";
import { isPolars } from "../../value/types/polars.ts";
import { withObserver } from "../../watch/install.ts";
import { type Call, type CallRequest, idOfCall, type Uncached } from "../call.ts";
import { toPath } from "../location.ts";
import { areTags, isPath } from "../options.ts";
import { hideSecrets, knownSecrets, spellingsOf } from "../redaction.ts";
import { originWithArguments, withLiveValues } from "./identity.ts";
import { keysOf, writeArguments, writeCaptures } from "./keys.ts";
import { type Plan, Planner } from "./plan.ts";

const NONE: readonly never[] = [];
const NEW_BODIES = "its arguments give a new Blob or Response each time that they are read";

export function* prepare(request: CallRequest): Task<Call | Uncached> {
  const attempt = startPreparing(request);
  return "kind" in attempt ? attempt : yield* attempt;
}

/** Gives the call if nothing is in the way, and otherwise the task that goes on. */
export function startPreparing(request: CallRequest): Call | Task<Call | Uncached> {
  const bodies = new Bodies();
  try {
    return prepareNow(request, { canWait: !request.isSync, bodies });
  } catch (error) {
    return prepareAfter(error, request, bodies);
  }
}

/** Waits for what the first attempt lacked, and tries again. */
function* prepareAfter(obstacle: unknown, request: CallRequest, bodies: Bodies): Task<Call | Uncached> {
  let hasReadBodies = false;
  for (;;) {
    if (obstacle instanceof Uncacheable || obstacle instanceof TypeFailure || obstacle instanceof TooManyOpenFiles) {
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
  const planner = new Planner(request, { canWait });
  const rules = { project: planner.plan.project, hashesTables: true, code: planner };
  const writer = new KeyWriter(planner.nameArgument, { ...planner.plan.custom, bodies }, rules);
  const written = writeArguments(request, writer);
  if (writer.hidden.length > 0) planner.own();
  const { location: { storage, folder, remote }, custom, codec, identity, place } = planner.plan;
  const code = identity.source?.fingerprinter;
  const { text, keyed } = withLiveValues(identity, request, writer);
  bodies.requireAllRead();
  if (code?.findings.doubt) throw new Doubt(code.findings.doubt);
  if (writer.doubt) throw new Doubt(`${writer.doubt.problem}. ${writer.doubt.fix ?? GENERAL_FIX}`);
  planner.keep();

  const known = knownSecrets(request);
  const remover = new SecretRemover(known);
  const byNames = keysOf(request, written, text, remover);
  const secrets = known.length === 0 ? remover.found : [...known, ...remover.found];
  // A secret that one part names may stand in another under no name.
  const { key, uid, captures } = remover.found.length === 0
    ? byNames
    : keysOf(request, written, text, new SecretRemover(spellingsOf(secrets)));
  const hasNewKeys = writer.hasUnreadFields || key !== byNames.key || captures !== byNames.captures;
  const keysOfRelease2 = () => {
    // Only the function itself may be named by its code, since any other would add to the call's.
    const nameOf = (fn: Callable) => wrapped.get(fn)?.fn === request.fn ? identity.nameArgument(fn) : fn.name;
    const whole = writeCaptures(keyed, new KeyWriter(nameOf, writer.custom, rules));
    return keysOf(request, written, writer.hasUnreadFields ? whole : text, new SecretRemover(known));
  };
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
    keysOfRelease2: hasNewKeys ? keysOfRelease2 : undefined,
    hasProjectPath: writer.hasProjectPath,
    hasTable: writer.hasTable,
    hasSecret: remover.found.length > 0,
    secrets,
    tags: tagsOf(keyed, secrets),
    firstLook: undefined,
    present: presentOf(request, { identity, place }, withoutUnlikelyPaths(writer.strings, secrets)),
    signals: settings.uid === undefined && !settings.key ? writer.signals : signalsIn(request.args),
    waitsBefore: waitsSoFar(),
  };
}

export function tagsOf(keyed: CallRequest, secrets: readonly string[]): string[] | undefined {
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
export function withoutUnlikelyPaths(strings: string[], secrets: readonly string[]): string[] {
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

export function presentOf(
  request: CallRequest,
  plan: Pick<Plan, "identity" | "place">,
  argumentStrings: string[],
): Present {
  const { source } = plan.identity;
  const { args, settings } = request;
  const { version } = settings;
  const maxAge = typeof settings.maxAge === "function" ? "by result" : settings.maxAge;
  const detects = settings.files !== false;
  const outputs = declaredOutputs(request);
  if (!source) {
    // What it declares counts only for its caller.
    const declared = request.caller && declaredFiles(request);
    const isUsual = maxAge === undefined && detects && !declared && !outputs;
    return isUsual ? UNTRACKED : { ...UNTRACKED, maxAge, inputs: { ...UNTRACKED.inputs, declared, outputs, detects } };
  }
  const { codes, hash, readHash, findings } = source.fingerprinter;
  const { strings, witnesses, readParsed } = findings;
  const isKeyed = settings.uid === undefined && settings.key === undefined;
  const inputs = {
    args,
    strings: strings ? argumentStrings.concat(strings) : argumentStrings,
    unkeyed: isKeyed ? NONE : pathsIn(args, settings.defaultArgs),
    declared: declaredFiles(request),
    outputs,
    detects,
  };
  const place = plan.place!;
  return { asker: "call", kinds: KINDS, place, codes, hash, readHash, witnesses, readParsed, version, maxAge, inputs };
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

export function declaredOutputs({ settings: { outputs }, args }: CallRequest): unknown[] | undefined {
  return outputs &&
    [typeof outputs === "function" ? outputs(...args) : outputs].flat().map((given) =>
      isPath(given) ? toPath(given) : given
    );
}
