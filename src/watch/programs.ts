/** What another program reads cannot be seen. Its command line can, and the files that it names count. */
import { isWindows } from "../base/system.ts";
import { cannotSee, type Observer, pathOf } from "./access.ts";
import type { Meaning, Meanings } from "./wrap.ts";

const SHELL = /(^|[/\\])((a|ba|da|fi|k|z)?sh|cmd|powershell|pwsh)(\.exe)?$/i;
/** Quoted text with nothing to expand, and output that goes to no file. */
const PLAIN = /'[^']*'|"[^"$`]*"|\d?>\s*(&\d|\/dev\/null)/g;
/** All but words, `<` and `|`, which leave each file in plain sight. */
const UNCLEAR = new RegExp(String.raw`[*?[{$\x60>;&(\n]|\|\||<<|(?<!\S)~|${isWindows ? "%" : "\\\\"}`);

function seeProgram(observer: Observer, command: unknown[], options: unknown): void {
  const { cwd, shell } = Object(options);
  const given = command.flatMap((part) => pathOf(part) ?? []);
  // Any of them may be a line for a shell, or a flag with its value.
  const pieces = given.flatMap((part) => part.match(/(?:"[^"]*"|'[^']*'|[^\s"'<>|;&=])+/g) ?? []);
  const words = [...given, ...pieces.map((piece) => piece.replace(/"([^"]*)"|'([^']*)'/g, "$1$2"))];
  const isScript = (_: string, i: number) => /^(-[a-z]*c|\/c|-command)$/i.test(words[i - 1]);
  const lines = [...shell ? given : [], ...words.some((word) => SHELL.test(word)) ? words.filter(isScript) : []];
  const unclear = UNCLEAR.exec(lines.join(" ").trim().replace(PLAIN, ""))?.[0];
  observer.observe({ action: "program", path: pathOf(cwd) ?? ".", words: [...new Set(words)], unclear });
}

const STARTS: Meaning = {
  before(observer, [command, second, third]) {
    if (Array.isArray(second)) seeProgram(observer, [command, ...second], third);
    else seeProgram(observer, [command], second ?? third);
  },
};

const STARTS_SHELL: Meaning = {
  before: (observer, [line, options]) => seeProgram(observer, [line], { cwd: Object(options).cwd, shell: true }),
};

/** Each also has a `Sync` form. */
export const CHILD_PROCESS: Meanings = { spawn: STARTS, exec: STARTS_SHELL, execFile: STARTS, fork: STARTS };

/** Bun quotes a value, unless it is marked as raw. Any other object is a stream or a file, which is watched itself. */
function shellTextOf(value: unknown): string {
  if (Array.isArray(value)) return value.map(shellTextOf).join(" ");
  return Object(value) === value ? Object(value).raw ?? "" : `'${String(value).replaceAll("'", `'"'"'`)}'`;
}

export const BUN_SHELL_COMMAND: Meanings = {
  cwd: { before: (observer) => cannotSee(observer, "it sets the folder of a shell, whose files cannot be watched") },
};

export const BUN_PROGRAMS: Meanings = {
  spawn: {
    before(observer, [first, second]) {
      if (Array.isArray(first)) seeProgram(observer, first, second);
      else seeProgram(observer, Object(first).cmd, first);
    },
  },
  $: {
    // It passes on the folder that was set for all commands.
    showsInnerCalls: true,
    before(observer, [texts, ...values]) {
      const line = String.raw({ raw: Object(texts).raw ?? texts }, ...values.map(shellTextOf));
      seeProgram(observer, [line], { shell: true });
    },
  },
};

const DENO_STARTS: Meaning = {
  before(observer, [command, second, third]) {
    if (Array.isArray(second)) seeProgram(observer, [command, ...second], third);
    else seeProgram(observer, [command, ...Object(second).args ?? []], second);
  },
};

export const DENO_PROGRAMS: Meanings = { Command: DENO_STARTS, spawn: DENO_STARTS, spawnAndWait: DENO_STARTS };
