/** The public types of a call. */
import type { Duration, Size } from "../base/validate.ts";
import type { Format } from "../format/format.ts";
import type { RemoteOptions } from "../remote/config.ts";
import type { ValueType } from "../value/custom.ts";
import type { Class } from "../value/shape.ts";

/** Why a call has to run. */
export type Reason = "new" | "args" | "captures" | "code" | "file" | "expired" | "forced" | "corrupt";

/** What `dryRun: true` returns. */
export interface DryRun {
  /** The readable label of the arguments. */
  uid: string;
  /** The file that holds the entry, or would. */
  cacheFile: string;
  /** Whether the function would run. */
  needsCompute: boolean;
  /** Absent for a hit. */
  reason?: Reason;
  /** Names the argument, helper or file behind the reason. */
  detail?: string;
}

/** What `onEvent` gets. `ms` is the time that the step took. */
export type CacheEvent =
  & { name: string; uid: string; cacheFile: string }
  & (
    | { type: "hit"; ms: number; savedMs: number; remote: boolean }
    | { type: "miss"; reason: Reason; detail: string }
    | { type: "store"; ms: number; bytes: number; computeMs: number }
    | { type: "wait"; holder: string }
    | { type: "warning"; message: string }
  );

/** The options of a call, for a function that takes `Args` and gives `Result`. */
export interface Options<Args extends readonly unknown[] = never, Result = unknown> {
  /** The cache's folder. Default: `$LOAD_OR_RUN_DIR`, else `.cache/load-or-run`. */
  cachePath?: string | URL;
  /** The folder for locks and derived data. Deleting it loses no result. Default: `<cachePath>/.meta`. */
  metaPath?: string | URL;
  /** Default: `"cbor"`. */
  format?: "cbor" | "json" | "arrow" | Format;
  /** `"memory"` touches no file, and tells functions apart by object identity. Default: `"disk"`. */
  storage?: "disk" | "memory";
  /** A second cache that others share. `false` turns it off. Default: `$LOAD_OR_RUN_REMOTE`. */
  remote?: RemoteOptions["store"] | RemoteOptions | false;
  /** Compresses stored results with gzip. */
  compress?: boolean;
  /** Classes whose instances may appear in results. They come back with their prototype. */
  classes?: readonly Class[];
  /** How to store and key values that the library does not know, such as `polars(pl)`. The first that fits is used. */
  types?: readonly ValueType[];

  /** The first part of the file name. Default: the function's name. */
  name?: string;
  /** Your own identity for the call: the same `uid` gives the same result, whatever the arguments. */
  uid?: string;
  /** Labels for the entry, by which `clear` can pick it. A hit adds those that its entry lacks. */
  tags?: string | readonly string[] | ((...args: Args) => string | readonly string[]);
  /** What it returns stands in for the arguments. */
  key?: (...args: Args) => unknown;
  /** Shortens file names, and drops what is marked `IGNORE`, at any depth. */
  defaultArgs?: readonly unknown[];
  /** Stands for a default value in a file name. Default: `"default"`. */
  defaultString?: string;
  /** Significant digits of a number in a file name. Default: 4. */
  numPrecision?: number;
  /** `"firstArg"` names the file after the first argument alone. Default: `"args"`. */
  fileBy?: "args" | "firstArg";

  /** What to do after a change to code or input files. Default: `"recompute"`. */
  onDependencyChange?: "recompute" | "autoremove" | "warn" | "ignore";
  /** Replaces the code fingerprint: edits hit until it changes. */
  version?: string | number;
  /** The values of variables that the function reads from outside, such as `{ scale }`. */
  captures?: Readonly<Record<string, unknown>>;
  /** More input files or folders, tracked by content. `false` turns detection off. */
  files?: readonly (string | URL)[] | ((...args: Args) => readonly (string | URL)[]) | false;
  /** Files or folders that the function writes where the library cannot see it. If one is gone or differs, it runs again. */
  outputs?: readonly (string | URL)[] | ((...args: Args) => readonly (string | URL)[]);
  /** `true` runs again. With a date, entries older than it run again, once. */
  recompute?: boolean | Date;
  /** How long an entry lasts. A function says so for each new result. */
  maxAge?: Duration | ((result: Result) => Duration);
  /** A result that it rejects is returned and not stored, and neither is a cached caller's. */
  storeIf?: (result: Result) => boolean;
  /** For this long past `maxAge`, the expired result is returned, with a warning, if a new run throws. */
  staleIfError?: Duration | boolean;
  /** For this long past `maxAge`, an async call returns the expired result at once and refreshes it in the background. */
  staleWhileRevalidate?: Duration | boolean;
  /** `true`, like `LOAD_OR_RUN=only`, throws `NOT_CACHED` where the function would have to run. */
  cacheOnly?: boolean;
  /** `"cache"` stores a thrown error and throws it again. Default: `"none"`. */
  errorHandling?: "none" | "cache";
  /** `false`, like `LOAD_OR_RUN=off`, calls straight through. */
  enabled?: boolean;

  /** The most bytes of entries to keep. The least recently used go first. Default: none on disk, 256 MiB in memory. */
  maxBytes?: Size;
  /** The most entries to keep. */
  maxEntries?: number;
  /** How many versions of one call are kept. Default: 3. */
  keepVersions?: number;

  /** Picks outputs of a tuple or a record. All are stored. */
  select?: number | string | readonly (number | string)[];
  /** Says what the call would do, and runs, writes and deletes nothing. */
  dryRun?: boolean;

  /** 1 logs hits and misses to stderr, and 2 adds keys and dependencies. */
  verbose?: 0 | 1 | 2 | boolean;
  /** `false` turns off the line that a terminal shows for a run of over two seconds. */
  progress?: boolean;
  /** Gets every event. Without it, each distinct warning goes to stderr once. */
  onEvent?: (event: CacheEvent) => void;
  /** Aborts the wait for a result. */
  signal?: AbortSignal;
}

/** The indices of a tuple, or the keys of a record. */
export type OutputKey<Result> = Result extends readonly unknown[] ? number extends Result["length"] ? number
  : { [Index in keyof Result]-?: Index extends `${infer N extends number}` ? N : never }[number]
  : Result extends object ? keyof Result & (string | number)
  : never;

/** What `select` may be for a result. */
export type Selector<Result> = OutputKey<Result> | readonly OutputKey<Result>[] | undefined;

/** The outputs that a selector picks. */
export type Selected<Result, Select> = Select extends undefined ? Result
  : Select extends readonly unknown[] ? { -readonly [Index in keyof Select]: Result[Select[Index] & keyof Result] }
  : Result[Select & keyof Result];

/** What a call gives: the selected outputs, or the report of a dry run. */
export type Returned<Result, Select, Dry> = Dry extends true ? DryRun : Selected<Result, Select>;

/** Options whose `select` and `dryRun` decide the type of what comes back. */
export type CallOptions<Args extends readonly unknown[], Select, Dry, Result = unknown> =
  & NoInfer<Omit<Options<Args, Result>, "select" | "dryRun">>
  & { select?: Select; dryRun?: Dry };

/** The calls of one `cached` function in this process. */
export interface FunctionStats {
  /** Calls that loaded their result. */
  hits: number;
  /** Calls that ran the function. */
  misses: number;
  /** The time that the hits had once taken to compute. */
  savedMs: number;
}

/** The type of `loadOrRun`. */
export interface LoadOrRun {
  /** With arguments. */
  <
    Args extends unknown[],
    Result,
    const Select extends Selector<Awaited<Result>> = undefined,
    Dry extends boolean = false,
  >(
    fn: (...args: Args) => Result,
    args: Readonly<NoInfer<Args>>,
    options?: CallOptions<Args, Select, Dry, Awaited<Result>>,
  ): Promise<Returned<Awaited<Result>, Select, Dry>>;
  /** With none. */
  <Result, const Select extends Selector<Awaited<Result>> = undefined, Dry extends boolean = false>(
    fn: () => Result,
    args?: undefined,
    options?: CallOptions<[], Select, Dry, Awaited<Result>>,
  ): Promise<Returned<Awaited<Result>, Select, Dry>>;
}

/** The type of `loadOrRunSync`. */
export interface LoadOrRunSync {
  /** With arguments. */
  <Args extends unknown[], Result, const Select extends Selector<Result> = undefined, Dry extends boolean = false>(
    fn: (...args: Args) => Result,
    args: Readonly<NoInfer<Args>>,
    options?: CallOptions<Args, Select, Dry, Result>,
  ): Returned<Result, Select, Dry>;
  /** With none. */
  <Result, const Select extends Selector<Result> = undefined, Dry extends boolean = false>(
    fn: () => Result,
    args?: undefined,
    options?: CallOptions<[], Select, Dry, Result>,
  ): Returned<Result, Select, Dry>;
}

/** A function that goes through the cache. */
export interface CachedFunction<Args extends unknown[], Result, Cleared = Promise<void>> {
  /** Loads or computes. */
  (...args: Args): Result;
  /** Counts this function's calls since it was made or cleared. */
  stats(): FunctionStats;
  /** Removes this function's entries. */
  clear(): Cleared;
  /** Removes one call, in all its versions. Gives whether there was one. */
  forget(...args: Args): Cleared extends Promise<unknown> ? Promise<boolean> : boolean;
}

/** The type of a cache's `forget`. */
export type Forget = <Args extends unknown[]>(
  fn: (...args: Args) => unknown,
  args?: Readonly<NoInfer<Args>>,
  options?: NoInfer<Options<Args, never>>,
) => Promise<boolean>;

/** A decorator for a method that gives `Returns`. */
export interface CachingDecorator<Returns> {
  /** The standard kind. */
  <Method extends (...args: never) => Returns>(method: Method, context: ClassMethodDecoratorContext): Method;
  /** Under `experimentalDecorators`. */
  <Method extends (...args: never) => Returns>(
    target: object,
    key: string | symbol,
    descriptor: TypedPropertyDescriptor<Method>,
  ): TypedPropertyDescriptor<Method>;
}

/** `@cached` and `@cached(options)`. To reach a method's `forget`, cast it to a {@linkcode CachedFunction}. */
export interface MethodCaching<Returns> extends CachingDecorator<Returns> {
  /** With options. */
  <Args extends unknown[] = never, Result = never>(
    options?: Omit<Options<Args, Result>, "select" | "dryRun">,
  ): CachingDecorator<Returns>;
}

/** A function that is a decorator too. `Parameters` and `ReturnType` take the last signature. */
export type Decorating<Wrapping extends (...args: never) => unknown, Returns> =
  & Wrapping
  & MethodCaching<Returns>
  & ((...args: Parameters<Wrapping>) => ReturnType<Wrapping>);

/** The type of `cached`. */
export type CachedOrDecorator = Decorating<Cached, PromiseLike<unknown>>;

/** `cached` as a function. */
export type Cached = <
  Args extends unknown[],
  Result,
  const Select extends Selector<Awaited<Result>> = undefined,
  Dry extends boolean = false,
>(
  fn: (...args: Args) => Result,
  options?: CallOptions<Args, Select, Dry, Awaited<Result>>,
) => CachedFunction<Args, Promise<Returned<Awaited<Result>, Select, Dry>>>;

/** The type of `cachedSync`. */
export type CachedSyncOrDecorator = Decorating<CachedSync, unknown>;

/** `cachedSync` as a function. */
export type CachedSync = <
  Args extends unknown[],
  Result,
  const Select extends Selector<Result> = undefined,
  Dry extends boolean = false,
>(
  fn: (...args: Args) => Result,
  options?: CallOptions<Args, Select, Dry, Result>,
) => CachedFunction<Args, Returned<Result, Select, Dry>, void>;

/** How `cachedEach` hands the missing items to its function. */
export interface ChunkOptions {
  /** The most items in one call of the function. Default: all. */
  size?: number;
  /** The most calls of it at a time. Default: 1. */
  concurrency?: number;
}

/** A function of many items, each of which goes through the cache. */
export interface CachedEachFunction<Item, Rest extends unknown[], Result> {
  /** Gives the result of each item, in their order. */
  (items: readonly Item[], ...rest: Rest): Promise<Result[]>;
  /** Counts this function's items since it was made or cleared. */
  stats(): FunctionStats;
  /** Removes this function's entries. */
  clear(): Promise<void>;
  /** Removes one item, in all its versions. Gives whether there was one. */
  forget(item: Item, ...rest: Rest): Promise<boolean>;
}

/** The type of `cachedEach`. An option that is a function gets one item and the other arguments, or one result. */
export type CachedEach = <
  Item,
  Rest extends unknown[],
  Result,
  const Select extends Selector<Result> = undefined,
  Dry extends boolean = false,
>(
  fn: (items: Item[], ...rest: Rest) => ArrayLike<Result> | PromiseLike<ArrayLike<Result>>,
  options?: CallOptions<[Item, ...Rest], Select, Dry, Result> & ChunkOptions,
) => CachedEachFunction<Item, Rest, Returned<Result, Select, Dry>>;

/** The calls that share a cache's default options. */
export interface Calls {
  /** Loads `fn(...args)`, or runs it and stores the result. */
  loadOrRun: LoadOrRun;
  /** The same with no promise. */
  loadOrRunSync: LoadOrRunSync;
  /** Wraps a function so that every call goes through the cache. */
  cached: CachedOrDecorator;
  /** The same with no promise. */
  cachedSync: CachedSyncOrDecorator;
  /** Wraps a function from a list to a list, so that it gets only the items that are not stored. */
  cachedEach: CachedEach;
  /** Removes one call, in all its versions. Gives whether there was one. */
  forget: Forget;
}
