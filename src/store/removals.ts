/** Tells a run what was forgotten or cleared while it ran, so that it does not bring the old value back. */
import { fs, join } from "../../deps.ts";
import { decodeText } from "../base/bytes.ts";
import { statOf } from "../base/file_state.ts";
import { exists, ifPossible, readAt, withFile } from "../base/io.ts";
import type { CacheFolder } from "./folder.ts";
import type { Removals, RemovalScope } from "./storage.ts";

/** Only a run that is under way needs the earlier lines, so a log of this size starts again. */
const MAX_LOG_BYTES = 2 ** 22;

/** A run remembers the length of the log, which needs no clock. */
export function removalsOnDisk({ metaPath }: CacheFolder): Removals {
  const path = join(metaPath, "removals.log");
  const length = () => exists(path) ? statOf(path)?.size ?? 0 : 0;

  function readFrom(start: number): RemovalScope[] {
    const end = length();
    if (end === start) return [];
    const from = end < start ? 0 : start;
    const bytes = withFile(fs.openSync(path, "r"), (fd) => readAt(fd, new Uint8Array(end - from), from));
    return decodeText(bytes).split("\n").flatMap((line) => ifPossible(() => JSON.parse(line)) ?? []);
  }

  return {
    note(scopes) {
      const flag = length() > MAX_LOG_BYTES ? "w" : "a";
      // Where the folder is missing, nothing is running.
      ifPossible(() => fs.writeFileSync(path, `${JSON.stringify(scopes)}\n`, { flag }));
    },
    watch() {
      const start = length();
      return () => ifPossible(() => readFrom(start)) ?? [];
    },
  };
}

interface RemovalLink {
  scopes: readonly RemovalScope[];
  next?: RemovalLink;
}

/** A list that is linked forwards, so that what no run is watching is freed. */
export function removalsInMemory(): Removals {
  let last: RemovalLink = { scopes: [] };
  return {
    note(scopes) {
      last.next = { scopes };
      last = last.next;
    },
    watch() {
      const start = last;
      return () => {
        const found = [];
        for (let link = start.next; link; link = link.next) found.push(link.scopes);
        return found.flat();
      };
    },
  };
}
