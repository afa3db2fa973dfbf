/** Where else a call's entry may be: in another built-in format, or under the key that release 1 gave it. */
import { withoutSecrets } from "../base/secrets.ts";
import { dependenciesOf } from "../dependencies/dependencies.ts";
import type { EntryInfo } from "../inspect/types.ts";
import { fileStem } from "../key/file_name.ts";
import { KeyWriter } from "../key/key_writer.ts";
import { SecretRemover } from "../key/secrets.ts";
import type { Address, Entry, Header } from "../store/entry.ts";
import type { Call } from "./call.ts";
import { EXTENSIONS } from "./codecs.ts";
import { keyArguments, keyCaptures } from "./prepare/prepare.ts";

export function formerAddresses({ keyed, identity, custom, bodies, codec, name }: Call): Address[] {
  const writer = new KeyWriter(identity.nameArgument, { ...custom, bodies });
  const { key, uid } = keyArguments(keyed, writer);
  const captures = keyCaptures(keyed, writer);
  const extensions = new Set([codec.extension, ...EXTENSIONS]);
  return [...extensions].map((extension) => ({ file: `${fileStem(name, uid)}.${extension}`, name, key, captures }));
}

export function isUnderFormerKey(call: Call, { key, header }: Entry): boolean {
  return call.hasFormerKey && (key !== call.key || JSON.stringify(header.captures) !== call.captures);
}

// Entries of release 1 may hold secrets in their arguments and in their file's name. Nothing that is shown does.

const HIDDEN = "(hidden, since it holds a secret)";

export function shownKeys(entry: Entry): Pick<Header, "uid" | "args" | "captures"> & { hasSecret: boolean } {
  const { header } = entry;
  const remover = new SecretRemover();
  const args = remover.fromArguments(header.args);
  const captures = remover.fromTree(header.captures);
  const uid = String(header.uid);
  // Of long arguments, only the label is readable.
  const isOnlyInLabel = Object(args).$type === "hashed" && !dependenciesOf(entry).watched &&
    withoutSecrets(uid) !== uid;
  const hasSecret = remover.found.length > 0 || isOnlyInLabel;
  return { uid: hasSecret ? HIDDEN : uid, args, captures, hasSecret };
}

export const printedFile = ({ file, hasSecret }: EntryInfo): string => hasSecret ? HIDDEN : file;
