/** Takes the secrets out of a key. Each is replaced by its digest, so that another secret makes another call. */
import { sha256 } from "../base/hash.ts";
import { isSecretName, MAY_HOLD_SECRET, replaceSecrets, standInFor } from "../base/secrets.ts";
import { isObject, isPlainObject } from "../value/properties.ts";

/**
 * Marks a value in `defaultArgs` as a secret. It counts in the key by its digest, and is written nowhere. A string
 * under a name such as `apiKey` or `password` needs no mark.
 *
 * ```ts
 * import { loadOrRun, SECRET } from "load-or-run";
 *
 * const ask = (key: string, question: string) => question.length + key.length;
 * await loadOrRun(ask, ["sk-123", "Why?"], { defaultArgs: [SECRET] });
 * ```
 */
export const SECRET: unique symbol = Symbol.for("load-or-run.SECRET");

/** Stands for a mask below the name of a secret, where every string is one. */
const NAMED = Symbol("named");

/** The fields of a node that hold a part of the value. The others describe it. */
const CONTENT_FIELDS = ["value", "json"];

export class SecretRemover {
  /** The secrets that it has taken out. */
  readonly found: string[] = [];

  /** `known` are secrets whatever name they go under. */
  constructor(private readonly known: readonly string[] = []) {}

  /** `mask` is the matching part of `defaultArgs`. Text with no secret in it stays as it is. */
  fromText(text: string, mask?: unknown): string {
    if (mask === undefined && this.known.length === 0 && !MAY_HOLD_SECRET.test(text)) return text;
    const before = this.found.length;
    const tree = this.fromTree(JSON.parse(text), mask);
    return this.found.length === before ? text : JSON.stringify(tree);
  }

  fromArguments(args: unknown, mask?: readonly unknown[]): unknown {
    return Array.isArray(args)
      ? args.map((arg, i) => this.fromTree(arg, maskOfArgument(args, i, mask)))
      : this.fromTree(args);
  }

  fromTree(tree: unknown, mask?: unknown): unknown {
    if (isPlainObject(tree) && ["secret", "hashed", "ignored"].includes(tree.$type as string)) return tree;
    if (mask === SECRET) return this.#marked(tree);
    if (typeof tree === "string") return this.#string(tree, mask);
    if (Array.isArray(tree)) return tree.map((item, i) => this.fromTree(item, maskOfItem(tree, i, mask)));
    if (!isPlainObject(tree)) return tree;
    return "$type" in tree ? this.#node(tree, mask) : this.#record(tree, mask);
  }

  #standIn = (secret: string): string => {
    this.found.push(secret);
    return standInFor(secret);
  };

  #marked(tree: unknown): unknown {
    this.found.push(...stringsIn(tree));
    return secretNode(this.#standIn(typeof tree === "string" ? tree : JSON.stringify(tree)), tree);
  }

  #string(text: string, mask: unknown): unknown {
    const shown = mask === NAMED && text !== "" ? this.#standIn(text) : this.#hideWithin(text);
    return shown === text ? text : secretNode(shown, text);
  }

  #hideWithin(text: string): string {
    const withoutKnown = this.known.reduce((result, secret) => result.replaceAll(secret, this.#standIn), text);
    return replaceSecrets(withoutKnown, this.#standIn);
  }

  #record(record: Record<string, unknown>, mask: unknown): unknown {
    const fields = Object.entries(record);
    if (fields.some(([key]) => this.#hideWithin(key) !== key)) return this.#marked(record);
    // As in `{ name: "Authorization", value }`.
    const nameOf = (key: string) => key === "value" && typeof record.name === "string" ? record.name : key;
    return Object.fromEntries(
      fields.map(([key, value]) => [key, this.fromTree(value, maskOf(mask, nameOf(key), key))]),
    );
  }

  #node(node: Record<string, unknown>, mask: unknown): unknown {
    if (["function", "number", "bigint", "symbol"].includes(node.$type as string)) return node;
    const text = textOfBytes(node);
    if (text !== undefined && mask === NAMED) this.found.push(text);
    if (this.known.some((secret) => text?.includes(secret))) return secretNode(this.#standIn(text!), node);
    const result = { ...node };
    for (const field of CONTENT_FIELDS.filter((field) => field in node)) {
      result[field] = this.fromTree(node[field], mask);
    }
    if (Array.isArray(node.props)) {
      result.props = node.props.map(([key, value, ...rest]) => [
        this.fromTree(key),
        this.fromTree(value, maskOf(mask, String(key), key)),
        ...rest,
      ]);
    }
    return result;
  }
}

function textOfBytes({ $type, numbers }: Record<string, unknown>): string | undefined {
  return /^(Uint8Array|Buffer)$/.test(String($type)) && Array.isArray(numbers)
    ? String.fromCharCode(...numbers)
    : undefined;
}

function stringsIn(tree: unknown): string[] {
  if (typeof tree === "string") return [tree];
  if (!isObject(tree)) return [];
  return Object.entries(tree).flatMap(([key, part]) => ["$type", "class"].includes(key) ? [] : stringsIn(part));
}

function secretNode(shown: string, whole: unknown): object {
  return { $type: "secret", value: shown, sha256: sha256(JSON.stringify(whole)) };
}

/** The mask of a part that goes under `name`, and is at `step` in its parent. */
function maskOf(parentMask: unknown, name: string | undefined, step: PropertyKey): unknown {
  const given = isObject(parentMask) && Object.hasOwn(parentMask, step) ? Reflect.get(parentMask, step) : undefined;
  if (given === SECRET) return SECRET;
  return parentMask === NAMED || (name !== undefined && isSecretName(name)) ? NAMED : given;
}

/** Two arguments are no pair, but one may follow a flag. */
export function maskOfArgument(args: readonly unknown[], index: number, masks?: readonly unknown[]): unknown {
  if (index === 0) return masks?.[0];
  const previous = args[index - 1];
  const followsFlag = typeof previous === "string" && previous.startsWith("-") && isSecretName(previous);
  return followsFlag && masks?.[index] !== SECRET ? NAMED : masks?.[index];
}

/** An item has a name if it is the second of a pair, or follows a flag such as `--token`. */
function maskOfItem(items: unknown[], index: number, parentMask: unknown): unknown {
  const previous = items[index - 1];
  const isNamed = typeof previous === "string" && (items.length === 2 || previous.startsWith("-"));
  return maskOf(parentMask, isNamed ? previous : undefined, index);
}
