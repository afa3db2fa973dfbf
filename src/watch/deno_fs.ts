/** What Deno's own file functions do. Each also has a `Sync` form. */
import { MAKES_FOLDER, MAKES_TEMPORARY, moves, seeOpen } from "./node_fs.ts";
import { noteOpened, statMeaning } from "./stats.ts";
import { does, inContext, type Meaning, type Meanings, readsWhole, writesLater } from "./wrap.ts";

const WRITES: Meaning = {
  writesTo: ([path, _data, options]) => Object(options).append ? undefined : path,
  before(observer, [path, _data, options]) {
    const { append = false, createNew = false } = Object(options);
    seeOpen(observer, path, {
      reads: false,
      writes: true,
      truncates: !append,
      appends: append,
      isExclusive: createNew,
    });
  },
};

export const DENO_FS: Meanings = {
  readFile: readsWhole(does("read")),
  readTextFile: readsWhole(does("read")),
  writeFile: WRITES,
  writeTextFile: WRITES,
  create: does("write"),
  open: {
    before(observer, [path, options = { read: true }]) {
      const { read, write, truncate, append, createNew } = Object(options);
      const mode = {
        reads: read,
        writes: write || append,
        truncates: truncate,
        appends: append,
        isExclusive: createNew,
      };
      seeOpen(observer, path, mode);
    },
    after: noteOpened,
  },
  truncate: does("read", "write"),
  readDir: does("names"),
  stat: statMeaning("kind"),
  lstat: statMeaning("link"),
  readLink: does("link"),
  realPath: does("target"),
  mkdir: writesLater(MAKES_FOLDER),
  makeTempDir: MAKES_TEMPORARY,
  makeTempFile: MAKES_TEMPORARY,
  remove: does("kind", "remove"),
  rename: moves(["readAll", "remove"], ["write"]),
  copyFile: writesLater(moves(["read"], ["write"]), 1),
  link: moves(["read"], ["kind", "write"]),
  symlink: moves([], ["link", "write"]),
  chmod: does("touch"),
  chown: does("touch"),
  utime: does("touch"),
};

/** Deno aborts the signal outside the context that made it, through methods under symbols. */
export const DENO_TIMEOUT: Meaning = {
  after(observer, signal) {
    for (const key of Object.getOwnPropertySymbols(AbortSignal.prototype)) {
      const method = Reflect.get(AbortSignal.prototype, key);
      if (typeof method === "function") Object.defineProperty(signal, key, { value: inContext(observer, method) });
    }
  },
};
