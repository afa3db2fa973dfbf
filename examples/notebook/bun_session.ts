/** Types the notebook's cells into `bun repl`: `bun examples/notebook/bun_session.ts`. */
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import process from "node:process";

const notebook = readFileSync(new URL("flights.ipynb", import.meta.url), "utf8");
const { cells } = JSON.parse(notebook) as { cells: { cell_type: string; source: string[] }[] };
const input = cells.filter(({ cell_type }) => cell_type === "code").map(({ source }) => `${source.join("")}\n`).join(
  "",
);
const repl = spawnSync(process.execPath, ["repl"], {
  cwd: import.meta.dirname,
  input,
  stdio: ["pipe", "inherit", "inherit"],
});
process.exitCode = repl.status ?? 1;
