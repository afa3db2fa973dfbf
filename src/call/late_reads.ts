/** A getter in a result runs while the result is stored. The run's record is closed by then. */
import { shortPath } from "../base/short_path.ts";
import type { Recording } from "../dependencies/dependencies.ts";
import { isLoadingCode, isSystemPath } from "../dependencies/files/own_files.ts";
import { CHANGES, countRun } from "../watch/access.ts";
import { withObserver } from "../watch/install.ts";

/** Gives what `walk` gives, and throws if that was made from a file or a cached call. */
export function refusingLateReads<Result>(walk: () => Result): Result {
  let use: string | undefined;
  /** A type's `encode` may go through a temporary file. */
  let hasWritten = false;
  const listener: Omit<Recording, "finish"> = {
    observe({ action, path }) {
      hasWritten ||= CHANGES.has(action);
      if (hasWritten || isSystemPath(path) || isLoadingCode(path)) return;
      use ??= action === "program" ? "starts a program" : `reads ${shortPath(path)}`;
    },
    merge() {
      use ??= "makes a cached call";
    },
  };
  const stop = countRun();
  try {
    const result = withObserver(listener, walk);
    if (!use) return result;
  } finally {
    stop();
  }
  const fix = "Do that in the function, or list what it reads in `files`";
  throw new Error(`a getter or a type of it ${use} after the function has returned. ${fix}`);
}
