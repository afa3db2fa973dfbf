// The rule: each cached call equals the plain call, or the library has warned, or it refuses the call.
import { ROOT } from "../project.ts";
import { runPack } from "./packs.ts";
import { generate, textOf } from "./programs.ts";

const PLAIN = `${ROOT}/tests/support/oracle/plain.ts`;
/** Plain programs cannot affect each other, so they share a process whatever the size of a pack. */
const PLAIN_PACK = 200;

const valuesOf = (lines, wanted) => lines.filter(({ type }) => type === wanted).map(({ value }) => value);

function chunks(list, size) {
  return Array.from({ length: Math.ceil(list.length / size) }, (_, i) => list.slice(i * size, (i + 1) * size));
}

/** Programs that read the environment are kept apart, so that the others run in Deno with no leave to read it. */
const packsOf = (programs, size) =>
  [false, true].flatMap((wanted) => chunks(programs.filter(({ needsEnv }) => needsEnv === wanted), size));

/** A harmless program that is not edited must not miss in its second round. Any other needs one hit. */
function isCached(program, rounds) {
  const isSteady = program.isHarmless && !textOf(program).includes("$round");
  return valuesOf(rounds.flat(), "hit").length > 0 && !(isSteady && valuesOf(rounds[1], "miss").length > 0);
}

/** A wrong result is excused only by a warning that came before it. */
function judge(program, rounds, plainRounds) {
  const plainErrors = valuesOf(plainRounds.flat(), "error");
  if (plainErrors.length > 0) {
    throw new Error(`Seed ${program.seed} is no program: ${plainErrors[0]}\n${textOf(program)}`);
  }
  rounds = rounds.slice(0, program.rounds);
  const expected = plainRounds.slice(0, program.rounds).map((lines) => valuesOf(lines, "result"));
  let warning, isWrong = false, isSilentlyWrong = false;
  for (const [round, lines] of rounds.entries()) {
    let call = 0;
    for (const { type, value } of lines) {
      if (type === "warning") warning ??= value;
      if (type !== "result" || value === expected[round][call++]) continue;
      isWrong = true;
      isSilentlyWrong ||= warning === undefined;
    }
  }
  const errors = valuesOf(rounds.flat(), "error");
  const crash = errors.find((error) => !error.startsWith("LoadOrRunError"));
  const verdict = isSilentlyWrong ? "wrong" : crash ? "crashed" : errors[0] ? "refused" : warning ? "warned" : "right";
  return {
    seed: program.seed,
    verdict,
    isWrong,
    isHarmless: program.isHarmless,
    isCached: isCached(program, rounds),
    message: crash ?? errors[0] ?? warning,
    ways: program.ways,
    expected,
    actual: rounds.map((lines) => valuesOf(lines, "result")),
  };
}

/** Runs `count` programs, whose seeds go up from `seed`, with the library in the folder `library` and without. */
export async function verdictsOf({ mode, seed, count, pack, library = ROOT, only = (_program) => true }) {
  const programs = Array.from({ length: count }, (_, i) => generate(seed + i)).filter(only);
  const lines = new Map();
  for (const some of packsOf(programs, pack)) {
    for (const entry of await runPack(some, { mode, library: `${library}/mod.ts` })) lines.set(...entry);
  }
  const withSameClock = (text, { seed }, round) =>
    text.replace("Date.now()", valuesOf(lines.get(seed)[round - 1], "clock")[0] ?? 0);
  const plainMode = { options: { ...mode.options, preload: undefined } };
  const verdicts = [];
  for (const some of chunks(programs, PLAIN_PACK)) {
    const plain = await runPack(some, { mode: plainMode, library: PLAIN, rewrite: withSameClock });
    verdicts.push(...some.map((program) => judge(program, lines.get(program.seed), plain.get(program.seed))));
  }
  return verdicts;
}

export const isFailure = ({ verdict }) => verdict === "wrong" || verdict === "crashed";
export const isQuietlyCached = ({ verdict, isCached }) => verdict === "right" && isCached;

export function describe({ seed, verdict, ways, expected, actual, message }, mode) {
  return [
    `Seed ${seed} in ${mode.name}: ${verdict} (${ways.join("; ")})`,
    `plain:  ${JSON.stringify(expected)}`,
    `cached: ${JSON.stringify(actual)}`,
    ...message ? [message] : [],
    "It runs twice. $round is 1 and then 2, LEVEL and the argument are 4 and then 5, and pages/ gains a file.",
    textOf(generate(seed)),
  ].join("\n");
}

export function summarize(verdicts) {
  const count = (wanted, test = () => true) => verdicts.filter((one) => one.verdict === wanted && test(one)).length;
  const harmless = verdicts.filter(({ isHarmless }) => isHarmless);
  return [
    `${count("right")} cached and right (${count("right", isQuietlyCached)} with a hit)`,
    `${count("warned")} warned (${count("warned", ({ isWrong }) => isWrong)} of them wrong)`,
    `${count("refused")} refused`,
    `${count("wrong")} silently wrong`,
    `${count("crashed")} crashed`,
    `${harmless.filter(isQuietlyCached).length} of ${harmless.length} harmless ones cached with no warning`,
  ].join(", ");
}
