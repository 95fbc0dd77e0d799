// Small pieces that the parts of this page share.

import { chart } from "../../charts.js";
import { h, show } from "../../dom.js";

export const titledChart = (options) => h("div", {}, h("h3", {}, options.title), chart(options));
export const code = (text) => h("code", {}, text);
export const unavailable = (why, ...how) =>
  h("div", { class: "unavailable" }, h("p", {}, h("strong", {}, why)), h("p", {}, how));

/** A row of buttons that each open a panel. A panel is made when it is first opened, and then keeps its state. */
export function panels(makers) {
  const made = new Map();
  const body = h("div");

  function toggle(label) {
    if (!made.has(label))
      made.set(label, body.appendChild(h("section", { class: "panel", "aria-label": label, hidden: true })));
    const chosen = made.get(label);
    const isOpening = chosen.hidden;
    for (const panel of made.values()) panel.hidden = !(isOpening && panel === chosen);
    for (const button of buttons) button.ariaExpanded = String(isOpening && button.textContent === label);
    if (!chosen.firstChild) show(chosen, makers[label]());
  }

  const buttons = Object.keys(makers).map((label) =>
    h("button", { type: "button", class: "quiet", "aria-expanded": "false", onclick: () => toggle(label) }, label),
  );
  return [h("div", { class: "panel-buttons" }, buttons), body];
}
