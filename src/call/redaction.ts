/** Follows a call's secrets to where they have no name: into messages, what `key` gives, and the calls under it. */
import { isAbsolute } from "../../deps.ts";
import { ifPossible } from "../base/io.ts";
import { builtin, readAllVariables } from "../base/runtime.ts";
import { standInFor, withoutSecrets } from "../base/secrets.ts";
import type { Dependencies } from "../dependencies/kind.ts";
import { SecretRemover } from "../key/secrets.ts";
import { isObject } from "../value/properties.ts";
import type { Call, CallRequest } from "./call.ts";

/** A shorter one would be found in ordinary words. */
const SHORTEST = 6;
const MOST_PARTS = 100;

/** How many objects of a value are searched: for a message, and on each call with `key`. */
const MOST_OBJECTS = { thorough: 2000, quick: 20 };

type SecretHolder = Pick<CallRequest, "args" | "self" | "settings" | "caller">;

const NONE: readonly string[] = [];

/** By the record of a running function. */
const secretsOfRuns = new WeakMap<object, readonly string[]>();

export function passSecretsDown({ secrets }: Call, recording: object): void {
  if (secrets.length > 0) secretsOfRuns.set(recording, spellingsOf(secrets));
}

/** The secrets that may be in a call's key under no name. */
export function knownSecrets(request: SecretHolder): readonly string[] {
  return request.settings.key ? secretsOf(request, MOST_OBJECTS.quick) : secretsOfCaller(request);
}

const secretsOfCaller = ({ caller }: SecretHolder) => (caller && secretsOfRuns.get(caller)) ?? NONE;

export function hideSecrets(request: SecretHolder, text: string): string {
  const secrets = secretsOf(request, MOST_OBJECTS.thorough);
  return withoutSecrets(secrets.reduce((result, secret) => result.replaceAll(secret, standInFor(secret)), text));
}

export function quotesSecret(request: SecretHolder, error: unknown): boolean {
  const text = builtin("node:util").inspect(error, { depth: 6, maxStringLength: null });
  const secrets = [...secretsOf(request, MOST_OBJECTS.thorough), ...secretsOfEnvironment()];
  return secrets.some((secret) => text.includes(secret));
}

/** `PWD` has the name of a secret, and is in every stack trace. */
function secretsOfEnvironment(): string[] {
  const remover = new SecretRemover();
  const variables = Object.entries(readAllVariables()).filter(([, value = ""]) => !isAbsolute(value));
  remover.fromTree(variables);
  return spellingsOf(remover.found);
}

/** An entry has to spell out the paths that it depends on. */
export function hasSecretInPath(
  { secrets }: Call,
  { files, answers, outputs, logs, reads, settings }: Dependencies,
): boolean {
  const text = secrets.length > 0 ? JSON.stringify([files, answers, outputs, logs, reads, settings]) : "";
  return spellingsOf(secrets).some((secret) => text.includes(secret));
}

/** From the values, since the key has only a digest of a large one, and nothing of one that `key` stands in for. */
function secretsOf(request: SecretHolder, mostObjects: number): string[] {
  const { args, self, settings } = request;
  const copy = (value: unknown) => roughCopy(value, new Set(), mostObjects);
  const remover = new SecretRemover();
  remover.fromArguments(args.map(copy), settings.defaultArgs);
  remover.fromTree([copy(self), copy(settings.captures), settings.uid]);
  return spellingsOf([...remover.found, ...secretsOfCaller(request)]);
}

/** The longest first. A token may be quoted without the `Bearer` before it, or as it stands in a URL. */
export function spellingsOf(secrets: readonly string[]): string[] {
  const spellings = secrets.flatMap((
    text,
  ) => [text, text.replace(/^\w+ /, ""), encodeURIComponent(text.toWellFormed())]);
  return [...new Set(spellings)].filter(({ length }) => length >= SHORTEST).sort((a, b) => b.length - a.length);
}

/** The strings of a value, in lists and records. It runs no getter, and reads only the start of a long list. */
function roughCopy(value: unknown, seen: Set<object>, mostObjects: number): unknown {
  if (typeof value === "string" || typeof value === "number") return value;
  if (!isObject(value) || seen.has(value) || seen.size > mostObjects || ArrayBuffer.isView(value)) return;
  seen.add(value);
  if (value instanceof URL) return value.href;
  const copy = (part: unknown) => roughCopy(part, seen, mostObjects);
  if (Array.isArray(value)) return value.slice(0, MOST_PARTS).map(copy);
  if (value instanceof Headers || value instanceof URLSearchParams) return [...value];
  if (value instanceof Map) return value.size <= MOST_PARTS ? [...value].map(copy) : undefined;
  const keys = ifPossible(() => Object.keys(value).slice(0, MOST_PARTS)) ?? [];
  const fieldOf = (key: string) => ifPossible(() => Object.getOwnPropertyDescriptor(value, key)!.value);
  return Object.fromEntries(keys.map((key) => [key, copy(fieldOf(key))]));
}
