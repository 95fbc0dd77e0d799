// Restoration, voltage bands and demand response of one network.

import { chart } from "../../charts.js";
import { badge, card, checkbox, during, facts, field, form, h, hint, notes, select, table } from "../../dom.js";
import { clock, number, percent, perUnit, seconds, share } from "../../format.js";

const MOST_ROWS = 200;
const REASONS = { faulted_zone: "in the faulted zone", no_path: "no path to a supply", limits: "cannot be carried", shed: "shed for other load" };

const choices = (elements) => elements.map(({ element, name }) => [element, name ? `${element} (${name})` : element]);

export function violationTable(violations) {
  const figure = (kind, value) => (kind.endsWith("voltage") ? perUnit(value) : kind === "unsupplied" ? number(value, "kW") : percent(value, 1));
  const rows = violations.slice(0, MOST_ROWS).map((it) => [
    it.element ?? "–",
    it.kind.replace("_", " "),
    figure(it.kind, it.value),
    figure(it.kind, it.limit),
    it.time ? [clock(it.time), h("small", {}, `${clock(it.first_time)} to ${clock(it.last_time)}`)] : "–",
  ]);
  const more = violations.length > MOST_ROWS && hint(`The worst ${MOST_ROWS} of ${number(violations.length)}.`);
  return rows.length > 0 && [table(["Element", "Kind", "Worst value", "Limit", "When"], rows, true), more];
}

export function restorationCard(elements, ask, mark) {
  const body = h("div", {}, hint("Choose the faulted element here or in the drawing. This only advises; it operates no switch."));
  const branchOf = new Map(elements.switches.map(({ element, branch }) => [element, branch]));
  const fields = [
    select("Faulted element", "fault", choices(elements.branches)),
    select("Repair takes", "repair_time", [["PT1H", "1 hour"], ["PT4H", "4 hours"], ["PT12H", "12 hours"], ["PT20H", "20 hours"]], "PT4H"),
    select("May be switched", "switchable", [["switches", "switches"], ["all_lines", "all lines"]], elements.switches.length ? "switches" : "all_lines"),
    checkbox("Cold load pick-up", "pickup", true),
  ];
  const controls = form(fields, "Plan restoration", ({ fault, pickup, ...request }) => {
    mark(new Map([[fault, "fault"]]));
    during(body, `Planning for ${fault}`, async (job) => {
      const plan = await ask("restorations", { ...request, faults: [fault], cold_load_pickup: Boolean(pickup) }, job);
      const moves = plan.steps.map(({ element, action }, at) => [branchOf.get(element) ?? element, `${at + 1}. ${action}`]);
      if (!job.signal.aborted) mark(new Map([...moves, [fault, "fault"]]));
      return restorationResult(plan, fault);
    });
  });
  const node = card("Restoration", controls, body);

  function plan(element) {
    controls.elements.fault.value = element;
    controls.requestSubmit();
    node.scrollIntoView({ block: "nearest" });
  }

  return { node, plan };
}

function restorationResult(plan, fault) {
  const remarks = (step) => [step.loop && "momentary loop", step.interrupts && "interrupts load", ...step.violations.map((it) => `${it.element} ${it.kind}`)];
  const dispatch = (count) =>
    plan.dispatch.filter((it) => it.after_step === count).map((it) => ["", it.mode === "island" ? `start an island on ${it.element}` : `set ${it.element} to ${number(it.power_kw, "kW")}`, "generator", "", "", "", ""]);
  const rows = plan.steps.flatMap((step, at) => [
    [at + 1, h("strong", {}, `${step.action} ${step.element}`), step.stage, number(step.unsupplied_kw, "kW"), perUnit(step.min_voltage_pu), percent(step.max_loading_pct), remarks(step).filter(Boolean).join(", ")],
    ...dispatch(at + 1),
  ]);
  const outcome = plan.violations.length ? badge("emergency", "limits passed") : plan.unsupplied.length ? badge("insecure", "some load stays off") : badge("normal", "all load has supply");
  const off = plan.unsupplied.map((it) => [it.element, number(it.demand_kw, "kW"), number(it.customers), REASONS[it.reason]]);
  return [
    facts({
      [`Fault on ${fault}`]: outcome,
      Restored: number(plan.restored_kw, "kW"),
      Unsupplied: number(plan.unsupplied_kw, "kW"),
      "Customers off": number(plan.customers_off),
      "Pick-up adds": number(plan.cold_load_pickup_kw, "kW"),
      "Lowest voltage": perUnit(plan.min_voltage_pu),
      "Highest current": number(plan.max_current_a, "A"),
      "Planned for": clock(plan.planned_for),
    }),
    rows.length + plan.dispatch.length ? table(["Step", "Operation", "Stage", "Then unsupplied", "Lowest voltage", "Highest loading", "Note"], [...dispatch(0), ...rows]) : hint("There is nothing to switch."),
    off.length > 0 && [h("h3", {}, "Load that stays off"), table(["Load", "Demand", "Customers", "Why"], off, true)],
    violationTable(plan.violations),
    notes(plan.warnings),
  ];
}

export function voltageCard(elements, ask) {
  const body = h("div");
  const controls = form([select("Bus", "bus", choices(elements.buses), elements.buses.at(-1).element)], "Show bands", ({ bus }) =>
    during(body, "Forecasting the voltage", async (job) => {
      const answer = await ask("voltage-forecasts", { buses: [bus] }, job);
      const [[found], x] = [answer.buses, answer.time.map(seconds)];
      if (!answer.time[0]) return [facts({ Voltage: perUnit(found.median_pu[0]) }), notes(answer.warnings)];
      const bands = Object.entries(found.bands).map(([level, [low, high]]) => ({ label: share(+level), x, low, high }));
      const reached = bands.at(-1).low.concat(bands.at(-1).high).filter((value) => value != null);
      const nearLimits = [answer.limits.min_voltage_pu, answer.limits.max_voltage_pu].filter((limit) => reached.some((value) => Math.abs(value - limit) < 0.03));
      const limits = nearLimits.map((limit) => ({ label: "Limit", x, y: x.map(() => limit), colour: "emergency", dash: [6, 5], width: 1.5 }));
      return [
        facts({ [`Highest chance that ${bus} leaves its limits`]: share(answer.max_probability) }),
        chart({ title: `Voltage bands of ${bus}`, lines: [{ label: "Median", x, y: found.median_pu }, ...limits], bands, yLabel: "pu" }),
        notes(answer.warnings),
      ];
    }),
  );
  const node = card("Voltage bands", controls, body);

  function draw(element) {
    controls.elements.bus.value = element;
    controls.requestSubmit();
    node.scrollIntoView({ block: "nearest" });
  }

  return { node, draw };
}

export function demandResponseCard(ask) {
  const body = h("div");
  const flexibility = field("Share of each load that can wait, %", h("input", { name: "share", type: "number", min: 0, max: 100, value: 30, required: true }));
  const run = (values) =>
    during(body, "Finding the least deferral", async (job) => {
      const answer = await ask("demand-response", { flexibility: values.share / 100 }, job);
      if (!answer.steps.length) return [hint("No limit is passed, so nothing needs to be deferred."), notes(answer.warnings)];
      return [
        facts({
          Outcome: answer.feasible ? badge("normal", "all violations removed") : badge("emergency", "not enough flexibility"),
          [`Hardest of ${answer.steps.length} steps`]: clock(answer.time),
          Defer: number(answer.total_reduction_kw, "kW"),
          "With equal shares": number(answer.uniform_reduction_kw, "kW"),
          "Reserve left": number(answer.reserve_kw, "kW"),
          "Most effective": answer.effectiveness.slice(0, 3).map(({ element }) => element).join(", ") || "–",
        }),
        table(["Load", "Defer"], answer.reductions.map((it) => [it.element, number(it.reduction_kw, "kW")]), true),
        violationTable(answer.violations),
        notes(answer.warnings),
      ];
    });
  return card("Demand response", form([flexibility], "Find deferral", run), body);
}
