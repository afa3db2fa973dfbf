export { locate } from "../code/locate/locate.ts";
