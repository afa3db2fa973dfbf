import * as analyser from "../analyser/analyser.ts";
export type Analyser = typeof analyser;
export const loadAnalyser = (): Analyser => analyser;
