// After an import: the last week of each series, an optional limit, and the first forecast.

import { call, compute, get, pathOf } from "../../api.js";
import { checkbox, during, field, h, hint, notes, table } from "../../dom.js";
import { clock, counted, durationS, isoTime, number, seconds } from "../../format.js";
import { seriesLink } from "../../widgets.js";
import { spark } from "./spark.js";

const MOST_SHOWN = 12;
const MOST_OUTCOMES = 100;
const HORIZON = "P3D"; // so that it still covers the overview's two days tomorrow
const DAY_S = 86_400;

async function recent(id) {
  const series = await get(pathOf("series", id));
  if (!series.last_time) return { series, readings: { time: [], value: [] } };
  const start = isoTime(seconds(series.last_time) - 7 * DAY_S);
  return { series, readings: await get(`${pathOf("series", id)}/readings`, { start }) };
}

function limitRow({ series, readings }) {
  const { id, name, unit, limits, timezone, last_time: last } = series;
  const input = h("input", { type: "number", step: "any", name: `limit:${id}`, value: limits.upper });
  const highest = readings.value.reduce((a, b) => Math.max(a, b), -Infinity);
  return h(
    "div",
    { class: "stored", role: "group", "aria-label": name || id },
    h("h3", {}, name || id),
    readings.value.length > 0 && [
      spark(readings, "The last week of readings", unit),
      hint(`The week up to ${clock(last, timezone ?? "UTC")} peaks at ${number(highest, unit)}.`),
    ],
    field(`Upper limit${unit ? ` in ${unit}` : ""} (optional)`, input),
  );
}

/** A series that existed keeps all its settings but the limit. */
async function save(series, values, isNew) {
  const typed = values[`limit:${series.id}`];
  const body = { limits: { upper: typed === "" ? null : Number(typed) } };
  if (!isNew && body.limits.upper === series.limits.upper) return;
  if (isNew) body.forecast = { horizon: HORIZON, every: values.refresh ? "PT1H" : null };
  if (isNew && !series.timezone) body.timezone = values.timezone?.trim() || null;
  series.limits = (await call("PATCH", pathOf("series", series.id), { body })).limits;
}

export async function forecastStep({ series: ids, interpretation }, givenZone) {
  const [created, outcome, shown] = [new Set(interpretation.created), h("div"), []];
  // The import has succeeded, so a failure here only costs the picture.
  for (const id of ids.slice(0, MOST_SHOWN)) await recent(id).then((it) => shown.push(it), () => {});
  const endS = Math.max(...shown.map(({ series: it }) => seconds(it.last_time) + durationS(it.resolution)));
  const isOld = shown.length > 0 && endS < Date.now() / 1000 - 2 * DAY_S;
  const canSchedule = !isOld && created.size > 0 && shown.length === ids.length;
  // Offsets say when a reading was taken, but not which clock the load follows.
  const lacksZone = shown.length === ids.length && shown.some(({ series: it }) => created.has(it.id) && !it.timezone);
  const zone = h("input", { name: "timezone", list: "file-zones", placeholder: "UTC", value: givenZone });

  async function run(values, job) {
    for (const { series } of shown) await save(series, values, created.has(series.id));
    const horizon = created.size === ids.length ? HORIZON : undefined;
    const { items, succeeded, failed } = await compute("/v1/forecast-batches", { series: ids, horizon }, job);
    if (ids.length === 1 && succeeded && outcome.isConnected) location.hash = `#/series/${ids[0]}`;
    const worstFirst = items.toSorted((a, b) => !a.error - !b.error).slice(0, MOST_OUTCOMES);
    const rows = worstFirst.map((it) => [seriesLink(it), it.error ? `⚠ ${it.error.detail}` : "✓ forecast"]);
    const summary = `${number(succeeded)} of ${counted(succeeded + failed, "series", "series")} could be forecast. `;
    return [
      h("p", { role: "status" }, summary, h("a", { href: "#/fleet" }, "See the fleet.")),
      table(["Series", "Outcome"], rows, true),
    ];
  }

  const onsubmit = (event) => {
    event.preventDefault();
    const values = Object.fromEntries(new FormData(event.target));
    during(outcome, "Forecasting", (job) => run(values, job));
  };
  const old = "These readings are over two days old. The forecast starts where they end, and says nothing of today.";
  return [
    hint("With a limit, the forecast gives the chance of passing it, and the overview watches the series."),
    notes(isOld ? [{ detail: old }] : []),
    h(
      "form",
      { onsubmit },
      shown.map(limitRow),
      shown.length < ids.length && hint(`Limits for the other ${number(ids.length - shown.length)} go on their pages.`),
      lacksZone && field("Time zone that the load follows (optional)", zone),
      canSchedule && checkbox("Refresh the forecast every hour", "refresh", true),
      h("p", {}, h("button", {}, "Forecast")),
    ),
    outcome,
  ];
}
