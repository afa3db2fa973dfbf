/**
 * Watches `@duckdb/node-api` by the SQL that its connections get. DuckDB's own log of files would change the settings
 * of the user's instance, and shows no glob.
 */
import { fromFileUrl } from "../../deps.ts";
import { isFirstVisit } from "../base/collections.ts";
import { cannotSee, type Observer, see, seeDatabase } from "./access.ts";
import { seeInput } from "./declare.ts";
import { type PathRole, readSql, type SqlFacts } from "./sql.ts";
import { activeObserver, type Meaning, replaceMethod, report, wrapMember } from "./wrap.ts";

/** An object that a query can name, with the file of its database. Both may be missing. */
type CatalogRow = [name: string | null, sql: string | null, file: string | null, searchPath: string];
type Query = (sql: string) => Promise<{ getRows(): Promise<CatalogRow[]> }>;

const CATALOG = `
  select lower(name), sql, path, current_setting('file_search_path') from duckdb_databases() left join (
    select database_name, table_name as name, null as sql from duckdb_tables()
    union all select database_name, view_name, sql from duckdb_views() where not internal
    union all select database_name, sequence_name, null from duckdb_sequences()
    union all select 'temp', name, null from duckdb_variables()
    union all select database_name, function_name, 'select (' || macro_definition || ')' from duckdb_functions()
      where not internal and macro_definition is not null
  ) using (database_name)`;

const CHANGES_CATALOG = /\b(create|alter|drop|attach|detach|import|commit|rollback|variable|file_search_path)\b/i;
const DESCRIBES_CATALOG = /^(show|information_schema|sqlite_master|(duckdb|pragma|pg)_.*)$/;
const ON_NETWORK = /^(\w[\w+.-]+:\/\/|(md|postgres|mysql):|\w+=[^/]*(\s|$))/;
const OPEN_IT = "open it in the function, with DuckDBInstance.create()";

/** For the whole process. Reading a catalog takes tens of milliseconds, so that waits for a statement that changes one. */
const counts = { changes: 0, attaches: 0 };
const catalogs = new WeakMap<object, { version: string; rows: Promise<CatalogRow[] | undefined> }>();
/** By instance and connection: the run that opened it, and whether it began with no file and no search path. */
const openers = new WeakMap<object, { observer: Observer; wasBlank: boolean }>();
const statements = new WeakMap<object, { sql: string; observer?: Observer; facts?: SqlFacts }>();

/** Takes the exports of the package. */
export function wrapDuckDb(api: Record<string, { prototype: object }>): void {
  const [connections, prepared] = [api.DuckDBConnection.prototype, api.DuckDBPreparedStatement.prototype];
  const { run } = connections as { run: Query };
  for (const name of ["run", "prepare", "extractStatements"]) {
    replaceMethod(connections, name, async (proceed, connection, [given, values]) => {
      // With values, `run` goes on to extract and prepare its statements.
      if (values) return proceed();
      const [sql, observer] = [String(given), activeObserver()];
      const facts = observer && await seeSql(observer, connection, sql, run.bind(connection));
      const result = await (proceed() as Promise<object>).finally(() => noteChange(sql));
      statements.set(result, { sql, observer, facts });
      return result;
    });
  }
  replaceMethod(api.DuckDBExtractedStatements.prototype, "prepare", async (proceed, extracted) => {
    const statement = await proceed() as object;
    statements.set(statement, statements.get(extracted)!);
    return statement;
  });
  for (const name of ["run", "stream", "start", "startStream"]) replaceMethod(prepared, name, runPrepared);
  for (const name of ["bindValue", "bindVarchar"]) wrapMember(prepared, name, BINDS);
  wrapMember(connections, "createAppender", APPENDS);
  wrapMember(api.DuckDBInstance, "create", OPENS);
  wrapMember(api.DuckDBInstance.prototype, "connect", CONNECTS);
}

const isOpener = (observer: Observer, connection: unknown) => openers.get(connection as object)?.observer === observer;

const OPENS: Meaning = {
  before: (observer, [path]) => seePath(observer, "database", path ?? ""),
  after(observer, instance, [path = ":memory:", settings]) {
    const hasSearchPath = Object.keys(settings ?? {}).some((name) => name.toLowerCase() === "file_search_path");
    openers.set(instance as object, { observer, wasBlank: path === ":memory:" && !hasSearchPath });
  },
};

const CONNECTS: Meaning = {
  after(observer, connection, _args, instance) {
    if (!isOpener(observer, instance)) return;
    const opener = openers.get(instance as object)!;
    openers.set(connection as object, opener);
    if (opener.wasBlank) catalogs.set(connection as object, { version: "attaches 0", rows: Promise.resolve([]) });
  },
};

const APPENDS: Meaning = {
  before(observer, _args, connection) {
    if (!isOpener(observer, connection)) {
      cannotSee(observer, "it appends to a database that other code opened", OPEN_IT);
    }
  },
};

const BINDS: Meaning = {
  before(observer, [index, value], statement) {
    const paths = statements.get(statement as object)?.facts?.paths.filter(({ isParameter }) => isParameter) ?? [];
    for (const { role, text } of paths) {
      if (text.toLowerCase() !== Object(statement).parameterName(index).toLowerCase()) continue;
      for (const path of Object(value).items ?? [value]) seePath(observer, role, path);
    }
  },
};

function runPrepared(proceed: () => unknown, statement: object): unknown {
  const observer = activeObserver();
  const { sql = "create", observer: preparer } = statements.get(statement) ?? {};
  if (observer && observer !== preparer) {
    cannotSee(observer, "it runs a statement that other code prepared", "prepare it in the function");
  }
  const result = proceed();
  return result instanceof Promise ? result.finally(() => noteChange(sql)) : result;
}

function noteChange(sql: string): void {
  if (CHANGES_CATALOG.test(sql)) counts.changes++;
  if (/\battach\b/i.test(sql)) counts.attaches++;
}

async function seeSql(observer: Observer, connection: object, sql: string, query: Query): Promise<SqlFacts> {
  const isOwn = isOpener(observer, connection);
  // All else that is in the run's own database has been seen as it was made.
  const version = isOwn ? `attaches ${counts.attaches}` : `changes ${counts.changes}`;
  if (catalogs.get(connection)?.version !== version) {
    catalogs.set(connection, {
      version,
      rows: query(CATALOG).then((result) => result.getRows()).catch(() => undefined),
    });
  }
  const rows = await catalogs.get(connection)!.rows;
  const facts = readSql(sql);
  if (!rows) catalogs.delete(connection);
  if (!rows || rows[0]?.[3]) facts.unclear ??= rows ? "file_search_path" : "a catalog that cannot be read";
  if (facts.creates && !isOwn) {
    cannotSee(observer, "it creates something in a database that other code opened, which a hit would not", OPEN_IT);
  }
  const visible = rows?.filter(([, , file]) => file || !isOwn) ?? [];
  for (const file of new Set(visible.map(([, , file]) => file))) {
    report(() => seePath(observer, "database", file ?? ""));
  }
  seeFacts(observer, facts, visible, new Set());
  return facts;
}

/** Goes on through the views and macros that the SQL names. */
function seeFacts(observer: Observer, { paths, names, unclear }: SqlFacts, rows: CatalogRow[], seen: Set<unknown>) {
  if (unclear) cannotSee(observer, `the files of its SQL cannot be told, because of ${unclear}`);
  const namesAll = [...names].some((name) => DESCRIBES_CATALOG.test(name));
  for (const row of rows.filter(([name]) => name && (namesAll || names.has(name)))) {
    const [name, sql, file] = row;
    if (!file) cannotSee(observer, `it uses \`${name}\`, which other code made in a database in memory`, OPEN_IT);
    else if (sql && isFirstVisit(seen, row)) seeFacts(observer, readSql(sql), rows, seen);
  }
  for (const { role, text, isParameter } of paths) if (!isParameter) report(() => seePath(observer, role, text));
}

function seePath(observer: Observer, role: PathRole, given: unknown): void {
  const text = String(given);
  const path = text.startsWith("file://") ? fromFileUrl(text) : text.replace(/^(duckdb|sqlite):/, "");
  if (path === "" || path.startsWith(":memory:") || ON_NETWORK.test(path)) return;
  if (/^(~|\w\w+:)/.test(path)) cannotSee(observer, `DuckDB works out where ${/^\W|\w+:/.exec(path)} leads`);
  else if (role === "input") seeInput(observer, path);
  else if (role === "output") see(observer, "write", path);
  else seeDatabase(observer, path);
}
