import { getOrMake } from "../../base/collections.ts";

/**
 * Remembers the answers of a search that may come back to a question that is still open. That one then counts as
 * having no answer. If it gets one after all, whatever relied on it is worked out again when it is next asked for.
 */
export class RecursiveMemo<Answer> {
  readonly #answers = new Map<string, Answer | undefined>();
  /** For each question without an answer, those that were told so. */
  readonly #askers = new Map<string, Set<string>>();
  readonly #open: string[] = [];

  /** An answer that is not final counts as none. */
  constructor(private readonly isFinal: (answer: Answer | undefined) => boolean) {}

  /** How many questions are open. */
  get depth(): number {
    return this.#open.length;
  }

  ask(question: string, search: () => Answer | undefined): Answer | undefined {
    if (!this.#answers.has(question)) this.#answer(question, search);
    const answer = this.#answers.get(question);
    if (!this.isFinal(answer) && this.depth > 0) {
      getOrMake(this.#askers, question, () => new Set()).add(this.#open.at(-1)!);
    }
    return answer;
  }

  #answer(question: string, search: () => Answer | undefined): void {
    this.#answers.set(question, undefined);
    this.#open.push(question);
    const answer = search();
    this.#open.pop();
    this.#answers.set(question, answer);
    if (this.isFinal(answer)) this.#forgetAskersOf(question);
  }

  #forgetAskersOf(question: string): void {
    const outdated = new Set([question]);
    // The set grows while it is walked.
    for (const each of outdated) {
      for (const asker of this.#askers.get(each) ?? []) {
        if (this.isFinal(this.#answers.get(asker)) || this.#open.includes(asker)) continue;
        this.#answers.delete(asker);
        outdated.add(asker);
      }
      this.#askers.delete(each);
    }
  }
}
