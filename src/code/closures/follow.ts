/** Reads the live values at the ends of routes, for a function that has a source file. */
import { getOrMake } from "../../base/collections.ts";
import { ifPossible } from "../../base/io.ts";
import type { Notes } from "../../base/notes.ts";
import { runningText } from "../../base/runtime.ts";
import { identifierOf } from "../../key/identities.ts";
import type { Callable } from "../../key/key_writer.ts";
import { ANALYSIS_VERSION, type Code, type Query, type Route, type Unseen } from "../../modules/findings.ts";
import { readersOf } from "../../modules/registry.ts";
import type { Custom, ValueType } from "../../value/custom.ts";
import { shapeOf } from "../../value/shape.ts";
import { analyse } from "../analysis.ts";
import type { LiveValue } from "../live_values.ts";
import { loadAnalyser } from "../load_analyser.ts";
import type { Watched } from "./variables.ts";
import { type Attempt, hasInspector, showsValues, type View, viewOf } from "./view.ts";

const namesByText = new Map<string, string[]>();

export interface Closure extends Watched {
  /** The code as it is when `captures` names the values, so that both spellings share their entries. */
  code: Code;
  /** The variables that cannot be read. */
  unseen: Unseen[];
}

export type Witness = LiveValue & Pick<Unseen, "mayChange">;

export function readWitnesses(fn: Callable, { witnessed }: Code, notes: Notes, attempt: Attempt): Witness[] {
  const read = routeReader(fn, notes, attempt);
  return witnessed.flatMap(({ routes = [], mayChange, isHandle }) => {
    const found = routes.flatMap((route) => read({ steps: route.steps }) ?? []);
    const counts = ({ value }: LiveValue) => isHandle ? givesJson(value) : typeof value !== "function";
    return found.filter(counts).map((live) => ({ ...live, mayChange }));
  });
}

/** As a date of dayjs or luxon does. */
const givesJson = (value: unknown) => typeof Object(value).toJSON === "function";

/** An instance may be a package's, whose inner state is not seen. It has a value only if it gives one as JSON. */
const INSTANCE: ValueType<{ toJSON(): unknown }> = {
  name: "instance",
  test: (value) => shapeOf(value as object).classes.length > 0 && !identifierOf(value as object),
  encode: (instance) => instance.toJSON(),
  decode: () => {
    throw new Error("A witness is never loaded");
  },
};

export const WITNESS_TYPES: Custom = { classes: [], types: [INSTANCE] };

/** Nothing unless all of it can be seen. */
export function readParsed(fn: Callable, { parsed }: Code, notes: Notes): LiveValue[] | undefined {
  const read = routeReader(fn, notes, { request: parsed, canWait: false });
  const values = parsed.flatMap(({ routes = [] }) =>
    routes.length > 0 ? routes.map(({ steps }) => read({ steps })) : [undefined]
  );
  return values.every((live) => live !== undefined) ? values : undefined;
}

export function followRoutes(fn: Callable, located: Code, request: Query, attempt: Attempt): Closure {
  const read = routeReader(fn, request.notes, attempt);
  const followed = new Map<string, { route: Route; live: LiveValue | undefined }>();
  const follow = (route: Route) =>
    getOrMake(followed, route.steps.join(" "), () => ({ route, live: read(route) })).live;
  let code = located;
  let { captured } = request;
  for (;;) {
    const unseen = code.unseen.filter(({ name, routes }) =>
      name && !(routes?.length && routes.map(follow).every(Boolean))
    );
    const routes = [...followed.values()].filter(({ live }) => live).map(({ route }) => route);
    const names = new Set([...captured, ...routes.flatMap(({ capture }) => capture ?? [])]);
    // Without what is captured, the walk may find that other code changes a variable, so it is checked again.
    const hasMore = unseen.length === 0 && names.size > captured.length;
    captured = [...names].sort();
    const next = hasMore ? analyse(fn, { ...request, captured }).located : undefined;
    if (next) {
      code = next;
      continue;
    }
    const readAgain = () => {
      const read = routeReader(fn, request.notes, { ...attempt, canWait: false });
      return routes.flatMap((route) => read(route) ?? []);
    };
    return { code, unseen, values: routes.map((route) => follow(route)!), readAgain };
  }
}

/** Gives nothing for a route that cannot be followed. It looks at each function once. */
function routeReader(root: Callable, notes: Notes, attempt: Attempt): (route: Route) => LiveValue | undefined {
  const views = new Map<Callable, View | undefined>();
  return (route) => {
    const { steps, capture } = route;
    let value: unknown = root;
    for (const [name, ...members] of steps) {
      if (!showsValues() || typeof value !== "function") return;
      const fn = value as Callable;
      // A compiler may have given the variable another name, and its own to another variable.
      const names = runningNames(fn, notes);
      if (!names.includes(name)) return;
      const lookup = getOrMake(views, fn, () => viewOf(fn, names, attempt))?.(name);
      const found = lookup?.kind === "seen" && ifPossible(() => [members.reduce(memberOf, lookup.value)]);
      if (!found) return;
      [value] = found;
    }
    return { label: capture ?? steps.flat().join("."), name: steps.at(-1)!.at(-1), value, route };
  };
}

const memberOf = (owner: unknown, member: string) => (owner as Record<string, unknown>)[member];

/** Kept in a note, so that a warm start loads no parser. */
function runningNames(fn: Callable, notes: Notes): string[] {
  if (!hasInspector) return Object.keys(readersOf(fn) ?? {});
  return getOrMake(namesByText, runningText(fn), () => {
    const key = `names ${ANALYSIS_VERSION} ${runningText(fn)}`;
    const known = notes.read<string[]>(key);
    const names = known ?? loadAnalyser().outsideNamesOf(fn);
    if (!known) notes.write(key, names);
    return names;
  });
}
