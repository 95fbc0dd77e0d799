// The one-line diagram: it shows a scene, follows the view, and tells what was picked.

import { h, quietButton, show, svg } from "../../dom.js";
import { distance, distanceToLine, geometryOf } from "./geometry.js";
import { legend } from "./legend.js";
import { paint } from "./painting.js";
import { viewport } from "./viewport.js";

const SETTLE_MS = 90;
const EDGE = 40;
const READABLE = 90; // pixels of a branch, once its element is zoomed to
const HELP = "Drag or use the arrow keys to pan. Pinch, press + and −, or click and then scroll to zoom.";

const asText = (scene) => JSON.stringify(scene, (_, it) => (it instanceof Map || it instanceof Set ? [...it] : it));

export function drawing(model, onPick) {
  const [content, placesAt] = [svg("g"), geometryOf(model)];
  const label = `One-line diagram. ${HELP} Every element can also be picked under "Find an element".`;
  const canvas = svg("svg", { class: "drawing one-line", role: "img", "aria-label": label, tabindex: 0 }, content);
  const { view, move, zoomBy, reset } = viewport(canvas, { onMove, onTap });
  const key = h("div");
  const size = () => ({ width: canvas.clientWidth, height: canvas.clientHeight });
  let [scene, picked, painted, timer] = [null, null, null, null];

  function repaint() {
    clearTimeout(timer);
    if (!scene || !canvas.clientWidth) return;
    const { fontFamily } = getComputedStyle(canvas);
    painted = { ...paint(model, scene, placesAt(size(), view), size(), picked, fontFamily), view: { ...view } };
    content.removeAttribute("transform");
    show(content, painted.nodes);
  }

  /** While the view moves, the last picture is only stretched, which is quick on any network. */
  function onMove() {
    if (!painted) return;
    const [ratio, { width, height }] = [view.zoom / painted.view.zoom, size()];
    const x = width / 2 + view.x - ratio * (width / 2 + painted.view.x);
    const y = height / 2 + view.y - ratio * (height / 2 + painted.view.y);
    content.setAttribute("transform", `translate(${x} ${y}) scale(${ratio})`);
    clearTimeout(timer);
    timer = setTimeout(repaint, SETTLE_MS);
  }

  function onTap([x, y], pointerType) {
    if (content.hasAttribute("transform")) repaint();
    const point = [x + size().width / 2, y + size().height / 2];
    // A symbol wins over the line that it sits on.
    const near = [
      ...[...painted.spots].map(([element, at]) => [element, distance(point, at) - 7]),
      ...painted.lines.map(([element, from, to]) => [element, distanceToLine(point, from, to)]),
    ].filter(([, gap]) => gap < (pointerType === "touch" ? 20 : 10));
    onPick(near.sort((one, other) => one[1] - other[1])[0]?.[0] ?? null);
  }

  /** Pans until the element is in sight. With `zooms`, also zooms until its neighbours stand apart. */
  function reveal(element, zooms) {
    const { bus = element, branch = element } = model.byId.get(element);
    const around = model.branches.filter((each) => each.element === branch || each.buses.includes(bus));
    const { rooms } = placesAt(size(), view);
    const room = Math.max(...around.map((each) => rooms.get(each.element)));
    const isZoomed = zooms && room > 0 && room < READABLE / 2;
    if (isZoomed) zoomBy(READABLE / room);
    const [[x, y], { width, height }] = [placesAt(size(), view).points.get(bus), size()];
    const isHidden = x < EDGE || y < EDGE || x > width - EDGE || y > height - EDGE;
    if (isZoomed || (isHidden && (view.zoom > 1 || view.x || view.y))) move([width / 2 - x, height / 2 - y]);
    repaint();
  }

  function draw(next) {
    if (next.mode !== scene?.mode) show(key, legend(next.mode), h("p", { class: "muted help" }, HELP));
    // Most refreshes change nothing, and a large network takes a while to paint.
    const isSame = scene && asText(next) === asText(scene);
    scene = next;
    if (!isSame) repaint();
  }

  function select(element) {
    picked = element;
    repaint();
  }

  const sizes = new ResizeObserver(() => (canvas.isConnected ? repaint() : painted && sizes.disconnect()));
  sizes.observe(canvas);
  const tools = h(
    "div",
    { class: "diagram-tools" },
    quietButton("Zoom in", () => zoomBy(2)),
    quietButton("Zoom out", () => zoomBy(0.5)),
    quietButton("Show all", reset),
  );
  return { node: h("div", {}, canvas), tools, key, draw, select, reveal };
}
