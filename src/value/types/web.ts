/** What `fetch` gives: Headers, Blob, File and Response. */
import { sha256 } from "../../base/hash.ts";
import { withoutSecrets } from "../../base/secrets.ts";
import type { Bodies } from "../bodies.ts";
import { defineHidden } from "../properties.ts";
import type { TypeRow } from "./type_row.ts";

interface BlobContent {
  type: string;
  bytes: Uint8Array<ArrayBuffer>;
}

interface NamedContent extends BlobContent {
  name: string;
  lastModified: number;
}

/** What `fetch` sets, and the constructor cannot. That refuses some reason phrases that a server may send. */
type Provenance = Pick<Response, "url" | "redirected" | "type" | "statusText">;

interface ResponseContent extends Provenance, Pick<Response, "status"> {
  headers: [string, string][];
  body: Uint8Array<ArrayBuffer> | null;
}

const STATUSES_WITHOUT_BODY = [204, 205, 304];

/** The runtimes keep their own state under symbols. */
const properties = Object.keys;

/** A key is readable in a file and its name, and headers hold secrets. */
const digestOf = (headers: Headers) => sha256(JSON.stringify([...headers]));
const withoutCookies = (headers: Headers) => [...headers].filter(([name]) => name !== "set-cookie");

const blobContent = (blob: Blob, bodies: Bodies) => ({ type: blob.type, bytes: bodies.bytesOf(blob) });

/** Bun adds a charset to some types, and the runtimes differ in which types they accept. */
function withType<Made extends Blob>(blob: Made, type: string): Made {
  if (blob.type !== type) defineHidden(blob, "type", type);
  return blob;
}

function responseContent(response: Response, bodies: Bodies): object {
  const { status, statusText, redirected, type } = response;
  const url = withoutSecrets(response.url);
  const headers = withoutCookies(response.headers);
  return { status, statusText, url, redirected, type, headers, body: bodies.bytesOf(response) };
}

function createResponse({ body, status, headers, ...provenance }: ResponseContent): Response {
  // A server that passes the reply on reads the phrase from inside.
  const statusText = provenance.statusText.replace(/[^\t -~]/g, "");
  const response = new Response(STATUSES_WITHOUT_BODY.includes(status) ? null : body, { status, statusText, headers });
  return withProvenance(response, provenance);
}

function withProvenance(response: Response, provenance: Provenance): Response {
  for (const [key, value] of Object.entries(provenance)) defineHidden(response, key, value);
  defineHidden(response, "clone", () => withProvenance(Response.prototype.clone.call(response), provenance));
  return response;
}

const FILE: TypeRow = {
  name: "File",
  holds: "value",
  hasBody: true,
  content: (file: File, bodies) => ({ name: file.name, lastModified: file.lastModified, ...blobContent(file, bodies) }),
  properties,
  create: ({ bytes, name, type, lastModified }: NamedContent) =>
    withType(new File([bytes], name, { type, lastModified }), type),
};

export const WEB: TypeRow[] = [FILE, {
  name: "Blob",
  holds: "value",
  hasBody: true,
  content: blobContent,
  properties,
  // In Bun, a File has the prototype of Blob.
  variant: (blob) => blob instanceof File ? FILE : undefined,
  create: ({ bytes, type }: BlobContent) => withType(new Blob([bytes], { type }), type),
}, {
  name: "Headers",
  holds: "value",
  content: withoutCookies,
  properties,
  inKey: { holds: "columns", content: digestOf, properties },
  create: (pairs: [string, string][]) => new Headers(pairs),
}, {
  name: "Response",
  holds: "value",
  hasBody: true,
  content: responseContent,
  properties,
  inKey: {
    holds: "columns",
    content: (response: Response, bodies) => ({
      ...responseContent(response, bodies),
      url: sha256(response.url),
      headers: digestOf(response.headers),
    }),
    properties,
  },
  create: createResponse,
}];
