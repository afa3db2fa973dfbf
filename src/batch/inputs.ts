/** Turns a call into the input of a worker, or says why a worker could not make the same call. */
import { LoadOrRunError } from "../base/errors.ts";
import { digest } from "../base/hash.ts";
import { type Call, idOfCall } from "../call/call.ts";
import { requestsOfWrappers } from "../call/calls.ts";
import { BUILT_IN } from "../call/codecs.ts";
import { diskLocation, toPath } from "../call/location.ts";
import type { Settings } from "../call/options.ts";
import { changedVariables, variableDigest, variableKeys } from "../dependencies/environment.ts";
import { IGNORE } from "../key/ignore.ts";
import type { Callable } from "../key/key_writer.ts";
import type { Class } from "../value/shape.ts";
import { Unstorable } from "../value/to_tree.ts";
import type { AddressBook } from "./address.ts";
import { type Address, encodeInput, type Envelope, type Payload } from "./messages.ts";
import { policiesToSend } from "./policies.ts";
import { addressOfType } from "./value_types.ts";

export function expectationOf(call: Call): Envelope["expected"] {
  const keys = variableKeys(call.present.codes);
  return { id: digest(idOfCall(call)), variables: keys.map((key) => [key, variableDigest(key)]) };
}

export class InputMaker {
  /** The classes and functions that the calls have been found to hold so far. */
  readonly #references = new Map<Class, Address>();
  readonly #shared: Omit<Envelope, "references" | "expected">;

  constructor(private readonly book: AddressBook, fn: Callable, settings: Settings, marker: string) {
    const { format } = settings;
    const isPlugin = typeof format === "object" && BUILT_IN.get(format.name) !== format;
    this.#shared = {
      marker,
      fn: book.addressOf(fn, `the function ${fn.name}`.trim(), { isRoot: true }),
      format: isPlugin ? book.addressOf(format.encode, `the format ${format.name}`, { isPart: true }) : undefined,
      types: (settings.types ?? []).map((type) => addressOfType(type, book)),
      policies: policiesToSend(settings, requestsOfWrappers.get(fn)?.settings, diskLocation(settings).folder),
      changedVariables: changedVariables(),
      captured: this.#captured(fn, settings),
    };
  }

  /** `index` is the call's place in the user's list. */
  inputOf(call: Call, index: number): Uint8Array {
    const { request: { args }, settings, codec } = call;
    const { folder } = diskLocation(settings);
    const { key, files, format: _format, onEvent: _onEvent, signal: _signal, select: _select, ...plain } = settings;
    const payload: Payload = {
      args: [...args],
      standIn: key && [key(...args)],
      settings: {
        ...plain,
        // A batch is there to compute, and has a progress bar of its own.
        ...{ staleIfError: undefined, staleWhileRevalidate: undefined, progress: false },
        ...Object.fromEntries(Object.keys(this.#shared.policies).map((name) => [name, undefined])),
        types: undefined,
        remote: false,
        cachePath: folder.path,
        metaPath: folder.metaPath,
        format: this.#shared.format ? undefined : codec.name as "cbor",
        files: files && (typeof files === "function" ? files(...args) : files).map(toPath),
      },
    };
    const expected = expectationOf(call);
    for (;;) {
      try {
        const envelope = { ...this.#shared, references: [...this.#references.values()], expected };
        const custom = { ...call.custom, classes: [...this.#references.keys()], bodies: call.bodies };
        return encodeInput(envelope, payload, custom);
      } catch (error) {
        if (!(error instanceof Unstorable)) throw error;
        const problem = error.message.replace(/^result\.args/, `argsList[${index}]`).replace(/^result\.settings\./, "");
        this.#addReference(error.needs, problem);
      }
    }
  }

  #addReference(needed: Class | undefined, problem: string): void {
    const isNamesake = [...this.#references.keys()].some(({ name }) => name === needed?.name);
    if (!needed?.name || isNamesake) {
      const fix = needed ? "Export it from a module under a name of its own" : "Pass its data instead";
      throw new LoadOrRunError("NOT_IMPORTABLE", `Cannot send a call to the workers of a batch: ${problem}. ${fix}.`);
    }
    this.#references.set(
      needed,
      this.book.addressOf(needed as unknown as Callable, `${needed.name} (${problem.split(" is ")[0]})`),
    );
  }

  /**
   * A worker's copy of a module has variables of its own. Where the source fixes them they are equal to ours.
   * Where it does not, the worker has to compare them with `captures`, or its result would be filed under our values.
   */
  #captured(fn: Callable, { captures = {}, uid }: Settings): Envelope["captured"] {
    const names = Object.keys(captures).sort();
    const given = names.filter((name) => captures[name] !== IGNORE);
    const without = given.length > 0
      ? this.book.locate(fn, { isRoot: true, captured: names.filter((name) => !given.includes(name)) })
      : undefined;
    const globals = given.filter((name) => without?.globals.some(([global]) => global === name));
    const unseen = uid === undefined ? without?.unseen.filter(({ name }) => name) ?? [] : [];
    const files = [...new Set([without?.file ?? [], unseen.map(({ file }) => file)].flat())];
    const isExact = unseen.every(({ name }) => given.includes(name!));
    const unsure = given.filter((name) =>
      !globals.includes(name) && (!isExact || unseen.some((each) => each.name === name))
    );
    return { globals, unsure, files };
  }
}
