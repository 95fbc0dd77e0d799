// A chart's figures as text: its legend, the readout of one point, and a table of all.

import { h, quietButton, refill, svg, table } from "../dom.js";
import { clock, isoTime, number } from "../format.js";

const ROWS_PER_PAGE = 24;

/** Puts all of a chart on one x axis. `data` is for uPlot, and each of `columns` has a label and a text by index. */
export function align({ lines, bands = [], extras = [], xLabel, yLabel, unit, timeZone }) {
  const edges = bands.flatMap(({ x, low, high }) => [
    [x, high],
    [x, low],
  ]);
  const pairs = (list) => list.map(({ x, y }) => [x, y]);
  const [x, ...ys] = uPlot.join([...pairs(lines), ...edges, ...pairs(extras)]);
  const drawn = lines.length + edges.length;
  const plain = (value) => number(value, unit ?? (xLabel ? null : yLabel));
  const column = (values, { label, format = plain }) => ({
    label,
    text: (at) => (values[at] == null ? null : format(values[at])),
  });
  const range = ({ label }, index) => {
    const [high, low] = ys.slice(lines.length + 2 * index);
    return { label, text: (at) => (high[at] == null ? null : `${number(low[at])} to ${plain(high[at])}`) };
  };
  return {
    x,
    data: [x, ...ys.slice(0, drawn)],
    place: { label: xLabel ?? "Time", text: (at) => (xLabel ? number(x[at]) : clock(isoTime(x[at]), timeZone)) },
    columns: [
      ...lines.map((line, index) => column(ys[index], line)),
      ...bands.map(range),
      ...extras.map((extra, index) => column(ys[drawn + index], extra)),
    ],
  };
}

export function readoutOf({ place, columns }, at) {
  const known = columns.filter(({ text }) => text(at) != null);
  return [
    h("strong", {}, place.label === "Time" ? place.text(at) : `${place.label}: ${place.text(at)}`),
    known.map(({ label, text }) => [" ", h("span", {}, `${label} `, h("strong", {}, text(at)))]),
    !known.length && " No value.",
  ];
}

export function swatch({ colour = "accent", dash = [], width = 2, isBand }) {
  const line = { x1: 0, x2: 22, y1: 6, y2: 6, stroke: "currentColor", "stroke-width": Math.max(width, 1.5) };
  const area = isBand ? { width: 22, height: 12, opacity: 0.3 } : { x: 8, y: 3, width: 6, height: 6, rx: 3 };
  const mark =
    isBand || width === 0
      ? svg("rect", { ...area, fill: "currentColor" })
      : svg("line", { ...line, "stroke-dasharray": dash.join(" ") || null });
  const node = svg("svg", { width: 22, height: 12, "aria-hidden": "true" }, mark);
  node.style.color = `var(--${colour})`;
  return node;
}

/** A table of some rows at a time. `draw(figures, fromX)` fills it, and keeps its page once the user has turned one. */
export function pagedTable() {
  const [rows, count] = [h("div"), h("span", { class: "muted" })];
  let [figures, first, turnedToX] = [null, 0, null];

  function draw(fresh, fromX) {
    figures = fresh;
    const { x, place, columns } = figures;
    first = Math.max(
      x.findLastIndex((each) => each <= (turnedToX ?? fromX)),
      0,
    );
    const page = x.slice(first, first + ROWS_PER_PAGE).map((_, row) => first + row);
    const all = [place, ...columns];
    refill(
      rows,
      table(
        all.map(({ label }) => label),
        page.map((at) => all.map(({ text }) => text(at) ?? "–")),
      ),
    );
    count.textContent = `Rows ${first + 1} to ${first + page.length} of ${x.length}`;
  }

  const turn = (by) => () => {
    if (first + by >= figures.x.length) return;
    turnedToX = figures.x[Math.max(first + by, 0)];
    draw(figures);
  };
  const buttons = [quietButton("Previous rows", turn(-ROWS_PER_PAGE)), quietButton("Next rows", turn(ROWS_PER_PAGE))];
  return { node: h("div", { class: "chart-table", hidden: true }, rows, h("p", {}, buttons, count)), draw };
}
