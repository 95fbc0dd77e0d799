// The limits that every analysis on the page is judged by, and where the state forecast came from.

import { field, form, h, hint, problem, quietButton } from "../../dom.js";
import { age, clock } from "../../format.js";
import { namedNotes } from "./words.js";

const LIMITS = {
  min_voltage_pu: ["Lowest voltage, pu", 0.9],
  max_voltage_pu: ["Highest voltage, pu", 1.1],
  max_loading_pct: ["Most loading, %", 100],
};
const SOURCES = {
  nominal: "the file's own loading",
  forecast: "the bound series' forecasts",
  day_before: "the last day of the same type",
};

export function limitsForm(given, onSubmit) {
  const inputs = Object.entries(LIMITS).map(([name, [label, usual]]) =>
    field(label, h("input", { name, type: "number", step: "any", required: true, value: given?.[name] ?? usual })),
  );
  const node = form(inputs, "Forecast the state", () => onSubmit(limits()));

  function limits() {
    if (!node.reportValidity()) throw new Error("A limit is missing. Fill it in under State forecast.");
    return Object.fromEntries([...new FormData(node)].map(([name, value]) => [name, +value]));
  }

  return { node, limits };
}

export function provenance(model, { state, isOwn, published, summary, error, running }) {
  const whose = !isOwn
    ? "This is the published forecast."
    : published
      ? "It is not the published one."
      : "None is published.";
  const made = state && `made ${isOwn ? "for this page " : ""}on ${clock(state.issued_at)} (${age(state.issued_at)})`;
  const warnings = new Map([...summary.warnings, ...(state?.warnings ?? [])].map((each) => [each.detail, each]));
  return [
    running &&
      h(
        "p",
        { role: "status", class: "muted" },
        "Forecasting the state… ",
        quietButton("Cancel", () => running.abort()),
      ),
    error && problem(`No new forecast could be made. ${model.withNames(error.message)}`),
    state && hint(`It was ${made}, on ${SOURCES[state.source] ?? state.source}. ${whose}`),
    state && !state.details && hint("It has figures only for the worst elements, so the others may show as unknown."),
    namedNotes(model, [...warnings.values()]),
  ];
}
