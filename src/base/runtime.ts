/** Where Deno, Bun and Node differ. Nothing here makes Deno prompt for a permission. */
import process from "node:process";
import { fromFileUrl, libraryUrl, ownUrl } from "../../deps.ts";

// `bun --hot` loads every module again, this one too, in a process that goes on.

/** On `globalThis`, which a reload leaves as it is. */
interface Reloads {
  latestAt?: number;
  /** The globals of the runtime itself. */
  builtIn: PropertyKey[];
}

const KEY = Symbol.for("load-or-run reloads");

function trackReloads(): Reloads {
  const reloads: Reloads = { builtIn: Reflect.ownKeys(globalThis) };
  // A reload begins by resolving the main module, before it reads any file.
  const setup = (builder: PluginBuilder) =>
    builder.onResolve({ filter: /./ }, ({ importer }) => {
      if (importer === "bun:main") reloads.latestAt = performance.timeOrigin + performance.now();
    });
  Reflect.get(globalThis, "Bun").plugin({ name: "load-or-run", setup });
  Object.defineProperty(globalThis, KEY, { value: reloads });
  return reloads;
}

const isHot = "Bun" in globalThis && process.execArgv.includes("--hot");
const reloads: Reloads | undefined = isHot ? Reflect.get(globalThis, KEY) ?? trackReloads() : undefined;

/** When the reload began that loaded this module, in milliseconds since the epoch. */
const reloadedAt: number | undefined = reloads?.latestAt;

const MAX_KEPT = 100_000;

function keptInGlobals({ builtIn }: Reloads): WeakSet<object> {
  const added = Reflect.ownKeys(globalThis).filter((key) => !builtIn.includes(key));
  const found = new Set<object>();
  const add = (value: unknown) => Object(value) === value && found.size < MAX_KEPT && found.add(value as object);
  const addMember = (owner: object, key: PropertyKey) => add(Object.getOwnPropertyDescriptor(owner, key)?.value);
  for (const key of added) addMember(globalThis, key);
  // The set grows while it is walked.
  for (const value of found) {
    add(Object.getPrototypeOf(value));
    if (value instanceof Map || value instanceof Set) value.forEach(add);
    else if (!ArrayBuffer.isView(value)) { for (const key of Reflect.ownKeys(value)) addMember(value, key); }
  }
  return new WeakSet(found);
}

/** What the program has carried over from before the reload. Its code may be older than the files. */
export const keptFromBefore: WeakSet<object> | undefined = reloadedAt === undefined
  ? undefined
  : keptInGlobals(reloads!);

interface Permission {
  name: string;
  variable?: string;
  path?: string;
  kind?: string;
}

/** What a plug-in of Bun answers for a module. */
export interface Loaded {
  contents: string;
  loader?: string;
}

interface PluginBuilder {
  onResolve(
    options: { filter: RegExp },
    callback: (request: Record<"path" | "importer" | "kind", string>) => void,
  ): void;
  onLoad(options: { filter: RegExp }, callback: (request: { path: string }) => Loaded | undefined): void;
}

interface Hosts {
  Deno?: {
    version: { deno: string };
    mainModule: string;
    permissions: { querySync(permission: Permission): { state: string } };
  };
  Bun?: {
    version: string;
    main: string;
    hash: ((text: string) => bigint) & { crc32(bytes: Uint8Array, earlier: number): number };
    resolveSync(specifier: string, from: string): string;
    TOML: { parse(text: string): object };
    plugin(plugin: { name: string; setup(builder: PluginBuilder): void }): void;
  };
}

/** The oldest runtimes that the library works on. `engines` in package.json has the same. */
export const LEAST_VERSIONS = { bun: "1.2.23", deno: "2.5.7", node: "20.19.0" };

const ADVICE = {
  bun: { name: "Bun", fix: "Run `bun upgrade`" },
  deno: { name: "Deno", fix: "Run `deno upgrade`" },
  node: { name: "Node", fix: "Install a later one" },
};

function rankOf(version: string): number {
  const [major, minor, patch] = version.split(".").map((part) => parseInt(part));
  return (major * 1000 + minor) * 1000 + patch;
}

export const isOlder = (version: string, other: string): boolean => rankOf(version) < rankOf(other);

function refuseOldRuntime(runtime: keyof typeof LEAST_VERSIONS, version: string): void {
  const least = LEAST_VERSIONS[runtime];
  const { name, fix } = ADVICE[runtime];
  if (isOlder(version, least)) {
    throw new Error(`load-or-run needs ${name} ${least} or later, and this is ${name} ${version}. ${fix}.`);
  }
}

export const { Deno: deno, Bun: bun } = globalThis as unknown as Hosts;
export const runtime: "deno" | "bun" | "node" = bun ? "bun" : deno ? "deno" : "node";

// Before anything that an old runtime may lack is used.
refuseOldRuntime(runtime, bun?.version ?? deno?.version.deno ?? process.versions.node);

/** A named or namespace import of a `node:` module keeps its function when the module's object gets another. */
export const importsKeepOriginals: boolean = bun ? isOlder(bun.version, "1.5.0") : deno !== undefined;

// A notebook may have a variable of this name.
const clock = globalThis.performance?.timeOrigin
  ? globalThis.performance
  : process.getBuiltinModule("node:perf_hooks").performance;

/** Milliseconds since the process began. */
export const elapsedMs = (): number => clock.now();

/** No module was loaded before this time, in milliseconds since the epoch. */
export const startedAt: number = reloadedAt ?? clock.timeOrigin;

/** The script's arguments, before any `pop` or `splice` of the script's. */
export const scriptArguments: string[] = process.argv.slice(2);

/** The URL of one of the library's entry points, which end in `.js` once built. */
export function libraryModule(pathWithoutExtension: string): string {
  return libraryUrl + pathWithoutExtension + new URL(ownUrl).pathname.slice(-3);
}

export function isGranted(permission: Permission): boolean {
  return !deno || deno.permissions.querySync(permission).state === "granted";
}

const mayReadAllFiles = isGranted({ name: "read" });
const mayReadAllVariables = isGranted({ name: "env" });

export function mayRead(path: string): boolean {
  return mayReadAllFiles || isGranted({ name: "read", path });
}

export function mayReadVariable(variable: string): boolean {
  return mayReadAllVariables || isGranted({ name: "env", variable });
}

export function readVariable(variable: string): string | undefined {
  return mayReadVariable(variable) ? process.env[variable] : undefined;
}

/** A reader for a variable that is consulted on every call, with the permission checked once. */
export function variableReader(variable: string): () => string | undefined {
  return isGranted({ name: "env", variable }) ? () => process.env[variable] : () => undefined;
}

export function readAllVariables(): Record<string, string | undefined> {
  return isGranted({ name: "env" }) ? process.env : {};
}

/** A batch's worker starts in the library. To it, the user's program is the modules that it imports. */
export const workerState: { main?: string; others?: string[]; isImporting?: boolean } = {};

/** The path of the script that the process was started with. */
export function mainModule(): string | undefined {
  const main = workerState.main ?? deno?.mainModule ?? bun?.main ?? process.argv[1];
  return main?.startsWith("file:") ? fromFileUrl(main) : main;
}

/** A built-in module that few programs need, loaded when one does. */
export const builtin: typeof process.getBuiltinModule = process.getBuiltinModule;

export function sleepSync(milliseconds: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
}

const exitActions: (() => void)[] = [];

/** One listener serves all, since the runtime warns of more than ten. */
export function atExit(action: () => void): void {
  if (exitActions.length === 0) process.on("exit", () => exitActions.forEach((each) => each()));
  exitActions.push(action);
}

/**
 * V8 throws away the compiled code of a class's methods when a full collection finds no instance of it. A class that
 * walks a large value and is then dropped would start cold each time, so one empty instance is kept.
 */
const specimens = new Map<unknown, object>();

export function keepSpecimen<Args extends unknown[]>(Class: new (...args: Args) => object, ...args: Args): void {
  if (!specimens.has(Class)) specimens.set(Class, new Class(...args));
}

/** `String(fn)` would ask the function, and a wrapper of lodash answers with the text of what it wraps. */
export const runningText = (fn: unknown): string => Function.prototype.toString.call(fn);
