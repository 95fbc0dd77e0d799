// What needs attention in the next two days, and when.

import { get } from "../../api.js";
import { card, h, refill, show } from "../../dom.js";
import { moment } from "../../format.js";
import { listen, polled } from "../../live.js";
import { welcome } from "../first_run/page.js";
import { alertsPanel } from "./alerts.js";
import { headline, tally, unknownHeadline } from "./headline.js";
import { timeline } from "./timeline.js";
import { unjudged } from "./unjudged.js";

const WINDOW = { within: "P2D", over: "window" };
const [FIRST_ROWS, MORE_ROWS, MOST_ROWS] = [8, 24, 104];
const ALERTS_EVERY_MS = 8_000; // the request is cheap, so it is also the sign of life
const FLEET_EVERY_MS = 30_000;

export function overviewView(signal) {
  const shown = { series: FIRST_ROWS, networks: FIRST_ROWS, unjudged: FIRST_ROWS };
  const [lost, sentence, counts] = [h("div", { role: "alert" }), h("div", { role: "status" }), h("div")];
  const [updated, risks, unknown] = [h("p", { class: "muted" }), h("div"), h("div")];
  const panel = alertsPanel({ signal, reload: () => alerts.now(), overview: () => fleet.data });
  const board = h(
    "div",
    { class: "overview" },
    h("div", { class: "page-head" }, h("h1", {}, "The next two days"), updated),
    h("div", { class: "summary" }, sentence, counts),
    h("div", { class: "board" }, panel.node, card("At risk", risks), card("Cannot be judged", unknown)),
  );
  const [body, start] = [h("div", {}, board), welcome()];
  let [isListening, wasLost] = [false, false];

  const query = () => ({ ...WINDOW, overview: true, standing: "at_risk", limit: shown.series });
  const options = { signal, onChange: draw };
  const alerts = polled(panel.load, { ...options, everyMs: ALERTS_EVERY_MS });
  const fleet = polled(() => get("/v1/fleet", query(), { signal }), { ...options, everyMs: FLEET_EVERY_MS });

  function onEvents(types) {
    if (types.some((type) => !type.endsWith(".published"))) alerts.soon();
    if (types.some((type) => type !== "alert.acknowledged")) fleet.soon();
  }

  function showMore(what) {
    shown[what] += MORE_ROWS;
    if (what === "series") fleet.now();
    else draw();
  }

  function draw() {
    if (alerts.data && !isListening) listen("alert,forecast,state_forecast", onEvents, signal);
    isListening = Boolean(alerts.data);
    if (wasLost !== Boolean(alerts.error)) fleet.now();
    wasLost = Boolean(alerts.error);

    const failing = [alerts, fleet].filter((it) => it.error || (it.data && !it.isCurrent));
    const goodAtMs = Math.min(...[alerts, fleet].map((it) => it.atMs ?? Infinity));
    refill(lost, failing.length > 0 && lossNotice(failing.find((it) => it.error)?.error, goodAtMs));
    board.classList.toggle("outdated", failing.length > 0);
    const isLive = !failing.length && alerts.data && fleet.data;
    refill(updated, isLive && `Live. Updated ${moment(goodAtMs)}.`);

    const overview = fleet.data?.overview;
    const summary = isLive ? headline(fleet.data, alerts.data) : unknownHeadline(failing.length > 0);
    refill(sentence, h("p", { class: `headline ${summary.state}` }, summary.mark, h("span", {}, summary.text)));
    document.title = `${summary.short} · Overview · Feedercast`;
    refill(counts, isLive && tally(overview, alerts.data, WINDOW));
    panel.draw(alerts);
    const paging = { shown, showMore, mostRows: MOST_ROWS, window: WINDOW };
    const pending = () => h("p", { class: "muted" }, fleet.error ? "This is unknown." : "Judging…");
    refill(risks, overview ? timeline(fleet.data, !failing.length, paging) : pending());
    refill(unknown, overview ? unjudged(overview, !failing.length, paging) : pending());

    const hasAlerts = alerts.data?.open.length || alerts.data?.acknowledgedCount;
    const isEmpty = overview && !Object.values(overview.counts).some(Boolean) && !overview.networks.length;
    const wanted = isEmpty && !hasAlerts ? start : board;
    if (body.firstChild !== wanted) show(body, wanted);
  }

  draw();
  return h("div", { class: "live" }, lost, body);
}

function lossNotice(error, goodAtMs) {
  const isLost = error && !error.status;
  const title = isLost ? "The service is lost." : error ? "This page cannot be updated." : "This page is out of date.";
  const age = goodAtMs < Infinity ? `The last good data is from ${moment(goodAtMs)}.` : "There is no data yet.";
  const cause = error ? `${error.message} ` : "";
  return h("p", { class: "lost" }, h("strong", {}, `⚠ ${title} ${age}`), ` ${cause}The page keeps trying.`);
}
