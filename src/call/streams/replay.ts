/** A stream on a hit: each item is read when it is asked for. */
import { LoadOrRunError, messageOf } from "../../base/errors.ts";
import type { Task } from "../../base/task.ts";
import type { Codec } from "../../format/codec.ts";
import { openBody } from "../../store/body.ts";
import type { Entry } from "../../store/entry.ts";
import type { Body } from "../../store/storage.ts";
import { withObserver } from "../../watch/install.ts";
import type { Call } from "../call.ts";
import { type Cursor, cursorOver, type IteratorMethod, streamKindOf, streamOver } from "./cursor.ts";
import { classNames, readItems } from "./items.ts";

/** Throws for all that can be known to be wrong before the first item. */
export function* replayStream(call: Call, entry: Entry, codec: Codec): Task<object> {
  const { kind, classes } = entry.header.stream!;
  const lacking = classes.find((name) => !classNames(call).includes(name));
  if (lacking) throw new Error(`it may need the class ${lacking}, which is not in the \`classes\` option`);
  const body = yield* openBody(call.storage, entry);
  if (!body) throw new Error("its entry is damaged");
  try {
    return streamOver(kind, new ReplayCursor(call, entry, body, readItems(entry, body, codec, call.custom)));
  } catch (error) {
    body.close();
    throw error;
  }
}

class ReplayCursor implements Cursor {
  #first?: IteratorResult<unknown>;
  #given = 0;
  /** The function itself, once the consumer has sent in a value that the stored run never got. */
  #live?: Cursor;

  constructor(
    private readonly call: Call,
    private readonly entry: Entry,
    private readonly body: Body,
    private readonly items: Iterator<unknown>,
  ) {
    this.#first = items.next();
  }

  *step(method: IteratorMethod, argument: unknown): Task<IteratorResult<unknown>> {
    if (method === "next" && argument !== undefined) this.#live ??= yield* this.#runUpToHere();
    if (this.#live) return yield* this.#live.step(method, argument);
    if (method === "next") return yield* this.#next();
    this.release();
    if (method === "throw") throw argument;
    return { done: true, value: argument };
  }

  release(): void {
    this.body.close();
  }

  *#next(): Task<IteratorResult<unknown>> {
    try {
      const result = this.#first ?? this.items.next();
      this.#first = undefined;
      this.#given++;
      if (result.done) this.release();
      return result;
    } catch (cause) {
      this.release();
      throw yield* this.#removeAfter(cause);
    }
  }

  *#removeAfter(cause: unknown): Task<Error> {
    let fix = "The entry was removed, so the next call runs again";
    try {
      yield* this.call.storage.remove([this.entry]);
    } catch {
      fix = `Delete ${this.call.storage.pathOf(this.entry.file)}, and call it again`;
    }
    const problem = `Cannot go on with the stored result of ${this.call.name}: ${messageOf(cause)}.`;
    return new LoadOrRunError("DAMAGED_STREAM", `${problem} ${fix}.`, { cause });
  }

  *#runUpToHere(): Task<Cursor> {
    this.release();
    const { fn, self, args, caller } = this.call.request;
    const { kind } = this.entry.header.stream!;
    const enter = (step: () => unknown) => withObserver(caller, step);
    const returned = enter(() => Reflect.apply(fn, self, args));
    const source = streamKindOf(returned) ? returned : yield returned as Promise<unknown>;
    const live = cursorOver(kind, source, enter);
    for (let item = 0; item < this.#given; item++) yield* live.step("next", undefined);
    return live;
  }
}
