/** The pipeline, from the top down. Each step asks for the one below it, and gets it loaded or computed. */
import { createCache } from "../../mod.ts";
import { type Flights, readFlights } from "./data.ts";
import { mean, quantile, resampledMean, seededRandom } from "./stats.ts";

export type Haul = "short" | "long";

export interface HourlyDelay {
  hour: number;
  flights: number;
  mean: number;
  low: number;
  high: number;
}

export const LONG_HAUL_MILES = 750;
const FEWEST_FLIGHTS = 30;

export const cache = createCache({ verbose: 1 });

/** A few rows that people want to read: JSON. */
export function delayByHour(path: string, haul: Haul, resamples: number): Promise<HourlyDelay[]> {
  return cache.loadOrRun(summarize, [path, haul, resamples], { format: "json" });
}

async function summarize(path: string, haul: Haul, resamples: number): Promise<HourlyDelay[]> {
  // A Map of typed arrays: CBOR, the default.
  const hours = await cache.loadOrRun(bootstrap, [path, haul, resamples]);
  return [...hours].map(([hour, { flights, observed, means }]) => (
    { hour, flights, mean: observed, low: quantile(means, 0.025), high: quantile(means, 0.975) }
  ));
}

async function bootstrap(path: string, haul: Haul, resamples: number) {
  // Columns: Arrow.
  const flights = await cache.loadOrRun(readFlights, [path], { format: "arrow" });
  const hours = new Map<number, { flights: number; observed: number; means: Float64Array }>();
  for (let hour = 0; hour < 24; hour++) {
    const delays = delaysAt(flights, hour, haul);
    if (delays.length < FEWEST_FLIGHTS) continue;
    const random = seededRandom(hour);
    const means = Float64Array.from({ length: resamples }, () => resampledMean(delays, random));
    hours.set(hour, { flights: delays.length, observed: mean(delays), means });
  }
  return hours;
}

function delaysAt({ hour, delay, distance }: Flights, wanted: number, haul: Haul): Float64Array {
  return delay.filter((_, i) => hour[i] === wanted && (distance[i] >= LONG_HAUL_MILES) === (haul === "long"));
}
