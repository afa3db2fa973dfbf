/** Keys the items of a list without preparing a whole call for each. */
import { ifPossible } from "../../base/io.ts";
import { codeIn } from "../../code/hidden.ts";
import { KeyWriter } from "../../key/key_writer.ts";
import { fileNumberOf, stemOfItem } from "../../key/label.ts";
import { SecretRemover } from "../../key/secrets.ts";
import type { Call, CallRequest, Keys } from "../call.ts";
import { keysOf, writeArguments } from "../prepare/keys.ts";
import { presentOf, tagsOf, withoutUnlikelyPaths } from "../prepare/prepare.ts";
import { knownSecrets } from "../redaction.ts";

function refuseCode(): never {
  throw new Error("It holds code");
}

export function writerLike({ custom, present }: Call): KeyWriter {
  return new KeyWriter(refuseCode, custom, { project: present.place.project, hashesTables: true });
}

/** Whether what was written since the last question is in doubt, or hides code. */
export function needsCallOfItsOwn({ doubt, hidden }: KeyWriter): boolean {
  return doubt !== undefined || (hidden.length > 0 && codeIn(hidden.splice(0)).names.length > 0);
}

/** What an item has of its own. */
export interface ItemKeys extends Keys, Pick<Call, "stem" | "signals" | "hasProjectPath"> {
  strings: string[];
}

/**
 * Gives a quick way to key the other items of a list, which share this call's function and variables. That way gives
 * nothing for arguments that hold code, which joins the fingerprint, or a secret.
 */
export function keyerLike(model: Call): ((request: CallRequest) => ItemKeys | undefined) | undefined {
  if (model.hasSecret) return;
  const stems: string[] = [];
  // One writer for all, so that it hashes a large argument once.
  let writer = writerLike(model);

  function keysOfItem(request: CallRequest): ItemKeys | undefined {
    const remover = new SecretRemover(knownSecrets(request));
    const { key, uid } = keysOf(request, writeArguments(request, writer), undefined, remover);
    if (needsCallOfItsOwn(writer) || remover.found.length > 0) return;
    const stem = stems[fileNumberOf(key)] ??= stemOfItem(model.name, key);
    const { signals = model.signals } = writer;
    const hasProjectPath = model.hasProjectPath || writer.hasProjectPath;
    writer.signals = undefined;
    const strings = withoutUnlikelyPaths(writer.strings.splice(0), model.secrets);
    return { key, uid, stem, signals, hasProjectPath, strings };
  }

  function tryKeys(request: CallRequest): ItemKeys | undefined {
    const keys = ifPossible(() => keysOfItem(request));
    if (!keys) writer = writerLike(model);
    return keys;
  }
  return tryKeys(model.request) && tryKeys;
}

export function callLike(model: Call, request: CallRequest, { strings, ...keys }: ItemKeys): Call {
  const keyed = { ...request, settings: model.keyed.settings };
  const present = presentOf(request, { identity: model.identity, place: model.present.place }, strings);
  const file = `${keys.stem}.${model.codec.extension}`;
  return { ...model, ...keys, request, keyed, file, present, tags: tagsOf(keyed, model.secrets) };
}
