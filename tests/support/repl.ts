import { binary, RUNTIME } from "./project.ts";

/** Types cells into a REPL, one a line. Gives what they printed after `=>`, and the misses that they logged. */
export async function typeInto(project, cells, runtime = RUNTIME) {
  const command = [binary(runtime), "repl", ...runtime === "deno" ? ["--allow-all"] : []];
  const env = { DENO_REPL_HISTORY: "", HOME: runtime === "bun" ? project.path : undefined };
  if (!env.HOME) delete env.HOME;
  const { stdout, stderr } = await project.exec(command, { input: `${cells.join("\n")}\n`, env });
  return {
    output: stdout + stderr,
    shown: [...stdout.matchAll(/^(?:> )*shown: (.*)$/gm)].map(([, text]) => text),
    misses: [...(stdout + stderr).matchAll(/load-or-run: miss {2}(.*)$/gm)].map(([, line]) => line),
  };
}
