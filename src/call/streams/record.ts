/**
 * A stream on a miss: its items go to the caller as they come, and to a spool. The call holds no lock meanwhile, so
 * a consumer that stops half way blocks nobody, and a second caller runs the function for itself.
 */
import { messageOf } from "../../base/errors.ts";
import { ifPossible } from "../../base/io.ts";
import { elapsedMs } from "../../base/runtime.ts";
import type { Task } from "../../base/task.ts";
import { formatBytes } from "../../base/text.ts";
import { projectSearch } from "../../dependencies/kinds/project_folder.ts";
import { Spool } from "../../store/body.ts";
import type { StreamKind } from "../../store/entry.ts";
import { type Bodies, UnreadBodies } from "../../value/bodies.ts";
import { withObserver } from "../../watch/install.ts";
import type { Call, Miss } from "../call.ts";
import { explainUnstored, warnUnstored } from "../events.ts";
import { noteStreamEnd, noteStreamStart } from "../nesting.ts";
import { isUnchanged } from "../prepare/prepare.ts";
import type { Execution } from "../run/run.ts";
import { concludeRun, packWithBodies } from "../store.ts";
import { type Cursor, cursorOver, type IteratorMethod, streamOver } from "./cursor.ts";
import { classNames, encodeItem, requireDecodable } from "./items.ts";

const BODY_IN_GENERATOR = "result holds a Blob or a Response, whose body only an async generator can wait for";

const LEFT_EARLY = "its caller stopped reading before the end. Read to the end, or stop inside the cached function";

export function recordStream(call: Call, kind: StreamKind, execution: Execution, miss: Miss): object {
  noteStreamStart(call);
  return streamOver(kind, new RecordingCursor(call, kind, execution, miss));
}

class RecordingCursor implements Cursor {
  readonly #source: Cursor;
  /** Absent once it is clear that nothing will be stored. */
  #spool?: Spool;
  readonly #placeholder;
  readonly #start: number;
  /** The names of those of the call's `types` that the items hold. */
  readonly #types = new Set<string>();
  readonly #holdsProject: (body: Uint8Array[]) => boolean;
  #showsProject = false;
  #items = 0;
  #hasEnded = false;

  constructor(
    private readonly call: Call,
    private readonly kind: StreamKind,
    private readonly execution: Execution,
    private readonly miss: Miss,
  ) {
    this.#source = cursorOver(kind, execution.value, (step) => withObserver(execution.recording, step));
    this.#holdsProject = projectSearch(call.present, { wasGivenPaths: call.hasProjectPath });
    // Other tools expect a value after the head, and find the items after it.
    this.#placeholder = call.codec.packBytes(new Uint8Array());
    this.#spool = new Spool(call.folder);
    this.#spool.add(this.#placeholder.parts.flat());
    this.#start = this.#spool.length;
  }

  *step(method: IteratorMethod, argument: unknown): Task<IteratorResult<unknown>> {
    if (method !== "next" && this.#spool) explainUnstored(this.call, LEFT_EARLY);
    if (method !== "next") this.#giveUp();
    else if (argument !== undefined) this.#giveUp("a value was sent into it through next()");
    else if (this.#items === 0 && this.#isAnotherCall()) this.#giveUp("its arguments changed before it was read");
    const began = elapsedMs();
    let result: IteratorResult<unknown>;
    try {
      result = yield* this.#source.step(method, argument);
    } catch (error) {
      this.#giveUp();
      yield* this.#end();
      throw error;
    }
    this.execution.computeMs += elapsedMs() - began;
    yield* this.#add(result.value);
    if (result.done) yield* this.#end();
    else this.#items++;
    return result;
  }

  release(): void {
    this.#giveUp();
    if (!this.#hasEnded) this.execution.recording.finish();
    this.#hasEnded = true;
  }

  /** A generator's body begins only now, and its caller has had time to change what it reads. */
  #isAnotherCall(): boolean {
    return !ifPossible(() => isUnchanged(this.call));
  }

  *#add(value: unknown): Task<void> {
    if (!this.#spool) return;
    const { storage, settings: { maxBytes = storage.defaultMaxBytes ?? Infinity } } = this.call;
    try {
      const packing = { canWait: this.kind !== "generator" };
      yield* packWithBodies(this.call.request, packing, (bodies) => this.#write(value, bodies));
      if (this.#spool?.length > maxBytes) this.#giveUp(`it is larger than maxBytes, ${formatBytes(maxBytes)}`);
    } catch (error) {
      const problem = error instanceof UnreadBodies ? BODY_IN_GENERATOR : messageOf(error);
      this.#giveUp(problem.replace(/^result/, `item ${this.#items + 1}`));
    }
  }

  #write(value: unknown, bodies: Bodies): void {
    const encoded = encodeItem(this.call, value, this.#items, bodies);
    // A stream may have been cancelled while a body was read.
    this.#spool?.add(encoded.chunks);
    this.#showsProject ||= this.#holdsProject(encoded.plain);
    const newTypes = encoded.types.filter((name) => !this.#types.has(name));
    if (newTypes.length > 0) requireDecodable(this.call, encoded, this.#items);
    for (const name of newTypes) this.#types.add(name);
  }

  #giveUp(problem?: string): void {
    if (problem && this.#spool) warnUnstored(this.call, problem);
    this.#spool?.discard();
    this.#spool = undefined;
  }

  *#end(): Task<void> {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    noteStreamEnd(this.call);
    const spool = this.#spool;
    const facts = { kind: this.kind, items: this.#items, start: this.#start, classes: classNames(this.call) };
    const placeholder = { ...this.#placeholder, types: [...this.#types] };
    const stream = spool && { facts, spool, placeholder, showsProject: this.#showsProject };
    try {
      yield* concludeRun(this.call, { ...this.execution, stream, isIncomplete: !stream }, this.miss);
    } finally {
      this.#giveUp();
    }
  }
}
