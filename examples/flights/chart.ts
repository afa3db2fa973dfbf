/** The top of the pipeline. It is not cached, so an edit here computes nothing. */
import { BadData } from "./data.ts";
import { delayByHour, type HourlyDelay, LONG_HAUL_MILES } from "./pipeline.ts";

const RESAMPLES = 4000;
const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [760, 420, 60, 740, 70, 370];

export async function plotDelays(path: string): Promise<string> {
  const series = [
    { label: `under ${LONG_HAUL_MILES} miles`, colour: "#2563eb", rows: await delayByHour(path, "short", RESAMPLES) },
    { label: `${LONG_HAUL_MILES} miles or more`, colour: "#d97706", rows: await delayByHour(path, "long", RESAMPLES) },
  ];
  const all = series.flatMap(({ rows }) => rows);
  if (all.length === 0) throw new BadData(`Cannot chart ${path}: no hour has enough flights for a bootstrap`);
  const [lowest, highest] = [Math.min(0, ...all.map(({ low }) => low)), Math.max(1, ...all.map(({ high }) => high))];
  const rough = (highest - lowest) / 8;
  const step = [1, 2, 5, 10].map((factor) => factor * 10 ** Math.floor(Math.log10(rough))).find((size) =>
    size >= rough
  )!;
  const [bottom, top] = [Math.floor(lowest / step) * step, Math.ceil(highest / step) * step];
  const x = (hour: number) => (LEFT + (RIGHT - LEFT) * (hour + 0.5) / 24).toFixed(1);
  const y = (delay: number) => (BOTTOM - (BOTTOM - TOP) * (delay - bottom) / (top - bottom)).toFixed(1);
  const ticks = Array.from(
    { length: Math.round((top - bottom) / step) + 1 },
    (_, i) => +(bottom + i * step).toFixed(6),
  );
  const interval = ({ hour, mean, low, high }: HourlyDelay, shift: number) =>
    `<path d="M${x(hour + shift)},${y(low)}V${y(high)}"/><circle cx="${x(hour + shift)}" cy="${y(mean)}" r="2.5"/>`;

  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${HEIGHT}" font-family="sans-serif" font-size="12">`,
    `<rect width="${WIDTH}" height="${HEIGHT}" fill="#fff"/>`,
    `<text x="${LEFT}" y="26" font-size="16" font-weight="bold">Flight delay by hour of departure</text>`,
    `<text x="${LEFT}" y="46" fill="#555">Mean minutes late, with 95% bootstrap intervals</text>`,
    ...ticks.map((tick) =>
      `<path d="M${LEFT},${y(tick)}H${RIGHT}" stroke="${tick === 0 ? "#888" : "#e5e7eb"}"/>` +
      `<text x="${LEFT - 8}" y="${y(tick)}" dy="4" text-anchor="end">${tick}</text>`
    ),
    ...Array.from(
      { length: 24 },
      (_, hour) => `<text x="${x(hour)}" y="${BOTTOM + 18}" text-anchor="middle">${hour}</text>`,
    ),
    `<text x="${(LEFT + RIGHT) / 2}" y="${BOTTOM + 40}" text-anchor="middle">Hour</text>`,
    ...series.map(({ label, colour, rows }, i) =>
      `<g stroke="${colour}" fill="${colour}" stroke-width="2">${
        rows.map((row) => interval(row, 0.3 * i - 0.15)).join("")
      }</g>` +
      `<text x="${RIGHT}" y="${28 + 18 * i}" text-anchor="end" fill="${colour}">● ${label}</text>`
    ),
    "</svg>\n",
  ].join("\n");
}
