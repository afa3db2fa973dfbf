/** Hits, stores and arguments on ordinary data, against what one would write by hand. */
import { createHash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { deserialize, serialize } from "node:v8";
import { cached, IGNORE } from "./library.ts";
import { interleave, type Medians, type Scenario, timedAfterGc as timed } from "./harness.ts";
import { withMemoizeFs } from "./peers.ts";
import { isLike, TABLES } from "./tables_work.ts";

const ROUNDS = 5;

const give = (_round: number, table: unknown[]) => table;
const sha256 = (data: string | Uint8Array) => createHash("sha256").update(data).digest("hex");
const isDone = () => true;

async function compareOn(table: unknown[]): Promise<Medians> {
  const isRight = isLike(table);
  const ours = cached(give, { defaultArgs: [0, IGNORE] });
  const count = cached((rows: unknown[]) => rows.length);
  const memoizeFs = await withMemoizeFs("memoize-fs", () => table);
  const stores = await interleave(ROUNDS, {
    store: (round) => timed(() => ours(round, table), isRight),
    storeJson: (round) => timed(() => writeFileSync(`${round}.json`, JSON.stringify(table)), isDone),
    storeV8: (round) => timed(() => writeFileSync(`${round}.v8`, serialize(table)), isDone),
  });
  await memoizeFs(0);
  const hits = await interleave(ROUNDS, {
    hit: (round) => timed(() => ours(round, []), isRight),
    hitJson: (round) => timed(() => JSON.parse(readFileSync(`${round}.json`, "utf8")), isRight),
    hitV8: (round) => timed(() => deserialize(readFileSync(`${round}.v8`)), isRight),
    // It does not give dates back.
    hitMemoizeFs: () => timed(() => memoizeFs(0), ({ length }) => length === table.length),
  });
  await count(table);
  const keys = await interleave(ROUNDS, {
    argument: () => timed(() => count(table), (length) => length === table.length),
    argumentJson: () => timed(() => sha256(JSON.stringify(table)), isDone),
  });
  return { ...stores, ...hits, ...keys };
}

export const TABLE_SCENARIOS: Record<string, Scenario> = Object.fromEntries(
  Object.entries(TABLES).map(([name, make]) => [name, () => compareOn(make(1))]),
);
