/** Watches `bun:sqlite`, `Bun.SQL` and `node:sqlite` by their methods. Each database is asked which files it has. */
import process from "node:process";
import { getOrMake } from "../base/collections.ts";
import { builtin, bun, runtime } from "../base/runtime.ts";
import { ask, type Database, databasesOf, hasUncommittedChanges } from "../base/sqlite.ts";
import { cannotSee, type Observer, see, seeDatabase } from "./access.ts";
import { type Meaning, replaceMethod, wrapMember } from "./wrap.ts";

/** The databases that each run has used, and whether it has attached others to them. */
const used = new WeakMap<Observer, WeakMap<Database, { hasAttached: boolean }>>();
const usedBy = (observer: Observer) => getOrMake(used, observer, () => new WeakMap());

/** Known for the statements that were prepared since the watching began. */
const databases = new WeakMap<object, Database>();

function seeUse(observer: Observer, database: Database, sql: string): void {
  const earlier = usedBy(observer).get(database);
  usedBy(observer).set(database, { hasAttached: earlier?.hasAttached || /\battach\b/i.test(sql) });
  for (const [, attached, path] of sql.matchAll(/\b(?:(attach)(?:\s+database)?|vacuum\s+into)\s+'([^']+)'/gi)) {
    if (attached) seeDatabase(observer, path);
    else see(observer, "write", path);
  }
  if (earlier && !earlier.hasAttached) return;
  for (const { name, file } of databasesOf(database)) {
    if (file) seeDatabase(observer, file);
    else if (!earlier && ask(database, `select 1 from "${name}".sqlite_master limit 1`).length > 0) {
      const problem = "it uses a database in memory, and no file shows what other code has put there";
      cannotSee(observer, problem, "open and fill it in the function, or keep it in a file");
    }
  }
  if (!earlier && hasUncommittedChanges(database)) {
    cannotSee(observer, "it runs in a transaction, whose changes no file shows yet", "call it after the commit");
  }
}

const TAKES_SQL: Meaning = { before: (observer, [sql], self) => seeUse(observer, self as Database, String(sql)) };

const RUNS: Meaning = {
  before(observer, _args, statement) {
    const database = databases.get(statement as object);
    if (database) seeUse(observer, database, "");
    else observer.observe({ action: "statement", path: "" });
  },
};

const FILLS_NEW: Meaning = {
  after: (observer, made, _args, self) => usedBy(observer).set((made ?? self) as Database, { hasAttached: false }),
};

function noteDatabase(prepare: () => unknown, database: object): unknown {
  const statement = prepare() as { native?: object };
  databases.set(statement.native ?? statement, database as Database);
  return statement;
}

function wrapClasses(Database: { prototype: object }, statements: object | undefined): void {
  const { prototype } = Database;
  for (const name of ["prepare", "query"]) replaceMethod(prototype, name, noteDatabase, TAKES_SQL);
  for (const name of ["exec", "run", "serialize", "createTagStore"]) wrapMember(prototype, name, TAKES_SQL);
  for (const owner of [Database, prototype]) wrapMember(owner, "deserialize", FILLS_NEW);
  for (const name of statements ? ["run", "get", "all", "values", "raw", "iterate"] : []) {
    wrapMember(statements!, name, RUNS);
  }
}

/** Bun shows the class of its statements only through one. On macOS, opening a database rules out `setCustomSQLite`. */
export function wrapBunSqlite(): void {
  if (!bun) return;
  const { Database } = builtin("bun:sqlite") as {
    Database: { new (): Database & { close(): void }; prototype: object };
  };
  const sample = process.platform === "darwin" ? undefined : new Database();
  wrapClasses(Database, sample && Object.getPrototypeOf(sample.prepare("select 1").native));
  sample?.close();
}

/** Node prints a warning when the module loads, so there it is left alone until the program has loaded it. */
export function wrapNodeSqlite(): void {
  if (runtime === "node" && !Reflect.get(process, "moduleLoadList").includes("NativeModule sqlite")) return;
  const classes = builtin("node:sqlite") as Record<"DatabaseSync" | "StatementSync", { prototype: object }> | undefined;
  if (classes) wrapClasses(classes.DatabaseSync, classes.StatementSync.prototype);
}
