/** From the options of a call to the place where its entries are. */
import process from "node:process";
import { fromFileUrl, isAbsolute, join, resolve } from "../../deps.ts";
import { getOrMake } from "../base/collections.ts";
import { messageOf } from "../base/errors.ts";
import { variableReader } from "../base/runtime.ts";
import { type Task, waitFor } from "../base/task.ts";
import { configOf, type RemoteConfig, type RemoteOptions, remoteOptionsOf } from "../remote/config.ts";
import type { Remote } from "../remote/remote.ts";
import type { Tier } from "../remote/tier.ts";
import { DiskStorage } from "../store/disk.ts";
import type { Entry } from "../store/entry.ts";
import { CacheFolder } from "../store/folder.ts";
import { memoryStorage } from "../store/memory.ts";
import type { Storage, Warn } from "../store/storage.ts";
import { withObserver } from "../watch/install.ts";
import type { Settings } from "./options.ts";

export interface Location {
  storage: Storage;
  /** Holds the notes on code and files. Without it, entries end with the process and nothing is tracked. */
  folder?: CacheFolder;
  /** Loads the remote behind the storage. */
  remote?(): Promise<Remote>;
}

export interface DiskLocation extends Location {
  folder: CacheFolder;
}

export type LocationResolver = (settings: Settings) => Location;

/** Each locator has a memory of its own. */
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

// A cache's folder with a remote behind it. The remote's code loads at the first step that needs it.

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
  return getOrMake(byRest, id, () => locationWith(local, config));
}

function locationWith({ storage: local, folder }: DiskLocation, config: RemoteConfig): DiskLocation {
  let loading: Promise<Tier> | undefined;
  const load = () =>
    loading ??= import("../remote/tier.ts").then(({ Tier, Remote }) => new Tier(new Remote(config, local, folder)));
  let hasWarned = false;

  /** The files that a store uses are no inputs of a function that is running. */
  function use<Result>(step: (tier: Tier) => Promise<Result>, warn: Warn): Promise<Result | undefined> {
    return withObserver(undefined, () =>
      load().then(step, (error) => {
        if (!hasWarned) warn(`Calls go on without the remote. ${messageOf(error)}`);
        hasWarned = true;
        return undefined;
      }));
  }

  const storage: Storage = {
    ...membersOf(local),
    fetch: (wanted) => waitFor(use((tier) => tier.fetch(wanted), wanted.options.warn), wanted.signal),
    publish(entry, warn) {
      // Without its chunks, which would keep the value alive.
      const { file, offset, length, stamp, header, key } = entry;
      const upload = use((tier) => tier.publish({ file, offset, length, stamp, header, key }, warn), warn);
      known.uploads.add(upload);
      upload.finally(() => known.uploads.delete(upload));
    },
    *withdraw(address, isUnwanted, warn): Task<Entry[]> {
      return (yield* waitFor(use((tier) => tier.withdraw(address, isUnwanted, warn), warn))) ?? [];
    },
  };
  return { storage, folder, remote: async () => (await load()).remote };
}

/** The fields and methods of an instance, as a plain object. */
function membersOf(storage: Storage): Storage {
  const methods = Object.getOwnPropertyNames(Object.getPrototypeOf(storage)).filter((name) => name !== "constructor");
  const bound = methods.map((name) => [name, Reflect.get(storage, name).bind(storage)]);
  return { ...storage, ...Object.fromEntries(bound) };
}
