/** What the functions of `node:fs` do. Each has a callback form, a `Sync` form and one in `fs.promises`. */
import { fs } from "../../deps.ts";
import { type Action, type Glob, type Observer, pathOf, see } from "./access.ts";
import { noteOpened, READS_DESCRIPTOR, seeDescriptor, STAT_OF_DESCRIPTOR, statMeaning } from "./stats.ts";
import { does, type Meaning, type Meanings, readsWhole, writesLater } from "./wrap.ts";

export interface OpenMode {
  reads: boolean;
  writes: boolean;
  truncates: boolean;
  appends: boolean;
  /** It fails if the file exists. */
  isExclusive: boolean;
}

export function seeOpen(observer: Observer, path: unknown, mode: OpenMode): void {
  const actions: Action[] = mode.isExclusive ? ["kind"] : [];
  // A write that does not begin by emptying the file keeps some of what was there.
  const keepsContent = !mode.truncates && !mode.isExclusive;
  if (keepsContent && (mode.reads || !mode.appends)) actions.push("read");
  if (mode.appends && keepsContent) actions.push("append");
  else if (mode.writes) actions.push("write");
  for (const action of actions) see(observer, action, path);
}

function modeOf(flag: string | number): OpenMode {
  if (typeof flag === "string") {
    const has = (letters: RegExp) => letters.test(flag);
    return { reads: has(/[r+]/), writes: has(/[wa+]/), truncates: has(/w/), appends: has(/a/), isExclusive: has(/x/) };
  }
  const { O_WRONLY, O_RDWR, O_TRUNC, O_APPEND, O_EXCL } = fs.constants;
  const has = (bits: number) => (flag & bits) !== 0;
  const access = { reads: !has(O_WRONLY), writes: has(O_WRONLY | O_RDWR) };
  return { ...access, truncates: has(O_TRUNC), appends: has(O_APPEND), isExclusive: has(O_EXCL) };
}

/** A function that opens its first argument, and takes a flag among the options at an index. */
function opens(usualFlag: string, optionsAt: number): Meaning {
  const usual = modeOf(usualFlag);
  return {
    before(observer, args) {
      const { flag, flags = flag, fd = args[0] } = Object(args[optionsAt]);
      if (usual.reads) seeDescriptor(observer, fd);
      seeOpen(observer, args[0], flags ? modeOf(flags) : usual);
    },
  };
}

export function moves(from: Action[], to: Action[]): Meaning {
  return {
    before(observer, [source, target]) {
      for (const action of from) see(observer, action, source);
      for (const action of to) see(observer, action, target);
    },
  };
}

export const MAKES_TEMPORARY: Meaning = {
  after: (observer, made) => see(observer, "made", Object(made).path ?? made),
  withoutResult: (observer, [prefix]) => see(observer, "makeLike", prefix),
};

export const MAKES_FOLDER: Meaning = {
  before(observer, [path, options]) {
    if (!Object(options).recursive) see(observer, "kind", path);
    see(observer, "makeFolder", path);
  },
};

const LISTS: Meaning = {
  before: (observer, [path, options]) => see(observer, Object(options).recursive ? "tree" : "names", path),
};

export const NODE_FS: Meanings = {
  readFile: readsWhole(opens("r", 1)),
  createReadStream: opens("r", 1),
  openAsBlob: does("read"),
  writeFile: writesLater(opens("w", 2)),
  appendFile: opens("a", 2),
  createWriteStream: writesLater(opens("w", 1)),
  open: {
    before: (observer, [path, flag]) =>
      seeOpen(observer, path, modeOf(typeof flag === "string" || typeof flag === "number" ? flag : "r")),
    after: noteOpened,
  },
  truncate: does("read", "write"),
  readdir: LISTS,
  opendir: LISTS,
  glob: {
    isComposite: true,
    before(observer, [pattern, options]) {
      const { cwd, followSymlinks } = Object(options);
      const glob: Glob = { engine: "node", pattern: Array.isArray(pattern) ? pattern.map(String) : String(pattern) };
      if (followSymlinks) glob.options = { followSymlinks };
      observer.observe({ action: "glob", path: pathOf(cwd) ?? ".", glob });
    },
  },
  exists: does("kind"),
  access: does("kind"),
  stat: statMeaning("kind"),
  lstat: statMeaning("link"),
  fstat: { ...STAT_OF_DESCRIPTOR, ...READS_DESCRIPTOR },
  read: READS_DESCRIPTOR,
  readv: READS_DESCRIPTOR,
  readlink: does("link"),
  realpath: does("target"),
  mkdir: writesLater(MAKES_FOLDER),
  mkdtemp: MAKES_TEMPORARY,
  mkdtempDisposable: MAKES_TEMPORARY,
  unlink: does("kind", "remove"),
  rmdir: does("kind", "remove"),
  rm: {
    isComposite: true,
    before(observer, [path, options]) {
      if (!Object(options).force) see(observer, "kind", path);
      see(observer, "remove", path);
    },
  },
  rename: moves(["readAll", "remove"], ["write"]),
  copyFile: writesLater(moves(["read"], ["write"]), 1),
  cp: { ...moves(["readAll"], ["write"]), isComposite: true },
  link: moves(["read"], ["kind", "write"]),
  symlink: moves([], ["link", "write"]),
  chmod: does("touch"),
  chown: does("touch"),
  utimes: does("touch"),
};
