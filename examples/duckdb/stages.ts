/** Four stages in SQL. No option names a file: the library finds each input and output in the statements. */
import { DuckDBInstance } from "@duckdb/node-api";
import { createCache } from "../../mod.ts";

const { cached } = createCache({ verbose: 1 });

const instance = await DuckDBInstance.create();
const db = await instance.connect();

export const cleanFlights = cached(async function cleanFlights(source: string, target: string) {
  await db.run("copy (select origin, delay from read_json($source) where delay is not null) to $target", {
    source,
    target,
  });
});

export const cleanAirports = cached(async function cleanAirports(source: string, target: string) {
  await db.run("copy (select iata, state from read_csv($source) where country = 'USA') to $target", { source, target });
});

export const delaysByState = cached(async function delaysByState(flights: string, airports: string, target: string) {
  await db.run(
    `copy (
      select state, count(*)::int as flights, round(avg(delay), 2) as delay
      from read_parquet($flights) join read_parquet($airports) on origin = iata
      group by state order by state
    ) to $target`,
    { flights, airports, target },
  );
});

export const worstStates = cached(async function worstStates(states: string) {
  const sql = "from read_parquet($states) where flights >= 20 order by delay desc, state limit 5";
  const reader = await db.runAndReadAll(sql, { states });
  return reader.getRowObjectsJson();
});
