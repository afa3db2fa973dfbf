/** Where the library was called from. A stack trace is slow, so one is taken only when it is asked for. */
import process from "node:process";
import { fromFileUrl, isAbsolute, isBundled } from "../../deps.ts";
import { getOrMake } from "../base/collections.ts";
import { ifPossible } from "../base/io.ts";
import { runtime } from "../base/runtime.ts";
import type { Callable } from "../key/key_writer.ts";
import { sourceColumn } from "./registry.ts";
import { isLibraryFile } from "./resolve.ts";

export interface Frame {
  path: string;
  line: number;
  column: number;
  /** Node names a module by its URL. This TypeScript or ES module has a path, so some tool has evaluated it. */
  isEvaluated?: boolean;
}

function stackText(limit: number, below?: Callable): string {
  const holder = { stack: "" };
  const usual = Error.stackTraceLimit;
  Error.stackTraceLimit = limit;
  Error.captureStackTrace(holder, below);
  Error.stackTraceLimit = usual;
  return String(holder.stack);
}

const isEvaluated = (location: string) =>
  runtime === "node" && !process.sourceMapsEnabled && isAbsolute(location) && /\.(m?tsx?|mjs|jsx)$/.test(location);

/** Their columns are those of the running text. */
function parseFrames(stack: string): Frame[] {
  return stack.split("\n").flatMap((text) => {
    const [, location, line, column] = /^\s*at (?:async )?(?:[^/\\]*? \()?(.+):(\d+):(\d+)\)?$/.exec(text) ?? [];
    if (!location || isLibraryFile(location) || !(location.startsWith("file:") || isAbsolute(location))) return [];
    // Deno leaves a `%` in a path as it is.
    const url = location.replace(/%(?![\da-f]{2})/gi, "%25");
    const decoded = url.startsWith("file:") ? ifPossible(() => fromFileUrl(url)) : location;
    const path = decoded ?? location.slice("file://".length);
    const frame = { path, line: +line, column: +column };
    return isEvaluated(location) ? { ...frame, isEvaluated: true } : frame;
  });
}

const MOST_FRAMES = 60;
const MOST_STACKS = 256;

/** For the whole process, since a loop makes its calls from one place. */
const framesByStack = new Map<string, Frame[]>();

function framesOf(stack: string): Frame[] {
  if (framesByStack.size >= MOST_STACKS) framesByStack.clear();
  const frames = getOrMake(framesByStack, stack, () => parseFrames(stack));
  return frames.map((frame) => ({ ...frame, column: sourceColumn(frame.path, frame.line, frame.column) }));
}

/** Its stack must be read while the call that it stands for is still running. */
export class CallSite {
  #caller?: string;
  #frames?: Frame[];

  /** `entry` is the library function that the user called. */
  constructor(private readonly entry?: Callable) {}

  /** For a function whose module is known, and which nobody's source passes to the library. */
  static inModule(path: string): CallSite {
    const site = new CallSite();
    [site.#caller, site.#frames] = ["", [{ path, line: 0, column: 0 }]];
    return site;
  }

  /** The text of the one frame that called the library, which costs less than all of them. */
  get caller(): string {
    return this.#caller ??= this.entry ? stackText(1, this.entry) : "";
  }

  /** The user's frames, innermost first. */
  get frames(): Frame[] {
    if (this.#frames) return this.#frames;
    // Each frame costs time, and the library's own are many. After a wait, the entry is no longer on the stack.
    const belowEntry = this.entry && !isBundled ? framesOf(stackText(MOST_FRAMES, this.entry)) : [];
    return this.#frames = belowEntry.length > 0 ? belowEntry : framesOf(stackText(MOST_FRAMES));
  }

  /** In a bundle, the first of `frames` are the library's own. */
  get callerFrame(): Frame | undefined {
    return framesOf(this.caller)[0];
  }

  /** Whether `caller` is the first of `frames`, and so can stand for it. */
  get isCallerKnown(): boolean {
    return this.frames.length > 0 && JSON.stringify(this.callerFrame) === JSON.stringify(this.frames[0]);
  }

  /** Reads the stack now, for use after the call has returned. */
  pinned(): this {
    void [this.caller, this.frames];
    return this;
  }
}
