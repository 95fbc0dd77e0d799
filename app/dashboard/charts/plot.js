// Draws one chart on a canvas, with uPlot.

import { h } from "../dom.js";
import { number } from "../format.js";
import { timeTicks } from "./local_time.js";

export const LIMIT_STYLE = { colour: "emergency", dash: [7, 5], width: 1.5 };
const TICK_SPACE_PX = 78;
const FAR_LIMIT = 4; // times the data's own range; a limit further off would flatten the lines

export function colour(name, alpha = 1) {
  const probe = document.body.appendChild(h("span"));
  probe.style.color = `var(--${name})`;
  const rgb = getComputedStyle(probe).color;
  probe.remove();
  return rgb.replace(")", `, ${alpha})`);
}

export function isInSight(limit, [, ...columns]) {
  let [low, high] = [Infinity, -Infinity];
  for (const values of columns) {
    for (const value of values) if (value != null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  const reach = FAR_LIMIT * Math.max(high - low, Math.abs(high) / 4, Math.abs(low) / 4);
  return !(reach > 0) || (low - reach <= limit && limit <= high + reach);
}

/** A value between two gaps has no line, and would go unseen without a dot. */
function lonePoints(plot, index) {
  const known = plot.data[index].map((value, at) => [value, at]).filter(([value]) => value !== undefined);
  const isLone = ([value], at) => value != null && known[at - 1]?.[0] == null && known[at + 1]?.[0] == null;
  return known.filter(isLone).map(([, at]) => at);
}

function paintMarks(plot, limits, nowS) {
  const [{ ctx, bbox }, scale] = [plot, uPlot.pxRatio];
  const stroke = (style, from, to) => {
    ctx.strokeStyle = ctx.fillStyle = colour(style.colour);
    ctx.lineWidth = style.width * scale;
    ctx.setLineDash(style.dash.map((length) => length * scale));
    ctx.beginPath();
    ctx.moveTo(...from);
    ctx.lineTo(...to);
    ctx.stroke();
  };
  ctx.save();
  for (const { value } of limits) {
    const y = plot.valToPos(value, "y", true);
    stroke(LIMIT_STYLE, [bbox.left, y], [bbox.left + bbox.width, y]);
  }
  if (plot.scales.x.min <= nowS && nowS <= plot.scales.x.max) {
    const x = plot.valToPos(nowS, "x", true);
    stroke({ colour: "muted", dash: [], width: 1 }, [x, bbox.top], [x, bbox.top + bbox.height]);
    Object.assign(ctx, { font: `600 ${12 * scale}px system-ui`, textAlign: "center", textBaseline: "bottom" });
    ctx.fillText("now", x, bbox.top - 2 * scale);
  }
  ctx.restore();
}

/** `view` has the user's choices: the `zoom` and the labels that are `hidden`. */
export function drawPlot(host, options, data, view, { onPoint, onZoom }) {
  const { lines, bands = [], limits, nowS, xLabel, yLabel, timeZone, height, paint, ranges = [] } = options;
  const font = "12px system-ui";
  const axis = { stroke: colour("muted"), grid: { stroke: colour("rule", 0.7), width: 1 }, ticks: { show: false } };
  Object.assign(axis, { font, labelFont: font, labelSize: 18, gap: 4 });
  let ticks = [];
  const timeAxis = {
    splits: (plot, _, startS, endS) => {
      ticks = timeTicks(startS, endS, (plot.width - 70) / TICK_SPACE_PX, timeZone);
      return ticks.map(({ timeS }) => timeS);
    },
    values: () => ticks.map(({ label }) => label),
  };
  const numbers = (_, values) => values.map((value) => number(value));
  const widthOf = (_, labels) => 12 + 7 * Math.max(2, ...(labels ?? []).map((label) => label.length));
  const yRange = (_, low, high) => {
    const all = [low, high, ...limits.map(({ value }) => value)].filter((value) => value != null);
    return all.length ? uPlot.rangeNum(Math.min(...all), Math.max(...all), 0.08, true) : [0, 1];
  };
  const xRange = (_, low, high) => view.zoom ?? ranges[0] ?? (low < high ? [low, high] : [low - 1, high + 1]);
  const lineOf = (line) => {
    const stroke = colour(line.colour ?? "accent", line.alpha);
    return {
      show: !view.hidden.has(line.group ?? line.label),
      stroke,
      width: line.width ?? 2,
      dash: line.dash?.map((length) => length * uPlot.pxRatio),
      points: { show: Boolean(line.points), size: 6, width: 1, fill: stroke, filter: line.points ? null : lonePoints },
    };
  };
  const edgeOf = ({ group, label }) => ({ show: !view.hidden.has(group ?? label), width: 0, points: { show: false } });
  const zoomIn = (plot) => {
    const { left, width } = plot.select;
    if (width > 8) onZoom([plot.posToVal(left, "x"), plot.posToVal(left + width, "x")]);
  };
  const settings = {
    width: host.clientWidth,
    height,
    padding: [nowS ? 18 : 10, 24, 0, 0],
    legend: { show: false },
    cursor: { y: false, points: { show: false }, drag: { x: true, y: false, setScale: false } },
    scales: { x: { time: false, range: xRange }, y: { range: ranges[1] ?? yRange } },
    axes: [
      { ...axis, size: 26, ...(xLabel ? { label: xLabel, values: numbers } : timeAxis) },
      { ...axis, label: yLabel ?? undefined, size: widthOf, values: numbers },
    ],
    series: [{}, ...lines.map(lineOf), ...bands.flatMap((band) => [edgeOf(band), edgeOf(band)])],
    bands: bands.map((_, at) => ({
      series: [lines.length + 2 * at + 1, lines.length + 2 * at + 2],
      fill: colour("accent", 0.15),
    })),
    hooks: {
      drawAxes: paint ? [paint] : [],
      draw: [(plot) => paintMarks(plot, limits, nowS)],
      setSelect: [zoomIn],
    },
  };
  const plot = new uPlot(settings, data, host);
  plot.over.addEventListener("mousemove", (event) => {
    onPoint(plot.posToIdx(event.clientX - plot.over.getBoundingClientRect().left));
  });
  return plot;
}
