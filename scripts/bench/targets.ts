/** What is compared with what, and the ratio that it has to reach. */
import { GROWING } from "./growth_work.ts";

export interface Target {
  scenario: string;
  work: string;
  /** The ratio is `ours / other`, or its inverse where the target is a speed-up. Without `other`, `ours` is one. */
  ours: string;
  other?: string;
  against: string;
  atMost?: number;
  timesFaster?: number;
  /** `ours` and `other` are not times. */
  isMemory?: boolean;
  /** The one runtime that it applies to. */
  onlyUnder?: string;
}

const FORMATS = [["cbor", "CBOR"], ["arrow", "Arrow"]];

const SHAPE_NAMES = {
  numbers: "100,000 rows of numbers",
  text: "100,000 rows with text and a date",
  nested: "100,000 nested rows",
  embeddings: "2,500 lists of 384 numbers",
};

const PRELOAD_ROWS = [
  ["preloadFlights", "the flights example", 1.05],
  ["preloadSpectrogram", "the spectrogram example", 1.05],
  ["preloadCallbacks", "a loop of callbacks", 1.05],
  ["preloadFactory", "a loop that only makes closures", 1.05],
  ["preloadStart", "warm start of 200 modules", 1.3],
] as const;

/** By scenario. */
export const TABLE_NAMES: Record<string, string> = {
  ...SHAPE_NAMES,
  flights: "200,000 flights",
  movies: "3,201 movies",
  earthquakes: "1,707 earthquakes",
};

type Row = [scenario: string, work: string, ours: string, other: string | undefined, against: string, limit: number];

function targetsWith(bound: "atMost" | "timesFaster"): (...row: Row) => Target {
  return (scenario, work, ours, other, against, limit) => ({ scenario, work, ours, other, against, [bound]: limit });
}

const [atMost, faster] = [targetsWith("atMost"), targetsWith("timesFaster")];

export const TARGETS: Target[] = [
  ...Object.entries(TABLE_NAMES).flatMap(([table, label]) => [
    atMost(table, `${label}: hit`, "hit", "hitJson", "read and parse", 1),
    atMost(table, `${label}: store`, "store", "storeJson", "stringify and write", 3),
    atMost(table, `${label}: argument`, "argument", "argumentJson", "stringify and hash", 3),
  ]),
  faster("flights", "200,000 flights: hit", "hit", "hitMemoizeFs", "memoize-fs", 1.5),
  faster("flightColumns", "The same as Arrow columns", "columns", "memoizeFs", "memoize-fs on rows", 15),
  ...Object.keys(SHAPE_NAMES).flatMap((shape) => [
    atMost("tenfold", `Tenfold ${shape}: time`, `${shape}Time10`, `${shape}Time1`, "usual, per row", 1.5),
    {
      ...atMost("tenfold", `Tenfold ${shape}: memory`, `${shape}Memory10`, `${shape}Memory1`, "usual, per row", 1.5),
      isMemory: true,
    },
  ]),
  faster("smallHit", "Small hit, first touch", "ours", "memoizeFs", "memoize-fs", 3),
  atMost("smallHit", "Small hit, first touch", "ours", "read", "read and parse", 2.5),
  atMost("smallHit", "The same, an object and inline options", "object", "read", "read and parse", 2.5),
  atMost("smallHit", "The same, new inline arrow", "inline", "memoizeFs", "memoize-fs", 0.7),
  atMost("closureHit", "Extra for two captured numbers", "extra", undefined, "1 ms", 1),
  ...PRELOAD_ROWS.map(([scenario, work, limit]) => ({
    ...atMost(scenario, `With the preload: ${work}`, "ours", "plain", "without it", limit),
    onlyUnder: "Bun",
  })),
  atMost("smallMiss", "Small miss", "ours", "memoizeFs", "memoize-fs", 1.3),
  faster("smallMiss", "Small miss", "ours", "cacache", "cacache", 1),
  atMost("memoryHit", "Hit in memory", "ours", "read", "read and parse", 0.4),
  ...FORMATS.flatMap(([format, label]) => [
    atMost("largeHit", `80 MB hit, ${label}`, format, "read", "plain read", 1.2),
    atMost("largeHit", `80 MB hit, ${label}: peak memory`, `${format}Peak`, undefined, "the array", 1.2),
    atMost("largeStore", `80 MB store, ${label}`, format, "write", "plain write", 1.5),
    atMost("polarsHit", `1M-row Polars hit, ${label}`, format, "readIPC", "Polars' readIPC", 1.5),
  ]),
  atMost("keyedArgument", "A Map of 100,000 as an argument", "map", "mapJson", "stringify and hash", 3),
  atMost("keyedArgument", "An object of 100,000 as an argument", "object", "objectJson", "stringify and hash", 3),
  atMost("keyedArgument", "That object, when first met", "newObject", "objectJson", "stringify and hash", 3),
  atMost("largeArgument", "80 MB argument", "ours", "sha256", "one SHA-256", 1.2),
  atMost("select", "One output beside 80 MB and rows", "one", "whole", "the whole hit", 0.05),
  ...[["array", "1 GB typed array"], ["lists", "1 GB of `number[]`"]].flatMap(([shape, label]) => [
    atMost("gigabyte", `${label}: memory to store`, `${shape}Store`, undefined, "the value", 1.5),
    atMost("gigabyte", `${label}: memory to load`, `${shape}Load`, undefined, "the value", 1.5),
  ]),
  atMost("items", "20,000 embeddings: all hits", "hit", "byHand", "read and parse", 1),
  atMost("items", "20,000 embeddings: 100 new", "add", "byHand", "read and parse", 1.2),
  ...["store", "hit", "memory"].map((cost) => ({
    ...atMost("tenfoldItems", `200,000 embeddings: ${cost}`, `${cost}200000`, `${cost}20000`, "20,000, per item", 1.5),
    isMemory: cost === "memory",
  })),
  atMost("table", "`table` of 10,000 calls", "table", "ls", "`ls`", 2),
  atMost("oneFile", "Adding entry 10,000 to a file", "addMany", "addFew", "entry 100", 2),
  atMost("oneFile", "Repeated hit in that file", "hitMany", "hitFew", "about 100 entries", 2),
  atMost("manyFiles", "Hit among 100,000 files", "hitMany", "hitFew", "1,000 files", 1.5),
  atMost("manyFiles", "Miss among 100,000 files", "missMany", "missFew", "1,000 files", 1.5),
  atMost("watchedRun", "A run that reads 10,000 files", "watched", "unwatched", "unwatched", 1.5),
  atMost("watchedRun", "A read outside a run", "wrapped", "unwrapped", "unwrapped", 1.05),
  atMost("duckDbMiss", "A DuckDB query, first time", "miss", "plain", "the query alone", 1.05),
  atMost("watchedHit", "Its hit, in a new process", "hit", "stat", "10,000 stat calls", 2),
  atMost("longStream", "2 GB stream: memory to store", "storePeak", undefined, "1 MB", 300),
  atMost("longStream", "2 GB stream: memory to replay", "replayPeak", undefined, "1 MB", 300),
  atMost("longStream", "2 GB stream: first item", "long", "short", "a 2 MB stream's", 3),
  atMost("remoteHit", "80 MB hit from S3", "ours", "get", "a bare GET", 1.5),
  atMost("remoteMiss", "Small miss, upload pending", "ours", "localAndLookup", "a miss and a listing", 1.2),
  atMost("remoteMiss", "Local hit with a remote", "requestsOfHit", undefined, "1 request", 0),
  atMost("remotePull", "Pulling 1 GB: added memory", "addedMB", undefined, "1 MB", 300),
  atMost("importing", "Importing the package: processor time", "built", "source", "importing the source", 1),
  atMost("wholeProcess", "Whole process, 200 modules", "ours", "cacache", "cacache", 1),
  atMost("firstAnalysis", "First analysis, 700 files", "ours", "parse", "parsing them", 2),
  faster("sweep", "10 s sweep, two workers", "batch", "serial", "serial", 1.7),
  ...Object.entries(GROWING).map(([scenario, { work, usual }]) =>
    atMost(scenario, `${work}: ${10 * usual}`, "tenfold", "usual", `${usual}`, 15)
  ),
  atMost("growLiteral", "A data literal of 1.7 MB: peak memory", "peakMB", undefined, "1 MB", 400),
];
