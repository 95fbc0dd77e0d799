// The least load to defer so that the limits hold.

import { badge, card, during, facts, field, form, h, hint } from "../../dom.js";
import { clock, counted, number } from "../../format.js";
import { elementButton, longTable, namedNotes, violationTable } from "./words.js";

function deferral(view, answer) {
  const effective = answer.effectiveness.slice(0, 3).map(({ element }) => view.model.nameOf(element));
  const row = (each) => [elementButton(view, each.element), number(each.reduction_kw, "kW")];
  return [
    facts({
      Outcome: answer.feasible
        ? badge("normal", "All violations removed")
        : badge("emergency", "Not enough flexibility"),
      [`Hardest of ${counted(answer.steps.length, "step")}`]: clock(answer.time),
      Defer: number(answer.total_reduction_kw, "kW"),
      "With equal shares": number(answer.uniform_reduction_kw, "kW"),
      "Reserve left": number(answer.reserve_kw, "kW"),
      "Most effective": effective.join(", ") || "–",
    }),
    longTable(["Load", "Defer"], answer.reductions, row),
    violationTable(view, answer.violations),
  ];
}

export function demandResponseCard(view) {
  const body = h("div");
  const input = h("input", { name: "share", type: "number", min: 0, max: 100, value: 30, required: true });
  const run = ({ share }) =>
    during(body, "Finding the least deferral", async (job) => {
      const answer = await view.ask("demand-response", { flexibility: share / 100, loading: view.loading() }, job);
      const basis = answer.origin ? "The median forecast" : "The file's own loading";
      return [
        answer.steps.length ? deferral(view, answer) : hint(`${basis} passes no limit, so nothing is deferred.`),
        namedNotes(view.model, answer.warnings),
      ];
    });
  return card(
    "Demand response",
    form([field("Share of each load that can wait, %", input)], "Find deferral", run),
    body,
  );
}
