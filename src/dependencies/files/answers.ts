/** Answers the questions that a function can ask of a path, in a form that an entry keeps and a later call compares. */
import { fs, join, relative, resolve, SEPARATOR, type Stats } from "../../../deps.ts";
import { statOf } from "../../base/file_state.ts";
import { digest } from "../../base/hash.ts";
import { ifPossible } from "../../base/io.ts";
import { bun, mayRead } from "../../base/runtime.ts";
import type { Glob, Question } from "../../watch/access.ts";
import { filesMatching } from "../../watch/declare.ts";
import type { Answer } from "../kind.ts";
import type { Place } from "../place.ts";
import { ABSENT, contentDigest } from "./content.ts";
import { isHiddenInListing } from "./own_files.ts";

const MAX_KEPT_NAMES = 2000;

const slashed = (path: string) => path.replaceAll(SEPARATOR, "/");

/** Only the owner's rights count, since the rest differ between checkouts. */
function kindOf(stats: Stats | undefined): string {
  if (!stats) return ABSENT;
  const rights = (stats.mode >> 6) & 7;
  if (stats.isDirectory()) return `folder ${rights}`;
  return `${stats.isFile() ? "file" : "special"} ${rights}`;
}

const fact = (field: keyof Stats) => (path: string) => String(statOf(path)?.[field] ?? ABSENT);

const ANSWERS: Record<Question, (path: string, place: Place) => Answer | undefined> = {
  kind: (path) => kindOf(statOf(path)),
  link(path) {
    const stats = fs.lstatSync(path, { throwIfNoEntry: false });
    return stats?.isSymbolicLink() ? `link to ${fs.readlinkSync(path)}` : kindOf(stats);
  },
  target: (path) => `leads to ${slashed(relative(path, fs.realpathSync(path)))}`,
  names: (path, place) => listing(namesIn(path, place)),
  tree: (path, place) => listing(namesBelow(path, place, [])),
  size: fact("size"),
  // Deno has whole milliseconds only.
  mtime: (path) => String(Math.floor(statOf(path)!.mtimeMs)),
  ctime: fact("ctimeMs"),
  birthtime: fact("birthtimeMs"),
  mode: (path) => (statOf(path)!.mode & 0o777).toString(8),
  // Opening a database makes an empty one, and closing it removes that.
  journal: (path, place) => statOf(path)?.size ? contentDigest(path, place) : "empty",
};

export function answerTo(question: Question | Glob, path: string, place: Place): Answer {
  if (!mayRead(path)) return "not permitted";
  const ask = () => typeof question === "string" ? ANSWERS[question](path, place) : matches(question, path, place);
  return ifPossible(ask) ?? kindOf(statOf(path));
}

function listing(names: string[]): Answer {
  names.sort();
  return names.length > MAX_KEPT_NAMES ? digest(JSON.stringify(names)) : names;
}

/** A folder's name ends in a slash, and a link's in `@`. */
function namesIn(folder: string, { cache }: Place): string[] {
  const items = fs.readdirSync(folder, { withFileTypes: true });
  return items.filter(({ name }) => !isHiddenInListing(folder + SEPARATOR + name, cache)).map((item) => {
    if (item.isSymbolicLink()) return `${item.name}@`;
    return item.isDirectory() ? `${item.name}/` : item.name;
  });
}

/** Follows links, as Node does, but not in a circle. */
function namesBelow(folder: string, place: Place, above: string[]): string[] {
  const real = fs.realpathSync(folder);
  if (above.includes(real)) return [];
  return namesIn(folder, place).flatMap((name) => {
    if (!/[/@]$/.test(name)) return name;
    const inner = ifPossible(() => namesBelow(join(folder, name.slice(0, -1)), place, [...above, real])) ?? [];
    return [name, ...inner.map((below) => `${name.slice(0, -1)}/${below}`)];
  });
}

const ENGINES: Record<Glob["engine"], (glob: Glob, cwd: string) => Iterable<string>> = {
  bun: ({ pattern, options }, cwd) => new (Reflect.get(bun!, "Glob"))(pattern).scanSync({ ...options, cwd }),
  node: ({ pattern, options }, cwd) => Reflect.get(fs, "globSync")(pattern, { ...options, cwd }),
  own: ({ pattern }, cwd) => filesMatching(String(pattern), cwd),
};

function matches(glob: Glob, cwd: string, { cache }: Place): Answer {
  const found = ENGINES[glob.engine](glob, cwd);
  return listing([...found].filter((name) => !isHiddenInListing(resolve(cwd, name), cache)).map(slashed));
}

export function isSameAnswer(a: Answer, b: Answer): boolean {
  return typeof a === "string" || typeof b === "string"
    ? a === b
    : a.length === b.length && a.every((x, i) => x === b[i]);
}
