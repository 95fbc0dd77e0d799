// The switching sheet. It is hidden on the screen, and is all that is printed while a plan is open.

import { h } from "../../dom.js";
import { counted, durationS, number, percent, perUnit, span } from "../../format.js";
import { planFigures, planOutcome, planWarnings, REASONS } from "./plan_report.js";
import { positionWord } from "./words.js";

const ADVICE =
  "This plan is advice. The operator must check it against the real state of the network and the safety rules " +
  "before switching. It covers neither protection, nor earthing, nor permits to work.";
const BREAKER =
  "If a breaker has tripped and is not listed here as open, the plan takes it to be closed. Reclose it only once " +
  "the isolation is done.";

/** Paper outlives the year. */
const dated = (time) => new Date(time).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "long" });

function grid(headings, rows, { kind, repeated } = {}) {
  const cells = (tag, row) =>
    h(
      "tr",
      {},
      row.map((cell) => h(tag, {}, cell)),
    );
  const top = repeated && h("tr", {}, h("td", { colspan: headings.length, class: "repeated" }, repeated));
  const body = h(
    "tbody",
    {},
    rows.map((row) => cells("td", row)),
  );
  return h("table", { class: kind }, h("thead", {}, top, cells("th", headings)), body);
}

export function switchingSheet(model, { plan, request, steps }, alarms) {
  const [fault] = request.faults;
  const states = plan.switch_states ?? [];
  const { min_voltage_pu: lowPu, max_voltage_pu: highPu, max_loading_pct: loadingPct } = plan.limits;
  const ids = (element) => [element, model.mrids[element] && h("small", {}, model.mrids[element])];
  const stepRow = (step, at) => [
    at + 1,
    [
      h("strong", {}, step.text),
      h("small", {}, `${model.kindOf(step.element)} ${model.whereIs(step.element)} · ${step.stage ?? "generation"}`),
      step.cautions.map((text) => h("p", {}, `⚠ ${text}`)),
    ],
    ids(step.element),
    number(step.unsupplied_kw, "kW"),
    "",
    "",
  ];
  const head = {
    Network: plan.network,
    Fault: `${model.nameOf(fault)}: ${model.kindOf(fault).toLowerCase()} ${model.whereIs(fault)} [${fault}]`,
    Planned: `${dated(plan.issued_at)}, for a repair of ${span(durationS(request.repair_time))}`,
    From: states.length ? "The stored switch states, as listed below" : "The file's switch positions; none is reported",
    Limits: `${perUnit(lowPu)} to ${perUnit(highPu)}, and ${percent(loadingPct)} loading`,
    Outcome: planOutcome(plan),
    "Plan id": plan.id,
  };
  const reported = new Map(states.map(({ element, time }) => [element, time]));
  const start = model.positionsUnder(states);
  const notable = model.devices.filter(({ element, closed_in_file: inFile }) => !start.get(element) || !inFile);
  const stateRow = ({ element, closed_in_file: inFile }) => [
    model.nameOf(element),
    ids(element),
    `${positionWord(start.get(element))}${start.get(element) === inFile ? "" : ", changed from the file"}`,
    reported.get(element) ? dated(reported.get(element)) : "never",
  ];
  const offRow = (load) => [
    model.nameOf(load.element),
    load.element,
    number(load.demand_kw, "kW"),
    number(load.customers),
    REASONS[load.reason],
  ];
  const warnings = planWarnings(model, plan).filter(Boolean);
  return [
    h("h1", {}, "Switching sheet"),
    alarms.map((text) => h("p", { class: "advice" }, `⚠ ${text}`)),
    h(
      "dl",
      { class: "head" },
      Object.entries(head).map(([name, value]) => [h("dt", {}, name), h("dd", {}, value)]),
    ),
    h("p", { class: "advice" }, ADVICE),
    planFigures(plan),
    warnings.length > 0 && [h("h2", {}, "Warnings"), warnings],
    h("h2", {}, "Steps"),
    steps.length > 1
      ? grid(["No.", "Operation", "Id", "Then off", "Time", "Initials"], steps.slice(1).map(stepRow), {
          kind: "steps",
          repeated: `${plan.network} · fault on ${model.nameOf(fault)} · ${dated(plan.issued_at)}`,
        })
      : h("p", {}, "There is nothing to switch."),
    h("p", {}, `The plan ends here, after ${counted(steps.length - 1, "step")}.`),
    plan.unsupplied.length > 0 && [
      h("h2", {}, "Load that stays off"),
      grid(["Load", "Id", "Demand", "Customers", "Why"], plan.unsupplied.map(offRow)),
    ],
    h("h2", {}, "Switch states that the plan starts from"),
    notable.length > 0 && grid(["Switch", "Id", "Position", "Last reported"], notable.map(stateRow)),
    h("p", {}, notable.length ? "All others are closed. " : "Everything is closed. ", BREAKER),
    h(
      "p",
      { class: "signatures" },
      ["Checked by", "Switched by", "Date"].map((text) => h("span", {}, text)),
    ),
  ];
}
