// The Windows builds of Node and Bun, under Wine. Deno's, and later ones of Bun, do not start there.
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import process from "node:process";
import { runTests, testFiles } from "../runners.js";
import { fileOfPackage, run, TOOLS } from "./tools.js";

const NODE = "22";
const BUN = "1.2.23";

const PATHS = testFiles(
  "platforms/windows",
  "unit/systems",
  "unit/storage",
  "unit/concurrency",
  "unit/size",
  "unit/watching",
  "unit/cli",
);

const NEEDS_UNIX = [
  "link",
  "FIFO",
  "not UTF-8",
  "/dev and /proc",
  "program's command line",
  "a program whose",
  "given to a program",
];
const NEEDS_DENO = ["in Deno", "noticed: Deno"];
const NEEDS_RM = ["that shrinks", "a present file", "noticed: a removed", "a rebuilt folder", "a temporary folder"];

const WITHOUT = {
  // Node's `fetch` reads no files.
  node: [...NEEDS_UNIX, ...NEEDS_DENO, "noticed: a fetch"],
  // This Bun takes seconds to store a megabyte. Under Wine, it needs minutes for 100,000 paths, and its `rmSync` fails.
  bun: [...NEEDS_UNIX, ...NEEDS_DENO, "200 results of 1 MB", "limit of watched paths", ...NEEDS_RM],
};

/** Wine has the whole Linux tree as drive Z. */
const inWine = (path) => `Z:${resolve(path)}`;

function installNode() {
  const folder = join(TOOLS, `node-windows-${NODE}`);
  const create = ["micromamba", "create", "--yes", "--quiet", `--prefix=${folder}`, "--platform=win-64"];
  if (!existsSync(join(folder, "node.exe"))) run([...create, "--channel=conda-forge", `nodejs=${NODE}`]);
  return join(folder, "node.exe");
}

/** Makes a Windows 10 with a drive D and a share. */
function setUpWine(home, env) {
  const options = { env: { ...process.env, ...env }, stdio: "ignore" };
  run(["wine", "winecfg", "-v", "win10"], options);
  const devices = join(env.WINEPREFIX, "dosdevices");
  mkdirSync(join(home, "drive"));
  rmSync(join(devices, "d:"), { force: true });
  symlinkSync(join(home, "drive"), join(devices, "d:"));
  mkdirSync(join(devices, "unc/server/share"), { recursive: true });
  const library = join(env.WINEPREFIX, "drive_c/windows/system32/bcryptprimitives.dll");
  run(["x86_64-w64-mingw32-gcc", "-shared", "-o", library, "scripts/platforms/process_prng.c", "-ladvapi32"]);
}

function runUnder(runtime, program, { label, env, paths }) {
  const own = { TEST_ONLY_RUNTIME: runtime, [`TEST_${runtime.toUpperCase()}`]: inWine(program) };
  const command = ["wine", program];
  return runTests({ runtime, label, command, paths, without: WITHOUT[runtime], env: { ...env, ...own } });
}

export async function onWindows(paths = PATHS) {
  const node = installNode();
  const bun = fileOfPackage("@oven/bun-windows-x64-baseline", BUN, "bin/bun.exe");
  run(["node", "scripts/build.js", "--modules"]);
  const home = mkdtempSync(join(tmpdir(), "load-or-run-wine-"));
  // Wine finds its server through TMPDIR, so all of its processes need the same.
  const wine = {
    TMPDIR: home,
    WINEPREFIX: join(home, "prefix"),
    WINEDEBUG: "-all",
    WINEDLLOVERRIDES: "mscoree,mshtml=",
  };
  const env = { ...wine, TEST_OTHER_DRIVE: "D:\\", TEST_SHARE: "\\\\server\\share\\" };
  const hooks = {
    NODE_OPTIONS: `--import="file:///${inWine("tests/support/node_hooks.js")}"`,
    NODE_COMPILE_CACHE: inWine(join(home, "compiled")),
  };
  try {
    setUpWine(home, wine);
    return await Promise.all([
      runUnder("node", node, { label: `Node ${NODE} for Windows`, env: { ...env, ...hooks }, paths }),
      runUnder("bun", bun, { label: `Bun ${BUN} for Windows`, env, paths }),
    ]);
  } finally {
    // It ends the processes of this prefix alone, and fails if there are none.
    spawnSync("wineserver", ["--kill"], { env: { ...process.env, ...wine } });
    rmSync(home, { recursive: true, force: true, maxRetries: 5 });
  }
}
