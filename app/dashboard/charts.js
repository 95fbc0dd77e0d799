// Charts on uPlot. Lines differ in dashes as well as in colour.

import { h } from "./dom.js";
import { clock, isoTime, number } from "./format.js";

export const STYLES = [["accent", []], ["insecure", [8, 4]], ["normal", [2, 3]], ["other", [10, 3, 2, 3]], ["emergency", [4, 4]], ["muted", [1, 5]]];
const TICKS = [[86_400 * 28, "{MMM} {YYYY}"], [86_400, "{WWW} {D} {MMM}"], [60, "{HH}:{mm}", "\n{D} {MMM}", null, "\n{D} {MMM}", null, null, null, 1]];
const redraws = new Map();

export function colour(name, alpha = 1) {
  const probe = document.body.appendChild(h("span"));
  probe.style.color = `var(--${name})`;
  const rgb = getComputedStyle(probe).color;
  probe.remove();
  return rgb.replace(")", `, ${alpha})`);
}

export function redrawCharts() {
  for (const redraw of redraws.values()) redraw();
}

const sizes = new ResizeObserver((entries) => {
  for (const { target } of entries) redraws.get(target)?.(true);
  for (const node of redraws.keys()) if (node.plot && !node.isConnected) forget(node);
});

function forget(node) {
  node.plot.destroy();
  sizes.unobserve(node);
  redraws.delete(node);
}

/**
 * `lines` are {label, x, y, colour, dash, width, points}, and `bands` are {label, x, low, high}.
 * Without `xLabel`, x is in seconds and shown in `timeZone`. `paint` may draw below the lines.
 */
export function chart({ title, lines, bands = [], xLabel, yLabel, timeZone, height = 240, paint, ranges }) {
  const node = h("div", { role: "img", "aria-label": title });
  const edges = bands.flatMap(({ label, x, low, high }) => [
    { label: `${label}, upper`, x, y: high, width: 0 },
    { label: `${label}, lower`, x, y: low, width: 0 },
  ]);
  const all = [...lines, ...edges];
  const data = uPlot.join(all.map(({ x, y }) => [x, y]));
  redraws.set(node, (isResize) => {
    if (!node.clientWidth) return;
    if (isResize && node.plot) return node.plot.setSize({ width: node.clientWidth, height });
    node.plot?.destroy();
    const axis = { stroke: colour("muted"), grid: { stroke: colour("rule"), width: 1 }, ticks: { show: false } };
    const asText = (_, value) => (value == null ? "" : number(value));
    const options = {
      width: node.clientWidth,
      height,
      tzDate: (timeS) => (timeZone ? uPlot.tzDate(new Date(1000 * timeS), timeZone) : new Date(1000 * timeS)),
      scales: { x: { time: !xLabel, ...(ranges && { range: ranges[0] }) }, y: ranges ? { range: ranges[1] } : {} },
      axes: [
        { ...axis, ...(xLabel ? { label: xLabel, size: 30 } : { values: TICKS, space: 85 }) },
        { ...axis, label: yLabel ?? undefined, size: 60, values: (_, ticks) => ticks.map((tick) => number(tick)) },
      ],
      series: [
        { label: xLabel ?? "Time", value: xLabel ? asText : (_, timeS) => (timeS == null ? "" : clock(isoTime(timeS), timeZone)) },
        ...all.map((line) => ({
          label: line.label,
          stroke: colour(line.colour ?? "accent", line.width === 0 ? 0.3 : 1),
          width: line.width ?? 2,
          dash: line.dash,
          points: { show: Boolean(line.points), size: 8 },
          value: asText,
        })),
      ],
      bands: bands.map((_, at) => ({ series: [lines.length + 2 * at + 1, lines.length + 2 * at + 2], fill: colour("accent", 0.16) })),
      hooks: { drawAxes: paint ? [paint] : [] },
    };
    node.plot = new uPlot(options, data, node);
  });
  sizes.observe(node);
  return node;
}
