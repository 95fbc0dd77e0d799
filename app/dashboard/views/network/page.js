// One network: joins the diagram, the state forecast, the switch states and the analyses.

import { compute, get, pathOf } from "../../api.js";
import { card, h, hint, refill, repeat } from "../../dom.js";
import { counted, seconds } from "../../format.js";
import { troubleList, verdictBanner } from "./attention.js";
import { demandResponseCard } from "./demand_response.js";
import { drawing } from "./drawing.js";
import { finder } from "./finder.js";
import { forecastScene } from "./forecast_scene.js";
import { limitsForm, provenance } from "./limits.js";
import { networkModel } from "./model.js";
import { canClear, isVoid, stepsAhead, verdictOf, worstStep } from "./outlook.js";
import { restorationCard } from "./restoration.js";
import { fetchStanding, stateSource } from "./state_source.js";
import { switchStates } from "./switch_states.js";
import { timeline } from "./timeline.js";
import { voltageCard } from "./voltage_bands.js";

export { networksView } from "./list.js";

const REFRESH_MS = 10_000;

export async function networkView(id) {
  const path = pathOf("networks", id);
  const [standing, elements] = await Promise.all([fetchStanding(path), get(`${path}/elements`)]);
  const model = networkModel(elements);
  const source = stateSource(path, model, standing, update);
  const settings = limitsForm(standing.published?.limits ?? standing.scheduled?.schedule.limits, source.forecast);
  const ask = (analysis, request, job) =>
    compute(`${path}/${analysis}`, { limits: settings.limits(), ...request }, job);
  const view = { model, ask, pick: reveal, current: source.current, loading: source.loading, refresh: source.refresh };
  const [picture, slider] = [drawing(model, pick), timeline((at) => showTime(source.current().state.steps[at].time))];
  const [restoration, voltages] = [restorationCard(view, showPlan), voltageCard(view)];
  const search = finder(view, { onFault: restoration.plan, onVoltage: voltages.draw });
  const [verdict, troubles, switches, origin] = [h("div", { role: "status" }), h("div"), h("div"), h("div")];
  const attention = card("Needs attention", troubles);
  let [time, picked, planScene, scene] = [null, null, null, null];

  function draw() {
    const { state, doubts, positions, states } = source.current();
    // It stands at the worst time until another is chosen.
    const chosen = time && state && stepsAhead(state).find((at) => seconds(state.steps[at].time) >= seconds(time));
    const at = state && (chosen ?? worstStep(state));
    scene = planScene ?? forecastScene(model, positions, state, at, doubts);
    slider.update(planScene || isVoid(doubts) ? null : state, at, !canClear(state, doubts));
    attention.hidden = Boolean(planScene) || !troubles.firstChild || isVoid(doubts);
    picture.draw(scene);
    search.update(picked, scene, states);
  }

  function update() {
    const now = source.current();
    refill(verdict, verdictBanner(verdictOf(now.state, now.doubts, model.nameOf), now.isOwn));
    refill(troubles, now.state && troubleList(view, now.state, showTime));
    refill(switches, switchStates(view, now.states, now.positions));
    refill(origin, provenance(model, now));
    restoration.check();
    draw();
  }

  function showTime(chosen) {
    time = chosen;
    draw();
  }

  function showPlan(next, element) {
    planScene = next;
    draw();
    if (next) picture.reveal(element, false);
  }

  function pick(element) {
    picked = element;
    picture.select(element);
    search.update(element, scene, source.current().states);
  }

  function reveal(element) {
    pick(element);
    picture.reveal(element, true);
    picture.node.scrollIntoView({ block: "nearest" });
  }

  const layout = model.has_coordinates ? "drawn from the file's coordinates" : "laid out automatically";
  const diagram = card("Diagram", picture.tools, picture.node, slider.node, restoration.controls, picture.key);
  diagram.classList.add("diagram");
  const basis = card("State forecast", settings.node, origin);
  source.start();
  repeat(diagram, REFRESH_MS, source.refresh);
  document.addEventListener("visibilitychange", function catchUp() {
    if (!diagram.isConnected) document.removeEventListener("visibilitychange", catchUp);
    else if (!document.hidden) source.refresh();
  });
  return [
    h("h1", {}, id),
    hint(`${counted(model.buses.length, "bus", "buses")} · ${standing.summary.format} · ${layout}`),
    verdict,
    h("div", { class: "network-desk" }, diagram, h("div", {}, search.node, attention, restoration.node)),
    h("div", { class: "columns" }, card("Switch states", switches), h("div", {}, basis, demandResponseCard(view))),
    voltages.node,
    restoration.sheet,
  ];
}
