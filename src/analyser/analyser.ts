/** All that reads source code. A warm hit needs none of it, so others get it through `loadAnalyser`. */
export { insertionsFor } from "./annotate.ts";
export { functionsOfPackage, packageGraph } from "./files/packages.ts";
export { findExport } from "./locate/entries.ts";
export { forwardingOf, mayDeclare, outsideNamesOf, readsThis } from "./locate/function_text.ts";
export { locate } from "./locate/locate.ts";
export { codeOfText, reachAfterEdit, reachesAt } from "./locate/located.ts";
