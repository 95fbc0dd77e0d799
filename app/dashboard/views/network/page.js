// The list of networks, and one network's forecast state.

import { call, compute, get, getIfThere, pathOf } from "../../api.js";
import { badge, card, during, facts, field, form, h, hint, notes, problem, repeat, show, table } from "../../dom.js";
import { age, clock, number, percent, perUnit } from "../../format.js";
import { drawing } from "./drawing.js";
import { demandResponseCard, restorationCard, violationTable, voltageCard } from "./analyses.js";
import { filePicker } from "../../widgets.js";

const MARGINS = { voltage_pu: 0.01, loading_pct: 10 };
const LIMITS = { min_voltage_pu: ["Lowest voltage, pu", 0.9], max_voltage_pu: ["Highest voltage, pu", 1.1], max_loading_pct: ["Most loading, %", 100] };

export async function networksView() {
  const [{ items }, outcome] = [await get("/v1/networks"), h("div")];
  const rows = items.map((it) => [
    h("a", { href: `#/networks/${it.id}` }, it.id),
    Object.entries(it.elements).map(([kind, count]) => `${number(count)} ${kind}`).join(", "),
    number(it.bound_elements),
    it.every ?? "on request",
  ]);
  const store = (file) =>
    during(outcome, "Reading the network", async () => {
      const id = file.name.replace(/(\.json|\.gz|\.zip)+$/i, "").replace(/[^\w.:-]+/g, "_").replace(/^[\W_]+/, "") || "network";
      if (items.some((it) => it.id === id) && !confirm(`Replace the network ${id}?`)) return hint("Nothing was changed.");
      await call("PUT", pathOf("networks", id), { body: file });
      location.hash = `#/networks/${id}`;
    });
  return [
    h("h1", {}, "Networks"),
    card("Stored", rows.length ? table(["Network", "Elements", "Bindings", "State forecast"], rows) : hint("There is no network yet.")),
    card("Add one", filePicker("Drop pandapower JSON or power-grid-model JSON here, or choose a file", store), outcome),
  ];
}

function timeSlider(state, picture) {
  const [readout, { steps }] = [h("div", { "aria-live": "polite" }), state];
  const worst = steps.findIndex((step) => step.state === state.state && (state.state !== "normal" || step.time === state.peak_time));
  const slider = h("input", { type: "range", max: steps.length - 1, value: Math.max(worst, 0), "aria-label": "Time", oninput: update });

  function update() {
    const step = steps[slider.value];
    picture.paint({ ...state, margins: MARGINS }, +slider.value);
    slider.ariaValueText = `${clock(step.time)}, ${step.state}`;
    const figures = {
      Time: step.time ? clock(step.time) : "the file's own loading",
      State: badge(step.state, step.converged ? step.state : "no power flow solution"),
      Demand: number(step.demand_kw, "kW"),
      "Lowest voltage": perUnit(step.min_voltage_pu),
      "Highest loading": percent(step.max_loading_pct),
      Because: [...(step.unsupplied_kw ? ["load without supply"] : []), ...step.causes.slice(0, 3).map((it) => `${it.element} ${it.kind}`)].join(", ") || "–",
    };
    show(readout, facts(figures));
  }

  update();
  const timeline = h("div", { class: "timeline", "aria-hidden": "true" }, steps.map((step) => h("span", { class: step.state })));
  return [steps.length > 1 && [timeline, slider], readout];
}

export async function networkView(id) {
  const path = pathOf("networks", id);
  const [summary, elements, published] = await Promise.all([get(path), get(`${path}/elements`), getIfThere(`${path}/state-forecast`)]);
  const [body, stamp] = [h("div"), h("span")];
  const inputs = Object.entries(LIMITS).map(([name, [label, usual]]) =>
    field(label, h("input", { name, type: "number", step: "any", required: true, value: published?.limits[name] ?? usual })),
  );
  const limitsForm = form(inputs, "Forecast the state", () => during(body, "Forecasting the state", forecast));
  const limits = () => Object.fromEntries([...new FormData(limitsForm)].map(([name, value]) => [name, +value]));
  const ask = (analysis, request, job) => compute(`${path}/${analysis}`, { limits: limits(), ...request }, job);
  const picture = drawing(elements, { onBranch: (element) => restoration.plan(element), onBus: (element) => voltages.draw(element) });
  const [restoration, voltages] = [restorationCard(elements, ask, picture.mark), voltageCard(elements, ask)];
  let shown = null;

  function described(state) {
    shown = state;
    show(stamp, `Made ${age(state.issued_at)}`);
    return [
      timeSlider(state, picture),
      h("h3", {}, "Over the whole horizon: ", badge(state.state)),
      hint(stamp, state.source === "nominal" ? ", on the file's own loading, as no series is bound." : ", on the bound series' forecasts."),
      violationTable([...state.violations, ...state.near_limits.map((it) => ({ ...it, kind: `near ${it.kind}`, limit: null }))]),
      notes(state.warnings),
    ];
  }

  async function forecast(job) {
    shown = null;
    picture.paint(null);
    try {
      return described(await ask("state-forecasts", { details: true, margins: MARGINS }, job));
    } catch (error) {
      // A key that may only read cannot start a job.
      if (error.status !== 403 || !published) throw error;
      return [problem(`${error.message} This is the published forecast.`), described(published)];
    }
  }

  during(body, "Forecasting the state", forecast);
  repeat(body, 30_000, () => shown && show(stamp, `Made ${age(shown.issued_at)}`));
  repeat(body, 900_000, () => during(body, "Forecasting the state", forecast));
  const legend = ["normal", "insecure", "emergency"].map((state) => badge(state));
  const advice = ". Dotted lines are open. Click a line for a restoration, a bus for its voltage.";
  return [
    h("h1", {}, id),
    hint(`${summary.format} · ${number(elements.buses.length)} buses · ${elements.has_coordinates ? "drawn from the file's coordinates" : "laid out automatically"}`),
    card("Forecast state", limitsForm, picture.node, hint(picture.zoom, legend, badge("dead", "no supply"), advice), body),
    restoration.node,
    h("div", { class: "columns" }, voltages.node, demandResponseCard(ask)),
  ];
}
