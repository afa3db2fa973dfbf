/** Writes a table as an IPC stream without joining, and so copying, its buffers. */
import { type Arrow, loadArrow } from "../../deps.ts";
import { concat } from "../../src/base/bytes.ts";

export const HEADER_KEY = "load-or-run";

export function writeStream(table: Arrow.Table): { head(header: string): Uint8Array; chunks: Uint8Array[] } {
  const { Schema } = loadArrow();
  const { fields, metadata, dictionaries } = table.schema;
  const { chunks, schemaChunks } = collect(table.schema, table.batches);
  return {
    chunks: chunks.slice(schemaChunks),
    head(header) {
      const alone = collect(new Schema(fields, new Map([...metadata, [HEADER_KEY, header]]), dictionaries), []);
      return concat(alone.chunks.slice(0, alone.schemaChunks));
    },
  };
}

/** Reads a stream as the table that it was before it got a header. */
export function readStream(bytes: Uint8Array): Arrow.Table {
  const table = loadArrow().tableFromIPC(bytes);
  for (const { schema } of [table, ...table.batches]) schema.metadata.delete(HEADER_KEY);
  return table;
}

function collect(schema: Arrow.Schema, batches: Arrow.RecordBatch[]): { chunks: Uint8Array[]; schemaChunks: number } {
  const { AsyncByteQueue, RecordBatchStreamWriter } = loadArrow();
  const chunks: Uint8Array[] = [];
  const sink = new AsyncByteQueue();
  sink.write = (chunk) => void chunks.push(chunk as Uint8Array);
  const writer = new RecordBatchStreamWriter().reset(sink, schema);
  const schemaChunks = chunks.length;
  for (const batch of batches) writer.write(batch);
  writer.finish();
  return { chunks, schemaChunks };
}
