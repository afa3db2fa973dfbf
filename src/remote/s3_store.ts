/** A store in a bucket of S3, or of a server that speaks its protocol. */
import type { RemoteStore, S3Options, StoreRequest } from "./config.ts";
import {
  type Bucket,
  bucketOf,
  chunksOf,
  element,
  elementTexts,
  type Fetch,
  mayPass,
  S3Client,
  S3Error,
} from "./s3_client.ts";
import { ByteReader, readWhole } from "./transport.ts";

/** S3 takes parts of 5 MiB or more, and at most 10,000 of them. */
const PART_BYTES = 2 ** 23;
const MAX_PARTS = 10_000;
const ABORT_MS = 2000;

/**
 * A store for the option `remote`, in a bucket of S3 or of a compatible server. It makes no request until it is used.
 */
export function s3(options: S3Options): RemoteStore {
  return storeIn(bucketOf(options), (url, init) => fetch(url, init));
}

export function storeIn(bucket: Bucket, fetch: Fetch): Required<RemoteStore> {
  const client = new S3Client(bucket, fetch);

  async function* list(prefix: string, request?: StoreRequest): AsyncGenerator<string> {
    const query: Record<string, string> = { "list-type": "2", prefix: bucket.prefix + prefix };
    for (;;) {
      const { xml } = await client.call({ method: "GET", query, ...request }, "ListBucketResult");
      for (const key of elementTexts(xml, "Key")) {
        if (key.startsWith(query.prefix)) yield key.slice(bucket.prefix.length);
      }
      if (elementTexts(xml, "IsTruncated")[0] !== "true") return;
      const [token] = elementTexts(xml, "NextContinuationToken");
      if (!token || token === query["continuation-token"]) throw new Error("its listing does not go on");
      query["continuation-token"] = token;
    }
  }

  /** S3 answers 403 for a missing key unless the caller may list the whole bucket. */
  async function isMissing(key: string, error: unknown, request?: StoreRequest): Promise<boolean> {
    if (!(error instanceof S3Error)) return false;
    if (error.code !== "AccessDenied") return isNoSuchKey(error);
    try {
      for await (const listed of list(key, request)) if (listed === key) return false;
    } catch (refusal) {
      if (Object(refusal).code !== "AccessDenied") throw refusal;
    }
    return true;
  }

  async function getStream(key: string, request?: StoreRequest): Promise<AsyncIterable<Uint8Array> | undefined> {
    try {
      return chunksOf(await client.open({ method: "GET", key, ...request }));
    } catch (error) {
      if (!await isMissing(key, error, request)) throw error;
    }
  }

  async function putInParts(key: string, reader: ByteReader, length: number, request: StoreRequest): Promise<void> {
    const start = { method: "POST", key, query: { uploads: "" }, ...request } as const;
    const [uploadId] = elementTexts((await client.call(start, "InitiateMultipartUploadResult")).xml, "UploadId");
    try {
      const size = Math.max(PART_BYTES, Math.ceil(length / MAX_PARTS));
      const parts: string[] = [];
      for (let number = 1; (number - 1) * size < length; number++) {
        const query = { partNumber: String(number), uploadId };
        const { headers } = await client.call({ method: "PUT", key, query, body: await reader.take(size), ...request });
        parts.push(`<Part>${element("PartNumber", number)}${element("ETag", headers.get("etag") ?? "")}</Part>`);
      }
      const body = `<CompleteMultipartUpload>${parts.join("")}</CompleteMultipartUpload>`;
      await client.call(
        { method: "POST", key, query: { uploadId }, body, ...request },
        "CompleteMultipartUploadResult",
      );
    } catch (error) {
      // Parts that are left behind are billed.
      const abort = { method: "DELETE", key, query: { uploadId }, signal: AbortSignal.timeout(ABORT_MS) } as const;
      await client.call(abort).catch(() => {});
      throw error;
    }
  }

  const putStream: Required<RemoteStore>["putStream"] = async (key, chunks, { length, ...request }) => {
    const reader = new ByteReader(chunks);
    if (length > PART_BYTES) await putInParts(key, reader, length, request);
    else await client.call({ method: "PUT", key, body: await reader.take(length), ...request });
  };

  return {
    name: `s3://${bucket.bucket}/${bucket.prefix}`.slice(0, -1),
    list,
    getStream,
    putStream,
    put: (key, bytes, request) => putStream(key, once(bytes), { ...request, length: bytes.length }),
    // S3 answers 204 if there is no such key, and Google's server 404.
    delete: (key, request) =>
      client.call({ method: "DELETE", key, ...request }).catch((error) => isNoSuchKey(error) || Promise.reject(error)),
    // An upload is gone if the reply to its end was lost.
    mayPass: (error) => mayPass(error) || Object(error).code === "NoSuchUpload",
    get: (key, request) => getStream(key, request).then(readWhole),
  };
}

const isNoSuchKey = (error: unknown) =>
  error instanceof S3Error && error.status === 404 && error.code !== "NoSuchBucket";

async function* once(bytes: Uint8Array): AsyncGenerator<Uint8Array> {
  yield bytes;
}
