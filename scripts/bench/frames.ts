/** A Polars frame of a million rows, against Polars' own reading of it. */
import pl from "nodejs-polars";
import { cached } from "./library.ts";
// @ts-types="../../types/polars.ts"
import { polars } from "../../dist/types/polars.js";
import { collectGarbage, interleave, type Medians, timed } from "./harness.ts";

const ROWS = 1_000_000;

function makeFrame(): pl.DataFrame {
  const column = <Cell>(cellOf: (row: number) => Cell) => Array.from({ length: ROWS }, (_, row) => cellOf(row));
  return pl.DataFrame({
    id: pl.Series("id", column((row) => row), pl.Int32),
    delay: column((row) => row % 10 === 3 ? null : row % 97 / 4),
    distance: column((row) => row % 3001),
    origin: column((row) => `A${row % 300}`),
  });
}

function sample(read: () => pl.DataFrame | Promise<pl.DataFrame>): Promise<number> {
  collectGarbage();
  return timed(read, (frame) => frame.height === ROWS && frame.row(ROWS - 1)[0] === ROWS - 1);
}

export async function polarsHit(): Promise<Medians> {
  makeFrame().writeIPC("plain.ipc");
  const types = [polars(pl)];
  const cbor = cached(makeFrame, { types, cachePath: "cbor" });
  const arrow = cached(makeFrame, { types, cachePath: "arrow", format: "arrow" });
  await Promise.all([cbor(), arrow()]);
  return interleave(21, {
    cbor: () => sample(cbor),
    arrow: () => sample(arrow),
    readIPC: () => sample(() => pl.readIPC("plain.ipc")),
  });
}
