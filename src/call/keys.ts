/** What a call's arguments and captures come to in its entry: a key, and a readable label. */
import { replaceSecrets, standInFor } from "../base/secrets.ts";
import { shortened } from "../key/hashed.ts";
import type { KeyWriter } from "../key/key_writer.ts";
import { labelOf } from "../key/label.ts";
import { maskOfArgument, type SecretRemover } from "../key/secrets.ts";
import { keyOf } from "../store/entry.ts";
import { withObserver } from "../watch/install.ts";
import type { Request } from "./call.ts";

interface Keys {
  key: string;
  uid: string;
}

interface Hiding {
  remover?: SecretRemover;
  /** `defaultArgs`, which may mark a value as a secret. */
  masks?: readonly unknown[];
}

const NONE: readonly never[] = [];

function keysOfUid(uid: string, remover?: SecretRemover): Keys {
  const plain = JSON.stringify(uid);
  const value = remover?.fromText(plain) ?? plain;
  const key = normalized(shortened(`{"$type":"uid","value":${value}}`, "uid"));
  return { key, uid: value === plain ? uid : replaceSecrets(uid, standInFor) };
}

function withoutSecrets(texts: string[], values: readonly unknown[], hiding: Hiding): string[] {
  const { remover, masks } = hiding;
  return remover ? texts.map((text, i) => remover.fromText(text, maskOfArgument(values, i, masks))) : texts;
}

/** Without a remover, secrets stay in, as they did in release 1. */
export function keyArguments({ settings, args, caller }: Request, writer: KeyWriter, remover?: SecretRemover): Keys {
  if (settings.uid !== undefined) return keysOfUid(settings.uid, remover);
  const { defaultArgs } = settings;
  let texts: string[];
  let defaults: readonly string[] = NONE;
  let text: string;
  if (settings.key) {
    const standIn = withObserver(caller, () => settings.key!(...args));
    const root = "key(...args)";
    texts = Array.isArray(standIn) ? writer.writeList(root, standIn) : [writer.write(root, standIn)];
    texts = withoutSecrets(texts, Array.isArray(standIn) ? standIn : NONE, { remover });
    text = `{"$type":"key","value":${Array.isArray(standIn) ? `[${texts}]` : texts[0]}}`;
  } else {
    texts = withoutSecrets(writer.writeList("args", args, defaultArgs), args, { remover, masks: defaultArgs });
    if (defaultArgs) {
      defaults = withoutSecrets(writer.forDefaults().writeList("defaultArgs", defaultArgs), defaultArgs, { remover });
    }
    text = `[${texts.join()}]`;
  }
  const labelled = settings.fileBy === "firstArg" ? texts.slice(0, 1) : texts;
  const { defaultString = "default", numPrecision = 4 } = settings;
  return {
    key: normalized(shortened(text, `${texts.length} arguments`)),
    uid: labelOf(labelled, defaults, { defaultString, numPrecision }),
  };
}

export function keyCaptures(
  { settings, self }: Request,
  writer: KeyWriter,
  remover?: SecretRemover,
): string | undefined {
  const { captures, uid } = settings;
  if (uid !== undefined || (captures === undefined && self === undefined)) return;
  const text = writer.write("captures", self === undefined ? captures : { this: self, ...captures });
  return text === "{}" ? undefined : normalized(remover?.fromText(text) ?? text);
}

/** The text as a reader of the header would write it again, which puts integer-like keys first. */
function normalized(key: string): string {
  return /[{,]"\d+":/.test(key) ? keyOf(JSON.parse(key)) : key;
}
