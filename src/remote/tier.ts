/** The remote as calls use it. Nothing here throws: trouble costs one warning, and the remote is left alone a while. */
import { getOrMake } from "../base/collections.ts";
import { ifPossible } from "../base/io.ts";
import { elapsedMs } from "../base/runtime.ts";
import { dependenciesOf } from "../dependencies/dependencies.ts";
import type { Present } from "../dependencies/kind.ts";
import { type Address, addressOf, type Entry } from "../store/entry.ts";
import type { CacheFolder } from "../store/folder.ts";
import type { AddOptions, Storage, Warn } from "../store/storage.ts";
import { stringsOfCall, usesReplacedValue, whyNotHere } from "./admission.ts";
import type { RemoteConfig } from "./config.ts";
import { BadParcel, callPrefix, codePrefix, hasPresentInputs, keyOfEntry, type Opened } from "./parcel.ts";
import { isOpened, type KnownMarks, Remote, whyUnshareable } from "./remote.ts";
import { AT_A_TIME, backOff, mapFewAtATime, PATIENCE_MS, Slots } from "./transport.ts";

/** What a call that missed asks of the remote. */
export interface Wanted {
  address: Address;
  /** Equal for calls that would give the same result. */
  id: string;
  /** What the call's entries are judged against. */
  present: Present;
  /** The file to keep an entry in, or nothing if it would not hit. */
  fileFor(entry: Entry): string | undefined;
  options: AddOptions;
  /** The entry is given, but not added. */
  isDryRun: boolean;
  signal?: AbortSignal;
}

const FIRST_PAUSE_MS = 30_000;
const LONGEST_PAUSE_MS = 600_000;

/** One direction of traffic. Each failure in a row doubles its pause. */
class Health {
  #pauseMs = 0;
  #pausedUntil = 0;

  get isPaused(): boolean {
    return elapsedMs() < this.#pausedUntil;
  }

  get isFailing(): boolean {
    return this.#pauseMs > 0;
  }

  failed(): void {
    if (this.isPaused) return;
    this.#pauseMs = Math.min(2 * this.#pauseMs || FIRST_PAUSE_MS, LONGEST_PAUSE_MS);
    this.#pausedUntil = elapsedMs() + this.#pauseMs;
  }

  worked(): void {
    if (!this.isPaused) this.#pauseMs = 0;
  }
}

export class Tier {
  readonly remote: Remote;
  /** Apart, since a key that may not write can still read. */
  readonly #reading = new Health();
  readonly #writing = new Health();
  /** When the first job began that has met passing trouble, since the last one that worked. */
  #troubleSince?: number;
  /** The last search that failed met only passing trouble. */
  #hasHope = false;
  readonly #searchSlots = new Slots(2 * AT_A_TIME);
  readonly #uploadSlots = new Slots(AT_A_TIME);
  readonly #searches = new Map<string, Promise<Entry | undefined>>();
  /** The last change that is under way for each call. */
  readonly #changes = new Map<string, Promise<unknown>>();

  constructor(config: RemoteConfig, local: Storage, folder: CacheFolder) {
    this.remote = new Remote(config, local, folder);
  }

  /** Calls that want the same at the same time share one search. */
  fetch(wanted: Wanted): Promise<Entry | undefined> {
    const id = `${wanted.isDryRun} ${wanted.id}`;
    const search = () => this.#searchSlots.run(() => this.#search(wanted)).finally(() => this.#searches.delete(id));
    return getOrMake(this.#searches, id, search);
  }

  async publish(entry: Entry, warn: Warn): Promise<void> {
    if (this.remote.isReadOnly || whyUnshareable(entry)) return;
    // The caller goes first.
    await new Promise((wake) => setTimeout(wake));
    await this.#inTurn(addressOf(entry), () => this.#uploadSlots.run(() => this.#upload(entry, warn)));
  }

  /** It is tried even during a pause, since what stays behind comes back. */
  async withdraw(address: Address, isUnwanted: (entry: Entry) => boolean, warn: Warn): Promise<Entry[]> {
    const { remote } = this;
    if (remote.isReadOnly) return [];
    try {
      return await this.#inTurn(address, async () => {
        const heads = await mapFewAtATime(await remote.keys(callPrefix(address)), (key) => remote.peek(key));
        const unwanted = heads.filter(isOpened).filter(({ entry }) => isUnwanted(entry));
        await mapFewAtATime(unwanted, (opened) => remote.withdraw(opened));
        return unwanted.map(({ entry }) => entry);
      });
    } catch (error) {
      const problem = `Cannot remove ${address.name} from the remote ${remote.name}: ${remote.causeOf(error)}.`;
      warn(`${problem} It may be loaded again.`);
      return [];
    }
  }

  async #search(wanted: Wanted): Promise<Entry | undefined> {
    if (this.#reading.isPaused) return;
    const began = elapsedMs();
    try {
      const entry = await new VersionSearch(this.remote, wanted).run();
      this.#reading.worked();
      this.#troubleSince = undefined;
      return entry;
    } catch (error) {
      // Nobody waits for an upload, so those go on while there is hope.
      this.#hasHope = this.#isWorthRetrying(error, began);
      const problem = `Cannot load from the remote ${this.remote.name}: ${this.remote.causeOf(error)}.`;
      if (!this.#reading.isFailing) wanted.options.warn(`${problem} Calls go on without it.`);
      this.#reading.failed();
    }
  }

  async #upload(entry: Entry, warn: Warn): Promise<void> {
    const { remote } = this;
    if (this.#writing.isPaused || (this.#reading.isPaused && !this.#hasHope)) return;
    try {
      await this.#patiently(async () => {
        const old = await remote.peek(keyOfEntry(entry));
        if (old instanceof BadParcel && old.problem === "newer") return;
        if (await remote.upload(entry, old)) await remote.reinstate(entry);
      });
      this.#writing.worked();
    } catch (error) {
      const isNews = !this.#writing.isFailing && !this.#reading.isPaused;
      const problem = `Cannot upload to the remote ${remote.name}: ${remote.causeOf(error)}.`;
      if (isNews) warn(`${problem} Results stay local until \`push\` sends them.`);
      this.#writing.failed();
    }
  }

  async #patiently(job: () => Promise<void>): Promise<void> {
    for (let attempt = 1;; attempt++) {
      const began = elapsedMs();
      try {
        await job();
        this.#troubleSince = undefined;
        return;
      } catch (error) {
        if (!this.#isWorthRetrying(error, began)) throw error;
        await backOff(attempt);
      }
    }
  }

  /** All jobs share one patience, so that a store which is down holds up `flush` only once. */
  #isWorthRetrying(error: unknown, began: number): boolean {
    if (!this.remote.store.mayPass(error)) return false;
    this.#troubleSince ??= began;
    return elapsedMs() - this.#troubleSince < PATIENCE_MS;
  }

  /** Keeps an older result from overtaking a newer one, or its own removal. */
  #inTurn<Result>(address: Address, change: () => Promise<Result>): Promise<Result> {
    const call = callPrefix(address);
    const result = (this.#changes.get(call) ?? Promise.resolve()).then(change);
    const ended: Promise<unknown> = result.catch(() => {}).then(() => {
      if (this.#changes.get(call) === ended) this.#changes.delete(call);
    });
    this.#changes.set(call, ended);
    return result;
  }
}

/** Heads that are read in each of a search's two rounds, however many versions there are. */
const HEADS_A_ROUND = 6;

/** Finds the remote version of a call that holds here, and brings it in. */
class VersionSearch {
  readonly #marks: KnownMarks = new Map();

  constructor(private readonly remote: Remote, private readonly wanted: Wanted) {}

  async run(): Promise<Entry | undefined> {
    const { address, present: { hash: code, readHash: readCode, version } } = this.wanted;
    // Release 2 knew no `readCode`.
    const prefixes = new Set([{ code, readCode, version }, { code, version }].map((each) => codePrefix(address, each)));
    const keys = (await Promise.all([...prefixes].map((prefix) => this.remote.keys(prefix)))).flat();
    if (keys.length === 1 && !this.wanted.isDryRun) return await this.#download(keys[0]);
    const heads = await this.#readHeads(keys);
    for (const opened of heads.sort((a, b) => b.entry.header.createdAt - a.entry.header.createdAt)) {
      const file = await this.#admit(opened);
      if (file === undefined) continue;
      return this.wanted.isDryRun ? { ...opened.entry, file } : await this.#download(opened.key);
    }
  }

  /** The first few say which inputs the function reads, and so which of the other keys may fit. */
  async #readHeads(keys: string[]): Promise<Opened[]> {
    const first = await this.#peek(keys.slice(0, HEADS_A_ROUND));
    const rest = keys.slice(HEADS_A_ROUND);
    const guides = rest.length > 0 ? first.filter((opened) => !this.#whyNotHere(opened)) : [];
    const tests = guides.map(({ entry }) =>
      ifPossible(() => hasPresentInputs(dependenciesOf(entry), this.wanted.present.place))
    );
    const likely = rest.filter((key) => tests.some((fits) => fits?.(key)));
    return [...first, ...await this.#peek((likely.length > 0 ? likely : rest).slice(0, HEADS_A_ROUND))];
  }

  async #peek(keys: string[]): Promise<Opened[]> {
    const found = await mapFewAtATime(keys, (key) => this.remote.peek(key));
    for (const bad of found) if (bad instanceof BadParcel) this.#refuse(bad.message);
    return found.filter(isOpened);
  }

  async #download(key: string): Promise<Entry | undefined> {
    const found = await this.remote.download(key, (opened) => this.#admit(opened), this.wanted.options);
    return found instanceof BadParcel ? this.#refuse(found.message) : found;
  }

  /** Gives the local file for an entry that would hit. */
  async #admit(opened: Opened): Promise<string | undefined> {
    const { remote, wanted: { fileFor, options: { maxBytes = Infinity } } } = this;
    const { entry } = opened;
    const why = this.#whyNotHere(opened);
    if (why) return this.#refuse(why);
    if (entry.length > maxBytes || usesReplacedValue(entry, remote.folder)) return;
    const file = ifPossible(() => fileFor(entry));
    return file === undefined || await remote.usesWithdrawnValue(entry, this.#marks) ? undefined : file;
  }

  #whyNotHere(opened: Opened): string | undefined {
    return whyNotHere(opened, this.remote.folder, stringsOfCall(this.wanted.present));
  }

  #refuse(why: string): undefined {
    const { address, options } = this.wanted;
    options.warn(`Cannot use an entry of ${address.name} in the remote ${this.remote.name}: it ${why}.`);
  }
}
