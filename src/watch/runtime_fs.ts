/** What the file functions do that only one runtime has. */
import { type Action, pathOf, see } from "./access.ts";
import { MAKES_FOLDER, MAKES_TEMPORARY, moves, seeOpen } from "./node_fs.ts";
import { noteOpened, seeDescriptor, seeUsualFields, statMeaning, watchFields } from "./stats.ts";
import { does, inContext, type Meaning, type Meanings, readsWhole, writesLater } from "./wrap.ts";

// What Bun's own file functions do.

/** `Bun.file` gives a Blob whose name is its path. A `File` has a name too, and an S3 file a bucket. */
function fileOf(value: unknown): unknown {
  if (!(value instanceof Blob)) return value;
  return value instanceof File || "bucket" in value ? undefined : Reflect.get(value, "name");
}

function usesSelf(...actions: Action[]): Meaning {
  return { before: (observer, _args, self) => actions.forEach((action) => see(observer, action, fileOf(self))) };
}

export const BUN_FS: Meanings = {
  file: {
    after(observer, file, [path]) {
      seeDescriptor(observer, path);
      see(observer, "hold", fileOf(file));
      watchFields(observer, file, fileOf(file));
    },
    withoutResult(observer, [path]) {
      see(observer, "hold", path);
      seeUsualFields(observer, path);
    },
  },
  write: {
    writesTo: ([target]) => fileOf(target),
    before(observer, [target, source]) {
      if (source instanceof Blob) see(observer, "read", fileOf(source));
      see(observer, "write", fileOf(target));
    },
  },
  mmap: does("read"),
};

/** On the prototype, so that a file which a module made as it loaded is seen too. */
export const BUN_FILE: Meanings = {
  ...Object.fromEntries(
    ["text", "json", "bytes", "arrayBuffer", "stream", "slice", "formData", "image"].map((
      name,
    ) => [name, usesSelf("read")]),
  ),
  exists: usesSelf("kind"),
  stat: { ...usesSelf("kind"), after: (observer, stats, _args, self) => watchFields(observer, stats, fileOf(self)) },
  write: {
    writesTo: (_args, self) => fileOf(self),
    before: (observer, [source], self) => BUN_FS.write.before!(observer, [self, source], undefined),
  },
  writer: usesSelf("write"),
  delete: usesSelf("kind", "remove"),
  unlink: usesSelf("kind", "remove"),
};

/** A glob does not show its pattern, so it is noted when the glob is made. */
const patterns = new WeakMap<object, string>();

export function notingPatterns(Glob: new (pattern: string) => object): unknown {
  return new Proxy(Glob, {
    construct(target, args, newTarget) {
      const glob = Reflect.construct(target, args, newTarget);
      patterns.set(glob, args[0]);
      return glob;
    },
  });
}

const SCANS: Meaning = {
  before(observer, [given], self) {
    const { cwd, absolute: _, ...options } = typeof given === "string" ? { cwd: given } : Object(given);
    const path = pathOf(cwd) ?? ".";
    const pattern = patterns.get(self as object);
    if (pattern === undefined) observer.observe({ action: "scan", path, options });
    else observer.observe({ action: "glob", path, glob: { engine: "bun", pattern, options } });
  },
};

export const BUN_GLOB: Meanings = { scan: SCANS, scanSync: SCANS };

// What Deno's own file functions do. Each also has a `Sync` form.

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
