import type { DiskStorage } from "../../store/disk.ts";
import type { Inspector } from "../inspection.ts";
import type { Flags } from "./usage.ts";

export interface Invocation {
  cache: Inspector;
  storage: DiskStorage;
  operands: string[];
  flags: Flags;
}

export interface Outcome {
  /** For `--json`. */
  data: unknown;
  text: string;
  failed?: boolean;
}
