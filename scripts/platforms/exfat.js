// Projects and caches on an exFAT image: no links, no change time, times in whole seconds, and no letter case.
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, truncateSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { runTests, testFiles, testFilesIn } from "../runners.js";
import { run } from "./tools.js";

const IMAGE_BYTES = 2 ** 35;

const PATHS = testFiles(
  "unit/systems",
  "unit/storage",
  "unit/concurrency",
  "unit/streams",
  "unit/watching",
  "integration/crash",
);

const WITHOUT = [
  // They need links, pipes, such names, or permissions.
  "link",
  "FIFO",
  "not UTF-8",
  "with a file that cannot be read",
  "a member's export condition",
  // For each new file, exfat-fuse searches the whole folder.
  "20,000 (calls|files)",
];

/** They install packages with npm, which makes links. */
const WITHOUT_FILES = testFiles("integration/install", "integration/toolchains");

function runUnder(runtime, disk, paths) {
  const scratch = join(disk, runtime);
  mkdirSync(scratch);
  const env = {
    TEST_TICK_MS: "2000",
    TEST_PACKAGES_ABOVE: "1",
    // exFAT has no sockets and no private files, which SeaweedFS, Slurm and Jupyter want for themselves.
    TEST_SERVERS_DIR: dirname(disk),
    JUPYTER_ALLOW_INSECURE_WRITES: "1",
  };
  const files = paths.flatMap(testFilesIn).filter((file) => !WITHOUT_FILES.includes(file));
  return runTests({ runtime, label: `${runtime} on exFAT`, paths: files, without: WITHOUT, scratch, env });
}

export async function onExfat(paths = PATHS) {
  const home = mkdtempSync(join(tmpdir(), "load-or-run-exfat-"));
  const [image, disk] = [join(home, "image"), join(home, "disk")];
  const undo = [() => rmSync(home, { recursive: true })];
  try {
    writeFileSync(image, "");
    truncateSync(image, IMAGE_BYTES);
    mkdirSync(disk);
    symlinkSync(resolve("node_modules"), join(home, "node_modules"));
    run(["mkfs.exfat", image]);
    const device = run(["losetup", "--find", "--show", image]).trim();
    undo.push(() => run(["losetup", "--detach", device]));
    run(["mount.exfat-fuse", device, disk], { stdio: "pipe" });
    undo.push(() => run(["umount", "--lazy", disk]));
    return await Promise.all(["bun", "deno"].map((runtime) => runUnder(runtime, disk, paths)));
  } finally {
    for (const step of undo.reverse()) step();
  }
}
