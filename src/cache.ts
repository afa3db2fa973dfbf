/** Puts the calls, the batch and the inspection together. The last two load when they are first used. */
import { validated } from "./base/validate.ts";
import type { BatchOptions, BatchRun } from "./batch/types.ts";
import { type CacheContext, createCalls } from "./call/api.ts";
import { createLocationResolver, flushUploads } from "./call/location.ts";
import { EACH_RULES, type Settings } from "./call/options.ts";
import type {
  CachedEach,
  CachedOrDecorator,
  CachedSyncOrDecorator,
  Calls,
  ChunkOptions,
  LoadOrRun,
  LoadOrRunSync,
  Options,
} from "./call/types.ts";
import { libraryValues } from "./code/live_values.ts";
import type { Inspection } from "./inspect/types.ts";
import { CallSite } from "./modules/call_site.ts";

/** Default options. Those that change the type of what a call returns are given at the call. */
export type CacheOptions = Omit<Options, "select" | "dryRun"> & ChunkOptions;

/** The calls with shared default options, and the means to look into their cache. */
export interface Cache extends Calls, Inspection {
  /** Computes the calls that are not cached yet, in parallel. */
  batchRun: BatchRun;
  /** Waits until the uploads of this process have ended. Needed only before `process.exit`. */
  flush(): Promise<void>;
}

/**
 * Makes calls that share default options, and gives access to their entries.
 *
 * ```ts
 * import { createCache } from "load-or-run";
 *
 * const cache = createCache({ cachePath: "results", format: "json" });
 * await cache.loadOrRun((n: number) => n ** 2, [12], { name: "square" });
 * console.log(await cache.list());
 * ```
 */
export function createCache(defaults?: CacheOptions): Cache {
  const context: CacheContext = {
    defaults: validated(defaults as Settings, EACH_RULES, "createCache"),
    locate: createLocationResolver(),
    tallies: [{ hits: 0, misses: 0, savedMs: 0 }],
  };
  const inspect = async () => (await import("./inspect/inspection.ts")).inspectionOf(context);

  async function batchRun(fn: unknown, argsList: unknown, options?: BatchOptions): Promise<unknown> {
    const site = new CallSite(batchRun).pinned();
    return (await import("./batch/batch.ts")).runBatch(context, site, fn, argsList, options);
  }

  const cache: Cache = {
    ...createCalls(context),
    batchRun: batchRun as BatchRun,
    list: async (filter) => (await inspect()).list(filter),
    status: async (filter) => (await inspect()).status(filter),
    table: async (filter) => (await inspect()).table(filter),
    load: async (id) => (await inspect()).load(id),
    graph: async () => (await inspect()).graph(),
    stats: async () => (await inspect()).stats(),
    prune: async (options) => (await inspect()).prune(options),
    verify: async () => (await inspect()).verify(),
    push: async (filter) => (await inspect()).push(filter),
    pull: async (filter) => (await inspect()).pull(filter),
    flush: flushUploads,
    async clear(target?: unknown) {
      const site = new CallSite().pinned();
      return (await inspect()).clear(target, site);
    },
  };
  libraryValues.add(cache).add(batchRun);
  return cache;
}

libraryValues.add(createCache);

const standard = createCache();

/**
 * Gives `fn(...args)`: loaded if it is stored and nothing that it depends on has changed, else computed and stored.
 *
 * ```ts
 * import { loadOrRun } from "load-or-run";
 *
 * const divide = (a: number, b: number) => ({ quotient: Math.floor(a / b), remainder: a % b });
 * const remainder = await loadOrRun(divide, [17, 5], { select: "remainder" });
 * ```
 */
export const loadOrRun: LoadOrRun = standard.loadOrRun;

/** {@linkcode loadOrRun} with no promise. The two share their entries. Throws if `fn` returns a promise. */
export const loadOrRunSync: LoadOrRunSync = standard.loadOrRunSync;

/**
 * Wraps a function so that every call goes through the cache.
 *
 * ```ts
 * import { cached } from "load-or-run";
 *
 * const fibonacci: (n: number) => Promise<number> = cached(async (n: number) =>
 *   n < 2 ? n : await fibonacci(n - 1) + await fibonacci(n - 2)
 * );
 * console.log(await fibonacci(50));
 * ```
 */
export const cached: CachedOrDecorator = standard.cached;

/** {@linkcode cached} with no promise. */
export const cachedSync: CachedSyncOrDecorator = standard.cachedSync;

/**
 * Wraps a function from a list to a list of the same length. Each item is an entry of its own, and the function gets
 * only those that are missing.
 *
 * ```ts
 * import { cachedEach } from "load-or-run";
 *
 * const lengths = cachedEach((texts: string[]) => texts.map((text) => text.length), { size: 100 });
 * await lengths(["one", "three"]);
 * console.log(await lengths(["zero", "one", "three"])); // Runs for "zero" alone.
 * ```
 */
export const cachedEach: CachedEach = standard.cachedEach;

/**
 * Computes the calls that are not cached yet, in parallel, so that later calls of {@linkcode loadOrRun} hit.
 * Workers import the function, so its module has to export it.
 */
export const batchRun: BatchRun = standard.batchRun;
