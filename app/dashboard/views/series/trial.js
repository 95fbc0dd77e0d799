// Tries a forecast with another model or horizon.

import { compute, pathOf } from "../../api.js";
import { during, facts, form, h, hint, notes, quietButton, select } from "../../dom.js";
import { clock, number } from "../../format.js";
import { withReadings } from "./earlier.js";
import { usualHistoryDays } from "./main_chart.js";
import { zoneOf } from "./snapshot.js";

const HORIZONS = [
  ["PT6H", "6 hours"],
  ["P1D", "1 day"],
  ["P2D", "2 days"],
  ["P7D", "1 week"],
];

export function trialPanel(currentSeries, models, publish) {
  const body = h("div");
  const run = (request) =>
    during(body, "Forecasting", async (job) => {
      const series = currentSeries();
      const forecast = await compute(`${pathOf("series", series.id)}/forecasts`, { ...request, publish: false }, job);
      const [{ peak, origin, model, warnings }, timeZone] = [forecast, zoneOf(series)];
      const highest = `${number(peak.value, series.unit)} on ${clock(peak.time, timeZone)}`;
      const { node } = await withReadings(series, forecast, usualHistoryDays(series));
      return [
        facts({ "Highest interval": highest, From: clock(origin, timeZone), Model: model.name }),
        node,
        notes(warnings),
      ];
    });
  const controls = form(
    [select("Model", "model", models), select("Horizon", "horizon", HORIZONS, "P1D")],
    "Try it",
    run,
  );
  controls.append(quietButton("Publish with the series' own settings", () => publish(body)));
  return [hint("A trial never replaces the published forecast."), controls, body];
}
