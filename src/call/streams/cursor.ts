/** One interface for generators, async generators and readable streams, and the way back to each. */
import { ifPossible } from "../../base/io.ts";
import type { Task } from "../../base/task.ts";
import type { StreamKind } from "../../store/entry.ts";
import { runTask } from "../nesting.ts";

export type IteratorMethod = "next" | "return" | "throw";

export interface Cursor {
  /** What the method of that name does on a generator. */
  step(method: IteratorMethod, argument: unknown): Task<IteratorResult<unknown>>;
  /** Frees what it holds, when its consumer has walked away. */
  release(): void;
}

export function streamKindOf(value: unknown): StreamKind | undefined {
  if (typeof value !== "object" || value === null) return;
  const tag = Reflect.get(value, Symbol.toStringTag);
  if (tag === "Generator") return "generator";
  if (tag === "AsyncGenerator") return "async generator";
  if (!(value instanceof ReadableStream) || value.locked) return;
  const byteReader = ifPossible(() => value.getReader({ mode: "byob" }));
  byteReader?.releaseLock();
  return byteReader ? "byte stream" : "stream";
}

/** `enter` makes each call of the source. */
export function cursorOver(kind: StreamKind, source: unknown, enter: (call: () => unknown) => unknown): Cursor {
  const iterator = (source instanceof ReadableStream ? iteratorOf(source) : source) as Record<
    IteratorMethod,
    (x: unknown) => unknown
  >;
  return {
    *step(method, argument) {
      const result = enter(() => iterator[method](argument));
      return (kind === "generator" ? result : yield result as Promise<unknown>) as IteratorResult<unknown>;
    },
    release() {},
  };
}

function iteratorOf(stream: ReadableStream): object {
  const reader = stream.getReader();
  return { next: () => reader.read(), return: (reason: unknown) => reader.cancel(reason).then(() => ({ done: true })) };
}

/** For the whole process. */
const abandoned = new FinalizationRegistry<Cursor>((cursor) => cursor.release());

/** A real generator or stream, which asks the cursor for an item when it is asked for one. */
export function streamOver(kind: StreamKind, cursor: Cursor): object {
  const call = (method: IteratorMethod) => (argument?: unknown) =>
    runTask(cursor.step(method, argument), { isSync: kind === "generator" });
  const iterator = { next: call("next"), return: call("return"), throw: call("throw") };
  // The iterator, and not the stream: a reader that is waiting for an item may be all that holds on to it.
  abandoned.register(iterator, cursor);
  if (kind === "generator") return generatorOver(iterator as Iterator<unknown>);
  if (kind === "async generator") return asyncGeneratorOver(iterator as AsyncIterator<unknown>);
  return readableOver(iterator as Required<AsyncIterator<unknown>>, kind === "byte stream" ? "bytes" : undefined);
}

function* generatorOver(iterator: Iterator<unknown>): Generator {
  return yield* { [Symbol.iterator]: () => iterator };
}

async function* asyncGeneratorOver(iterator: AsyncIterator<unknown>): AsyncGenerator {
  return yield* { [Symbol.asyncIterator]: () => iterator };
}

function readableOver(iterator: Required<AsyncIterator<unknown>>, type: "bytes" | undefined): ReadableStream {
  let isCancelled = false;
  const source = {
    type,
    async pull(controller: ReadableStreamDefaultController & Partial<ReadableByteStreamController>) {
      const { done, value } = await iterator.next();
      if (isCancelled) return;
      if (!done) return controller.enqueue(value);
      controller.close();
      controller.byobRequest?.respond(0);
    },
    async cancel(reason: unknown) {
      isCancelled = true;
      await iterator.return(reason);
    },
  };
  return new ReadableStream(source as unknown as UnderlyingDefaultSource, { highWaterMark: 0 });
}

/** Reads a stream to its end, which stores it. Any other value is left alone. */
export async function drain(value: unknown): Promise<void> {
  if (streamKindOf(value)) { for await (const _item of value as AsyncIterable<unknown>) continue; }
}
