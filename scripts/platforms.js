// Runs the tests that bear on other systems: `node scripts/platforms.js [windows|exfat|oldest]... [--tests=PATH]...`.
// `--tests=tests/integration` runs that whole folder in place of each platform's own choice of files.
// It needs Linux on x64, root, micromamba, and the packages that `.ci/run --full` installs.
import { parseArgs } from "node:util";
import { onExfat } from "./platforms/exfat.js";
import { onOldestRuntimes } from "./platforms/oldest.js";
import { onWindows } from "./platforms/windows.js";
import { report } from "./runners.js";

const PLATFORMS = { windows: onWindows, exfat: onExfat, oldest: onOldestRuntimes };

const options = { tests: { type: "string", multiple: true } };
const { positionals, values } = parseArgs({ options, allowPositionals: true });
const names = positionals.length > 0 ? positionals : Object.keys(PLATFORMS);
const unknown = names.find((name) => !Object.hasOwn(PLATFORMS, name));
if (unknown) throw new Error(`There is no platform ${unknown}. Choose from ${Object.keys(PLATFORMS).join(", ")}.`);

const results = [];
for (const name of names) results.push(...await PLATFORMS[name](values.tests));
report(results);
