/** Two spectrograms of one large signal, in one file that is named after the signal. */
import { createCache } from "../../mod.ts";
import { type Spectrogram, spectrogram } from "./spectrogram.ts";

const RATE = 44_100;
const SECONDS = 90;

// A triangle wave that rises from 200 Hz to 2 kHz. Unlike Math.sin, this arithmetic is the same in every runtime.
const signal = new Float64Array(RATE * SECONDS).map((_, i) => {
  const time = i / RATE;
  return 4 * Math.abs((200 * time + 10 * time * time) % 1 - 0.5) - 1;
});

const cache = createCache({ fileBy: "firstArg" });

async function timed(work: () => Spectrogram | Promise<Spectrogram>): Promise<[Spectrogram, string]> {
  const began = performance.now();
  return [await work(), `${(performance.now() - began).toFixed(0)} ms`];
}

for (const windowSize of [512, 4096]) {
  const { needsCompute } = await cache.loadOrRun(spectrogram, [signal, windowSize], { dryRun: true });
  const [, direct] = await timed(() => spectrogram(signal, windowSize));
  const [, first] = await timed(() => cache.loadOrRun(spectrogram, [signal, windowSize]));
  const [{ frames, bins, power }, hit] = await timed(() => cache.loadOrRun(spectrogram, [signal, windowSize]));
  const last = power.subarray((frames - 1) * bins);
  const pitch = last.indexOf(Math.max(...last)) * RATE / windowSize;
  console.log(
    `window ${windowSize}: direct ${direct}, first call ${first} (${
      needsCompute ? "computed" : "loaded"
    }), hit ${hit}; ` +
      `${frames} frames, ending near ${pitch.toFixed(0)} Hz`,
  );
}
for (const { file, args } of await cache.list("spectrogram")) console.log(`${file} holds window ${args[1]}`);
