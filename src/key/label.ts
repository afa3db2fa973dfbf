/** Keys for people: a call's label, its file's name, and how two calls differ. All work on the parsed key. */
import { encodeText } from "../base/bytes.ts";
import { digest } from "../base/hash.ts";
import { isPlainObject } from "../value/properties.ts";
import { TYPE_BY_NAME } from "../value/shape.ts";

export interface LabelStyle {
  defaultString: string;
  numPrecision: number;
}

export const USUAL_STYLE: LabelStyle = { defaultString: "default", numPrecision: 4 };

const LONGEST_COLLECTION = 100;

/** A safe integer, or a string with no escape, need not be parsed. */
const OWN_LABEL = /^(?:(\d{1,15})|"([^\\]*)")$/;

/** `args` and `defaults` hold the key text of each argument. */
export function labelOf(args: readonly string[], defaults: readonly string[], style: LabelStyle): string {
  if (args.length === 1 && defaults.length === 0) {
    const simple = OWN_LABEL.exec(args[0]);
    if (simple) return simple[1] ?? simple[2];
  }
  const labels = [];
  let allDefault = true;
  for (let i = 0; i < args.length; i++) {
    const tree = JSON.parse(args[i]);
    if (isIgnored(tree)) continue;
    const preset = i < defaults.length ? JSON.parse(defaults[i]) : undefined;
    allDefault &&= isDefault(tree, preset);
    labels.push(label(tree, preset, style));
  }
  return labels.length > 0 && allDefault ? style.defaultString : labels.join("-");
}

function isIgnored(tree: unknown): boolean {
  return isPlainObject(tree) && tree.$type === "ignored";
}

function fieldsOf(tree: unknown): [string, unknown][] | undefined {
  if (!isPlainObject(tree)) return;
  if (tree.$type === "Object") return (tree.props ?? [["json", tree.json]]) as [string, unknown][];
  if (!("$type" in tree)) return Object.entries(tree).sort(([a], [b]) => a < b ? -1 : 1);
}

function isDefault(tree: unknown, preset: unknown): boolean {
  if (preset === undefined) return false;
  const fields = fieldsOf(tree);
  const presets = fieldsOf(preset);
  if (!fields || !presets) return JSON.stringify(tree) === JSON.stringify(preset);
  const byKey = new Map(presets);
  return fields.every(([key, value]) => isDefault(value, byKey.get(key)));
}

function label(tree: unknown, preset: unknown, style: LabelStyle): string {
  if (typeof tree === "boolean") return tree ? "T" : "F";
  if (typeof tree === "number") return numberLabel(tree, style);
  if (typeof tree === "string") {
    return tree === preset && tree.length > style.defaultString.length ? style.defaultString : tree;
  }
  if (tree === null || tree === undefined) return String(tree);
  const node = tree as Record<string, unknown>;
  if (["undefined", "number", "bigint"].includes(node.$type as string)) return String(node.value);
  if (isDefault(tree, preset)) return style.defaultString;
  if (["secret", "projectPath", "projectUrl"].includes(node.$type as string)) return String(node.value);
  const text = collectionLabel(node, preset, style);
  return text !== undefined && text.length <= LONGEST_COLLECTION ? text : digest(JSON.stringify(tree)).slice(0, 8);
}

function collectionLabel(node: Record<string, unknown>, preset: unknown, style: LabelStyle): string | undefined {
  if (Array.isArray(node)) {
    const presets = Array.isArray(preset) ? preset : [];
    return `{${node.flatMap((item, i) => isIgnored(item) ? [] : label(item, presets[i], style)).join("-")}}`;
  }
  const fields = fieldsOf(node);
  if (fields) {
    const presets = new Map(fieldsOf(preset));
    const shown = fields.filter(([key, value]) => value !== undefined && !isDefault(value, presets.get(key)));
    return `(${shown.map(([key, value]) => `${key}=${label(value, presets.get(key), style)}`).join("-")})`;
  }
  if (Array.isArray(node.numbers)) return `[${node.numbers.map((number) => numberLabel(number, style)).join("-")}]`;
  const type = TYPE_BY_NAME.get(node.$type as string);
  const isTable = (type?.inKey ?? type)?.holds === "columns";
  if ("value" in node && !isTable) return label(node.value, undefined, style);
}

function numberLabel(number: number, { numPrecision }: LabelStyle): string {
  if (Number.isSafeInteger(number)) return String(number);
  return String(Number.isInteger(number) ? BigInt(number) : Number(number.toPrecision(numPrecision)));
}

/** 150 bytes, less room for `.arrows`, so that a call has the same stem in every format. */
const MAX_STEM_BYTES = 143;

const ALREADY_SAFE = /^\w[\w=(){}[\].-]{0,142}$/;
const UNSAFE = /[\s\p{Cc}\p{Cs}\p{Bidi_Control}<>:"/\\|?*]|^\./gu;
const WINDOWS_DEVICE = /^(con|prn|aux|nul|com[\d¹²³]|lpt[\d¹²³]|conin\$|conout\$)(?=\.|$)/i;

/** A file name without its extension that is safe on Linux, macOS and Windows, and is never a path. */
export function fileStem(name: string, uid: string): string {
  const wanted = uid === "" ? name : `${name}-${uid}`;
  if (ALREADY_SAFE.test(wanted) && !WINDOWS_DEVICE.test(wanted)) return wanted;
  const stem = wanted.replace(UNSAFE, "_").replace(WINDOWS_DEVICE, "$&_");
  if (encodeText(stem).length <= MAX_STEM_BYTES) return stem;
  const { read } = new TextEncoder().encodeInto(stem, new Uint8Array(MAX_STEM_BYTES - 9));
  return `${stem.slice(0, read)}-${digest(stem).slice(0, 8)}`;
}

/** A test for the files that may hold entries with this name. */
export function mayHoldName(name: string): (file: string) => boolean {
  // A longer name may have been cut.
  const prefix = fileStem(name, "").slice(0, 100);
  return (file) => file.startsWith(prefix) && (prefix.length === 100 || /^[-.]/.test(file.slice(prefix.length)));
}

export interface Difference {
  path: string[];
  before: unknown;
  after: unknown;
  /** The outermost class that it lies in. */
  inClass?: string;
}

/** The places where two parsed keys differ. */
export function differences(before: unknown, after: unknown, path: string[] = []): Difference[] {
  if (JSON.stringify(before) === JSON.stringify(after)) return [];
  const type = Object(before).class;
  if (typeof type === "string" && type === Object(after).class && Object(before).$type === "Object") {
    const [old, now] = [before, after].map((node) => Object.fromEntries(fieldsOf(node)!));
    return differences(old, now, path).map((each) => ({ ...each, inClass: type }));
  }
  const isRecord = (tree: unknown) => isPlainObject(tree) && !("$type" in tree);
  const areAlike = [before, after].every(Array.isArray) || [before, after].every(isRecord);
  if (!areAlike) return [{ path, before, after }];
  const old = new Map(Object.entries(before!));
  const now = new Map(Object.entries(after!));
  return [...new Set([...old.keys(), ...now.keys()])]
    .flatMap((key) => differences(old.get(key), now.get(key), [...path, key]));
}

const SHOWN_BY_VALUE = ["number", "bigint", "function", "secret", "projectPath", "projectUrl"];

/** A parsed key as short text. */
export function showKey(tree: unknown): string {
  if (tree === undefined) return "nothing";
  if (Array.isArray(tree)) return `[${tree.map(showKey).join(", ")}]`;
  if (!isPlainObject(tree)) return JSON.stringify(tree);
  const { $type, value, numbers, props } = tree;
  if ($type === undefined) {
    return `{${Object.entries(tree).map(([key, field]) => `${key}: ${showKey(field)}`).join(", ")}}`;
  }
  if ($type === "hashed") return `${tree.description} #${String(tree.sha256).slice(0, 8)}`;
  if (SHOWN_BY_VALUE.includes($type as string)) return String(value);
  const content = value ?? numbers ?? (Array.isArray(props) ? Object.fromEntries(props) : undefined);
  return `${tree.class ?? tree.type ?? $type}${content === undefined ? "" : `(${showKey(content)})`}`;
}

/** `argument 2 differs: window 7 -> 14`, or `captured scale differs: 2 -> 3`. */
export function describeDifference(kind: "args" | "captures", { path, before, after, inClass }: Difference): string {
  const [first, ...rest] = path;
  const whole = kind === "args" ? "the argument list" : "`captures`";
  const part = kind === "args" ? `argument ${Number(first) + 1}` : `captured ${first}`;
  const subject = first === undefined ? whole : part;
  const show = (tree: unknown) => showKey(tree).replace(/^(.{60}).+/su, "$1...");
  const place = rest.map((step) => /^\d+$/.test(step) ? `[${step}]` : `.${step}`).join("").replace(/^\./, "");
  const hint = inClass ? `. If that does not affect the result, give ${inClass} a CACHE_KEY method` : "";
  return `${subject} differs: ${place && `${place} `}${show(before)} -> ${show(after)}${hint}`;
}

/** Items are spread over this many files, so that one item is found by reading a small part of them. */
const FILES_OF_ITEMS = 128;

/** FNV-1a on the UTF-16 units, which costs less than making bytes of them for a checksum. */
export function fileNumberOf(key: string): number {
  let hash = 0x811c9dc5;
  for (let i = 0; i < key.length; i++) hash = Math.imul(hash ^ key.charCodeAt(i), 0x01000193);
  return (hash >>> 8) % FILES_OF_ITEMS;
}

export const stemOfItem = (name: string, key: string): string => fileStem(`${name}.items`, String(fileNumberOf(key)));
