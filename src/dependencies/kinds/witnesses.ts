/**
 * Objects that the source takes for fixed, though a package has made them or has had them in hand. Where their values
 * are shown, an entry keeps their digests, and always those of the members of a function or class in its key. One
 * without them still holds.
 */
import { getOrMake, unlessEmpty } from "../../base/collections.ts";
import { digest } from "../../base/hash.ts";
import { ifPossible } from "../../base/io.ts";
import type { Witness } from "../../code/closures/follow.ts";
import { type FunctionNamer, KeyWriter } from "../../key/key_writer.ts";
import type { DependencyKind, Present } from "../kind.ts";
import { projectOf } from "../place.ts";

export const witnesses: DependencyKind = {
  findChange({ dependencies }, present) {
    const differs = (witness: Witness) => {
      const stored = dependencies.witnesses?.find(([label]) => label === witness.label)?.[1];
      return stored !== undefined && stored !== (knownDigestOf(witness, present) ?? stored);
    };
    const changed = present.witnesses?.find(differs);
    return changed && { reason: "code", detail: () => `variable ${changed.label} changed` };
  },
  startRecording(present) {
    const before = (present.witnesses ?? []).map((witness) => ({ witness, digest: digestOf(witness, present) }));
    return {
      get whyUnstorable() {
        const changed = before.find(({ witness, digest }) => digestOf(witness, present) !== digest)?.witness;
        if (!changed) return undefined;
        settledDigests.delete(changed.value as object);
        return `\`${changed.label}\` changed while it ran, which a hit would not repeat. Work on a copy of it`;
      },
      finish: () => ({
        witnesses: unlessEmpty(
          before.flatMap(({ witness, digest }) => digest ? [[witness.label, digest] as const] : []),
        ),
      }),
    };
  },
  versionOf: ({ witnesses }) => witnesses,
  describe: ({ witnesses = [] }) => witnesses.map(([label]) => `the value of ${label}`),
};

/** For the whole process, so that a hit does not read a large table that only a run could change. */
const settledDigests = new WeakMap<object, string | undefined>();

function knownDigestOf(witness: Witness, present: Present): string | undefined {
  const { value, mayChange } = witness;
  if (mayChange || Object(value) !== value) return digestOf(witness, present);
  return getOrMake(settledDigests, value as object, () => digestOf(witness, present));
}

/** An instance may be a package's, whose inner state is not seen. Only a function's namer is told its holders. */
const nameInPlainData: FunctionNamer = (_fn, _blame, holders) => {
  if (!holders) throw new Error("It holds an instance");
  return "";
};

/** Nothing for a value that is not plain data. */
function digestOf({ label, value }: Witness, { codes: [{ file }] }: Present): string | undefined {
  const writer = new KeyWriter(nameInPlainData, undefined, {
    project: file ? projectOf(file) : undefined,
    hashesTables: true,
  });
  return ifPossible(() => digest(writer.write(label, value)));
}
