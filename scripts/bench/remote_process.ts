/** One new process: prints by how many megabytes its peak memory grows while it pulls 1 GB. */
import { readFileSync } from "node:fs";
import process from "node:process";
import { createCache } from "./library.ts";
// @ts-types="../../s3.ts"
import { s3 } from "../../dist/s3.js";
import { BUCKET, WRITER } from "../seaweed.js";

const peakMB = () => Number(/VmHWM:\s*(\d+)/.exec(readFileSync("/proc/self/status", "utf8"))![1]) / 1000;
const remote = s3({ bucket: BUCKET, endpoint: process.argv[2], ...WRITER });
const before = peakMB();
const { bytes } = await createCache({ cachePath: "second", remote, progress: false }).pull();
if (bytes < 1e9) throw new Error("It was not pulled");
console.log(JSON.stringify(peakMB() - before));
