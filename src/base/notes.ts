import { Buffer } from "node:buffer";
import { sha256 } from "./hash.ts";
import { ifPossible } from "./io.ts";
import { builtin } from "./runtime.ts";

/** Data that can be worked out again. A note that is missing, damaged or cannot be written is no error. */
export interface Notes {
  read<Data>(key: string): Data | undefined;
  write(key: string, data: unknown): void;
  /** Makes sure of a note, at most once a process. */
  keep(key: string, make: () => unknown): void;
}

export const NO_NOTES: Notes = { read: () => undefined, write() {}, keep() {} };

export const readOnly = (notes: Notes): Notes => ({ ...NO_NOTES, read: (key) => notes.read(key) });

const CIPHER = "aes-256-ctr";
const NONCE_BYTES = 16;

type Sealed = [nonce: string, data: string];

/**
 * Notes on code hold its string literals, and one of those may be a password. So each is encrypted, with the text of
 * the code as its key: it tells nothing to someone who has the cache and not the source.
 */
export function sealedNotes(notes: Notes, source: string | Uint8Array): Pick<Notes, "read" | "write"> {
  // An entry may show the beginning of the plain digest of the text.
  const secret = Buffer.from(sha256(sha256(source)), "hex");
  return {
    read<Data>(key: string): Data | undefined {
      const sealed = notes.read<Sealed>(key);
      return sealed && ifPossible(() => {
        const decipher = builtin("node:crypto").createDecipheriv(CIPHER, secret, Buffer.from(sealed[0], "base64"));
        return JSON.parse(decipher.update(Buffer.from(sealed[1], "base64")).toString());
      });
    },
    write(key, data) {
      const nonce = Buffer.from(crypto.getRandomValues(new Uint8Array(NONCE_BYTES)));
      const encrypted = builtin("node:crypto").createCipheriv(CIPHER, secret, nonce).update(
        JSON.stringify(data),
        "utf8",
      );
      notes.write(key, [nonce.toString("base64"), encrypted.toString("base64")] satisfies Sealed);
    },
  };
}
