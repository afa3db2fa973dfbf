/** The library as it is packed, which is what users run. */
// @ts-types="../../mod.ts"
export * from "../../dist/mod.js";
