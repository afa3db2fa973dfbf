/** Runs one command line. */
import process from "node:process";
import { fs, join } from "../../../deps.ts";
import { codeOf, messageOf } from "../../base/errors.ts";
import { printable, printableLines } from "../../base/text.ts";
import { createLocationResolver, sharedLocation } from "../../call/location.ts";
import { EntryFiles } from "../../store/entry_files.ts";
import { NotOneEntry } from "../entries.ts";
import { inspectionOf } from "../inspection.ts";
import { COMMANDS, remoteOf, usesRemote } from "./commands.ts";
import { helpText, parseCommandLine, UsageError, VERSION } from "./usage.ts";

/** Gives the exit code. */
export async function runCommandLine(args: string[]): Promise<number> {
  // As in `load-or-run ls | head`.
  process.stdout.on("error", (error) => codeOf(error) === "EPIPE" ? process.exit(0) : console.error(messageOf(error)));
  const print = (text: string) => process.stdout.write(`${text}\n`);
  try {
    const { command, operands, flags } = parseCommandLine(args);
    if (flags.version || flags.help) {
      print(flags.help ? helpText() : VERSION);
      return 0;
    }
    if (!command) throw new UsageError("Give a command, such as ls. See --help.");

    const defaults = { cachePath: flags.dir, metaPath: flags.meta, remote: remoteOf(command, flags) };
    const location = sharedLocation(defaults);
    const { folder } = location;
    const isCache = fs.existsSync(folder.path) && fs.statSync(folder.path).isDirectory() &&
      (folder.isOwn() || fs.existsSync(join(folder.path, ".meta", "locks")) ||
        new EntryFiles(folder).names().length > 0);
    const needsCache = command === "push" || (command !== "init" && !usesRemote(command, flags));
    if (needsCache && !isCache) throw new UsageError(`${folder.path} is not a load-or-run cache. Name one with --dir.`);

    const cache = inspectionOf({ defaults, locate: createLocationResolver(), tallies: [] });
    const { data, text, failed } = await COMMANDS[command]({ ...location, cache, operands, flags });
    // JSON leaves DEL and the C1 controls as they are, and reads their escapes back as the same text.
    print(printableLines(flags.json ? JSON.stringify(data, null, 2) : text));
    return failed ? 1 : 0;
  } catch (error) {
    console.error(`load-or-run: ${printable(messageOf(error))}`);
    return error instanceof UsageError || error instanceof NotOneEntry ? 2 : 1;
  }
}
