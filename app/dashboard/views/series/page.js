// The page of one series. It puts the parts together, and keeps them current.

import { compute, get, pathOf } from "../../api.js";
import { card, during, h, hint, notes, problem, quietButton, refill, repeat, show } from "../../dom.js";
import { clock, durationS, isoTime } from "../../format.js";
import { backtestPanel } from "./backtest.js";
import { dayCards } from "./days.js";
import { components, drivers, hotSpot, paths, weather } from "./details.js";
import { diagnosticsPanel } from "./diagnostics.js";
import { earlier } from "./earlier.js";
import { mainChart } from "./main_chart.js";
import { partsCard } from "./parts.js";
import { pickupPanel } from "./pickup.js";
import { panels } from "./pieces.js";
import { settingsForm } from "./settings.js";
import { takeSnapshot, zoneOf } from "./snapshot.js";
import { standingDetails, verdictLine } from "./standing.js";
import { trialPanel } from "./trial.js";
import { verdictOf } from "./verdict.js";
import { lengthInWords } from "./words.js";

const REFRESH_MS = 20_000;
const JOINT_MODELS = ["pca", "var"];
const DETAILS = {
  Weather: weather,
  Drivers: drivers,
  "PV and demand": components,
  "Hot spot": hotSpot,
  Paths: paths,
  "Earlier forecasts": earlier,
};

function titleOf(series) {
  const tags = Object.entries(series.tags).map((pair) => pair.join("="));
  const intervals = `intervals of ${lengthInWords(durationS(series.resolution))}`;
  const about = [series.name && series.id, intervals, `times in ${zoneOf(series)}`, ...tags];
  return [h("h1", {}, series.name ?? series.id), hint(about.filter(Boolean).join(" · "))];
}

/** A detail stays as it is while it is being looked at, and offers to follow when the series has moved on. */
function detailPanel(view, current, actions) {
  const versionOf = ({ forecast, series }) => JSON.stringify([forecast?.id, { ...series, last_time: null }]);
  const body = h("div", { tabindex: -1 });
  const offer = hint(
    "The forecast or the series has changed since this was drawn. ",
    quietButton("Update", () => (load(), body.focus())),
  );
  let drawn;

  function load() {
    [drawn, offer.hidden] = [versionOf(current()), true];
    during(body, "Loading", async () => view(current(), actions));
  }

  load();
  return { nodes: [offer, body], check: () => (offer.hidden = drawn === versionOf(current())) };
}

export async function seriesView(id) {
  let [snapshot, catalogue] = await Promise.all([takeSnapshot(id), get("/v1/models")]);
  const models = catalogue.items.map(({ name }) => name).filter((name) => !JOINT_MODELS.includes(name));
  const [title, standing, progress, editor] = [h("div"), h("div"), h("div"), h("div")];
  const [verdictNode, days] = [h("p", { class: "series-verdict", role: "status" }), h("div", { class: "series-days" })];
  const [main, parts, details] = [mainChart(snapshot.series), partsCard(), []];
  const actions = { edit, publish: () => publish(progress) };
  const editButton = quietButton("Edit limits and schedule", () => edit("upper"));
  const settings = Object.assign(card("Limits and schedule", editor), { hidden: true });
  let [asked, answered, isLost] = [0, 0, false];

  function render() {
    const verdict = verdictOf(snapshot);
    document.title = `${snapshot.series.name ?? id} · Feedercast`;
    [top.dataset.state, isLost] = [verdict.state, false];
    refill(title, titleOf(snapshot.series));
    refill(verdictNode, verdictLine(verdict));
    refill(standing, standingDetails(snapshot, verdict, actions));
    refill(days, dayCards(snapshot, verdict, actions));
    closer.hidden = !snapshot.series.last_time && !snapshot.forecast;
    tools.hidden = !snapshot.series.last_time;
    for (const { check } of details) check();
    return Promise.all([main.update(snapshot), parts.update(snapshot.series)]);
  }

  function renderLost(why) {
    const since = `This page has not been updated since ${clock(isoTime(snapshot.nowS), zoneOf(snapshot.series))}.`;
    const { word, state } = verdictOf(snapshot);
    const last = ["emergency", "insecure"].includes(state) ? `Its last verdict was: ${word.toLowerCase()}.` : "";
    [top.dataset.state, isLost] = ["dead", true];
    refill(verdictNode, verdictLine({ state: "dead", word: "Unknown", sentences: [since, why, last] }));
    refill(days, dayCards(snapshot, { doubts: [since] }, actions));
    parts.node.hidden = true;
  }

  async function refresh() {
    const turn = ++asked;
    const fresh = await takeSnapshot(id, snapshot).catch((error) => error);
    if (turn < answered || !top.isConnected) return;
    answered = turn;
    if (fresh instanceof Error) return renderLost(fresh.message);
    snapshot = fresh;
    await render();
  }

  function publish(where) {
    return during(where, "Forecasting", async (job) => {
      const { warnings } = await compute(`${pathOf("series", id)}/forecasts`, {}, job);
      await refresh();
      if (document.activeElement === document.body) editButton.focus({ preventScroll: true });
      const refusal = notes(warnings.filter(({ code }) => code === "not_published"));
      return refusal || h("p", { class: "muted", role: "status" }, "A new forecast is published.");
    });
  }

  async function edit(fieldName) {
    if (settings.hidden) {
      settings.hidden = false;
      show(progress);
      await during(editor, "Loading", () =>
        settingsForm(id, closeEditor).catch((error) => (closeEditor(false, error), null)),
      );
    }
    editor.querySelector(`[name=${fieldName}]`)?.focus();
  }

  function closeEditor(isSaved, error) {
    settings.hidden = true;
    editButton.focus();
    if (error) show(progress, problem(error.message));
    if (!isSaved) return;
    const again = snapshot.series.last_time && [" ", quietButton("Forecast with these settings", actions.publish)];
    show(progress, h("p", { role: "status" }, "Saved.", again));
    refresh();
  }

  const openDetail = (view) => () => {
    details.push(detailPanel(view, () => snapshot, actions));
    return details.at(-1).nodes;
  };
  const series = () => snapshot.series;
  const top = h("section", { class: "series-standing", "aria-label": "Standing" }, verdictNode, standing, progress);
  const closer = card(
    "Look closer",
    panels(Object.fromEntries(Object.entries(DETAILS).map(([name, view]) => [name, openDetail(view)]))),
  );
  const tools = card(
    "Analyse",
    panels({
      Backtest: () => backtestPanel(series, models),
      "Try a forecast": () => trialPanel(series, models, publish),
      Diagnostics: () => diagnosticsPanel(series()),
      "Cold load pick-up": () => pickupPanel(series),
    }),
  );

  function poll() {
    const isOld = Date.now() - 1000 * snapshot.nowS > 2.5 * REFRESH_MS;
    if (isOld && !isLost) renderLost("It is waiting for the service.");
    refresh();
  }

  function onVisible() {
    if (!top.isConnected) document.removeEventListener("visibilitychange", onVisible);
    else if (!document.hidden) poll();
  }

  await render();
  repeat(top, REFRESH_MS, poll);
  document.addEventListener("visibilitychange", onVisible);
  const head = h("div", { class: "series-bar" }, title, editButton);
  return h("div", { class: "series" }, head, top, settings, days, main.node, parts.node, closer, tools);
}
