// What the colours, strokes and symbols of the diagram mean.

import { h, svg } from "../../dom.js";
import * as symbols from "./symbols.js";

export const STATUS_WORDS = {
  normal: "Within limits",
  insecure: "Near a limit",
  emergency: "Past a limit",
  dead: "No supply",
  unknown: "Unknown",
  supplied: "Has supply",
  restored: "Restored",
};
const LINE = "M-17 0H17";

function entry(text, status, ...parts) {
  const sample = svg("g", { class: `is-${status}` }, parts);
  return h("li", {}, svg("svg", { class: "one-line", viewBox: "-18 -15 36 30", "aria-hidden": "true" }, sample), text);
}

const ofStatus = (status) => entry(STATUS_WORDS[status], status, symbols.wire(LINE), symbols.busSymbol(status, 5));

export function legend(mode) {
  const ringed = (text) => entry(text, "device", symbols.ringSymbol());
  const states =
    mode === "plan"
      ? [
          ["supplied", "restored", "dead", "emergency"].map(ofStatus),
          entry("Fault", "device", symbols.faultSymbol()),
          ringed("This step"),
        ]
      : [
          ["normal", "insecure", "emergency", "dead", "unknown"].map(ofStatus),
          entry("Chance of passing a limit at any time", "device", symbols.halo("M-7 0H7", 0.4)),
          ringed("Changed from the file"),
        ];
  const equipment = {
    Source: symbols.sourceSymbol(),
    Transformer: symbols.transformerSymbol(2),
    "Closed switch": symbols.switchSymbol(true),
    "Open switch": symbols.switchSymbol(false),
    Load: symbols.loadSymbol(),
    Generator: symbols.generatorSymbol(),
    Storage: symbols.storageSymbol(),
  };
  const kinds = Object.entries(equipment).map(([text, symbol]) => entry(text, "device", symbol));
  return h("ul", { class: "diagram-legend", "aria-label": "Legend" }, states, kinds);
}
