/** The time zone and the locale, for code that uses local time or local formats. */
import { fs, join } from "../../../deps.ts";
import { getOrMake, unlessEmpty } from "../../base/collections.ts";
import { ifPossible } from "../../base/io.ts";
import type { Notes } from "../../base/notes.ts";
import { variableReader } from "../../base/runtime.ts";
import { ANALYSIS_VERSION, type Code, type Item } from "../../modules/findings.ts";
import { type Regional, regionalInText, type Setting, SETTINGS } from "../../modules/globals.ts";
import { reachedPackages, treeOf } from "../../modules/packages.ts";
import { wrapMember } from "../../watch/wrap.ts";
import type { DependencyKind, Present } from "../kind.ts";

export const region: DependencyKind = {
  findChange({ dependencies: { region: stored } }, present) {
    if (!stored) {
      const missing = unrecorded(present);
      return missing && { reason: "code", detail: () => `the ${missing} was not recorded` };
    }
    const [setting, before] = stored.find(([setting, value]) => valueOf(setting) !== value) ?? [];
    return setting && { reason: "code", detail: () => `the ${setting} changed from ${before} to ${valueOf(setting)}` };
  },
  startRecording(present) {
    const values = new Map(usedBy(present).map(settingOf).map((setting) => [setting, valueOf(setting)]));
    const isDateMadeText = watchDates();
    return {
      merge: ({ dependencies }) => dependencies.region?.forEach(([setting, value]) => values.set(setting, value)),
      finish() {
        if (isDateMadeText()) values.set("time zone", valueOf("time zone"));
        return { region: unlessEmpty(values) };
      },
    };
  },
  versionOf: ({ region }) => region?.toSorted(),
  describe: ({ region = [] }) => region.map(([setting, value]) => `${setting} ${value}`),
};

/** `String(date)` and a template both call this method. Runs that overlap all take such a call for their own. */
function watchDates(): () => boolean {
  wrapMember(Date.prototype, "toString", { before: () => perProcess.datesMadeText++ });
  const before = perProcess.datesMadeText;
  return () => perProcess.datesMadeText > before;
}

const settingOf = (use: Regional): Setting => use === "date of any value" ? "time zone" : use;

/** An entry of release 1 has no record. Its `new Date(x)` is taken for a number's, unless the call has text to give it. */
function unrecorded(present: Present): Setting | undefined {
  if (present.codes.every(usesNothing)) return;
  const hasText = () => present.inputs.strings.some((text) => !Number.isNaN(Date.parse(text)));
  return usedBy(present).filter((use) => use !== "date of any value" || hasText()).map(settingOf)[0];
}

const usesNothing = (code: Code) => perProcess.usedByCode.get(code)?.length === 0;

const perProcess = {
  /** By the value of `TZ`, which a program may set. */
  options: new Map<string | undefined, Intl.ResolvedDateTimeFormatOptions>(),
  usedByCode: new WeakMap<Code, Regional[]>(),
  datesMadeText: 0,
};

const zoneVariable = variableReader("TZ");

function valueOf(setting: Setting): string {
  const options = getOrMake(perProcess.options, zoneVariable(), () => new Intl.DateTimeFormat().resolvedOptions());
  if (setting === "locale") return options.locale;
  // The runtimes differ in what they call UTC, and have no name for a zone such as `JST-9`.
  return `${String(options.timeZone).replace(/^Etc\/UTC$/, "UTC")} (${-new Date(0).getTimezoneOffset()})`;
}

function usedBy({ codes, place }: Present): Regional[] {
  const inPackages = (code: Code) => reachedPackages([code]).flatMap(({ folder }) => usedByTree(folder, place.notes));
  const find = (code: Code) => [...code.regional, ...inPackages(code), ...code.items.some(isRemote) ? SETTINGS : []];
  return codes.flatMap((code) => getOrMake(perProcess.usedByCode, code, () => find(code)));
}

/** The text of such a package is not at hand, so it may use either setting. */
const isRemote = ({ what }: Item) => /^package (jsr|https?):/.test(what);

function usedByTree(root: string, notes: Notes): Regional[] {
  const { folders, hash } = treeOf(root);
  const key = `region ${ANALYSIS_VERSION} ${hash}`;
  const known = notes.read<Regional[]>(key);
  if (known) return known;
  const textOf = (path: string) => ifPossible(() => fs.readFileSync(path, "latin1")) ?? "";
  const used = [...new Set(folders.flatMap(scriptsThatRun).flatMap((path) => regionalInText(textOf(path))))];
  notes.write(key, used);
  return used;
}

/** TypeScript beside JavaScript is that code's source, or its tests. */
function scriptsThatRun(folder: string): string[] {
  const all = scriptsIn(folder);
  const compiled = all.filter((path) => /jsx?$/.test(path));
  return compiled.length > 0 ? compiled : all;
}

function scriptsIn(folder: string): string[] {
  const items = ifPossible(() => fs.readdirSync(folder, { withFileTypes: true })) ?? [];
  return items.flatMap((item) => {
    if (item.isDirectory()) return item.name === "node_modules" ? [] : scriptsIn(join(folder, item.name));
    return item.isFile() && /(?<!\.d)\.[cm]?[jt]sx?$/.test(item.name) ? join(folder, item.name) : [];
  });
}
