/** Notices a run that draws from a random generator among its arguments. A hit would leave the generator behind. */
import { ifPossible } from "../base/io.ts";
import { RANDOM_NAME } from "../code/link/platform.ts";
import { isObject, isPlainObject } from "../value/properties.ts";
import { shapeOf } from "../value/shape.ts";
import { type Call, prepareAgain } from "./call.ts";

const DRAWING_METHODS = ["random", "next", "nextInt", "nextFloat", "nextDouble"];

/** To be asked after the run. Gives the reason not to store its result, if there is one. */
export function describeDrawnArgument(call: Call): string | undefined {
  // A proxy, such as a Polars frame, may throw at any question.
  const holdsGenerator = (arg: unknown) => ifPossible(() => [arg, ...fieldsOf(arg)].some(isGenerator));
  const index = call.request.args.findIndex(holdsGenerator);
  if (index < 0 || ifPossible(() => prepareAgain(call).key === call.key)) return;
  return `it drew from the generator in args[${index}], which a hit would not do. Pass a seed instead`;
}

/** Getters are left alone, and a large object is data. */
function fieldsOf(arg: unknown): unknown[] {
  const keys = isPlainObject(arg) ? Object.keys(arg).slice(0, 32) : [];
  return keys.map((key) => Object.getOwnPropertyDescriptor(arg, key)!.value);
}

function isGenerator(value: unknown): boolean {
  if (!isObject(value) || typeof value === "function") return false;
  const draws = (owner: object) =>
    DRAWING_METHODS.some((name) => typeof Object.getOwnPropertyDescriptor(owner, name)?.value === "function");
  return draws(value) || shapeOf(value).classes.some((type) => RANDOM_NAME.test(type.name) || draws(type.prototype));
}
