/** What has been worked out about functions. It is per process, as function objects and their text are. */
import type { Callable } from "../key/key_writer.ts";
import type { Finding } from "./analysis.ts";
import type { Forwarding } from "./closures/recorder.ts";
import type { Piece } from "./link/program.ts";
import type { Outcome } from "./locate/locate.ts";
import type { Located } from "./locate/located.ts";
import type { Patches } from "./patches.ts";

/** The inner maps are by the names in `captures`. */
export const memos = {
  outcomes: new WeakMap<Callable, Map<string, Outcome>>(),
  findingsBySite: new Map<string, Finding & { generation: number }>(),
  textCodes: new WeakMap<Callable, Map<string, Located>>(),
  nativeCodes: new WeakMap<Callable, Located | undefined>(),
  builtInOwners: new WeakMap<Callable, string | undefined>(),
  patches: new WeakMap<Located, Patches>(),
  topLevelFunctions: new WeakSet<Callable>(),
  parsedTexts: new Map<string, Piece | undefined>(),
  runningNames: new Map<string, string[]>(),
  forwardings: new Map<string, Forwarding | undefined>(),
  /** Call sites, each with a function's text, where the recorder has worked. */
  recordedPlaces: new Set<string>(),
};
