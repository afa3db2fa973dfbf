/** Decides whether a stored entry answers a call, and if none does, why. */
import { messageOf } from "../base/errors.ts";
import { done, type Task } from "../base/task.ts";
import { dependenciesOf, findChange } from "../dependencies/dependencies.ts";
import type { Change, Recorded } from "../dependencies/kind.ts";
import { expiry } from "../dependencies/kinds/expiry.ts";
import type { Stored } from "../format/codec.ts";
import { describeDifference, differences } from "../key/label.ts";
import type { Address, Entry } from "../store/entry.ts";
import { type Call, hasWaited, type Hit, isSameFunction, type Miss } from "./call.ts";
import { codecFor, decodeEntry, EXTENSIONS, findUnusableType } from "./codecs.ts";
import { hasListener, warn, type Why } from "./events.ts";
import { legacyAddresses, shownKeys } from "./legacy.ts";
import { whyForced } from "./policies/retention.ts";
import { loadSelected } from "./policies/select.ts";
import { hideSecrets } from "./redaction.ts";
import { replayStream } from "./streams/replay.ts";
import type { Reason } from "./types.ts";

export interface LookUpOptions {
  /** Only the verdict is needed. */
  skipsValue?: boolean;
}

const NO_ENTRY: Miss = { kind: "miss" };

const missFor = (reason: Reason, detail: string): Miss => ({ kind: "miss", cause: { reason, detail: () => detail } });

/** The name of a file may hold a secret. */
const corrupt = (call: Call, detail: string) => missFor("corrupt", hideSecrets(call.keyed, detail));

export function* lookUp(call: Call, options?: LookUpOptions): Task<Hit | Miss> {
  const own = yield* lookAt(call, call, options);
  if (own.kind === "hit" && !own.change) return own;
  // A forced run that could not replace the other format's entry must not fall back on it.
  if (own.kind === "miss" && (own.cause?.reason === "forced" || own.cause?.reason === "expired")) return own;
  const all = [own];
  for (const address of otherAddresses(call)) all.push(yield* lookAt(call, address, options));
  const hits = all.filter((found) => found.kind === "hit");
  return hits.find(({ change }) => !change) ?? hits[0] ?? all.find((found) => found !== NO_ENTRY) ?? NO_ENTRY;
}

/** Another process may have finished just before this one's turn. In another format, it can only have during a wait. */
export function lookAgain(call: Call, earlier: Miss): Task<Hit | Miss> {
  return earlier === NO_ENTRY && !hasWaited(call) ? lookAt(call, call) : lookUp(call);
}

function* lookAt(call: Call, address: Address, options?: LookUpOptions): Task<Hit | Miss> {
  const { file } = address;
  const { firstLook } = call;
  call.firstLook = undefined;
  try {
    const { entries, isDamaged } = firstLook ? firstLook() : yield* call.storage.find(address);
    const found = choose(call, entries);
    if (found === NO_ENTRY && isDamaged && address === call) return missFor("corrupt", `${file} is damaged`);
    return found.kind === "miss" ? found : yield* load(call, found, options);
  } catch (error) {
    return unreadable(call, file, error);
  }
}

/** Reads and decodes the entry of a hit, which may turn out to be none. */
export function* load(call: Call, hit: Hit, options?: LookUpOptions): Task<Hit | Miss> {
  const { entry } = hit;
  const unusable = entry.header.types && missForType(call, entry);
  if (unusable) return unusable;
  if (entry.header.stream) return options?.skipsValue ? hit : yield* withStream(call, hit);
  try {
    const isSelective = call.settings.select !== undefined && !options?.skipsValue;
    const outputs = isSelective ? yield* loadSelected(call, entry) : undefined;
    if (outputs) return { ...hit, value: outputs };
    const stored = yield* call.storage.read(entry, { canWait: !call.request.isSync });
    if (!stored) return corrupt(call, `its entry in ${entry.file} is damaged`);
    return options?.skipsValue ? hit : withValue(call, hit, stored);
  } catch (error) {
    return unreadable(call, entry.file, error);
  }
}

function unreadable(call: Call, file: string, error: unknown): Miss {
  warn(call, `Cannot read ${call.storage.pathOf(file)}: ${messageOf(error)}`);
  return corrupt(call, `${file} cannot be read`);
}

function missForType(call: Call, { header }: Entry): Miss | undefined {
  const unusable = findUnusableType(call.custom, header);
  if (!unusable) return;
  if (unusable.problem === "edited") return missFor("code", `type ${unusable.name} changed`);
  const why = `it needs the type ${unusable.name}, which is not in the \`types\` option`;
  warn(call, `Cannot load the stored result of ${call.name}: ${why}`);
  return missFor("corrupt", why);
}

function withValue(call: Call, hit: Hit, stored: Stored): Hit | Miss {
  try {
    hit.value = decodeEntry(codecFor(call, hit.entry)!, hit.entry.header, stored, call.custom);
    return hit;
  } catch (error) {
    return undecodable(call, hit, error);
  }
}

function* withStream(call: Call, hit: Hit): Task<Hit | Miss> {
  try {
    return { ...hit, value: yield* replayStream(call, hit.entry, codecFor(call, hit.entry)!) };
  } catch (error) {
    return undecodable(call, hit, error);
  }
}

function undecodable(call: Call, { entry }: Hit, error: unknown): Miss {
  warn(call, `Cannot load the stored result of ${call.name}: ${messageOf(error)}`);
  return corrupt(call, `its entry in ${entry.file} cannot be decoded`);
}

function recordOf(call: Call, entry: Entry): Recorded {
  const { createdAt } = entry.header;
  return { dependencies: dependenciesOf(entry), createdAt, isSameFunction: isSameFunction(call, entry) };
}

export function choose(call: Call, entries: readonly Entry[], judge = findChange): Hit | Miss {
  const version = findVersion(call, entries, judge);
  if (!version) return NO_ENTRY;
  const { entry, change, isOlderVersion } = version;
  const isServedAnyway = call.settings.onDependencyChange === "warn" && !entry.header.thrown;
  if (change && !isServedAnyway) return { kind: "miss", cause: change, previous: entry };
  const forced = whyForced(call, entry);
  if (forced) return { ...missFor("forced", forced), overdue: entry, previous: entry };
  const expired = change ? expiry.findChange!(recordOf(call, entry), call.present) : version.expired;
  if (expired) return { kind: "miss", cause: expired, overdue: change ? undefined : entry, previous: entry };
  return { kind: "hit", entry, value: undefined, change, isOlderVersion };
}

interface Version {
  entry: Entry;
  change?: Change;
  expired?: Change;
  isOlderVersion?: boolean;
}

/** The version that was made from the present code and inputs, or else the function's newest, with what has changed. */
function findVersion(call: Call, entries: readonly Entry[], judge: typeof findChange): Version | undefined {
  let newest: Version | undefined;
  for (const entry of call.identity.rank(entries.filter((entry) => codecFor(call, entry)), call)) {
    const record = recordOf(call, entry);
    const change = judge(record, call.present);
    if (!change || change.reason === "expired") {
      const isOlderVersion = newest !== undefined && newest.entry.header.origin === entry.header.origin;
      return { entry, expired: change, isOlderVersion };
    }
    if (record.isSameFunction) newest ??= { entry, change };
  }
  return newest;
}

/** Where else a call's entry may be: in another built-in format, or under an older key. */
export function otherAddresses(call: Call): Address[] {
  const { stem, file, name, key, captures, origin } = call;
  const files = EXTENSIONS.map((extension) => `${stem}.${extension}`).filter((other) => other !== file);
  return [...files.map((file) => ({ file, name, key, captures, origin })), ...legacyAddresses(call)];
}

const MAX_COMPARED = 1000;

export function explainIfHeard(call: Call, { cause }: Miss): Task<Why | undefined> {
  return hasListener(call.settings) ? explain(call, cause) : done(undefined);
}

/** Says why a call has to run. One that has no entry is explained by the nearest entry of the same function. */
export function* explain(call: Call, cause: Miss["cause"]): Task<Why> {
  if (cause) return { reason: cause.reason as Reason, detail: cause.detail() };
  const { remoteCause } = call;
  if (remoteCause) return { reason: remoteCause.reason as Reason, detail: `in the remote, ${remoteCause.detail()}` };
  const args = JSON.parse(call.key);
  const captures = JSON.parse(call.captures ?? "{}");
  // Another item is no earlier state of this one.
  const neighbours = call.request.isItem ? [] : yield* neighboursOf(call);
  const compared = neighbours.map((entry) => {
    const stored = shownKeys(entry, call.settings.defaultArgs);
    return { args: differences(stored.args, args), captures: differences(stored.captures ?? {}, captures) };
  });
  const distance = (found: typeof compared[0]) => 1000 * found.args.length + found.captures.length;
  const [nearest] = compared.filter(distance).sort((a, b) => distance(a) - distance(b));
  if (!nearest) return { reason: "new", detail: "nothing is stored for it yet" };
  const reason = nearest.args.length > 0 ? "args" : "captures";
  return { reason, detail: describeDifference(reason, nearest[reason][0]) };
}

/** The newest first. */
function* neighboursOf(call: Call): Task<Entry[]> {
  try {
    const recent = yield* call.storage.recent(call, { rescan: call.settings.dryRun });
    const own = recent.filter((entry) => isSameFunction(call, entry)).slice(-MAX_COMPARED);
    return own.sort((a, b) => b.header.createdAt - a.header.createdAt);
  } catch {
    // The look-up has warned of an unreadable cache already.
    return [];
  }
}
