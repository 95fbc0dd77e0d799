// The symbols of a one-line diagram, each drawn around the origin. The legend uses the same ones.

import { svg } from "../../dom.js";

const path = (d, kind) => svg("path", { d, class: kind });
const circle = (cx, cy, r, kind) => svg("circle", { cx, cy, r, class: kind });

export function placed([x, y], symbol, turn = 0, scale = 1) {
  return svg("g", { transform: `translate(${x.toFixed(1)} ${y.toFixed(1)}) rotate(${turn}) scale(${scale})` }, symbol);
}

export function busSymbol(status, r) {
  const big = Math.max(1.4 * r, 4.5);
  if (status === "emergency") return path(`M${-big} ${-big}H${big}V${big}H${-big}z`, "solid");
  if (status === "insecure") return path(`M0 ${-1.2 * big}L${1.15 * big} ${0.8 * big}H${-1.15 * big}z`, "solid");
  if (status === "unknown") return path(`M0 ${-1.3 * r}L${1.3 * r} 0L0 ${1.3 * r}L${-1.3 * r} 0z`, "hollow");
  return circle(0, 0, r, status === "dead" ? "hollow" : "solid");
}

export function transformerSymbol(windings) {
  const centres =
    windings === 3
      ? [
          [-5, 0],
          [4, -5],
          [4, 5],
        ]
      : [
          [-5, 0],
          [5, 0],
        ];
  return ["gap", "coil"].map((kind) => centres.map(([x, y]) => circle(x, y, 8, kind)));
}

/** A small block on the line, or a gap with a lifted blade. */
export function switchSymbol(isClosed) {
  if (isClosed) return path("M-2.5 -3.5H2.5V3.5H-2.5z", "contact");
  const contacts = [-7, 7].map((x) => circle(x, 0, 2.2, "contact open"));
  return [path("M-7 -4.5H7V4.5H-7z", "gap"), path("M-7 0L4 -10", "blade"), contacts];
}

export const sourceSymbol = () => [
  path("M-9 -9H9V9H-9z", "hollow"),
  path("M-9 -9L9 9M9 -9L-9 9M0 -9L9 0L0 9L-9 0z", "hatch"),
];
export const loadSymbol = () => path("M-3.5 -4H3.5L0 4z", "solid");
export const generatorSymbol = () => [circle(0, 0, 7, "hollow"), path("M-4 0q2 -5 4 0t4 0", "hatch")];
export const storageSymbol = () => [path("M-7 -5H7V5H-7z", "hollow"), path("M-2 -3V3M2 -1.5V1.5", "hatch")];
export const faultSymbol = () => path("M5 -15L-8 3H-1L-5 15L8 -3H1z", "fault");
export const ringSymbol = () => circle(0, 0, 14, "ring");
export const pickSymbol = () => path("M-18 -9v-9h9M9 -18h9v9M18 9v9h-9M-9 18h-9v-9", "picked");
export const wire = (d) => path(d, "wire");

/** A glow that widens with the probability. */
export function halo(d, probability) {
  const node = svg("path", { d, class: "halo", opacity: 0.2 + 0.2 * probability });
  node.style.setProperty("--width", `${14 + 18 * probability}px`);
  return node;
}
