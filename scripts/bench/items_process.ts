/** One new process: gets the vectors of some texts in one way, and prints its processor time and added memory. */
import { readFileSync, writeFileSync } from "node:fs";
import process from "node:process";
import { cachedEach } from "./library.ts";

/** Nine decimals, as the services give them. */
function vectorOf(text: string): number[] {
  let seed = parseInt(text) + 1;
  return Array.from({ length: 384 }, () => Math.round((seed = seed * 48_271 % 2_147_483_647) / 10 - 1e8) / 1e9);
}

const [action, count, firstNew] = process.argv.slice(2);
const textOf = (n: number) => `${n}: a sentence of about the length that a passage in a search index might have`;
const texts = Array.from({ length: Number(count) }, (_, n) => textOf(n));
if (firstNew) texts.unshift(...Array.from({ length: 100 }, (_, n) => textOf(Number(firstNew) + n)));

const embed = cachedEach((chunk: string[]) => chunk.map(vectorOf), { size: 5000, cachePath: `items${count}` });

function readByHand(): number[][] {
  const byText = JSON.parse(readFileSync("vectors.json", "utf8"));
  return texts.map((text) => byText[text]);
}

if (action === "write") {
  writeFileSync("vectors.json", JSON.stringify(Object.fromEntries(texts.map((text) => [text, vectorOf(text)]))));
}
const peakMB = () => Number(/VmHWM:\s*(\d+)/.exec(readFileSync("/proc/self/status", "utf8"))![1]) / 1000;
const [before, peakBefore] = [process.cpuUsage(), peakMB()];
const vectors = action === "cached" ? await embed(texts) : readByHand();
const { user, system } = process.cpuUsage(before);
if (String(vectors.at(-1)) !== String(vectorOf(texts.at(-1)!))) throw new Error("Wrong vector");
console.log(JSON.stringify({ ms: (user + system) / 1000, megabytes: peakMB() - peakBefore }));
