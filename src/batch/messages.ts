/** What passes between a batch and its workers. Values go in the CBOR format, so they arrive exactly. */
import { Buffer } from "node:buffer";
import { cbor } from "../../formats/cbor.ts";
import { asBuffer, concat, decodeText, encodeText, totalLength } from "../base/bytes.ts";
import { FALLBACK } from "../call/codecs.ts";
import type { Settings } from "../call/options.ts";
import type { CheckFindings } from "../call/policies/check.ts";
import type { Custom } from "../value/custom.ts";

/** An export of a module. */
export interface ModuleExport {
  file: string;
  name: string;
}

/** What a worker needs before it can decode a call. */
export interface Envelope {
  marker: string;
  fn: ModuleExport;
  format?: ModuleExport;
  types: TypeExport[];
  policies: SentPolicies;
  /** The classes and functions in the call's values. */
  references: ModuleExport[];
  /** The call's identity and variables as the batch sees them. A worker that sees others would store it elsewhere. */
  expected: { id: string; variables: [key: string, digest: string][]; packageSetup?: string };
  changedVariables: [string, string | null][];
  /** Captured names that are globals, and the modules that may export those which have to be compared. */
  captured: { globals: string[]; unsure: string[]; files: string[] };
}

export interface Payload {
  args: unknown[];
  settings: Settings;
  /** What the `key` option gave. */
  standIn?: [unknown];
}

export type Report =
  & ({ outcome: "hit" | "computed" } | { outcome: "failed" | "unusable"; error: unknown })
  & { findings?: CheckFindings };

const PREFIX_BYTES = 8;

export function encodeInput(envelope: Envelope, payload: Payload, custom: Custom): Uint8Array {
  const head = encodeText(JSON.stringify(envelope));
  const body = FALLBACK.packEntry(payload, custom).parts.flat();
  const lengths = Buffer.alloc(PREFIX_BYTES);
  lengths.writeUInt32BE(head.length, 0);
  lengths.writeUInt32BE(totalLength(body), 4);
  return concat([lengths, head, ...body]);
}

type WorkerInput = { envelope: Envelope; decode(custom: Custom): Payload };

export async function* readInputs(stream: AsyncIterable<Uint8Array>): AsyncGenerator<WorkerInput> {
  let chunks: Uint8Array[] = [];
  let buffered = 0;
  let needed = PREFIX_BYTES;
  for await (const chunk of stream) {
    chunks.push(chunk);
    buffered += chunk.length;
    while (buffered >= needed) {
      const bytes = asBuffer(concat(chunks));
      const bodyAt = PREFIX_BYTES + bytes.readUInt32BE(0);
      needed = bodyAt + bytes.readUInt32BE(4);
      if (bytes.length < needed) break;
      const envelope = JSON.parse(decodeText(bytes.subarray(PREFIX_BYTES, bodyAt)));
      const stored = { head: bytes, parts: [bytes.subarray(bodyAt, needed)] };
      yield {
        envelope,
        decode: (custom) => FALLBACK.unpackEntry(stored, custom) as Payload,
      };
      chunks = [bytes.subarray(needed)];
      buffered -= needed;
      needed = PREFIX_BYTES;
    }
  }
}

export function encodeReport(marker: string, report: Report): string {
  return `${marker}${asBuffer(cbor.encode(report)).toString("base64")}\n`;
}

export function findReport(marker: string, output: string): Report | undefined {
  const at = output.lastIndexOf(marker);
  const line = at === -1 ? undefined : /^([\w+/=]+)\r?\n/.exec(output.slice(at + marker.length))?.[1];
  return line === undefined ? undefined : cbor.decode(Buffer.from(line, "base64")) as Report;
}

export const POLICIES = ["storeIf", "maxAge"] as const;

export type PolicyName = typeof POLICIES[number];

/** A policy that is in neither of these ways goes as an export of its module, like a function among the arguments. */
export type SentPolicies = { [Name in PolicyName]?: { kind: "the wrapper's own" } | { kind: "text"; text: string } };

/** A frame's type has no export: the worker makes it from the package. */
export interface TypeExport {
  name: string;
  /** An export that is the type, or a list that holds it. */
  exported?: ModuleExport;
}
