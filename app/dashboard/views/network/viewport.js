// Pan and zoom by mouse, touch and keyboard. The view is a zoom, and a shift of the centre in pixels.

import { between, distance } from "./geometry.js";

const MOST_ZOOM = 2_000;
const KEY_STEP = 60;
const LONGEST_TAP = 6;
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

export function viewport(canvas, { onMove, onTap }) {
  const view = { x: 0, y: 0, zoom: 1 };
  const pointers = new Map();
  let travelled = 0;

  function fromCentre({ clientX, clientY }) {
    const { left, top, width, height } = canvas.getBoundingClientRect();
    return [clientX - left - width / 2, clientY - top - height / 2];
  }

  /** Zooms around a point, and then shifts. */
  function move([dx, dy], factor = 1, [x, y] = [0, 0]) {
    const ratio = Math.min(Math.max(view.zoom * factor, 1), MOST_ZOOM) / view.zoom;
    view.zoom *= ratio;
    const within = (value, size) => Math.min(Math.max(value, (-size * view.zoom) / 2), (size * view.zoom) / 2);
    view.x = within(x + (view.x - x) * ratio + dx, canvas.clientWidth);
    view.y = within(y + (view.y - y) * ratio + dy, canvas.clientHeight);
    canvas.classList.toggle("zoomed", view.zoom > 1.001);
    onMove();
  }

  const zoomBy = (factor, around) => move([0, 0], factor, around);

  function reset() {
    Object.assign(view, { x: 0, y: 0, zoom: 1 });
    move([0, 0]);
  }

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    travelled = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, fromCentre(event));
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    const [before, now] = [pointers.get(event.pointerId), fromCentre(event)];
    if (!before) return;
    const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
    const shift = now.map((value, axis) => (value - before[axis]) / (other ? 2 : 1));
    pointers.set(event.pointerId, now);
    travelled += distance(before, now);
    if (other) move(shift, distance(now, other) / (distance(before, other) || 1), between(before, other, 0.5));
    else move(shift);
  });
  canvas.addEventListener("pointerup", (event) => {
    if (pointers.delete(event.pointerId) && travelled < LONGEST_TAP) onTap(fromCentre(event), event.pointerType);
  });
  canvas.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  canvas.addEventListener("dblclick", (event) => zoomBy(2, fromCentre(event)));
  canvas.addEventListener("wheel", (event) => {
    // Until the diagram is clicked, the wheel scrolls the page past it.
    if (!event.ctrlKey && document.activeElement !== canvas) return;
    event.preventDefault();
    zoomBy(2 ** (-event.deltaY / (event.deltaMode ? 10 : 250)), fromCentre(event));
  });
  canvas.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (ARROWS[event.key]) move(ARROWS[event.key].map((side) => side * KEY_STEP));
    else if ("+=-".includes(event.key)) zoomBy(event.key === "-" ? 1 / 1.5 : 1.5);
    else if (event.key === "0") reset();
    else return;
    event.preventDefault();
  });
  return { view, move, zoomBy, reset };
}
