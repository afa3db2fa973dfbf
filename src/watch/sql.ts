/** Finds the paths in DuckDB's SQL. A path can only stand where a table can, or after COPY, EXPORT or ATTACH. */

export type PathRole = "input" | "output" | "database";

export interface SqlFacts {
  /** In the order of their use. `text` is the path, or the name of the parameter that will give it. */
  paths: { role: PathRole; text: string; isParameter: boolean }[];
  /** In lower case: all that may be the name of a table, a view, a macro or a variable. */
  names: Set<string>;
  creates: boolean;
  /** The first part whose files cannot be told. */
  unclear?: string;
}

interface Token {
  kind: "string" | "parameter" | "name" | "sign" | "brackets";
  text: string;
  /** In lower case, and empty for what is quoted. */
  word: string;
  items?: Token[];
}

const NAME_PART = String.raw`(?:"[^"]*(?:""[^"]*)*"|[\p{L}\d_]+)`;
const TOKEN = new RegExp(
  [
    String.raw`\s+|--.*|/\*[^]*?\*/|::\w+`,
    String.raw`'(?<string>[^']*(?:''[^']*)*)'`,
    String.raw`(?<tag>\$[a-z_]*\$)(?<tagged>[^]*?)\k<tag>`,
    String.raw`(?<parameter>\?\d*|\$\w+)`,
    String.raw`(?<name>(?!e')${NAME_PART}(?:\.${NAME_PART})*)`,
    String.raw`(?<sign>e'(?:[^'\\]|\\.|'')*'|[^])`,
  ].join("|"),
  "giu",
);

const oneOf = (words: string) => new RegExp(`^(${words.replaceAll(" ", "|")})$`);

const QUERY = "select from with values table pivot unpivot describe desc summarize show";
const BEGINS_QUERY = oneOf(QUERY);
const BEGINS_STATEMENT = oneOf(
  `${QUERY} explain create insert update delete merge truncate drop alter comment copy export attach detach use set ` +
    "reset begin start commit end rollback abort call pragma install load force checkpoint analyze vacuum",
);
const ENDS_FROM = oneOf("select where group having qualify window order limit union except intersect values returning");
const BEFORE_NAME = oneOf("describe desc summarize show table copy");
/** They have a `from` among their arguments. */
const TAKES_FROM = oneOf("extract substring trim overlay");
const READS_NO_FILE = oneOf(
  "lateral values range generate_series unnest repeat json_each json_tree (duckdb|pragma)_.*",
);
const RUNS_SQL = oneOf("query query_table json_execute_serialized_sql");

export function readSql(sql: string): SqlFacts {
  const facts: SqlFacts = { paths: [], names: new Set(), creates: false };
  for (const statement of statementsOf(sql, facts)) readStatement(statement, facts);
  if (facts.names.has("file_search_path")) facts.unclear ??= "file_search_path";
  return facts;
}

function statementsOf(sql: string, facts: SqlFacts): Token[][] {
  const statements: Token[][] = [];
  let open: Token[][] = [];
  let position = 0;
  for (const { groups } of sql.matchAll(TOKEN)) {
    const { string, tagged, parameter, name, sign } = groups!;
    if (open.length === 0) statements.push(open[0] = []);
    const add = (kind: Token["kind"], text: string, word = "", items?: Token[]) =>
      open.at(-1)!.push({ kind, text, word, items });
    if (sign === ";") [open, position] = [[], 0];
    else if (sign === ")" || sign === "]") open.pop();
    else if (sign === "(" || sign === "[") {
      const items: Token[] = [];
      add("brackets", sign, "", items);
      open.push(items);
    } else if (sign) add("sign", sign, sign);
    else if (parameter) add("parameter", parameter.slice(1) || String(++position));
    else if (name) add("name", name.replaceAll('"', ""), name.includes('"') ? "" : name.toLowerCase());
    else if ((string ?? tagged) !== undefined) add("string", tagged ?? string.replaceAll("''", "'"));
    if (sign === "'" || sign === '"') facts.unclear ??= "a quote that is not closed";
  }
  return statements.filter(({ length }) => length > 0);
}

function readStatement(tokens: Token[], facts: SqlFacts): void {
  const verb = tokens[0].items ? "select" : tokens[0].word;
  if (!BEGINS_STATEMENT.test(verb)) facts.unclear ??= tokens[0].text;
  facts.creates ||= verb === "create";
  readClauses(tokens, facts, { isFromList: false });
  const after = (keyword: RegExp) => tokens.slice(tokens.findLastIndex(({ word }) => keyword.test(word)) + 1);
  if (verb === "attach") addTarget(after(oneOf("attach replace database exists")), "database", facts);
  if (verb === "export") addTarget(after(oneOf("database to")), "output", facts);
  if (verb !== "copy") return;
  const writes = tokens.some(({ word }) => word === "to");
  addTarget(after(oneOf("to from")), writes ? "output" : "input", facts);
}

function addTarget([target, next]: Token[], role: PathRole, facts: SqlFacts): void {
  if (!target || target.items || next?.kind === "sign") facts.unclear ??= "a path that it computes";
  else addPath(target, role, facts);
}

function addPath({ kind, text }: Token, role: PathRole, facts: SqlFacts): void {
  if (kind === "sign") facts.unclear ??= text;
  else facts.paths.push({ role, text, isParameter: kind === "parameter" });
}

function readClauses(tokens: Token[], facts: SqlFacts, { isFromList }: { isFromList: boolean }): void {
  const joinsByUsing = tokens.some(({ word }) => word === "delete" || word === "merge");
  let isInFrom = isFromList;
  let isSource = isFromList;
  for (const [i, token] of tokens.entries()) {
    const { kind, text, word, items } = token;
    const wordAt = (offset: number) => tokens[i + offset]?.word ?? "";
    const args = kind === "name" && isSource ? tokens[i + 1]?.items : undefined;
    if (items) {
      const inner = TAKES_FROM.test(wordAt(-1)) ? items.filter(({ word }) => word !== "from") : items;
      readClauses(inner, facts, { isFromList: isSource && !BEGINS_QUERY.test(items[0]?.word) });
    } else if (args) readTableFunction(token, args, facts);
    // DuckDB takes a name for a file only if it has an extension.
    else if ((isSource || BEFORE_NAME.test(wordAt(-1))) && text.includes(".")) addPath(token, "input", facts);
    for (const part of text.toLowerCase().split(".")) facts.names.add(part);

    const isComparison = wordAt(-1) === "distinct" && /^(is|not)$/.test(wordAt(-2));
    const isFrom = word === "from" && !isComparison;
    isInFrom = isFrom || (isInFrom && !ENDS_FROM.test(word));
    const leadsToSource = isInFrom ? /^(join|lateral|,|:)$/ : /^(call|pivot|unpivot)$/;
    isSource = isFrom || leadsToSource.test(word) || (word === "using" && joinsByUsing);
  }
}

/** Any that is not known takes its paths first, as DuckDB's readers do. */
function readTableFunction({ text, word }: Token, args: Token[], facts: SqlFacts): void {
  if (READS_NO_FILE.test(word) || args.length === 0) return;
  const [first, next] = args;
  const listed = first.text === "[" && first.items ? first.items.filter(({ word }) => word !== ",") : [first];
  const isPlain = listed.every(({ kind }) => kind === "string" || kind === "parameter") && (!next || next.word === ",");
  if (!isPlain || RUNS_SQL.test(word)) facts.unclear ??= `the argument of ${text}`;
  else for (const path of listed) addPath(path, "input", facts);
}
