/**
 * The option `remote`: its public types, and its checks. Every program loads this file, and only one that sets the
 * option loads the rest of the folder.
 */
import { fromFileUrl, resolve } from "../../deps.ts";
import { LoadOrRunError } from "../base/errors.ts";
import { readVariable } from "../base/runtime.ts";
import { BOOLEAN, type Duration, millisecondsOf, type Rule, rule, validated } from "../base/validate.ts";

/** The last argument of each of a store's methods. */
export interface StoreRequest {
  /** Aborts when the library has stopped waiting. */
  signal?: AbortSignal;
  /** Tells of a sign of life from the server, after which `timeout` starts again. */
  onProgress?(): void;
  /** Tells of a failure that the store will try again, so that a timeout can name it. */
  onRetry?(error: unknown): void;
}

/** A place for shared entries. Keys are short ASCII paths with slashes. A method that fails throws. */
export interface RemoteStore {
  /** What to call it in messages. */
  readonly name?: string;
  /** Gives nothing if there is no such key. */
  get(key: string, request?: StoreRequest): Promise<Uint8Array | null | undefined>;
  /** Adds or replaces. The store may keep the bytes. */
  put(key: string, bytes: Uint8Array, request?: StoreRequest): Promise<unknown>;
  /** The whole keys that begin with the prefix, in any order. */
  list(prefix: string, request?: StoreRequest): Promise<Iterable<string>> | AsyncIterable<string>;
  /** It is no error if there is no such key. */
  delete(key: string, request?: StoreRequest): Promise<unknown>;
  /** Used in place of `get`, so that a large entry is never held whole. The reader may stop early. */
  getStream?(key: string, request?: StoreRequest): Promise<AsyncIterable<Uint8Array> | null | undefined>;
  /** Used in place of `put`. If `chunks` throws, the key must keep what it had. */
  putStream?(key: string, chunks: AsyncIterable<Uint8Array>, request: StoreRequest & { length: number }): Promise<
    unknown
  >;
  /** Whether an upload that threw this, or timed out with it, is worth trying again. By default none is. */
  mayPass?(error: unknown): boolean;
}

/** The long form of the option `remote`. */
export interface RemoteOptions {
  /** A folder, an `s3://bucket/prefix` URL, or a plug-in. */
  store: string | URL | RemoteStore;
  /** Loads from it and never changes it. Default: `$LOAD_OR_RUN_REMOTE_READ_ONLY`. */
  readOnly?: boolean;
  /** Signs what is uploaded, and refuses what is not signed with it. Default: `$LOAD_OR_RUN_SIGNING_KEY`. */
  signingKey?: string | Uint8Array;
  /** How long the store may make no progress. Default: 10 seconds. */
  timeout?: Duration;
}

/** A key for S3, as the providers of the AWS SDK give it. */
export interface S3Credentials {
  /** The public half. */
  accessKeyId: string;
  /** The secret of `accessKeyId`. */
  secretAccessKey: string;
  /** For temporary credentials. */
  sessionToken?: string;
  /** The provider is asked again shortly before. */
  expiration?: Date;
}

/** The options of `s3`. Its address and its key default to the `AWS_*` variables. */
export interface S3Options {
  /** It has to exist. */
  bucket: string;
  /** The folder in the bucket that holds the entries. */
  prefix?: string;
  /** The address of a server other than AWS, such as `http://127.0.0.1:8333`. */
  endpoint?: string | URL;
  /** Default: `$AWS_REGION`, else `us-east-1`. A bucket in another region is followed there. */
  region?: string;
  /** With no key here, in the variables or in a profile, requests are anonymous. */
  accessKeyId?: string;
  /** The secret of `accessKeyId`. */
  secretAccessKey?: string;
  /** For temporary credentials. */
  sessionToken?: string;
  /** A section of `~/.aws/credentials`. Default: `$AWS_PROFILE`, else `default`. */
  profile?: string;
  /** Gives the key, in place of all of the above. It is asked again when that expires. */
  credentials?: () => S3Credentials | Promise<S3Credentials>;
  /** `false` puts the bucket in the host name of `endpoint`. */
  forcePathStyle?: boolean;
}

export interface RemoteConfig {
  /** An absolute path, an `s3://` URL or a plug-in. */
  store: string | RemoteStore;
  readOnly: boolean;
  signingKey?: string | Uint8Array;
  timeoutMs: number;
}

const METHODS = ["get", "put", "list", "delete"] as const;
const S3_URL = /^s3:\/\/([a-z\d][\w.-]{1,253}[a-z\d])(?:\/(.*))?$/is;

/** S3 allows 1,024 bytes in a key, and the library's own part has under 200. */
const MAX_PREFIX_BYTES = 800;

/** It shows no value, since a misplaced one may be a secret. */
export function invalid(what: string, expected: string): LoadOrRunError {
  return new LoadOrRunError("INVALID_OPTION", `Cannot use ${what}: it must be ${expected}.`);
}

export function secretRule(what: string, { accepts, expected }: Rule): Rule {
  return rule(expected, (value) => {
    if (accepts(value)) return true;
    throw invalid(what, expected);
  });
}

/** A URL has no way to say `.` or `..`. */
export function isPrefix(prefix: unknown): boolean {
  return typeof prefix === "string" && !/(^|\/)\.\.?(\/|$)|[\p{Cc}\p{Cs}]/u.test(prefix) &&
    new TextEncoder().encode(prefix).length <= MAX_PREFIX_BYTES;
}

export function parseS3Url(url: string): { bucket: string; prefix: string } | undefined {
  const [, bucket, prefix = ""] = S3_URL.exec(url) ?? [];
  return bucket && isPrefix(prefix) ? { bucket, prefix } : undefined;
}

function isStore(value: unknown): boolean {
  if (typeof value !== "string" && !(value instanceof URL)) {
    return METHODS.every((method) => typeof Object(value)[method] === "function");
  }
  const text = String(value);
  // One letter before the colon is a drive.
  const hasScheme = /^(s3:|[a-z][a-z\d+.-]+:\/)/i.test(text.trim());
  if (hasScheme) return text.startsWith("file://") || parseS3Url(text) !== undefined;
  return typeof value === "string" && text.trim() !== "" && !text.includes("\0");
}

const STORE = rule(
  "a folder, a URL such as s3://bucket/prefix with no credentials in it, or an object with get, put, list and delete",
  isStore,
);

const isKey = (value: unknown) => (typeof value === "string" || value instanceof Uint8Array) && value.length > 0;

const RULES = {
  store: secretRule("`remote.store`", STORE),
  readOnly: BOOLEAN,
  signingKey: secretRule("`remote.signingKey`", rule("a string or bytes, and not empty", isKey)),
  timeout: rule('milliseconds above 0, or text such as "30s"', (value) => millisecondsOf(value)! > 0),
};

/** `what` says where the value came from. */
export function remoteOptionsOf(value: unknown, what: string): RemoteOptions {
  if (isStore(value)) return { store: value as RemoteStore };
  if (Object(value).store !== undefined) return validated(value as RemoteOptions, RULES, "`remote`");
  throw invalid(what, `${STORE.expected}, or { store } with one of them`);
}

export const REMOTE_RULE: Rule = {
  ...rule("a store", () => true),
  convert: (value) => value === false ? value : remoteOptionsOf(value, "the option `remote`"),
};

const DEFAULT_TIMEOUT_MS = 10_000;

export function configOf({ store, readOnly, signingKey, timeout }: RemoteOptions): RemoteConfig {
  return {
    store: typeof store === "string" || store instanceof URL ? fullName(store) : store,
    readOnly: readOnly ?? isReadOnlyByVariable(),
    signingKey: signingKey ?? (readVariable("LOAD_OR_RUN_SIGNING_KEY") || undefined),
    timeoutMs: millisecondsOf(timeout) ?? DEFAULT_TIMEOUT_MS,
  };
}

function fullName(store: string | URL): string {
  const text = String(store);
  if (!parseS3Url(text)) return resolve(text.startsWith("file://") ? fromFileUrl(text) : text);
  return store instanceof URL ? decodeURI(text) : text;
}

function isReadOnlyByVariable(): boolean {
  const value = readVariable("LOAD_OR_RUN_REMOTE_READ_ONLY") ?? "";
  if (/^(1|true|yes|on)$/i.test(value)) return true;
  if (/^(0|false|no|off|)$/i.test(value)) return false;
  throw invalid("$LOAD_OR_RUN_REMOTE_READ_ONLY", "1, true, 0 or false");
}
