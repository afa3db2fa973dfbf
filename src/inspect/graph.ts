/** The graph of cached functions, built from their entries. */
import { loadLayout } from "../../deps.ts";
import { groupBy } from "../base/collections.ts";
import { formatBytes, formatDuration, plural, printable, truncated } from "../base/text.ts";
import { dependenciesOf } from "../dependencies/dependencies.ts";
import type { CacheFolder } from "../store/folder.ts";
import { escapeMarkup, withDisplay } from "./display.ts";
import { type Listed, statusInPipeline, totalsOf } from "./entries.ts";
import type { Graph, GraphNode } from "./types.ts";

export function graphOf(all: Listed[], folder: CacheFolder | undefined): Graph {
  const callsByName = groupBy(statusInPipeline(all, folder, () => true), ({ info }) => info.name);
  const nodes: GraphNode[] = [];
  const edges: Graph["edges"] = [];
  for (const [name, listed] of groupBy(all, ({ info }) => info.name)) {
    const calls = callsByName.get(name)!;
    const stale = calls.filter(({ status }) => status.state === "stale");
    const mayRunAgain = calls.filter(({ status }) => status.mayRunAgain).length;
    const { entries, bytes } = totalsOf(listed.map(({ info }) => info));
    const savedMs = totalsOf(calls.map(({ info }) => info)).computeMs;
    const detail = stale[0]?.status.detail;
    nodes.push({ name, entries, bytes, savedMs, stale: stale.length, detail, ...mayRunAgain > 0 && { mayRunAgain } });
    for (const to of new Set(calls.flatMap(namesUsedBy))) edges.push({ from: name, to });
  }
  for (const name of new Set(edges.map(({ to }) => to))) {
    if (!callsByName.has(name)) nodes.push({ name, entries: 0, bytes: 0, savedMs: 0, stale: 0 });
  }
  nodes.sort((a, b) => a.name < b.name ? -1 : 1);
  const data = { nodes, edges };
  const methods = { toSvg: () => toSvg(data), toMermaid: () => toMermaid(data), toString: () => toTreeText(data) };
  return withDisplay({ ...data, ...methods }, methods.toString, () => ({ "image/svg+xml": methods.toSvg() }));
}

function namesUsedBy({ entry }: Listed): string[] {
  return [...dependenciesOf(entry).calls ?? [], ...entry.header.sources?.map(([name]) => name) ?? []];
}

// Draws the graph of cached functions as SVG, Mermaid and text.

type GraphData = Pick<Graph, "nodes" | "edges">;

const EMPTY = "The cache is empty.";
const LINE_HEIGHT = 18;
const PADDING = 12;

const ranksOf = (nodes: GraphData["nodes"]) => new Map(nodes.map(({ name }, rank) => [name, rank]));

function linesOf({ name, entries, bytes, savedMs, stale, detail, mayRunAgain }: GraphNode): string[] {
  const lines = [name, `${plural(entries, "entry")}, ${formatBytes(bytes)}, saves ${formatDuration(savedMs)}`];
  const notes = [stale > 0 && `${stale} stale: ${detail}`, mayRunAgain && `${mayRunAgain} may run again`].filter(
    Boolean,
  );
  return notes.length > 0 ? [...lines, notes.join("; ")] : lines;
}

function toTreeText({ nodes, edges }: GraphData): string {
  const lines: string[] = [];
  const shown = new Set<string>();
  const ranks = ranksOf(nodes);
  const edgesFrom = groupBy(edges, ({ from }) => from);
  const show = (node: GraphNode, branch: string, indent: string) => {
    const isRepeat = shown.has(node.name);
    shown.add(node.name);
    const [name, ...facts] = linesOf(node).map(printable);
    lines.push(`${branch}${name}  ${isRepeat ? "(see above)" : facts.join("; ")}`);
    if (isRepeat) return;
    const callees = (edgesFrom.get(node.name) ?? []).map(({ to }) => ranks.get(to)!).sort((a, b) => a - b);
    callees.forEach((callee, i) => {
      const isLast = i === callees.length - 1;
      show(nodes[callee], indent + (isLast ? "└─ " : "├─ "), indent + (isLast ? "   " : "│  "));
    });
  };
  const called = new Set(edges.filter(({ from, to }) => from !== to).map(({ to }) => to));
  const roots = nodes.filter(({ name }) => !called.has(name));
  for (const node of [...roots, ...nodes]) if (!shown.has(node.name)) show(node, "", "");
  return lines.join("\n") || EMPTY;
}

function toMermaid({ nodes, edges }: GraphData): string {
  const ranks = ranksOf(nodes);
  const id = (name: string) => `n${ranks.get(name)}`;
  const escape = (text: string) =>
    printable(text).replace(/[^\p{L}\p{N} .,]/gu, (character) => `#${character.codePointAt(0)};`);
  const box = (node: GraphNode) => `["${linesOf(node).map(escape).join("<br>")}"]${node.stale > 0 ? ":::stale" : ""}`;
  return [
    "flowchart TD",
    ...nodes.map((node) => `  ${id(node.name)}${box(node)}`),
    ...edges.map(({ from, to }) => `  ${id(from)} --> ${id(to)}`),
    "  classDef stale fill:#fff4e0,stroke:#b45309,color:#1f2937",
  ].join("\n");
}

/** No font can be measured here, so this errs on the wide side. */
function widthOf(text: string, fontSize: number): number {
  const ems = (character: string) => character > "\u2e7f" || /[MWmw@]/.test(character) ? 1 : 0.6;
  return [...text].reduce((sum, character) => sum + ems(character), 0) * fontSize;
}

function toSvg({ nodes, edges }: GraphData): string {
  const { graphlib, layout } = loadLayout();
  const graph = new graphlib.Graph().setGraph({ ranksep: 44, nodesep: 28, marginx: 12, marginy: 12 });
  const ranks = ranksOf(nodes);
  const id = (name: string) => `n${ranks.get(name)}`;
  const boxes = nodes.map((node) => ({ node, lines: linesOf(node).map((line) => truncated(printable(line), 64)) }));
  for (const { node, lines } of boxes) {
    const width = Math.max(...lines.map((line, i) => widthOf(line, i === 0 ? 15 : 11.5))) + 2 * PADDING;
    graph.setNode(id(node.name), { width, height: lines.length * LINE_HEIGHT + 1.5 * PADDING });
  }
  for (const { from, to } of edges) graph.setEdge(id(from), id(to), {});
  if (nodes.length > 0) layout(graph);

  const round = (number: number) => Math.round(number * 10) / 10;
  const arrows = edges.map(({ from, to }) => {
    const points: { x: number; y: number }[] = graph.edge(id(from), id(to)).points;
    const path = points.map(({ x, y }) => `${round(x)},${round(y)}`).join(" ");
    return `<polyline points="${path}" fill="none" stroke="#6b7280" stroke-width="1.4" marker-end="url(#load-or-run-arrow)"/>`;
  });
  const shapes = boxes.map(({ node, lines }) => {
    const { x, y, width, height } = graph.node(id(node.name));
    const top = y - height / 2;
    const colours = node.stale > 0 ? 'fill="#fff4e0" stroke="#b45309"' : 'fill="#ecfdf5" stroke="#047857"';
    const styles = ['font-size="14" font-weight="bold" fill="#111827"', 'fill="#374151"', 'fill="#92400e"'];
    const place = (i: number) => `x="${round(x)}" y="${round(top + PADDING / 2 + (i + 0.85) * LINE_HEIGHT)}"`;
    const texts = lines.map((line, i) => `<text ${place(i)} ${styles[i]}>${escapeMarkup(line)}</text>`);
    const frame = `x="${round(x - width / 2)}" y="${round(top)}" width="${round(width)}" height="${height}"`;
    return `<g><rect ${frame} rx="8" ${colours}/>${texts.join("")}</g>`;
  });
  const width = nodes.length > 0 ? Math.ceil(graph.graph().width) : 200;
  const height = nodes.length > 0 ? Math.ceil(graph.graph().height) : 40;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" ` +
    'font-family="sans-serif" font-size="12" text-anchor="middle" role="img" aria-label="Cached functions and their calls">',
    '<defs><marker id="load-or-run-arrow" viewBox="0 0 10 10" refX="10" refY="5" markerWidth="7" markerHeight="7" ' +
    'orient="auto"><path d="M0,0L10,5L0,10z" fill="#6b7280"/></marker></defs>',
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    ...arrows,
    ...nodes.length > 0 ? shapes : [`<text x="100" y="24">${EMPTY}</text>`],
    "</svg>",
  ].join("\n");
}
