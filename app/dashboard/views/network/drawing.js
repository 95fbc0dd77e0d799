// The one-line drawing. A state shows in shape and thickness as well as in colour.

import { h, quietButton, show, svg } from "../../dom.js";
import { percent, perUnit } from "../../format.js";

const [WIDTH, HEIGHT, MARGIN] = [1200, 400, 45];
const MOST_LABELS = 70;
const SHAPES = {
  normal: (r) => `m${-r} 0a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`,
  insecure: (r) => `m0 ${-1.6 * r}l${1.5 * r} ${2.7 * r}h${-3 * r}z`,
  emergency: (r) => `m${-1.3 * r} ${-1.3 * r}h${2.6 * r}v${2.6 * r}h${-2.6 * r}z`,
};

function placeBuses({ buses, has_coordinates: keepsShape }) {
  const extents = ["x", "y"].map((axis) => buses.reduce(([low, high], bus) => [Math.min(low, bus[axis]), Math.max(high, bus[axis])], [Infinity, -Infinity]));
  let scales = [WIDTH, HEIGHT].map((size, axis) => (size - 2 * MARGIN) / (extents[axis][1] - extents[axis][0] || 1e-9));
  if (keepsShape) scales = scales.map(() => Math.min(...scales));
  const [x, y] = extents.map(([low, high]) => (low + high) / 2);
  return new Map(buses.map((bus) => [bus.element, [WIDTH / 2 + (bus.x - x) * scales[0], HEIGHT / 2 - (bus.y - y) * scales[1]]]));
}

export function drawing(elements, { onBranch, onBus }) {
  const places = placeBuses(elements);
  const view = { x: 0, y: 0, zoom: 1 };
  const captions = svg("g");
  let [dragged, marks, repaint] = [0, new Map(), () => {}];
  const unlessDragged = (action, element) => () => dragged < 5 && action(element);
  const branches = elements.branches.map((branch) => {
    const [[x1, y1], [x2, y2], third] = branch.buses.map((bus) => places.get(bus));
    const [title, symbol] = [svg("title"), branch.kind.endsWith("transformer") && svg("path", { class: "symbol" })];
    const tertiary = third && svg("line", { x1: (x1 + x2) / 2, y1: (y1 + y2) / 2, x2: third[0], y2: third[1] });
    const lines = [svg("line", { x1, y1, x2, y2 }), ...(third ? [tertiary] : []), symbol, svg("line", { x1, y1, x2, y2, class: "target" })];
    const node = svg("g", { "data-element": branch.element, onclick: unlessDragged(onBranch, branch.element) }, title, lines);
    return { ...branch, node, title, symbol, middle: [(x1 + x2) / 2, (y1 + y2) / 2] };
  });
  const buses = elements.buses.map((bus) => {
    const title = svg("title");
    return { ...bus, title, node: svg("path", { "data-element": bus.element, onclick: unlessDragged(onBus, bus.element) }, title) };
  });
  const label = "One-line drawing of the network. The forms below offer the same choices.";
  const canvas = svg("svg", { class: "drawing", role: "img", "aria-label": label, tabindex: 0 }, [...branches, ...buses].map(({ node }) => node), captions);

  function move(dx, dy, factor = 1) {
    const zoom = Math.min(Math.max(view.zoom * factor, 1), 200);
    view.x += dx + WIDTH / view.zoom / 2 - WIDTH / zoom / 2;
    view.y += dy + HEIGHT / view.zoom / 2 - HEIGHT / zoom / 2;
    view.zoom = zoom;
    canvas.setAttribute("viewBox", `${view.x} ${view.y} ${WIDTH / zoom} ${HEIGHT / zoom}`);
    if (factor !== 1) repaint();
  }

  canvas.addEventListener("pointerdown", () => (dragged = 0));
  canvas.addEventListener("pointermove", ({ buttons, movementX, movementY }) => {
    if (!buttons) return;
    dragged += Math.abs(movementX) + Math.abs(movementY);
    move(-movementX / canvas.getScreenCTM().a, -movementY / canvas.getScreenCTM().a);
  });
  canvas.addEventListener("keydown", (event) => {
    const step = 60 / view.zoom;
    const wanted = { ArrowLeft: [-step, 0], ArrowRight: [step, 0], ArrowUp: [0, -step], ArrowDown: [0, step] }[event.key];
    if (wanted) event.preventDefault();
    if (wanted) move(...wanted);
  });
  move(0, 0);

  /** Colours by one step of a state forecast, or by none. */
  function paint(state, step) {
    repaint = () => paint(state, step);
    const radius = Math.min(Math.max(45 / Math.sqrt(buses.length), 1.5) * Math.sqrt(view.zoom), 7) / view.zoom;
    const { details, limits, margins } = state ?? {};
    const judged = (room, margin) => (room < -1e-6 ? "emergency" : room < margin ? "insecure" : "normal");
    const named = ({ element, name }, figure) => [element, name, figure].filter(Boolean).join(" · ");
    for (const bus of buses) {
      const [low, high] = [details?.min_voltage_pu[bus.element]?.[step], details?.max_voltage_pu[bus.element]?.[step]];
      const kind = low == null ? "dead" : judged(Math.min(low - limits.min_voltage_pu, limits.max_voltage_pu - high), margins.voltage_pu);
      bus.node.setAttribute("class", kind);
      bus.node.setAttribute("d", `M${places.get(bus.element)}${(SHAPES[kind] ?? SHAPES.normal)(radius)}`);
      bus.title.textContent = named(bus, low == null ? state && "no voltage" : perUnit(low));
    }
    for (const branch of branches) {
      const loading = details?.loading_pct[branch.element]?.[step];
      const isDead = loading == null || branch.buses.some((bus) => details.min_voltage_pu[bus][step] == null);
      const kind = !branch.closed ? "dead open" : isDead ? "dead" : judged(limits.max_loading_pct - loading, margins.loading_pct);
      branch.node.setAttribute("class", marks.has(branch.element) ? `${kind} chosen` : kind);
      branch.title.textContent = named(branch, branch.closed ? percent(loading) : "open");
      const [x, y] = branch.middle;
      if (branch.symbol) branch.symbol.setAttribute("d", [-0.7, 0.7].map((side) => `M${x + side * radius} ${y}${SHAPES.normal(1.2 * radius)}`).join(""));
    }
    const text = ([x, y], rise, words, bold) =>
      svg("text", { x, y: y - rise / view.zoom, "text-anchor": "middle", "font-size": (bold ? 13 : 11) / view.zoom, "font-weight": bold && "bold" }, words);
    const inSight = buses.filter(({ element }) => places.get(element).every((at, axis) => Math.abs(at - [view.x, view.y][axis] - [WIDTH, HEIGHT][axis] / view.zoom / 2) < [WIDTH, HEIGHT][axis] / view.zoom / 2));
    show(
      captions,
      inSight.length <= MOST_LABELS && inSight.map(({ element }) => text(places.get(element), -21, element)),
      elements.sources.map(({ bus }) => text(places.get(bus), 14, "source", true)),
      branches.filter(({ element }) => marks.has(element)).map(({ element, middle }) => text(middle, 10, marks.get(element), true)),
    );
  }

  function mark(captionsByBranch) {
    marks = captionsByBranch;
    repaint();
  }

  paint(null);
  const zoom = [quietButton("Zoom in", () => move(0, 0, 2)), " ", quietButton("Zoom out", () => move(0, 0, 0.5)), " "];
  return { node: h("div", {}, canvas), zoom, paint, mark };
}
