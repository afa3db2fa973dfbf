// Runs test files under a runtime's own test runner, and sums up such runs.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, mkdtempSync, openSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { stripVTControlCharacters } from "node:util";
import { binary } from "../tests/support/binaries.js";

const RUNNERS = {
  bun: {
    flags: (wanted) => ["test", "--timeout=300000", ...wanted ? [`--test-name-pattern=${wanted}`] : []],
    summary: /^ *(\d+) pass\n(?:.*\n)*? *(\d+) fail$/gm,
  },
  deno: {
    flags: () => ["test", "--allow-all", "--no-check"],
    summary: /^(?:ok|FAILED) \| (\d+) passed.* (\d+) failed/gm,
  },
  node: {
    flags: () => ["--test", "--test-reporter=spec", "--test-timeout=900000"],
    summary: /^\S+ pass (\d+)\n\S+ fail (\d+)$/gm,
  },
};

/** From names such as `unit/storage`. */
export const testFiles = (...names) => names.map((name) => `tests/${name}.test.ts`);

/** From a test file, or a folder of them. */
export function testFilesIn(path) {
  const files = path.endsWith(".ts") ? [join(path)] : readdirSync(path).map((name) => join(path, name));
  return files.map((file) => file.replaceAll("\\", "/"));
}

// The tests must not reach a developer's own cache, remote or cloud account.
const cleanEnv = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(LOAD_OR_RUN|AWS_|INIT_CWD$)/.test(name)),
);

async function outputOf(label, [program, ...args], env, scratch) {
  const folder = mkdtempSync(join(tmpdir(), "load-or-run-"));
  // One file for both streams keeps their lines in order, and can be followed while a test hangs.
  const logPath = join(folder, "output.log");
  const log = openSync(logPath, "w");
  console.log(`Testing under ${label}. Its output so far is in ${logPath}`);
  try {
    const temporary = { TMPDIR: scratch ?? folder, TEMP: scratch ?? folder };
    const options = { stdio: ["ignore", log, log], env: { ...cleanEnv, ...temporary, ...env } };
    const [code, signal] = await once(spawn(program, args, options), "exit");
    return { status: code ?? signal, output: readFileSync(logPath, "utf8") };
  } catch (error) {
    return { status: error.code, output: `Cannot run ${program}: ${error.message}. Run node scripts/setup.js.` };
  } finally {
    closeSync(log);
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  }
}

/**
 * Prints the output whole, and gives the counts. `command` starts the runtime, `scratch` is where the tests put their
 * files, and `without` has patterns for the names of tests that do not apply.
 */
export async function runTests(
  { runtime, label = runtime, command = [binary(runtime)], paths, env, scratch, without },
) {
  const { flags, summary } = RUNNERS[runtime];
  const wanted = without && `^(?!.*(${without.join("|")}))`;
  const line = [...command, ...flags(wanted), ...paths.map((path) => `./${path}`)];
  const began = Date.now();
  const { status, output } = await outputOf(label, line, { ...env, TEST_NAMES: wanted }, scratch);
  console.log(`\n===== ${label} =====\n${output}`);
  const counts = [...stripVTControlCharacters(output).replaceAll("\r", "").matchAll(summary)].at(-1);
  const [passed, failed] = counts?.slice(1).map(Number) ?? [0, 0];
  return { label, status, passed, failed, seconds: Math.round((Date.now() - began) / 1000) };
}

export function report(results) {
  const total = (field) => results.reduce((sum, result) => sum + result[field], 0);
  const unsuccessful = results.filter(({ status, passed }) => status !== 0 || passed === 0);
  for (const { label, passed, failed, seconds } of results) {
    console.log(`${label}: ${passed} passed, ${failed} failed, in ${seconds} s`);
  }
  for (const { label, status } of unsuccessful) console.log(`The run under ${label} failed, with status ${status}.`);
  console.log(`Tests: ${total("passed")} passed, ${total("failed")} failed`);
  process.exitCode = unsuccessful.length > 0 ? 1 : 0;
}
