// Places labels where there is room, the most important first. So more of them show as one zooms in.

import { svg } from "../../dom.js";
import { between, distance } from "./geometry.js";

const CELL = 4;
const LINE_HEIGHT = 14;
const MOST_LETTERS = 20;
const [WIRE, SYMBOL, LABEL] = [1, 2, 4];
const SIDES = [
  [0, -1],
  [0, 1],
  [1, 0],
  [-1, 0],
  [1, -1],
  [-1, -1],
  [1, 1],
  [-1, 1],
];
const ruler = document.createElement("canvas").getContext("2d");

/** In up to two lines. Names often differ only at the end, so a longer one loses its middle. */
function wrapped(name) {
  const text = name.length > 2 * MOST_LETTERS ? `${name.slice(0, MOST_LETTERS)}…${name.slice(1 - MOST_LETTERS)}` : name;
  if (text.length <= MOST_LETTERS) return [text];
  const offCentre = (at) => Math.abs(at - text.length / 2);
  const [space] = [...text.matchAll(/ /g)].map(({ index }) => index + 1).sort((a, b) => offCentre(a) - offCentre(b));
  const at = offCentre(space) < MOST_LETTERS / 2 ? space : text.length >> 1;
  return [text.slice(0, at).trimEnd(), text.slice(at)];
}

/** A raster of what is already drawn. */
export function labelSpace({ width, height }, fontFamily) {
  const [columns, rows] = [Math.ceil(width / CELL), Math.ceil(height / CELL)];
  const taken = new Uint8Array(columns * rows);

  /** Visits the cells of a box until `visit` returns true. */
  function someCell([left, top, right, bottom], visit) {
    for (let row = Math.max(Math.floor(top / CELL), 0); row < Math.min(bottom / CELL, rows); row++) {
      for (let column = Math.max(Math.floor(left / CELL), 0); column < Math.min(right / CELL, columns); column++) {
        if (visit(row * columns + column)) return true;
      }
    }
    return false;
  }

  const take = (box, kind) => someCell(box, (cell) => void (taken[cell] |= kind));
  const takeAround = ([x, y], radius, kind = SYMBOL) => take([x - radius, y - radius, x + radius, y + radius], kind);

  function takeLine(from, to) {
    const count = Math.min(Math.ceil(distance(from, to) / CELL), 2_000) || 1;
    for (let at = 0; at <= count; at++) takeAround(between(from, to, at / count), 1, WIRE);
  }

  /** An urgent label may stand far off, or lie over lines. Only a vital one may hide symbols, and none a label. */
  function place({ element, point: [x, y], gap, name, remarks, isUrgent, isVital, status }) {
    const names = name ? wrapped(name) : [];
    const texts = [...names, ...remarks.flatMap(wrapped)];
    ruler.font = `${isUrgent ? 600 : 400} 12px ${fontFamily}`;
    const [wide, high] = [Math.max(...texts.map((text) => ruler.measureText(text).width)), LINE_HEIGHT * texts.length];
    const tries = [
      ...(isUrgent ? [0, 10, 25, 45] : [0, 10]).map((further) => [further, WIRE | SYMBOL]),
      ...(isUrgent ? [0, 25, 45, 70] : []).map((further) => [further, SYMBOL]),
      ...(isVital ? [[10, 0]] : []),
    ];
    for (const [further, avoided] of tries) {
      for (const [dx, dy] of SIDES) {
        const reach = (dx && dy ? 0.75 : 1) * (gap + further);
        const [left, top] = [x + dx * reach + ((dx - 1) * wide) / 2, y + dy * reach + ((dy - 1) * high) / 2];
        const box = [left, top, left + wide, top + high];
        if (left < 2 || top < 2 || box[2] > width - 2 || box[3] > height - 2) continue;
        if (someCell(box, (cell) => taken[cell] & (avoided | LABEL))) continue;
        take([left - 6, top - 2, box[2] + 6, box[3] + 2], LABEL);
        const start = { x: left + ((1 - dx) * wide) / 2, "text-anchor": ["end", "middle", "start"][dx + 1] };
        const spans = texts.map((text, at) => {
          const kind = at >= names.length && `figure is-${status}`;
          return svg("tspan", { ...start, y: top + LINE_HEIGHT * at + 11, class: kind }, text);
        });
        const tip = [x + dx * reach, y + dy * reach];
        takeLine([x, y], tip);
        const leader = svg("path", { class: "leader", d: `M${between([x, y], tip, 4 / reach)}L${tip}` });
        return [leader, svg("text", { "data-label": element, class: isUrgent && "urgent" }, spans)];
      }
    }
    return null;
  }

  return { takeAround, takeLine, place };
}
