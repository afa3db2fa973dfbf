/**
 * The bytes of Blobs and Responses, which can only be had by waiting. A walk of a value does not wait: it notes those
 * that it meets, and is made again when they have been read.
 */
import { concat } from "../base/bytes.ts";
import { MAX_RESULT_BYTES } from "../base/limits.ts";
import { formatBytes } from "../base/text.ts";

type BodyHolder = Blob | Response;

export class UnreadBodies extends Error {
  constructor() {
    super("it holds a Blob or a Response, whose body a synchronous call cannot read. Use loadOrRun or cached");
  }
}

interface Met {
  /** Null for a Response that has no body. */
  read: Map<BodyHolder, Uint8Array | null>;
  unread: Set<BodyHolder>;
  responses: Set<Response>;
}

export class Bodies {
  /** Made on first use, since every call has an instance and few have a body. */
  #met?: Met;

  get #all(): Met {
    return this.#met ??= { read: new Map(), unread: new Set(), responses: new Set() };
  }

  /** Every Response that a walk has met. */
  get responses(): Response[] {
    return [...this.#all.responses];
  }

  get hasUnread(): boolean {
    return Boolean(this.#met?.unread.size);
  }

  /** Notes the holder. Gives what to call it in a message, if its body cannot be had. */
  meet(holder: BodyHolder): string | undefined {
    if (this.#all.read.has(holder)) return;
    if (holder instanceof Response) this.#all.responses.add(holder);
    const problem = whyUnreadable(holder);
    if (!problem) this.#all.unread.add(holder);
    return problem;
  }

  bytesOf(holder: BodyHolder): Uint8Array | null {
    return this.#all.read.get(holder) ?? null;
  }

  /** To be called at the end of a walk, whose outcome is of no use if a body was lacking. */
  requireAllRead(): void {
    if (this.hasUnread) throw new UnreadBodies();
  }

  /** A Response is read through a clone, so that it stays unread for its owner. */
  async readAll(): Promise<void> {
    const holders = [...this.#all.unread];
    this.#all.unread.clear();
    await Promise.all(holders.map(async (holder) => {
      const stream = holder instanceof Response ? holder.clone().body : holder.stream();
      this.#all.read.set(holder, stream && await readToEnd(stream));
    }));
  }
}

/** `Bodies.meet`, for a walk that may have no means to wait. */
export function meetBody(holder: object, typeName: string, { bodies }: { bodies?: Bodies }): string | undefined {
  return bodies ? bodies.meet(holder as BodyHolder) : `a ${typeName}`;
}

function whyUnreadable(holder: BodyHolder): string | undefined {
  if (holder instanceof Response) {
    if (holder.bodyUsed) return "a Response whose body was already read";
    if (holder.status < 200) return `a Response with the status ${holder.status}`;
    if (/^text\/event-stream/i.test(holder.headers.get("content-type") ?? "")) return "a Response that may never end";
    return;
  }
  // What `Bun.file` gives is a Blob with a name, and reads the file anew on each use.
  if (!(holder instanceof File) && Reflect.get(holder, "name") !== undefined) return "a handle on a file";
}

async function readToEnd(stream: ReadableStream<Uint8Array>): Promise<Uint8Array> {
  const reader = stream.getReader();
  const chunks = [];
  let length = 0;
  for (let step = await reader.read(); !step.done; step = await reader.read()) {
    // Bun lets the stream of a Response give strings.
    const chunk = typeof step.value === "string" ? new TextEncoder().encode(step.value) : step.value;
    chunks.push(chunk);
    length += chunk.length;
    if (length <= MAX_RESULT_BYTES) continue;
    // The promise waits for the other clone to be cancelled too.
    reader.cancel().catch(() => {});
    throw new Error(`a body is larger than the limit of ${formatBytes(MAX_RESULT_BYTES)}`);
  }
  return concat(chunks);
}
