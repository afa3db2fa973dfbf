/** A DuckDB query of over a second, cached for the first time, against the query alone. */
import { DuckDBInstance } from "@duckdb/node-api";
import { loadOrRun } from "./library.ts";
import { interleave, type Medians, timed } from "./harness.ts";

const ROWS = 3_000_000;

async function countDistinct(_round: number): Promise<number> {
  const instance = await DuckDBInstance.create(":memory:", { threads: "1" });
  const db = await instance.connect();
  const reader = await db.runAndReadAll("select count(distinct md5(n::text))::int from 'numbers.parquet'");
  instance.closeSync();
  return Number(reader.getRows()[0][0]);
}

export async function duckDbMiss(): Promise<Medians> {
  const db = await (await DuckDBInstance.create()).connect();
  await db.run(`copy (select range as n from range(${ROWS})) to 'numbers.parquet'`);
  const isRight = (count: number) => count === ROWS;
  // The first call reads the source and hashes the file.
  await loadOrRun(countDistinct, [-1]);
  return interleave(5, {
    miss: (round) => timed(() => loadOrRun(countDistinct, [round]), isRight),
    plain: (round) => timed(() => countDistinct(round), isRight),
  });
}
