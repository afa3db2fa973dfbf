/** Traffic with a store: how long it may stall, how its chunks are read, and how many jobs run at a time. */
import { Buffer } from "node:buffer";
import { concat } from "../base/bytes.ts";
import { ifPossible } from "../base/io.ts";
import { builtin } from "../base/runtime.ts";
import { formatDuration } from "../base/text.ts";
import type { RemoteStore } from "./config.ts";

/** The timeout is counted in ticks of a timer, so the time in which a function blocks the thread does not count. */
const TICKS = 10;
/** A reply that brings less than this within the timeout has stalled. */
const PROGRESS_BYTES = 2 ** 15;
/** A store may have this much on its way without a sign. Each megabyte of it adds one timeout. */
const MAX_UNSENT_BYTES = 2 ** 24;
const MAX_LISTED = 5_000_000;

interface Watch {
  signal: AbortSignal;
  onRetry(error: unknown): void;
  progressed(unsentBytes?: number): void;
}

/** How long trouble that may pass is waited out. The five attempts of boto3 pause for up to as long. */
export const PATIENCE_MS = 15_000;
const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 2000;

/** The pause after a failed attempt. Its jitter keeps the clients of a busy server from coming back together. */
export function backOff(attempt: number, signal?: AbortSignal): Promise<void> {
  const longest = Math.min(FIRST_PAUSE_MS * 2 ** (attempt - 1), LONGEST_PAUSE_MS);
  return builtin("node:timers/promises").setTimeout(longest * (0.5 + Math.random() / 2), undefined, { signal });
}

/** Any store behind one interface, in which every operation fails once it stops making progress. */
export class TimedStore {
  constructor(private readonly store: RemoteStore, private readonly timeoutMs: number) {}

  mayPass(error: unknown): boolean {
    return ifPossible(() => this.store.mayPass?.(error)) === true;
  }

  list(prefix: string): Promise<string[]> {
    return this.#watched(async ({ signal, onRetry, progressed }) => {
      const keys = new Set<string>();
      for await (const key of await this.store.list(prefix, { signal, onRetry })) {
        signal.throwIfAborted();
        if (typeof key !== "string" || !key.startsWith(prefix) || keys.has(key)) continue;
        if (keys.add(key).size > MAX_LISTED) throw new Error(`it lists more than ${MAX_LISTED} keys`);
        progressed();
      }
      return [...keys];
    });
  }

  /** Gives nothing if there is no such key. What `use` leaves unread is not fetched. */
  read<Result>(key: string, use: (reader: ByteReader) => Promise<Result>): Promise<Result | undefined> {
    return this.#watched(async (watch) => {
      const source = await this.#open(key, watch);
      if (!source) return;
      const chunks = reporting(source, watch);
      try {
        return await use(new ByteReader(chunks));
      } finally {
        await chunks.return(undefined).catch(() => {});
      }
    });
  }

  async write(key: string, length: number, chunks: Iterable<Uint8Array>): Promise<void> {
    await this.#watched(({ signal, onRetry, progressed }) => {
      const unsent = Math.min(length, MAX_UNSENT_BYTES);
      async function* reported(): AsyncGenerator<Uint8Array> {
        for (const chunk of chunks) {
          yield chunk;
          signal.throwIfAborted();
          progressed(unsent);
        }
      }
      progressed(this.store.putStream ? unsent : length);
      const request = { signal, onRetry, onProgress: () => progressed(unsent) };
      return this.store.putStream
        ? this.store.putStream(key, reported(), { length, ...request })
        : this.store.put(key, concat([...chunks]), request);
    });
  }

  async delete(key: string): Promise<void> {
    await this.#watched(({ signal, onRetry }) => this.store.delete(key, { signal, onRetry }));
  }

  async #open(
    key: string,
    { signal, onRetry }: Watch,
  ): Promise<AsyncIterable<Uint8Array> | Uint8Array[] | null | undefined> {
    if (this.store.getStream) return await this.store.getStream(key, { signal, onRetry });
    const bytes = await this.store.get(key, { signal, onRetry });
    return bytes && [bytes];
  }

  async #watched<Result>(work: (watch: Watch) => Promise<Result>): Promise<Result> {
    const stopper = new AbortController();
    let ticksLeft = TICKS;
    const progressed = (unsentBytes = 0) => void (ticksLeft = TICKS * (1 + unsentBytes / 2 ** 20));
    let cause: unknown;
    const onRetry = (error: unknown) => void (cause = Object(error).cause ?? error);
    let timer: ReturnType<typeof setInterval> | undefined;
    const stalled = new Promise<never>((_, reject) => {
      timer = setInterval(() => {
        if (--ticksLeft > 0) return;
        const error = new Error(`it timed out, with no progress for ${formatDuration(this.timeoutMs)}`, { cause });
        reject(error);
        stopper.abort(error);
      }, Math.min(this.timeoutMs / TICKS, 2 ** 30));
    });
    try {
      return await Promise.race([work({ signal: stopper.signal, onRetry, progressed }), stalled]);
    } finally {
      clearInterval(timer);
    }
  }
}

async function* reporting(
  source: AsyncIterable<Uint8Array> | Uint8Array[],
  { signal, progressed }: Watch,
): AsyncGenerator<Uint8Array> {
  let unreported = 0;
  for await (const chunk of source) {
    signal.throwIfAborted();
    if (!(chunk instanceof Uint8Array)) throw new Error("it gave something other than a Uint8Array");
    unreported += chunk.length;
    if (unreported >= PROGRESS_BYTES) progressed();
    unreported %= PROGRESS_BYTES;
    yield chunk;
  }
}

/** Takes exact amounts from a stream of chunks, and allocates only for bytes that have come. */
export class ByteReader {
  readonly #chunks: AsyncIterator<Uint8Array>;
  #rest: Uint8Array = new Uint8Array();

  constructor(chunks: AsyncIterable<Uint8Array>) {
    this.#chunks = chunks[Symbol.asyncIterator]();
  }

  /** Gives less only at the end of the stream. */
  async *pieces(length: number): AsyncGenerator<Uint8Array> {
    for (let left = length; left > 0;) {
      if (this.#rest.length === 0) {
        const { done, value } = await this.#chunks.next();
        if (done) return;
        this.#rest = value;
      }
      const piece = this.#rest.subarray(0, left);
      this.#rest = this.#rest.subarray(piece.length);
      left -= piece.length;
      yield piece;
    }
  }

  async take(length: number): Promise<Buffer> {
    const pieces = [];
    for await (const piece of this.pieces(length)) pieces.push(piece);
    return Buffer.concat(pieces);
  }
}

/** A store's `get`, from what its `getStream` gave. */
export async function readWhole(stream: AsyncIterable<Uint8Array> | undefined): Promise<Uint8Array | undefined> {
  if (!stream) return;
  const chunks = [];
  for await (const chunk of stream) chunks.push(chunk);
  return concat(chunks);
}

/** Lets a few jobs run at a time, in the order in which they came. */
export class Slots {
  #waiting: (() => void)[] = [];
  #next = 0;

  constructor(private free: number) {}

  async run<Result>(job: () => Promise<Result>): Promise<Result> {
    if (this.free > 0) this.free--;
    else await new Promise<void>((wake) => this.#waiting.push(wake));
    try {
      return await job();
    } finally {
      this.#handOver();
    }
  }

  #handOver(): void {
    if (this.#next < this.#waiting.length) return this.#waiting[this.#next++]();
    this.free++;
    this.#waiting = [];
    this.#next = 0;
  }
}

export const AT_A_TIME = 4;

/** After a failure no further job starts, and the error is thrown once the running ones have ended. */
export async function mapFewAtATime<Item, Result>(
  items: readonly Item[],
  job: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  const errors: unknown[] = [];
  let next = 0;
  async function work(): Promise<void> {
    while (next < items.length && errors.length === 0) {
      const index = next++;
      results[index] = await job(items[index]);
    }
  }
  await Promise.all(Array.from({ length: AT_A_TIME }, () => work().catch((error) => errors.push(error))));
  if (errors.length > 0) throw errors[0];
  return results;
}
