/** Signed requests to one bucket. They follow it to its region, and are tried again where that may help. */
import { loadSigner } from "../../deps.ts";
import { ifPossible } from "../base/io.ts";
import { builtin, elapsedMs, readVariable } from "../base/runtime.ts";
import { BOOLEAN, rule, type Rules, TEXT, validated } from "../base/validate.ts";
import {
  invalid,
  isPrefix,
  parseS3Url,
  type S3Credentials,
  type S3Options,
  secretRule,
  type StoreRequest,
} from "./config.ts";
import { CredentialsError, CredentialSource, isCredential, keyInVariables } from "./s3_credentials.ts";
import { backOff, ByteReader, PATIENCE_MS } from "./transport.ts";

export type Fetch = (url: string, init: RequestInit) => Promise<Response>;

interface Operation extends StoreRequest {
  method: "GET" | "PUT" | "POST" | "DELETE";
  key?: string;
  query?: Record<string, string>;
  body?: Uint8Array | string;
}

/** However long each takes. */
const LEAST_ATTEMPTS = 3;
/** S3 allows 15 minutes, and some servers fewer. */
const MAX_SKEW_MS = 60_000;
/** A page of 1,000 keys of the greatest length, all escaped, is smaller. */
const MAX_XML_BYTES = 2 ** 23;

/** A request that waited behind a long computation has an old date, or a connection that the server gave up on. */
const PASSING_CODES = ["SlowDown", "InternalError", "RequestTimeout", "RequestTimeTooSkewed", "BadDigest"];
const OLD_KEY_CODES = ["ExpiredToken", "InvalidToken", "TokenRefreshRequired", "InvalidAccessKeyId"];
/** What Alibaba's and Tencent's servers say to a bucket in the path. */
const HOST_STYLE_CODES = ["SecondLevelDomainForbidden", "PathStyleDomainForbidden"];

const ADVICE = new Map([
  ["AccessDenied", "the credentials lack the right to do that"],
  ["InvalidAccessKeyId", "it does not know the access key"],
  ["SignatureDoesNotMatch", "the secret access key is wrong"],
  ["ExpiredToken", "the session token has expired"],
  ["RequestTimeTooSkewed", "this machine's clock is wrong"],
  ["NoSuchBucket", "there is no such bucket"],
]);

/** It holds nothing of the reply but its code, since the rest may quote the credentials. */
export class S3Error extends Error {
  readonly code?: string;
  /** The bucket's, if the reply says. */
  readonly region?: string;
  readonly status: number;
  /** How far the server's clock is ahead of ours. It is NaN if the reply does not say. */
  readonly skewMs: number;

  constructor({ status, headers }: Response, xml: string, action: string, key: S3Credentials | undefined) {
    const code = elementTexts(xml, "Code").find((text) => /^[A-Za-z]{1,60}$/.test(text));
    const advice = status === 403 && !key ? "no credentials are set" : ADVICE.get(code!);
    super(`it answered ${[status, code].join(" ").trim()} to ${action}${advice ? `, so ${advice}` : ""}`);
    this.code = code;
    this.status = status;
    this.skewMs = Date.parse(headers.get("date") ?? "") - Date.now();
    this.region = [headers.get("x-amz-bucket-region"), ...elementTexts(xml, "Region")].find(isRegion);
  }
}

/** Such as the page of a proxy or of a web site. */
class ForeignReply extends Error {}

export async function* chunksOf({ body }: Response, onChunk?: () => void): AsyncGenerator<Uint8Array> {
  const reader = body?.getReader();
  if (!reader) return;
  try {
    for (let step = await reader.read(); !step.done; step = await reader.read()) {
      onChunk?.();
      yield step.value;
    }
  } finally {
    await reader.cancel().catch(() => {});
  }
}

async function textOf(response: Response, onChunk?: () => void): Promise<string> {
  const chunks = chunksOf(response, onChunk);
  const bytes = await new ByteReader(chunks).take(MAX_XML_BYTES);
  await chunks.return(undefined);
  return bytes.toString();
}

/** Anything but a reply is trouble with the connection. */
export function mayPass(error: unknown): boolean {
  if (!(error instanceof S3Error)) return !(error instanceof ForeignReply || error instanceof CredentialsError);
  return (error.status >= 500 && error.status !== 501) || error.status === 429 || PASSING_CODES.includes(error.code!);
}

/** A bucket with Object Lock refuses a PUT without one. A runtime in FIPS mode has no MD5. */
function checksumHeaders({ method, body = "" }: Operation): Record<string, string> {
  const md5 = method === "PUT" && ifPossible(() => builtin("node:crypto").createHash("md5"));
  return md5 ? { "content-md5": md5.update(body).digest("base64") } : {};
}

function actionOf({ method, key }: Operation): string {
  return key === undefined ? "a listing" : `a ${method}`;
}

/** What the client has learnt of a server from its refusals. */
type Route = Bucket & { skewMs?: number };

/** The route by which a refused request may do better, if there is one. */
function corrected(route: Route, { code, region, status, skewMs }: S3Error): Route | undefined {
  if (region !== undefined && region !== route.region) return { ...route, region };
  if (HOST_STYLE_CODES.includes(code!) && route.forcePathStyle === undefined) {
    return { ...route, forcePathStyle: false };
  }
  const isRefused = status === 400 || status === 403;
  if (isRefused && Math.abs(skewMs - (route.skewMs ?? 0)) > MAX_SKEW_MS) return { ...route, skewMs };
}

export class S3Client {
  #route: Route;
  readonly #signingKeys = new Map<string, ArrayBuffer>();

  constructor(bucket: Bucket, private readonly fetch: Fetch) {
    this.#route = bucket;
  }

  /** Gives a good reply, whose body the caller has to read or cancel. */
  open(operation: Operation): Promise<Response> {
    return this.#withRetries(operation, (response) => response);
  }

  /** Reads the whole reply. If `root` is given, it has to be a complete document of that name. */
  call(operation: Operation, root?: string): Promise<{ xml: string; headers: Headers }> {
    return this.#withRetries(operation, async (response) => {
      // The end of a multipart upload sends blanks while it works, and may fail after its status has been sent.
      const xml = await textOf(response, operation.onProgress);
      if (xml.includes("<Error>")) throw new S3Error(response, xml, actionOf(operation), undefined);
      if (!root || xml.includes(`</${root}>`)) return { xml, headers: response.headers };
      if (xml.includes(`<${root}`) || /^\s*(<\?xml[^>]*>\s*)?$/.test(xml)) throw new Error("its reply is cut short");
      throw new ForeignReply(`its reply to ${actionOf(operation)} is not S3's XML. Check the endpoint`);
    });
  }

  async #withRetries<Result>(
    operation: Operation,
    read: (response: Response) => Result | Promise<Result>,
  ): Promise<Result> {
    const { signal, onRetry } = operation;
    const began = elapsedMs();
    for (let attempt = 1;; attempt++) {
      const route = this.#route;
      try {
        return await read(await this.#send(operation, route));
      } catch (error) {
        if (signal?.aborted) throw error;
        if (attempt <= LEAST_ATTEMPTS && error instanceof S3Error && this.#adapt(route, error)) continue;
        if (!mayPass(error) || (attempt >= LEAST_ATTEMPTS && elapsedMs() - began > PATIENCE_MS)) throw error;
        onRetry?.(error);
        await backOff(attempt, signal);
      }
    }
  }

  /** Gives whether the next request will differ. */
  #adapt(route: Route, refusal: S3Error): boolean {
    const better = corrected(route, refusal);
    const hasOldKey = OLD_KEY_CODES.includes(refusal.code!);
    if (better) this.#route = better;
    if (hasOldKey) route.keys.discard();
    return better !== undefined || hasOldKey;
  }

  async #send(operation: Operation, route: Route): Promise<Response> {
    const { method, body, signal } = operation;
    const url = urlOf(route, operation.key, operation.query);
    const key = await route.keys.current();
    const unsigned = { method, url, headers: checksumHeaders(operation) };
    const headers = key ? await this.#sign(unsigned, key, route) : unsigned.headers;
    // A redirect is never followed, since the session token would go with it.
    const response = await this.fetch(url, { method, headers, body: body as BodyInit, signal, redirect: "manual" });
    if (response.ok) return response;
    throw new S3Error(response, await textOf(response), actionOf(operation), key);
  }

  async #sign(request: { url: string }, key: S3Credentials, { region, skewMs = 0 }: Route): Promise<Headers> {
    const datetime = new Date(Date.now() + skewMs).toISOString().replace(/[:-]|\.\d+/g, "");
    const scope = { service: "s3", region, datetime, cache: this.#signingKeys };
    const signer = new (loadSigner().AwsV4Signer)({ ...request, ...key, ...scope });
    return (await signer.sign()).headers;
  }
}

// From options and `AWS_*` variables to the address of an object.

export interface Bucket extends S3Options {
  /** Empty, or with a slash at its end. */
  prefix: string;
  region: string;
  keys: CredentialSource;
}

const isRegion = (value: unknown): value is string => typeof value === "string" && /^[\w-]{1,40}$/.test(value);

function isEndpoint(value: unknown): boolean {
  if (!URL.canParse(String(value))) return false;
  const { protocol, username, password, search } = new URL(String(value));
  return /^https?:$/.test(protocol) && username + password + search === "";
}

const CREDENTIAL = rule("printable ASCII text", isCredential);
const ENDPOINT = rule("an http or https URL with no credentials in it", isEndpoint);

const S3_RULES: Rules<S3Options> = {
  bucket: secretRule(
    "the `bucket` of s3",
    rule("a bucket's name", (name) => parseS3Url(`s3://${name}`)?.bucket === name),
  ),
  prefix: rule('a path of at most 800 bytes, with no "." or ".." in it', isPrefix),
  endpoint: secretRule("the `endpoint` of s3 (or $AWS_ENDPOINT_URL)", ENDPOINT),
  region: rule('a region such as "eu-west-1"', isRegion),
  accessKeyId: secretRule("the `accessKeyId` of s3 (or $AWS_ACCESS_KEY_ID)", CREDENTIAL),
  secretAccessKey: secretRule("the `secretAccessKey` of s3 (or $AWS_SECRET_ACCESS_KEY)", CREDENTIAL),
  sessionToken: secretRule("the `sessionToken` of s3 (or $AWS_SESSION_TOKEN)", CREDENTIAL),
  profile: TEXT,
  credentials: secretRule("the `credentials` of s3", rule("a function", (value) => typeof value === "function")),
  forcePathStyle: BOOLEAN,
};

export function bucketOf(options: S3Options, read = readVariable): Bucket {
  const given = validated(options, S3_RULES, "s3");
  const variable = (name: string) => read(`AWS_${name}`) || undefined;
  // Credentials come as a set: a session token is of no use with another key.
  const hasOwnKey = given.accessKeyId ?? given.secretAccessKey ?? given.profile ?? given.credentials;
  const credentials = hasOwnKey ? {} : keyInVariables(read);
  const endpoint = variable("ENDPOINT_URL_S3") ?? variable("ENDPOINT_URL");
  const region = variable("REGION") ?? variable("DEFAULT_REGION") ?? "us-east-1";
  const all = validated({ endpoint, region, ...credentials, ...given }, S3_RULES, "s3");
  if (all.bucket === undefined) throw invalid("s3 without a `bucket`", "the name of one that exists");
  if (!all.accessKeyId !== !all.secretAccessKey) {
    throw invalid(
      "half of a key for s3",
      "both `accessKeyId` and `secretAccessKey` (or their AWS_ variables), or neither",
    );
  }
  const folders = (all.prefix ?? "").split("/").filter(Boolean);
  return { ...all, prefix: folders.map((folder) => `${folder}/`).join(""), keys: new CredentialSource(given, read) };
}

/** As the signature spells it, so that no server has to guess what a `+` means. */
function escape(text: string): string {
  return encodeURIComponent(text).replace(/[!'()*]/g, (sign) => `%${sign.charCodeAt(0).toString(16).toUpperCase()}`);
}

/** The partitions of AWS that have a domain of their own, by how their regions begin. */
const DOMAINS = Object.entries({
  "cn-": "amazonaws.com.cn",
  "eusc-": "amazonaws.eu",
  "us-iso-": "c2s.ic.gov",
  "us-isob-": "sc2s.sgov.gov",
  "us-isof-": "csp.hci.ic.gov",
  "eu-isoe-": "cloud.adc-e.uk",
});

function rootOf({ bucket, endpoint, region, forcePathStyle }: Bucket): string {
  const domain = DOMAINS.find(([start]) => region.startsWith(start))?.[1] ?? "amazonaws.com";
  const server = new URL(endpoint ?? `https://s3.${region}.${domain}`).href.replace(/\/+$/, "");
  // AWS's certificate covers one label before the host, so a name with a dot goes in the path.
  const isInPath = forcePathStyle ?? (endpoint !== undefined || !/^[a-z\d-]{3,63}$/.test(bucket));
  return isInPath ? `${server}/${bucket}` : server.replace("://", `://${bucket}.`);
}

/** Without a key, it is the address of the bucket. */
export function urlOf(bucket: Bucket, key: string | undefined, query: Record<string, string> = {}): string {
  const path = key === undefined ? "" : `/${(bucket.prefix + key).split("/").map(escape).join("/")}`;
  const search = Object.entries(query).map(([name, value]) => `${name}=${escape(value)}`).join("&");
  return new URL(rootOf(bucket) + path + (search && `?${search}`)).href;
}

// As much XML as S3's replies need: the text of elements that hold no others.

const ENTITIES: Record<string, string> = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" };

function unescaped(text: string): string {
  return text.replace(/&(?:#x([\da-f]{1,5})|#(\d{1,6})|(amp|lt|gt|quot|apos));/gi, (whole, hex, decimal, name) => {
    return name ? ENTITIES[name] ?? whole : String.fromCodePoint(hex ? parseInt(hex, 16) : Number(decimal));
  });
}

export function elementTexts(xml: string, element: string): string[] {
  return [...xml.matchAll(new RegExp(`<${element}>([^<]*)</${element}>`, "g"))].map(([, text]) => unescaped(text));
}

export function element(name: string, text: string | number): string {
  return `<${name}>${String(text).replace(/[&<>]/g, (sign) => `&#${sign.charCodeAt(0)};`)}</${name}>`;
}
