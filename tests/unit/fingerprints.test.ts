// The fingerprints that release 2 gave. One that changes turns users' entries into misses, so never write them again.
import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { ROOT } from "../support/project.ts";
import { reachOfF } from "../support/tracking.ts";

const lines = readFileSync(`${ROOT}/tests/fixtures/fingerprints.jsonl`, "utf8").trim().split("\n");
const sources = lines.map((line) => JSON.parse(line));

test("each source has the fingerprint that release 2 gave it, but for the few that say why not", () => {
  const differing = sources.filter(({ files, options, hash }) => reachOfF(files, options).hash !== hash);
  expect(differing).toEqual(sources.filter(({ changed }) => changed));
  expect(sources.length - differing.length).toBeGreaterThan(390);
});
