// The top of the page: the verdict, what to do about it, the alerts that stand, and the warnings.

import { badge, h, notes, problem, quietButton } from "../../dom.js";
import { age, clock } from "../../format.js";
import { code } from "./pieces.js";
import { zoneOf } from "./snapshot.js";
import { chance, exactly, localised } from "./words.js";

function alertText({ kind, probability, first_time: first, limit, unit, detail, reason }, timeZone) {
  if (kind === "blind" || reason || limit == null) return localised(detail, timeZone);
  const passing = { upper: "passing", lower: "going under", thermal: "the hot spot passing" }[kind];
  return `The chance of ${passing} ${exactly(limit, unit)} is ${chance(probability)}, from ${clock(first, timeZone)}.`;
}

function alertList({ series, alerts: { items, watching } }) {
  // A network may have the id of a series.
  const own = items.filter(({ kind }) => kind !== "network");
  const item = (alert) =>
    h(
      "li",
      {},
      alert.state === "open" ? badge("emergency", "Open alert") : badge("insecure", "Acknowledged alert"),
      ` ${alertText(alert, zoneOf(series))} `,
      h(
        "span",
        { class: "muted" },
        `Rule ${alert.rule}, raised ${age(alert.raised_at)}.`,
        alert.note && ` Note: ${alert.note}`,
      ),
      alert.state === "open" && [" ", h("a", { href: "#/" }, "Go to acknowledge")],
    );
  return [
    !watching && problem("Alert rules are not being judged at the moment, so alerts may be missing."),
    own.length > 0 && h("ul", { class: "series-alerts", "aria-label": "Alerts" }, own.map(item)),
  ];
}

function nextSteps({ series, status, forecast }, { doubts }, actions) {
  if (!series.last_time && !forecast) {
    if (series.sum_of)
      return h("p", {}, "A sum has readings where all of its parts have them. Send readings to the parts below.");
    const upload = h("a", { class: "action", href: "#/upload" }, "Upload a file");
    return h(
      "p",
      { class: "actions" },
      upload,
      h("span", {}, "or send readings to ", code(`POST /v1/series/${series.id}/readings`)),
    );
  }
  const needsReadings = forecast && (!status.last_time || Date.now() - Date.parse(status.last_time) > 2 * 86_400_000);
  // Another forecast from the same old readings would be in the same doubt.
  const wouldHelp = doubts.length > (needsReadings ? 1 : 0);
  const buttons = [
    wouldHelp &&
      h("button", { type: "button", onclick: actions.publish }, forecast ? "Publish a new forecast" : "Forecast now"),
    status.standing === "no_limit" && quietButton("Set a limit", () => actions.edit("upper")),
    wouldHelp && !status.every && quietButton("Set a schedule", () => actions.edit("every")),
    needsReadings && !series.sum_of && h("a", { href: "#/upload" }, "Upload newer readings"),
  ].filter(Boolean);
  return buttons.length > 0 && h("p", { class: "actions" }, buttons);
}

export const verdictLine = ({ state, word, sentences }) => [
  badge(state, word),
  " ",
  h("span", {}, sentences.join(" ")),
];

export function standingDetails(snapshot, verdict, actions) {
  const { series, status, forecast } = snapshot;
  return [
    nextSteps(snapshot, verdict, actions),
    alertList(snapshot),
    status.refresh_error && problem(`The last scheduled refresh failed. ${status.refresh_error.detail}`),
    forecast && notes(forecast.warnings.map(({ detail }) => ({ detail: localised(detail, zoneOf(series)) }))),
  ];
}
