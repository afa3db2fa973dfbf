/** From the options of a call to where its entries are: in memory, or in a folder that may have a remote behind it. */
import process from "node:process";
import { fromFileUrl, isAbsolute, join, resolve } from "../../deps.ts";
import { getOrMake } from "../base/collections.ts";
import { messageOf } from "../base/errors.ts";
import { variableReader } from "../base/runtime.ts";
import { type Task, waitFor } from "../base/task.ts";
import { configOf, type RemoteConfig, type RemoteOptions, remoteOptionsOf } from "../remote/config.ts";
import type { Tier, Wanted } from "../remote/tier.ts";
import { DiskStorage } from "../store/disk.ts";
import type { Address, Entry } from "../store/entry.ts";
import { CacheFolder } from "../store/folder.ts";
import { memoryStorage } from "../store/memory.ts";
import type { Storage, Warn } from "../store/storage.ts";
import { withObserver } from "../watch/install.ts";
import type { Settings } from "./options.ts";

export interface Location {
  storage: Storage;
  /** Holds the notes on code and files. Without it, entries end with the process and nothing is tracked. */
  folder?: CacheFolder;
  remote?: LazyRemote;
}

export interface DiskLocation extends Location {
  folder: CacheFolder;
}

export type LocationResolver = (settings: Settings) => Location;

/** Each resolver has a memory of its own. */
export function createLocationResolver(): LocationResolver {
  const memory = { storage: memoryStorage() };
  return (settings) => settings.storage === "memory" ? memory : sharedLocation(settings);
}

/** The cache's folder, with its remote if it has one. */
export function sharedLocation(settings: Pick<Settings, "cachePath" | "metaPath" | "remote">): DiskLocation {
  return withRemote(diskLocation(settings), settings.remote);
}

export function toPath(path: string | URL): string {
  return typeof path !== "string" || path.startsWith("file:") ? fromFileUrl(path) : path;
}

const folderVariable = variableReader("LOAD_OR_RUN_DIR");

/** For the whole process, so that its calls see each other's locks. The last one is kept at hand for speed. */
const onDisk = new Map<string, DiskLocation>();
let last: { cachePath: string; metaPath?: string; cwd?: string; location: DiskLocation } | undefined;

export function diskLocation(settings: Pick<Settings, "cachePath" | "metaPath">): DiskLocation {
  const cachePath = toPath(settings.cachePath ?? (folderVariable() || ".cache/load-or-run"));
  const metaPath = settings.metaPath && toPath(settings.metaPath);
  const cwd = isAbsolute(cachePath) && isAbsolute(metaPath ?? cachePath) ? undefined : process.cwd();
  if (last?.cachePath !== cachePath || last.metaPath !== metaPath || last.cwd !== cwd) {
    const folder = new CacheFolder(resolve(cachePath), resolve(metaPath ?? join(cachePath, ".meta")));
    const make = () => ({ storage: new DiskStorage(folder), folder });
    last = { cachePath, metaPath, cwd, location: getOrMake(onDisk, `${folder.path}\0${folder.metaPath}`, make) };
  }
  return last.location;
}

const remoteVariable = variableReader("LOAD_OR_RUN_REMOTE");

/** For the whole process, so that all calls know of a remote that is down, and `flush` of every upload. */
const known = {
  /** By store, and then by the rest of the settings. */
  named: new Map<string, Map<string, DiskLocation>>(),
  plugIns: new WeakMap<object, Map<string, DiskLocation>>(),
  uploads: new Set<Promise<void>>(),
};

export async function flushUploads(): Promise<void> {
  while (known.uploads.size > 0) await Promise.all(known.uploads);
}

function withRemote(local: DiskLocation, option: RemoteOptions | false | undefined): DiskLocation {
  const given = option ?? remoteVariable();
  if (!given) return local;
  const config = configOf(typeof given === "string" ? remoteOptionsOf(given, "$LOAD_OR_RUN_REMOTE") : given);
  const { store, ...rest } = config;
  const byRest = typeof store === "string"
    ? getOrMake(known.named, store, () => new Map())
    : getOrMake(known.plugIns, store, () => new Map());
  const id = JSON.stringify([local.folder.path, local.folder.metaPath, rest]);
  return getOrMake(byRest, id, () => ({ ...local, remote: new LazyRemote(config, local) }));
}

/** The remote's code loads at the first step that needs it. Trouble with the remote only warns. */
class LazyRemote {
  #loading?: Promise<Tier>;
  #hasWarned = false;

  constructor(private readonly config: RemoteConfig, private readonly local: DiskLocation) {}

  load(): Promise<Tier> {
    const { storage, folder } = this.local;
    return this.#loading ??= import("../remote/tier.ts").then(({ Tier }) => new Tier(this.config, storage, folder));
  }

  /** Adds a remote version of a call that the caller accepts, if there is one, and gives it. */
  fetch(wanted: Wanted): Task<Entry | undefined> {
    return waitFor(this.#use((tier) => tier.fetch(wanted), wanted.options.warn), wanted.signal);
  }

  /** Starts to upload an entry that was just computed. Its chunks are left out, since they keep the value alive. */
  publish({ file, offset, length, stamp, header, key }: Entry, warn: Warn): void {
    const upload = this.#use((tier) => tier.publish({ file, offset, length, stamp, header, key }, warn), warn);
    known.uploads.add(upload);
    upload.finally(() => known.uploads.delete(upload));
  }

  /** Removes remote entries of the call at an address, in any format, and gives them. */
  *withdraw(address: Address, isUnwanted: (entry: Entry) => boolean, warn: Warn): Task<Entry[]> {
    return (yield* waitFor(this.#use((tier) => tier.withdraw(address, isUnwanted, warn), warn))) ?? [];
  }

  /** The files that a store uses are no inputs of a function that is running. */
  #use<Result>(step: (tier: Tier) => Promise<Result>, warn: Warn): Promise<Result | undefined> {
    const goOnWithout = (error: unknown): undefined => {
      if (!this.#hasWarned) warn(`Calls go on without the remote. ${messageOf(error)}`);
      this.#hasWarned = true;
    };
    return withObserver(undefined, () => this.load().then(step, goOnWithout));
  }
}
