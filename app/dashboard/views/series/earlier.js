// Earlier forecasts against what came.

import { get, pathOf } from "../../api.js";
import { chart } from "../../charts.js";
import { during, h, hint, notes, problem, quietButton, select, show } from "../../dom.js";
import { clock, durationS, number, seconds, share } from "../../format.js";
import { loadChartOptions } from "./load_chart.js";
import { unavailable } from "./pieces.js";
import { readingsBetween, zoneOf } from "./snapshot.js";
import { bandsOf } from "./words.js";

const PAGE = 200;

function scoreInWords(forecast, { time, value, quality }) {
  const usable = [...time.keys()].filter((at) => ["good", "estimated"].includes(quality[at]));
  const came = new Map(usable.map((at) => [time[at], value[at]]));
  const met = forecast.time.map((each, at) => [at, came.get(each)]).filter(([, reading]) => reading != null);
  if (!met.length) return "No usable reading has come for this forecast's intervals.";
  const error = met.reduce((sum, [at, reading]) => sum + Math.abs(reading - forecast.mean[at]), 0) / met.length;
  const [band] = bandsOf(forecast.quantiles);
  const inside = band && met.filter(([at, reading]) => band.low[at] <= reading && reading <= band.high[at]);
  return [
    `Readings have come for ${met.length} of its ${forecast.time.length} intervals. `,
    `It was off by ${number(+error.toPrecision(2), forecast.unit)} on average`,
    band ? `, and ${share(inside.length / met.length)} of them lay in its ${band.pct} % band.` : ".",
  ];
}

/** A forecast with the readings from some days before it to its end. */
export async function withReadings(series, forecast, days) {
  const endS = seconds(forecast.time.at(-1)) + durationS(forecast.resolution);
  const readings = await readingsBetween(series, seconds(forecast.origin) - days * 86_400, endS);
  const options = loadChartOptions(series, readings, forecast);
  // What came is drawn over what was forecast.
  return { readings, node: chart({ ...options, lines: options.lines.toReversed(), height: 280 }) };
}

export async function earlier({ series }) {
  const [controls, plot] = [h("form", { class: "inline" }), h("div")];
  const lastS = seconds(series.last_time);
  const past = [];

  const draw = (id) =>
    during(plot, "Loading", async () => {
      const forecast = await get(`/v1/forecasts/${id}`);
      const { readings, node } = await withReadings(series, forecast, 1);
      return [h("p", {}, scoreInWords(forecast, readings)), node, notes(forecast.warnings)];
    });

  async function list(cursor) {
    const { items, next } = await get(`${pathOf("series", series.id)}/forecasts`, { limit: PAGE, cursor });
    const overtaken = items.filter(({ origin }) => seconds(origin) <= lastS);
    past.push(...overtaken);
    if (!past.length) return next && list(next);
    const published = overtaken.filter((it) => it.published);
    const isDayOld = ({ origin }) => seconds(origin) + 86_400 <= lastS;
    const chosen = published.find(isDayOld) ?? published.at(-1) ?? overtaken[0] ?? past.at(-1);
    const name = (it) => `${clock(it.origin, zoneOf(series))}, ${it.model}${it.published ? "" : ", a trial"}`;
    const choice = select(
      "Forecast from",
      "id",
      past.map((it) => [it.id, name(it)]),
      chosen.id,
    );
    choice.addEventListener("change", (event) => draw(event.target.value));
    const older = () =>
      list(next).then(
        () => controls.elements.id.focus(),
        (error) => show(plot, problem(error.message)),
      );
    show(controls, choice, next && quietButton("List older ones", older));
    draw(chosen.id);
  }

  await list();
  const how = "One appears here when readings arrive for the time that it covers. Until then, run a backtest below.";
  return past.length ? [controls, plot] : unavailable("No stored forecast has been overtaken by readings yet.", how);
}
