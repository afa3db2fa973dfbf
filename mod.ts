/**
 * Runs a function once, keeps its result in a readable file, and loads it from then on, until its arguments, its
 * code or its input files change.
 *
 * ```ts
 * import { loadOrRun } from "load-or-run";
 *
 * function sumOfRoots(count: number): number {
 *   let sum = 0;
 *   for (let i = 0; i < count; i++) sum += Math.sqrt(i);
 *   return sum;
 * }
 *
 * // Computes the first time, and loads .cache/load-or-run/sumOfRoots-1000000.cbor after that.
 * console.log(await loadOrRun(sumOfRoots, [1_000_000]));
 * ```
 *
 * @module
 */
export { batchRun, cached, cachedEach, cachedSync, createCache, loadOrRun, loadOrRunSync } from "./src/cache.ts";
export { processes, slurm } from "./src/batch/executors.ts";
export { IGNORE } from "./src/key/stand_ins.ts";
export { CACHE_KEY } from "./src/key/identities.ts";
export { SECRET } from "./src/key/secrets.ts";
export { dependsOn, produces } from "./src/watch/declare.ts";
export { LoadOrRunError } from "./src/base/errors.ts";

export type { Format } from "./src/format/format.ts";
export type * from "./src/batch/types.ts";
export type { Cache, CacheOptions } from "./src/cache.ts";
export type { Duration, Size } from "./src/base/validate.ts";
export type * from "./src/call/types.ts";
export type { ErrorCode } from "./src/base/errors.ts";
export type * from "./src/inspect/types.ts";
export type { RemoteOptions, RemoteStore, StoreRequest } from "./src/remote/config.ts";
export type { ValueType } from "./src/value/custom.ts";
export type { Class } from "./src/value/shape.ts";
