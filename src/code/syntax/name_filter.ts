/** Tells from a module's text alone that none of its identifiers or properties has a name. */

const ESCAPE = /\\(?:u\{0*(10[\da-f]{4}|[\da-f]{1,5})\}|u([\da-f]{4})|x([\da-f]{2})|([0-7]{1,3})|\r?\n?)/gi;

function withoutEscapes(text: string): string {
  return text.replace(ESCAPE, (_, braced, long, short, octal) => {
    const hexadecimal = braced ?? long ?? short;
    if (hexadecimal) return String.fromCodePoint(parseInt(hexadecimal, 16));
    return octal ? String.fromCodePoint(parseInt(octal, 8)) : "";
  });
}

/** `import x from` does not spell `default`, and a number has many spellings. */
const isAlwaysSpelled = (name: string) => name !== "default" && /^[a-z_]\w*$/i.test(name);

/** A list of imports, none of which gets another name. */
const PLAIN_IMPORTS = /\bimport\s*\{(?![^}]*\bas\b)[\w\s,]*\}/g;

/** Both tests also pass for a word in a comment or a string. */
export interface NameFilter {
  mayMention(name: string): boolean;
  /** It may do more with the name than import it and call it. */
  mayHandle(name: string): boolean;
}

export function nameFilterOf(text: string): NameFilter {
  const plain = withoutEscapes(text);
  let stripped: string | undefined;
  const withoutImports = () => stripped ??= plain.replace(PLAIN_IMPORTS, "");
  return {
    mayMention: (name) => !isAlwaysSpelled(name) || (plain.includes(name) && new RegExp(`\\b${name}\\b`).test(plain)),
    mayHandle: (name) => !isAlwaysSpelled(name) || new RegExp(`\\b${name}\\b(?!\\()`).test(withoutImports()),
  };
}
