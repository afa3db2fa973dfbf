/** Signed requests to one bucket. They follow it to its region, and are tried again where that may help. */
import { loadSigner } from "../../deps.ts";
import { readVariable } from "../base/runtime.ts";
import { rule, type Rules, validated } from "../base/validate.ts";
import { invalid, isPrefix, parseS3Url, type S3Options, secretRule } from "./config.ts";
import { ByteReader } from "./transport.ts";

export type Fetch = (url: string, init: RequestInit) => Promise<Response>;

interface Operation {
  method: "GET" | "PUT" | "POST" | "DELETE";
  key?: string;
  query?: Record<string, string>;
  body?: Uint8Array | string;
  signal?: AbortSignal;
}

const ATTEMPTS = 4;
const FIRST_PAUSE_MS = 100;
/** A page of 1,000 keys of the greatest length, all escaped, is smaller. */
const MAX_XML_BYTES = 2 ** 23;

/** A request that waited behind a long computation has an old date, or a connection that the server gave up on. */
const PASSING_CODES = ["SlowDown", "InternalError", "RequestTimeout", "RequestTimeTooSkewed"];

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

  constructor({ status, headers }: Response, xml: string, action: string, { accessKeyId }: Bucket) {
    const code = elementTexts(xml, "Code").find((text) => /^[A-Za-z]{1,60}$/.test(text));
    const advice = status === 403 && !accessKeyId ? "no credentials are set" : ADVICE.get(code!);
    super(`it answered ${[status, code].join(" ").trim()} to ${action}${advice ? `, so ${advice}` : ""}`);
    this.code = code;
    this.status = status;
    this.region = [headers.get("x-amz-bucket-region"), ...elementTexts(xml, "Region")].find(isRegion);
  }
}

export async function* chunksOf({ body }: Response): AsyncGenerator<Uint8Array> {
  const reader = body?.getReader();
  if (!reader) return;
  try {
    for (let step = await reader.read(); !step.done; step = await reader.read()) yield step.value;
  } finally {
    await reader.cancel().catch(() => {});
  }
}

async function textOf(response: Response): Promise<string> {
  const chunks = chunksOf(response);
  const bytes = await new ByteReader(chunks).take(MAX_XML_BYTES);
  await chunks.return(undefined);
  return bytes.toString();
}

const pause = (ms: number) => new Promise((wake) => setTimeout(wake, ms));

/** Anything but a reply is trouble with the connection. */
function mayPass(error: unknown): boolean {
  if (!(error instanceof S3Error)) return true;
  return (error.status >= 500 && error.status !== 501) || error.status === 429 || PASSING_CODES.includes(error.code!);
}

export class S3Client {
  #bucket: Bucket;
  readonly #signingKeys = new Map<string, ArrayBuffer>();

  constructor(bucket: Bucket, private readonly fetch: Fetch) {
    this.#bucket = bucket;
  }

  /** Gives a good reply, whose body the caller has to read or cancel. */
  open(operation: Operation): Promise<Response> {
    return this.#withRetries(operation, () => this.#send(operation));
  }

  /** Reads the whole reply. If `root` is given, it has to be a complete document of that name. */
  call(operation: Operation, root?: string): Promise<{ xml: string; headers: Headers }> {
    return this.#withRetries(operation, async () => {
      const response = await this.#send(operation);
      const xml = await textOf(response);
      // The end of a multipart upload may fail after its status has been sent.
      if (xml.includes("<Error>")) throw this.#errorOf(operation, response, xml);
      if (root && !xml.includes(`</${root}>`)) throw new Error("its reply is cut short, or is not S3's");
      return { xml, headers: response.headers };
    });
  }

  async #withRetries<Result>({ signal }: Operation, attempt: () => Promise<Result>): Promise<Result> {
    for (let count = 1;; count++) {
      const { region } = this.#bucket;
      try {
        return await attempt();
      } catch (error) {
        if (count === ATTEMPTS || signal?.aborted) throw error;
        const isElsewhere = error instanceof S3Error && error.region !== undefined && error.region !== region;
        if (isElsewhere) this.#bucket = { ...this.#bucket, region: error.region! };
        else if (!mayPass(error)) throw error;
        else await pause(FIRST_PAUSE_MS * 2 ** (count - 1) * (0.5 + Math.random() / 2));
      }
    }
  }

  async #send(operation: Operation): Promise<Response> {
    const { method, key, query, body, signal } = operation;
    const url = urlOf(this.#bucket, key, query);
    const headers = await this.#sign(method, url);
    // A redirect is never followed, since the session token would go with it.
    const response = await this.fetch(url, { method, headers, body: body as BodyInit, signal, redirect: "manual" });
    if (response.ok) return response;
    throw this.#errorOf(operation, response, await textOf(response));
  }

  async #sign(method: string, url: string): Promise<Headers | undefined> {
    const { accessKeyId, secretAccessKey, sessionToken, region } = this.#bucket;
    if (!accessKeyId || !secretAccessKey) return;
    const key = { accessKeyId, secretAccessKey, sessionToken, cache: this.#signingKeys };
    const signer = new (loadSigner().AwsV4Signer)({ method, url, service: "s3", region, ...key });
    return (await signer.sign()).headers;
  }

  #errorOf({ method, key }: Operation, response: Response, xml: string): S3Error {
    return new S3Error(response, xml, key === undefined ? "a listing" : `a ${method}`, this.#bucket);
  }
}

// From options and `AWS_*` variables to the address of an object.

export interface Bucket extends S3Options {
  /** Empty, or with a slash at its end. */
  prefix: string;
  region: string;
}

const isRegion = (value: unknown): value is string => typeof value === "string" && /^[\w-]{1,40}$/.test(value);

function isEndpoint(value: unknown): boolean {
  if (!URL.canParse(String(value))) return false;
  const { protocol, username, password, search } = new URL(String(value));
  return /^https?:$/.test(protocol) && username + password + search === "";
}

/** A runtime that refuses a header quotes it in its error. */
const CREDENTIAL = rule("printable ASCII text", (value) => typeof value === "string" && /^[ -~]+$/.test(value));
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
};

export function bucketOf(options: S3Options, read = readVariable): Bucket {
  const given = validated(options, S3_RULES, "s3");
  const variable = (name: string) => read(`AWS_${name}`) || undefined;
  // Credentials come as a set: a session token is of no use with another key.
  const credentials = given.accessKeyId ?? given.secretAccessKey ? {} : {
    accessKeyId: variable("ACCESS_KEY_ID"),
    secretAccessKey: variable("SECRET_ACCESS_KEY"),
    sessionToken: variable("SESSION_TOKEN"),
  };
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
  return { ...all, prefix: folders.map((folder) => `${folder}/`).join("") };
}

/** As the signature spells it, so that no server has to guess what a `+` means. */
function escape(text: string): string {
  return encodeURIComponent(text).replace(/[!'()*]/g, (sign) => `%${sign.charCodeAt(0).toString(16).toUpperCase()}`);
}

function rootOf({ bucket, endpoint, region }: Bucket): string {
  if (endpoint) return `${new URL(endpoint).href.replace(/\/+$/, "")}/${bucket}`;
  const host = `s3.${region}.amazonaws.com${region.startsWith("cn-") ? ".cn" : ""}`;
  // AWS's certificate covers one label before the host, so a name with a dot goes in the path.
  return /^[a-z\d-]{3,63}$/.test(bucket) ? `https://${bucket}.${host}` : `https://${host}/${bucket}`;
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
