import { expect, test } from "bun:test";
import { crashes } from "../support/crash.ts";
import { SCENARIO_NAMES } from "../support/crash_scenarios.ts";

test("60 kills among four writers lose no stored entry and cause no wrong value", async () => {
  const { value: { stored, problems } } = await crashes(60, 5).next();
  expect(problems).toEqual([]);
  expect(Object.keys(stored).sort()).toEqual(SCENARIO_NAMES.toSorted());
});
