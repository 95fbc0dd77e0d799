// What a restoration plan comes to, for the screen and for the switching sheet alike.

import { badge, facts, h } from "../../dom.js";
import { clock, number, percent, perUnit } from "../../format.js";
import { figureOf, namedNotes, troubleText } from "./words.js";

export const REASONS = {
  faulted_zone: "in the faulted zone",
  no_path: "no path to a supply",
  limits: "cannot be carried",
  shed: "shed for other load",
};
const CUT_SHORT = { code: "cut_short", detail: "The search ran out of time, so a better plan may exist." };

export function planOutcome(plan) {
  if (plan.violations.length) return badge("emergency", "Limits are passed after this plan");
  if (plan.steps.some((step) => step.violations.length)) return badge("emergency", "Limits are passed between steps");
  return plan.unsupplied.length ? badge("insecure", "Some load stays off") : badge("normal", "The plan supplies all load");
}

export const planFigures = (plan) =>
  facts({
    Restored: number(plan.restored_kw, "kW"),
    "Left without supply": number(plan.unsupplied_kw, "kW"),
    "Customers off": number(plan.customers_off),
    "Pick-up adds": number(plan.cold_load_pickup_kw, "kW"),
    "Lowest voltage": perUnit(plan.min_voltage_pu),
    "Highest loading": percent(plan.max_loading_pct),
    "Highest current": number(plan.max_current_a, "A"),
    "Loading as of": plan.planned_for ? clock(plan.planned_for) : "the file, not a forecast",
  });

/** Every violation that the plan leaves, and every warning. */
export function planWarnings(model, plan) {
  const violation = (each) => {
    const limit = each.limit == null ? "" : ` against a limit of ${figureOf(each.kind, each.limit)}`;
    return h("li", {}, `${troubleText(each, model.nameOf)}${limit}${each.time ? `, on ${clock(each.time)}` : ""}.`);
  };
  return [
    plan.violations.length > 0 &&
      h("ul", { class: "problem violations", tabindex: 0, "aria-label": "Violations" }, plan.violations.map(violation)),
    namedNotes(model, [...plan.warnings, ...(plan.search.cut_short ? [CUT_SHORT] : [])]),
  ];
}
