// Pieces that several views share.

import { badge, field, h } from "./dom.js";
import { age, durationS, percent, seconds } from "./format.js";
import { reasonOf } from "./reasons.js";

export const seriesLink = ({ series, name }) => h("a", { href: `#/series/${series}` }, name || series);
export const networkLink = (id) => h("a", { href: `#/networks/${id}` }, id);

export function outlookBadge({ forecast, standing, reason, exceedance, limit_use_pct: use }) {
  if (standing === "unknown") return badge("dead", `unknown: ${reasonOf(reason).label.toLowerCase()}`);
  if (!forecast) return badge("dead", "no forecast");
  if (seconds(forecast.end) < Date.now() / 1000) return badge("dead", "expired");
  if (standing === "no_limit") return badge("dead", "no limit");
  const isNear = standing === "at_risk" || exceedance >= 0.05;
  const state = standing === "at_risk" && exceedance >= 0.5 ? "emergency" : isNear ? "insecure" : "normal";
  const word = { emergency: "over", insecure: "near", normal: "clear" }[state];
  return badge(state, use == null ? word : `${word}, ${percent(use)}`);
}

export function forecastAge({ forecast, every }) {
  const isOverdue = forecast && every && Date.now() / 1000 - seconds(forecast.issued_at) > 2 * durationS(every);
  return isOverdue ? badge("insecure", `${age(forecast.issued_at)}, overdue`) : age(forecast?.issued_at);
}

export function filePicker(label, onFile) {
  const input = h("input", { type: "file", onchange: () => input.files[0] && onFile(input.files[0]) });
  const mark = (isOver) => (event) => {
    event.preventDefault();
    zone.classList.toggle("over", isOver);
  };
  const ondrop = (event) => {
    mark(false)(event);
    input.files = event.dataTransfer.files;
    input.dispatchEvent(new Event("change"));
  };
  const handlers = { ondragover: mark(true), ondragleave: mark(false), ondrop };
  const zone = h("div", { class: "drop", ...handlers }, field(label, input));
  return zone;
}
