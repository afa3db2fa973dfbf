/** Questions to a database of `bun:sqlite` or `node:sqlite`. */

export interface Database {
  prepare(sql: string): { all(): Record<string, string>[]; finalize?(): void; native?: object };
  inTransaction?: boolean;
  isTransaction?: boolean;
}

export function ask(database: Database, sql: string): Record<string, string>[] {
  const statement = database.prepare(sql);
  const rows = statement.all();
  statement.finalize?.();
  return rows;
}

/** The main one comes first. One in memory has no file. */
export const databasesOf = (database: Database): Record<string, string>[] => ask(database, "pragma database_list");

export function hasUncommittedChanges(database: Database): boolean {
  const isInTransaction = database.inTransaction ?? database.isTransaction;
  return isInTransaction === true && ask(database, "select 1 where total_changes() > 0").length > 0;
}
