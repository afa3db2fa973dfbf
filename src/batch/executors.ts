/** The built-in executors. Their code loads when a batch runs, not when a program imports the library. */
import { COUNT, millisecondsOf, rule, type Rules, TEXT, validated } from "../base/validate.ts";
import type { Executor, ProcessesOptions, SlurmOptions } from "./types.ts";

/** Runs a batch in a pool of worker processes of this runtime, which take one call after another. */
export function processes(options?: ProcessesOptions): Executor {
  const { concurrency } = validated(options, { concurrency: COUNT }, "processes");
  return { run: async (job) => (await import("./pool.ts")).runInPool(job, concurrency) };
}

const isPositive = (value: unknown) => Number.isFinite(value) && (value as number) > 0;

const isSlurmTime = (value: unknown) =>
  typeof value === "string" && /^(\d+-)?\d+(:\d+){0,2}$|^(INFINITE|UNLIMITED)$/.test(value);

function inMinutes(time: unknown): unknown {
  const ms = typeof time === "string" ? millisecondsOf(time) : undefined;
  return ms === undefined ? time : ms / 60_000;
}

/** The batch sets these itself, or would get no job id with them. */
const REFUSED_FLAGS = "array output error wrap wait clusters quiet test-only help usage version".split(" ");

/** sbatch takes any beginning of a long name, and short flags run together. */
function isUsableFlag(flag: unknown): boolean {
  if (typeof flag !== "string" || !/^--?\w/.test(flag)) return false;
  const [name] = flag.split("=");
  return !REFUSED_FLAGS.some((refused) => `--${refused}`.startsWith(name)) && !/^-[HOsv]*[aoeWMQhV]/.test(flag);
}

const SLURM_RULES: Rules<SlurmOptions> = {
  time: {
    expected: 'minutes, or a time such as "2h", "1:30:00" or "2-12"',
    accepts: (value) => isPositive(inMinutes(value)) || isSlurmTime(value),
    convert: inMinutes,
  },
  partition: TEXT,
  memGB: rule("a number above 0", isPositive),
  flags: rule(
    'a list of sbatch flags with their values attached, such as ["--account=lab"], and none for the array, its output or waiting, ' +
      "nor one that prints no job id, such as --quiet or --test-only",
    (value) => Array.isArray(value) && value.every(isUsableFlag),
  ),
};

/** Runs a batch as Slurm job arrays, one task a call. The nodes must share the code and the cache with this host. */
export function slurm(options?: SlurmOptions): Executor {
  const settings = validated(options, SLURM_RULES, "slurm");
  return { run: async (job) => (await import("./slurm.ts")).runOnSlurm(job, settings) };
}
