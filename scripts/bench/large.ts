/** An 80 MB array as result, as argument and beside a small output, and 200,000 flights as columns. */
import { createHash } from "node:crypto";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { cached, IGNORE } from "./library.ts";
import { interleave, type Medians, timedAfterGc as timed } from "./harness.ts";
import { isRamp, LENGTH, ramp } from "./large_work.ts";
import { withMemoizeFs } from "./peers.ts";
import { costOf } from "./sizes.ts";
import { isLike, SHAPES, TABLES } from "./tables_work.ts";

const ROUNDS = 9;

/** In new processes: in one that goes on, the time depends on which contender gets memory that was used before. */
export async function largeHit(): Promise<Medians> {
  writeFileSync("plain", new Uint8Array(ramp().buffer));
  const peaks: Medians = {};
  const hitIn = (format: string) => {
    costOf("store", "array", 1, format);
    return () => {
      const { ms, bytes } = costOf("load", "array", 1, format);
      peaks[`${format}Peak`] = Math.max(peaks[`${format}Peak`] ?? 0, bytes / (8 * LENGTH));
      return ms;
    };
  };
  const read = () => costOf("read", "array", 1).ms;
  const times = await interleave(7, { cbor: hitIn("cbor"), arrow: hitIn("arrow"), read });
  return { ...times, ...peaks };
}

export async function select(): Promise<Medians> {
  const outputs = () => ({ array: ramp(), rows: SHAPES.text(1), summary: { mean: 0.5 } });
  const [whole, one] = [cached(outputs), cached(outputs, { select: "summary" })];
  await whole();
  return interleave(5, {
    whole: () => timed(whole, ({ array }) => isRamp(array)),
    one: () => timed(one, ({ mean }) => mean === 0.5),
  });
}

export function largeStore(): Promise<Medians> {
  const array = ramp();
  const give = (_round: number, given: Float64Array) => given;
  const storeAs = (format: "cbor" | "arrow") => {
    const store = cached(give, { format, cachePath: format, defaultArgs: [0, IGNORE] });
    return async (round: number) => {
      const ms = await timed(() => store(round, array), isRamp);
      if (!isRamp(await store(round, new Float64Array()))) throw new Error("It was not stored");
      await store.clear();
      return ms;
    };
  };
  return interleave(ROUNDS, {
    cbor: storeAs("cbor"),
    arrow: storeAs("arrow"),
    async write() {
      const ms = await timed(() => writeFileSync("plain", new Uint8Array(array.buffer)), () => true);
      if (!isRamp(new Float64Array(readFileSync("plain").buffer))) throw new Error("It was not written");
      rmSync("plain");
      return ms;
    },
  });
}

export function largeArgument(): Promise<Medians> {
  const array = ramp();
  const count = cached((values: Float64Array) => values.length);
  const sha256 = () => createHash("sha256").update(new Uint8Array(array.buffer)).digest();
  return interleave(ROUNDS, {
    ours: () => timed(() => count(array), (length) => length === LENGTH),
    sha256: () => timed(sha256, ({ length }) => length === 32),
  });
}

export async function keyedArgument(): Promise<Medians> {
  // The keys are in no order, as those of real data are.
  const map = new Map(Array.from({ length: 100_000 }, (_, n) => [`user ${n * 7919 % 100_003}`, { n, score: n / 7 }]));
  const object = Object.fromEntries(map);
  const kindOf = cached((value: object) => typeof value);
  const ours = (value: object) => () => timed(() => kindOf(value), (kind) => kind === "object");
  const byHand = (plain: () => object) => () =>
    timed(() => createHash("sha256").update(JSON.stringify(plain())).digest(), ({ length }) => length === 32);
  await Promise.all([kindOf(map), kindOf(object)]);
  return interleave(5, {
    map: ours(map),
    mapJson: byHand(() => [...map]),
    object: ours(object),
    // The same call, with its keys in an order that the process has not met.
    newObject: (round) => ours(Object.fromEntries([[`user ${7919 * (round + 1)}`, 0], ...map]))(),
    objectJson: byHand(() => object),
  });
}

export async function flightColumns(): Promise<Medians> {
  const rows = TABLES.flights(1) as Record<string, number>[];
  const toColumns = (given: typeof rows) =>
    Object.fromEntries(Object.keys(given[0]).map((key) => [key, Float64Array.from(given, (row) => row[key])]));
  const columns = cached(toColumns, { format: "arrow", defaultArgs: [IGNORE] });
  const memoizeFs = await withMemoizeFs("memoize-fs", () => rows);
  return interleave(ROUNDS, {
    columns: () => timed(() => columns(rows), ({ time }) => time[199_999] === rows[199_999].time),
    memoizeFs: () => timed(() => memoizeFs(0), isLike(rows)),
  });
}
