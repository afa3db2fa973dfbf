/** The one door to the analyser. The package loads it on the first call, and an import by URL has to at once. */
import * as analyser from "../analyser/analyser.ts";

export type Analyser = typeof analyser;

export const loadAnalyser = (): Analyser => analyser;
