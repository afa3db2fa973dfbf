/** Writes a call's arguments and captures, and makes its keys and its label of that text. */
import { replaceSecrets, standInFor } from "../../base/secrets.ts";
import type { KeyWriter } from "../../key/key_writer.ts";
import { labelOf, USUAL_STYLE } from "../../key/label.ts";
import { maskOfArgument, type SecretRemover } from "../../key/secrets.ts";
import { shortened } from "../../key/stand_ins.ts";
import { keyOf } from "../../store/entry.ts";
import { isObject } from "../../value/properties.ts";
import { shapeOf } from "../../value/shape.ts";
import { withObserver } from "../../watch/install.ts";
import type { CallRequest, Keys } from "../call.ts";
import type { Settings } from "../options.ts";

/** Secrets are still in it. */
export interface WrittenArguments {
  /** The text of each argument, or of each item that `key` gave. */
  texts: string[];
  values: readonly unknown[];
  defaults: string[];
  isList: boolean;
}

export function writeArguments({ settings, args, caller }: CallRequest, writer: KeyWriter): WrittenArguments {
  const { uid, key, defaultArgs } = settings;
  if (uid === undefined && !key) {
    const texts = writer.writeList("args", args, defaultArgs);
    const defaults = defaultArgs ? writer.forDefaults().writeList("defaultArgs", defaultArgs) : [];
    return { texts, values: args, defaults, isList: true };
  }
  writer.hidden.push(...args.filter(isObject));
  if (uid !== undefined) return { texts: [JSON.stringify(uid)], values: [], defaults: [], isList: false };
  const standIn = withObserver(caller, () => key!(...args));
  const root = "key(...args)";
  return Array.isArray(standIn)
    ? { texts: writer.writeList(root, standIn), values: standIn, defaults: [], isList: true }
    : { texts: [writer.write(root, standIn)], values: [], defaults: [], isList: false };
}

/** `fieldsOf` gives what the code reads of its `this`. Without it, that counts whole. */
export function writeCaptures(
  { settings, self }: CallRequest,
  writer: KeyWriter,
  fieldsOf?: (object: object) => Set<string> | undefined,
): string | undefined {
  if (settings.captures === undefined && self === undefined) return;
  const captures = self === undefined ? settings.captures! : { this: self, ...settings.captures };
  if (isObject(self) && captures.this !== self) writer.hidden.push(self);
  if (settings.uid !== undefined) return void writer.hidden.push(captures);
  if (typeof self === "function" && captures.this === self) {
    Object.assign(captures, staticDataOf(self, fieldsOf?.(self)));
  }
  // A plain object under that name in `captures` is a stand-in.
  const { this: object } = captures;
  const isThis = typeof object === "object" && object !== null &&
    (object === self || shapeOf(object).classes.length > 0);
  const text = writer.writeCaptures(captures, isThis ? fieldsOf?.(object) : undefined);
  return text === "{}" ? undefined : text;
}

/** A class counts by its code, which does not show what the program has since put in its fields. */
function staticDataOf(type: object, fields: Set<string> | undefined): object {
  const data: Record<string, unknown> = {};
  for (const name in type) {
    const value = Reflect.get(type, name);
    if (typeof value !== "function" && (fields?.has(name) ?? true)) data[`this.${name}`] = value;
  }
  return data;
}

/** Without a remover, secrets stay in. */
export function keysOf(
  { settings }: CallRequest,
  written: WrittenArguments,
  writtenCaptures: string | undefined,
  remover?: SecretRemover,
): Keys {
  // `defaultArgs` may mark a value as a secret.
  const masks = settings.uid === undefined && !settings.key ? settings.defaultArgs : undefined;
  const redacted = (texts: string[], values: readonly unknown[], marks?: readonly unknown[]) =>
    remover ? texts.map((text, i) => remover.fromText(text, maskOfArgument(values, i, marks))) : texts;
  const texts = redacted(written.texts, written.values, masks);
  if (settings.uid !== undefined) {
    const key = normalized(shortened(`{"$type":"uid","value":${texts[0]}}`, "uid"));
    return { key, uid: texts[0] === written.texts[0] ? settings.uid : replaceSecrets(settings.uid, standInFor) };
  }
  const defaults = masks ? redacted(written.defaults, masks) : written.defaults;
  const labelled = settings.fileBy === "firstArg" ? texts.slice(0, 1) : texts;
  const { defaultString = USUAL_STYLE.defaultString, numPrecision = USUAL_STYLE.numPrecision } = settings;
  return {
    key: keyOfTexts(settings, { texts, isList: written.isList }),
    uid: labelOf(labelled, defaults, { defaultString, numPrecision }),
    captures: writtenCaptures && normalized(remover?.fromText(writtenCaptures) ?? writtenCaptures),
  };
}

export function keyOfTexts(settings: Settings, { texts, isList }: Pick<WrittenArguments, "texts" | "isList">): string {
  const value = isList ? `[${texts.join()}]` : texts[0];
  return normalized(shortened(settings.key ? `{"$type":"key","value":${value}}` : value, `${texts.length} arguments`));
}

/** The text as a reader of the header would write it again, which puts integer-like keys first. */
function normalized(key: string): string {
  return /[{,]"\d+":/.test(key) ? keyOf(JSON.parse(key)) : key;
}
