/**
 * Entries under the keys of older releases. Release 1 keyed paths, tables and secrets in another way, and wrote secrets
 * into keys and file names. Release 2 keyed `this` whole, and hid a secret only under its name. A call finds such an
 * entry under its old key, and stores it again under the new one.
 */
import { unique } from "../base/collections.ts";
import { ifPossible } from "../base/io.ts";
import { withoutSecrets } from "../base/secrets.ts";
import { dependenciesOf } from "../dependencies/dependencies.ts";
import { KeyWriter } from "../key/key_writer.ts";
import { fileStem } from "../key/label.ts";
import { SecretRemover } from "../key/secrets.ts";
import type { Entry, Header } from "../store/entry.ts";
import { type Call, hasWaited, type Keys, type LegacyAddress } from "./call.ts";
import { EXTENSIONS } from "./codecs.ts";
import { keysOf, writeArguments, writeCaptures } from "./prepare/keys.ts";

const HIDDEN = "(hidden, since it holds a secret)";

function hasLegacyKey({ hasProjectPath, hasTable, hasSecret, keysOfRelease2, folder, request }: Call): boolean {
  if (request.isItem) return false;
  return hasProjectPath || hasSecret || ((hasTable || keysOfRelease2 !== undefined) && folder !== undefined);
}

export function isUnderLegacyKey(call: Call, { key, header }: Entry): boolean {
  return hasLegacyKey(call) && (key !== call.key || JSON.stringify(header.captures) !== call.captures);
}

/** Where an older release would have stored the call, in each format. Release 2's come first. */
export function legacyAddresses(call: Call): LegacyAddress[] {
  if (!hasLegacyKey(call)) return [];
  // After a wait, the arguments may be those of another call.
  const makers = hasWaited(call) ? [] : [call.keysOfRelease2, () => keysOfRelease1(call)];
  return call.legacyAddresses ??= unique(makers.flatMap((make) => ifPossible(() => addressesOf(call, make!())) ?? []));
}

/** Where a remote may have the call. Release 1 had no remotes, and the format is no part of a name there. */
export function sharedAddresses(call: Call): (Call | LegacyAddress)[] {
  return call.keysOfRelease2 ? [call, ...legacyAddresses(call).slice(0, 1)] : [call];
}

function keysOfRelease1({ keyed, identity, custom, bodies, keysOfRelease2 }: Call): Keys {
  // The fields that are not read must add no code to the call.
  const writer = new KeyWriter(keysOfRelease2 ? (fn) => fn.name : identity.nameArgument, { ...custom, bodies });
  return keysOf(keyed, writeArguments(keyed, writer), writeCaptures(keyed, writer));
}

function addressesOf({ name, origin, codec }: Call, { key, uid, captures }: Keys): LegacyAddress[] {
  const stem = fileStem(name, uid);
  const extensions = new Set([codec.extension, ...EXTENSIONS]);
  return [...extensions].map((extension) => ({ stem, file: `${stem}.${extension}`, name, key, captures, origin }));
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
