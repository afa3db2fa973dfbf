/** Reads a JSON file of flights. */
import { readFileSync } from "node:fs";

export interface Flights {
  /** The scheduled hour of departure, 0 to 23. */
  hour: Uint8Array;
  /** Minutes late. */
  delay: Float64Array;
  /** Miles. */
  distance: Float64Array;
}

/** The file is not a list of flights. */
export class BadData extends Error {}

function readText(path: string): string {
  const bytes = readFileSync(path);
  const encoding = bytes[0] === 0xff || bytes[1] === 0
    ? "utf-16le"
    : bytes[0] === 0xfe || bytes[0] === 0
    ? "utf-16be"
    : "utf-8";
  return new TextDecoder(encoding).decode(bytes);
}

function readRows(path: string): Record<string, unknown>[] {
  let rows;
  try {
    rows = JSON.parse(readText(path));
  } catch (error) {
    throw new BadData(`Cannot read ${path} as JSON: ${(error as Error).message}`);
  }
  if (Array.isArray(rows) && rows.length > 0) return rows;
  throw new BadData(
    `Cannot use ${path}: it must be an array of rows such as {"delay": 5, "distance": 1452, "time": 13.5}`,
  );
}

export function readFlights(path: string): Flights {
  const rows = readRows(path);
  const column = (field: string, meaning: string, fits: (value: number) => boolean) =>
    rows.map((row, index) => {
      const value = row?.[field];
      if (typeof value === "number" && fits(value)) return value;
      throw new BadData(
        `Cannot use row ${index + 1} of ${path}: "${field}" is ${JSON.stringify(value)}, and must be ${meaning}`,
      );
    });
  return {
    hour: Uint8Array.from(
      column("time", "a number of hours from 0 to 24", (time) => time >= 0 && time <= 24),
      (time) => time % 24,
    ),
    delay: Float64Array.from(column("delay", "a number of minutes", Number.isFinite)),
    distance: Float64Array.from(column("distance", "a number of miles", (miles) => miles >= 0)),
  };
}
