/**
 * Entries of release 1. It keyed paths, tables and secrets in another way, and wrote secrets into keys and file names.
 * A call finds such an entry under its old key, and stores it again under the new one.
 */
import { ifPossible } from "../base/io.ts";
import { withoutSecrets } from "../base/secrets.ts";
import { dependenciesOf } from "../dependencies/dependencies.ts";
import { KeyWriter } from "../key/key_writer.ts";
import { fileStem } from "../key/label.ts";
import { SecretRemover } from "../key/secrets.ts";
import type { Address, Entry, Header } from "../store/entry.ts";
import { type Call, hasWaited } from "./call.ts";
import { EXTENSIONS } from "./codecs.ts";
import { keyArguments, keyCaptures } from "./prepare/prepare.ts";

const HIDDEN = "(hidden, since it holds a secret)";

function hasLegacyKey({ hasProjectPath, hasTable, hasSecret, folder, request }: Call): boolean {
  return (hasProjectPath || hasSecret || (hasTable && folder !== undefined)) && !request.isItem;
}

export function isUnderLegacyKey(call: Call, { key, header }: Entry): boolean {
  return hasLegacyKey(call) && (key !== call.key || JSON.stringify(header.captures) !== call.captures);
}

/** Where release 1 would have stored the call, in each format. */
export function legacyAddresses(call: Call): Address[] {
  if (!hasLegacyKey(call)) return [];
  // After a wait, the arguments may be those of another call.
  call.legacyAddresses ??= hasWaited(call) ? [] : ifPossible(() => keyAsRelease1(call)) ?? [];
  return call.legacyAddresses;
}

function keyAsRelease1({ keyed, identity, custom, bodies, codec, name }: Call): Address[] {
  const writer = new KeyWriter(identity.nameArgument, { ...custom, bodies });
  const { key, uid } = keyArguments(keyed, writer);
  const captures = keyCaptures(keyed, writer);
  const extensions = new Set([codec.extension, ...EXTENSIONS]);
  return [...extensions].map((extension) => ({ file: `${fileStem(name, uid)}.${extension}`, name, key, captures }));
}

interface ShownKeys extends Pick<Header, "uid" | "args" | "captures"> {
  hasSecret: boolean;
}

/** An entry's keys with no secret in them. `defaultArgs` may mark more values as secrets. */
export function shownKeys(entry: Entry, defaultArgs?: readonly unknown[]): ShownKeys {
  const { header } = entry;
  const remover = new SecretRemover();
  const args = remover.fromArguments(header.args, defaultArgs);
  const captures = remover.fromTree(header.captures);
  const uid = String(header.uid);
  // Of long arguments, only the label is readable.
  const isOnlyInLabel = Object(args).$type === "hashed" && !dependenciesOf(entry).watched &&
    withoutSecrets(uid) !== uid;
  const hasSecret = remover.found.length > 0 || isOnlyInLabel;
  return { uid: hasSecret ? HIDDEN : uid, args, captures, hasSecret };
}

export function printedFile({ file, hasSecret }: { file: string; hasSecret?: boolean }): string {
  return hasSecret ? HIDDEN : file;
}
