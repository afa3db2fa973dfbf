/** Every type of object that can be keyed and stored. A new type is a row in a file of this folder. */
import { ARQUERO } from "./arquero.ts";
import { ARROW } from "./arrow.ts";
import { POLARS } from "./polars.ts";
import { STANDARD, TEMPORAL } from "./standard.ts";
import type { TypeRow } from "./type_row.ts";
import { WEB } from "./web.ts";

export const TYPES: readonly TypeRow[] = [...STANDARD, ...WEB, ...TEMPORAL, ...ARROW, POLARS, ARQUERO];

export const TYPE_BY_NAME: ReadonlyMap<string, TypeRow> = new Map(TYPES.map((type) => [type.name, type]));
