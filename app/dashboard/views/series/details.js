// What lies behind the forecast, on demand. Nothing here publishes a forecast or changes the series.

import { compute, get, pathOf } from "../../api.js";
import { chart } from "../../charts.js";
import { during, facts, h, hint, notes, quietButton, table } from "../../dom.js";
import { durationS, isoTime, number, seconds } from "../../format.js";
import { chartBands, limitLines, overTime } from "./load_chart.js";
import { code, titledChart, unavailable } from "./pieces.js";
import { hasTransformerChanged } from "./verdict.js";
import { chance, rangeInWords, WEATHER } from "./words.js";

const PATHS_DRAWN = 12;
const DRIVERS = {
  latest_readings: "The latest readings",
  earlier_load: "The load of earlier days",
  calendar: "Weekday and holidays",
  season: "Season and daylight",
};

const noForecast = () => unavailable("No forecast is published.", "Make one at the top of this page.");
const warningsLike = ({ warnings }, pattern) => warnings.filter(({ code }) => pattern.test(code));
const patchHint = (series, fields) => [code(fields), " with ", code(`PATCH /v1/series/${series.id}`)];

export async function weather({ series, status, forecast, nowS }) {
  if (!series.weather) {
    const why = series.sum_of
      ? "This sum has no weather station of its own; its parts use theirs."
      : "This series has no weather station.";
    const fetched = [code("weather_provider"), " with ", code("latitude"), " and ", code("longitude")];
    return unavailable(
      why,
      "Set ",
      patchHint(series, "weather"),
      " to name one, or set ",
      fetched,
      " to have it fetched.",
    );
  }
  const path = pathOf("weather", series.weather);
  const aroundS = Math.floor(seconds(forecast?.origin ?? series.last_time ?? isoTime(nowS)) / 3_600) * 3_600;
  const query = {
    start: isoTime(aroundS - 2 * 86_400),
    end: forecast ? status.forecast.end : isoTime(aroundS + 2 * 86_400),
  };
  const orNothing = (error) => (error.status === 404 ? [] : Promise.reject(error));
  const [station, found] = await Promise.all([get(path), get(`${path}/readings`, query)]).catch(orNothing);
  const known = Object.entries(found?.values ?? {}).filter(([, values]) => values.some((value) => value != null));
  const failure =
    station?.provider?.error && notes([{ detail: `The weather could not be fetched. ${station.provider.error}` }]);
  if (!known.length) {
    return [
      unavailable(
        `The station ${series.weather} has no weather for these days.`,
        "Send some to ",
        code(`POST ${path}/readings`),
        ".",
      ),
      failure,
    ];
  }
  const x = found.time.map(seconds);
  const charts = known.map(([name, y]) => {
    const [title, yLabel] = WEATHER[name] ?? [name];
    return titledChart({
      ...overTime(series),
      title,
      yLabel,
      height: 190,
      lines: [{ label: title, x, y, colour: "other" }],
    });
  });
  return [
    hint(`This is the weather at ${series.weather} as it is known now. The forecast may have seen an earlier version.`),
    h("div", { class: "columns" }, charts),
    failure,
    forecast && notes(warningsLike(forecast, /weather/)),
  ];
}

export function drivers({ series, forecast }) {
  if (!forecast) return noForecast();
  const { name, diagnostics } = forecast.model;
  if (series.sum_of) return unavailable("A sum has no drivers of its own.", "Open one of its parts to see theirs.");
  if (!diagnostics.drivers?.length) {
    const how = "The models auto, arx and narx report them once they have enough history. Choose one by setting ";
    return unavailable(`The model ${name} does not report drivers.`, how, patchHint(series, "forecast.model"), ".");
  }
  const largest = Math.max(...diagnostics.drivers.map(({ mean_size: size }) => size));
  const rounded = (value) => number(+value.toPrecision(2), forecast.unit);
  const rows = diagnostics.drivers.map(({ input, mean_effect: effect, mean_size: size }) => {
    const bar = h("span", { class: "driver-bar" });
    bar.style.setProperty("--share", largest ? size / largest : 0);
    const isSlight = Math.abs(effect) <= largest / 1_000;
    const direction = isSlight ? "none" : `${effect > 0 ? "up" : "down"} by ${rounded(Math.abs(effect))}`;
    return [
      DRIVERS[input] ?? WEATHER[input]?.[0] ?? input,
      [bar, size > largest / 1_000 ? rounded(size) : "none"],
      direction,
    ];
  });
  return [
    hint(
      "Each input moves the forecast away from what last week's mean of it would give. " +
        "Inputs that move together share an effect.",
    ),
    table(["Input", "Usual size of its effect", "Net effect"], rows),
  ];
}

function componentsChart(series, forecast) {
  const warnings = warningsLike(forecast, /^(pv_|components_)/);
  if (!forecast.components)
    return unavailable("The load could not be split.", warnings.map(({ detail }) => detail).join(" "));
  const [x, { pv, demand, pv_capacity: capacity }] = [forecast.time.map(seconds), forecast.components];
  const lines = [
    { label: "Demand", x, y: demand, colour: "other", dash: [8, 4] },
    { label: "PV", x, y: pv, colour: "insecure", dash: [2, 3] },
    { label: "Net load", x, y: forecast.mean },
  ];
  return [
    facts({ "Estimated PV capacity": number(capacity, forecast.unit) }),
    notes(warnings),
    chart({ ...overTime(series), title: "Forecast of PV, demand and net load", lines }),
  ];
}

export function components({ series, forecast }, actions) {
  if (!forecast) return noForecast();
  if (forecast.components !== undefined) return componentsChart(series, forecast);
  if (!series.weather && !series.pv_series) {
    const how = " to name a station that has irradiance for at least 14 days and for the horizon.";
    return unavailable(
      "PV is found from irradiance, and this series has no weather station.",
      "Set ",
      patchHint(series, "weather"),
      how,
    );
  }
  const body = h("div");
  const estimate = async (job) => {
    const trial = await compute(`${pathOf("series", series.id)}/forecasts`, { components: true, publish: false }, job);
    return [hint("This is a trial, and is not published."), componentsChart(series, trial)];
  };
  const buttons = [
    quietButton("Estimate it once", () => during(body, "Estimating", estimate)),
    quietButton("Split every forecast", () => actions.edit("components")),
  ];
  return [
    unavailable("The published forecast is not split into PV and demand.", h("span", { class: "actions" }, buttons)),
    body,
  ];
}

export function hotSpot(snapshot) {
  const { series, forecast } = snapshot;
  if (!series.transformer) {
    return unavailable(
      "This series has no transformer.",
      "Give its rating by setting ",
      patchHint(series, "transformer.rated_kva"),
      ".",
    );
  }
  if (!forecast) return noForecast();
  const { thermal } = forecast;
  const warnings = warningsLike(forecast, /^(thermal_|ambient_|power_factor_)/);
  if (!thermal) {
    const why =
      warnings.map(({ detail }) => detail).join(" ") ||
      "It was made before the transformer was set. Publish a new one.";
    return unavailable("This forecast has no hot spot.", why);
  }
  const x = forecast.time.map((time) => seconds(time) + durationS(forecast.resolution));
  const outdated = {
    detail: "The transformer's data has changed, and these figures are for the old. Publish a new forecast.",
  };
  return [
    notes([...(hasTransformerChanged(snapshot) ? [outdated] : []), ...warnings]),
    facts({
      "Chance of overheating": chance(thermal.exceedance_any),
      "Highest hot spot": [number(thermal.peak_c["0.5"], "°C"), h("small", {}, rangeInWords(thermal.peak_c, "°C"))],
      "At the start": number(thermal.hot_spot_at_origin_c, "°C"),
      "Life of the paper used": number(+thermal.ageing_hours.toPrecision(2), "h"),
    }),
    chart({
      ...overTime(series),
      title: "Forecast of the transformer's hot spot",
      yLabel: "°C",
      lines: [{ label: "Median hot spot", x, y: thermal.hot_spot_c["0.5"] }],
      bands: chartBands(x, thermal.hot_spot_c),
      limits: [{ label: `Limit ${number(thermal.max_hot_spot_c, "°C")}`, value: thermal.max_hot_spot_c }],
    }),
  ];
}

export async function paths({ series, forecast }) {
  if (!forecast) return noForecast();
  const orNothing = (error) => (error.status === 410 ? null : Promise.reject(error));
  const found = await get(`/v1/forecasts/${forecast.id}/paths`, { count: PATHS_DRAWN }).catch(orNothing);
  if (!found) return unavailable("This forecast has no paths.", "Publish a new forecast to get some.");
  const x = found.time.map(seconds);
  const lines = [
    ...found.paths.map((y, at) => ({
      label: `Path ${at + 1}`,
      group: "Paths",
      x,
      y,
      colour: "muted",
      alpha: 0.55,
      width: 1,
    })),
    { label: "Forecast", x, y: forecast.mean, width: 2.4 },
  ];
  return [
    hint(`Each of these ${found.paths.length} paths is one way that the load may run. The chances come from 200.`),
    chart({
      ...overTime(series),
      title: "Possible courses of the load",
      lines,
      limits: limitLines(series),
      height: 280,
    }),
  ];
}
