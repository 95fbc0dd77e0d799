// A chart with its legend, a readout for pointer and keyboard, and a table. Lines differ in dashes as well as colour.

import { align, pagedTable, readoutOf, swatch } from "./charts/figures.js";
import { drawPlot, isInSight, LIMIT_STYLE } from "./charts/plot.js";
import { h, quietButton, show } from "./dom.js";

export { colour } from "./charts/plot.js";
export const STYLES = [
  ["accent", []],
  ["insecure", [8, 4]],
  ["normal", [2, 3]],
  ["other", [10, 3, 2, 3]],
  ["emergency", [4, 4]],
  ["muted", [1, 5]],
];
const HOW_TO_READ = "Point at the chart, or use the arrow keys on it, to read its values. Drag across it to zoom.";
const charts = new Map();

export function redrawCharts() {
  for (const { draw } of charts.values()) draw();
}

const sizes = new ResizeObserver((entries) => {
  for (const [host, { release }] of charts) if (host.firstChild && !host.isConnected) release();
  for (const { target } of entries) charts.get(target)?.draw();
});

/**
 * `lines` are {label, x, y, colour, alpha, dash, width, points}, and `bands` are {label, x, low, high}. Those with the
 * same `group` share an entry in the legend. `limits` are {label, value}. `extras` are {label, x, y, format}, and
 * appear only as text. Without `xLabel`, x is in seconds and shown in `timeZone`, with a mark at `nowS`. `ranges` fixes
 * x and y, and `paint` may draw below the lines. The node's `update(options)` keeps focus, zoom and readout.
 */
export function chart(firstOptions) {
  const host = h("div", { class: "chart-plot", role: "img", tabindex: 0, onkeydown, onfocus });
  const [legend, readout] = [h("div", { class: "chart-legend" }), h("p", { class: "chart-readout" }, HOW_TO_READ)];
  const [rows, view] = [pagedTable(), { zoom: null, hidden: new Set(), x: null }];
  const zoomOut = Object.assign(
    quietButton("Zoom out", () => (zoomTo(null), host.focus())),
    { hidden: true },
  );
  const tableButton = Object.assign(quietButton("Table", toggleTable), { ariaExpanded: "false" });
  let options, figures, limits, plot, legendKey;

  const indexAt = (x) =>
    Math.max(
      figures.x.findLastIndex((each) => each <= x),
      0,
    );
  const startX = () => view.x ?? options.nowS ?? figures.x[0];

  function draw() {
    if (!host.clientWidth) return;
    plot?.destroy();
    const shown = limits.filter(({ label, isDrawn }) => isDrawn && !view.hidden.has(label));
    const events = { onPoint: (at) => read(at, "off"), onZoom: (range) => setTimeout(zoomTo, 0, range) };
    plot = drawPlot(host, { ...options, limits: shown }, figures.data, view, events);
    if (view.x != null) queueMicrotask(placeCursor);
  }

  const placeCursor = () => plot.setCursor({ left: plot.valToPos(view.x, "x"), top: 0 });

  function read(at, announcing) {
    if (figures.x[at] == null) return;
    view.x = figures.x[at];
    readout.ariaLive = announcing;
    show(readout, readoutOf(figures, at));
  }

  function goTo(at) {
    const [low, high] = view.zoom ?? options.ranges?.[0] ?? [-Infinity, Infinity];
    read(
      Math.min(
        Math.max(
          at,
          figures.x.findIndex((x) => x >= low),
        ),
        indexAt(high),
      ),
      "polite",
    );
    if (plot && view.x != null) placeCursor();
  }

  function onfocus() {
    if (host.matches(":focus-visible")) goTo(indexAt(startX()));
  }

  function onkeydown(event) {
    const leap = Math.ceil(figures.x.length / 12);
    const moves = { ArrowLeft: -1, ArrowRight: 1, PageUp: -leap, PageDown: leap, Home: -Infinity, End: Infinity };
    if (!(event.key in moves) || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    goTo(indexAt(startX()) + moves[event.key]);
  }

  function zoomTo(range) {
    view.zoom = range;
    zoomOut.hidden = !range;
    draw();
  }

  function toggleTable() {
    rows.node.hidden = !rows.node.hidden;
    tableButton.ariaExpanded = String(!rows.node.hidden);
    rows.draw(figures, startX());
  }

  function legendEntry([label, style]) {
    if (style.isDrawn === false) return h("span", {}, `${label}, off the chart`);
    const onclick = ({ currentTarget }) => {
      if (!view.hidden.delete(label)) view.hidden.add(label);
      currentTarget.ariaPressed = String(!view.hidden.has(label));
      draw();
    };
    const pressed = String(!view.hidden.has(label));
    return h(
      "button",
      { type: "button", title: "Show or hide", "aria-pressed": pressed, onclick },
      swatch(style),
      label,
    );
  }

  function update(fresh) {
    options = { height: 240, ...fresh };
    figures = align(options);
    limits = (options.limits ?? []).map((it) => ({
      ...LIMIT_STYLE,
      ...it,
      isDrawn: isInSight(it.value, figures.data),
    }));
    host.ariaLabel = options.title;
    host.style.height = `${options.height}px`;
    const styles = [...options.lines, ...(options.bands ?? []).map((band) => ({ ...band, isBand: true })), ...limits];
    const entries = [...new Map(styles.map((style) => [style.group ?? style.label, style]))];
    const key = JSON.stringify(entries.map(([label, { isDrawn }]) => [label, isDrawn]));
    if (key !== legendKey) show(legend, entries.length > 1 && entries.map(legendEntry));
    legendKey = key;
    if (view.x != null) read(indexAt(view.x), "off");
    if (!rows.node.hidden) rows.draw(figures, startX());
    draw();
  }

  function release() {
    plot.destroy();
    sizes.unobserve(host);
    charts.delete(host);
  }

  update(firstOptions);
  charts.set(host, { draw, release });
  sizes.observe(host);
  const bar = h("div", { class: "chart-bar" }, legend, zoomOut, tableButton);
  return Object.assign(h("div", { class: "chart" }, bar, host, readout, rows.node), {
    update,
    zoomOut: () => zoomTo(null),
  });
}
