// Compares cached calls with plain ones in generated programs: `bun scripts/oracle.js [--option=value ...]`.
//
//   --programs  How many, for each mode
//   --seed      The first program's. One alone runs again with `--seed=N --programs=1`
//   --mode      Names from tests/support/modes.ts, with commas between
//   --pack      How many programs share a process. Neighbours may make the library more careful
//   --library   Another checkout of the library
//   --verdicts  A JSON file to write each program's verdict to
//   --against   Such a file from another version: what that one accepted must not be refused
//   --show      How many failures to print, for each mode
import fs from "node:fs";
import { resolve } from "node:path";
import process from "node:process";
import { parseArgs } from "node:util";
import { MODES } from "../tests/support/modes.ts";
import { describe, isFailure, summarize, verdictsOf } from "../tests/support/oracle/verdicts.ts";
import { ROOT } from "../tests/support/project.ts";

const text = (fallback) => ({ type: "string", ...fallback && { default: fallback } });
const { values: given } = parseArgs({
  options: {
    programs: text("2000"),
    seed: text("1"),
    mode: text(MODES.map(({ name }) => name).join()),
    pack: text("25"),
    library: text(ROOT),
    verdicts: text(),
    against: text(),
    show: text("3"),
  },
});
const library = resolve(given.library).replaceAll("\\", "/");

function wholeNumber(option, least) {
  const number = Number(given[option]);
  if (!Number.isInteger(number) || number < least) throw new Error(`--${option} takes a whole number from ${least}`);
  return number;
}

function modeNamed(name) {
  const mode = MODES.find((mode) => mode.name === name);
  if (!mode) throw new Error(`--mode takes ${MODES.map(({ name }) => name).join(", ")}`);
  if (!mode.options.preload) return mode;
  // Release 2 has no preload but the one that watches.
  const preload = [`${library}/preload.ts`, `${library}/watch.ts`].find((path) => fs.existsSync(path));
  return { ...mode, options: { ...mode.options, preload } };
}

function newlyRefused(verdicts, earlier = []) {
  const accepted = new Set(earlier.filter(({ verdict }) => verdict !== "refused").map(({ seed }) => seed));
  return verdicts.filter(({ verdict, seed }) => verdict === "refused" && accepted.has(seed));
}

const settings = { seed: wholeNumber("seed", 0), count: wholeNumber("programs", 1), pack: wholeNumber("pack", 1) };
const shown = wholeNumber("show", 0);
const earlier = given.against && JSON.parse(fs.readFileSync(given.against, "utf8"));
const byMode = {};
for (const mode of given.mode.split(",").map(modeNamed)) {
  const verdicts = byMode[mode.name] = await verdictsOf({ ...settings, mode, library });
  const refused = newlyRefused(verdicts, earlier?.[mode.name]);
  const failures = [...verdicts.filter(isFailure), ...refused];
  for (const failure of failures.slice(0, shown)) console.log(describe(failure, mode));
  console.log(`${mode.name}: ${summarize(verdicts)}${earlier?.[mode.name] ? `, ${refused.length} newly refused` : ""}`);
  if (failures.length > 0) {
    console.log(`  failing seeds: ${failures.slice(0, 30).map(({ seed }) => seed).join(" ")}`);
    process.exitCode = 1;
  }
  if (given.verdicts) fs.writeFileSync(given.verdicts, JSON.stringify(byMode, null, 1));
}
