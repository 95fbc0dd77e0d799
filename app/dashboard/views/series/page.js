// One series: its history and forecasts.

import { compute, download, get, getIfThere, pathOf } from "../../api.js";
import { chart } from "../../charts.js";
import { card, during, facts, form, h, hint, notes, problem, quietButton, repeat, select, show } from "../../dom.js";
import { clock, durationS, isoTime, number, percent, seconds, share } from "../../format.js";
import { forecastAge, outlookBadge } from "../../widgets.js";
import { backtestCard, diagnosticsCard, pickupCard } from "./analyses.js";

const JOINT_MODELS = ["pca", "var"];
const HISTORIES = [["3", "3 days"], ["14", "2 weeks"], ["90", "3 months"]];

/** The readings from some days before a forecast to its end, or the latest ones if there is none. */
async function forecastChart(series, forecast, days) {
  const [stepS, timeZone] = [durationS(series.resolution), series.timezone ?? "UTC"];
  const originS = forecast ? seconds(forecast.origin) : seconds(series.last_time) + stepS;
  const ahead = forecast?.time.map(seconds) ?? [];
  const past = Array.from({ length: (days * 86_400) / stepS + ahead.length }, (_, step) => originS - days * 86_400 + step * stepS);
  const stored = await get(`${pathOf("series", series.id)}/readings`, { start: isoTime(past[0]), end: isoTime(past.at(-1) + stepS) });
  const byTime = new Map(stored.time.map((time, at) => [seconds(time), stored.value[at]]));
  const lines = [{ label: "Readings", x: past, y: past.map((timeS) => byTime.get(timeS) ?? null), colour: "ink", width: 1.2 }];
  const bands = [];
  if (forecast) {
    lines.push({ label: "Forecast", x: ahead, y: forecast.mean });
    lines.push({ label: "Peak", x: [seconds(forecast.peak.time)], y: [forecast.peak.value], colour: "other", points: true });
    const levels = Object.keys(forecast.quantiles).sort((a, b) => a - b);
    for (let at = 0; at < Math.min(Math.floor(levels.length / 2), 2); at++) {
      const [low, high] = [levels[at], levels.at(-1 - at)];
      bands.push({ label: share(high - low), x: ahead, low: forecast.quantiles[low], high: forecast.quantiles[high] });
    }
  }
  for (const [side, limit] of Object.entries(series.limits).filter(([, limit]) => limit != null)) {
    lines.push({ label: `Limit, ${side}`, x: [past[0], past.at(-1)], y: [limit, limit], colour: "emergency", dash: [6, 5], width: 1.5 });
  }
  return [
    forecast && facts({ Peak: `${number(forecast.peak.value, series.unit)} at ${clock(forecast.peak.time, timeZone)}`, From: clock(forecast.origin, timeZone), Model: forecast.model.name }),
    chart({ title: `Readings and forecast of ${series.id}`, lines, bands, yLabel: series.unit, timeZone, height: 320 }),
    forecast && notes(forecast.warnings),
  ];
}

function publishedCard(id) {
  const [path, body, trouble] = [pathOf("series", id), h("div"), h("div")];
  const history = select("History", "days", HISTORIES);

  async function content() {
    const [series, status, forecast] = await Promise.all([get(path), get(`${path}/status`), getIfThere(`${path}/forecast`)]);
    show(trouble);
    if (!series.last_time) return hint("This series has no readings yet. ", h("a", { href: "#/upload" }, "Upload some"), ".");
    const { wape, coverage, points } = status.accuracy;
    const live = points ? `${percent(wape, 1)} error, ${share(coverage)} in the 90 % band` : "not scored yet";
    return [
      facts({ Limit: outlookBadge(status), "Chance of crossing it": share(status.exceedance), "Forecast age": forecastAge(status), "Live accuracy": live }),
      status.refresh_error && problem(`The last scheduled refresh failed. ${status.refresh_error.detail}`),
      !forecast && hint("No forecast is published yet. Run one below."),
      await forecastChart(series, forecast, +history.lastChild.value),
      forecast && quietButton("Download CSV", () => download(`${path}/forecast`, { format: "csv" }, `${id}.csv`)),
    ];
  }

  const reload = () => during(body, "Loading the forecast", content);
  history.addEventListener("change", reload);
  reload();
  repeat(body, 60_000, () =>
    content().then((fresh) => show(body, fresh), (error) => show(trouble, problem(`This is no longer being updated. ${error.message}`))),
  );
  return { node: card("Published forecast", h("form", { class: "inline" }, history), trouble, body), reload };
}

function runCard(series, models, onPublished) {
  const [path, body] = [`${pathOf("series", series.id)}/forecasts`, h("div")];
  const horizons = [["PT6H", "6 hours"], ["P1D", "1 day"], ["P2D", "2 days"], ["P7D", "1 week"]];
  const fields = [select("Model", "model", models), select("Horizon", "horizon", horizons, "P1D")];
  const controls = form(fields, "Try it", (request) =>
    during(body, "Forecasting", async (job) => forecastChart(series, await compute(path, request, job), 3)),
  );
  const publish = async (job) => {
    const { warnings } = await compute(path, {}, job);
    onPublished();
    return notes(warnings.filter(({ code }) => code === "not_published")) || hint("Published, with the series' own settings.");
  };
  controls.append(quietButton("Publish a new forecast", () => during(body, "Forecasting", publish)));
  return card("Run a forecast", hint("A trial never replaces the forecast that the control room polls."), controls, body);
}

function earlierCard(series) {
  const [body, plot, timeZone] = [h("div"), h("div"), series.timezone ?? "UTC"];
  const draw = (id) => during(plot, "Loading", async () => forecastChart(series, await get(`/v1/forecasts/${id}`), 1));
  during(body, "Loading", async () => {
    const { items } = await get(`${pathOf("series", series.id)}/forecasts`, { limit: 200 });
    const past = items.filter(({ origin }) => seconds(origin) <= seconds(series.last_time));
    if (!past.length) return hint("No stored forecast has been overtaken by readings yet.");
    const first = past.find(({ origin }) => seconds(origin) + 86_400 <= seconds(series.last_time)) ?? past.at(-1);
    const choice = select("Forecast from", "id", past.map(({ id, origin, model }) => [id, `${clock(origin, timeZone)}, ${model}`]), first.id);
    choice.addEventListener("change", (event) => draw(event.target.value));
    draw(first.id);
    return [h("form", { class: "inline" }, choice), plot];
  });
  return card("Earlier forecasts against what came", body);
}

export async function seriesView(id) {
  const [series, catalogue] = await Promise.all([get(pathOf("series", id)), get("/v1/models")]);
  const models = catalogue.items.map(({ name }) => name).filter((name) => !JOINT_MODELS.includes(name));
  const published = publishedCard(id);
  const tags = Object.entries(series.tags).map((pair) => pair.join("="));
  return [
    h("h1", {}, series.name ?? id),
    hint([id, series.resolution, series.unit, `times in ${series.timezone ?? "UTC"}`, ...tags].filter(Boolean).join(" · ")),
    published.node,
    series.last_time && [runCard(series, models, published.reload), earlierCard(series), backtestCard(series, models), diagnosticsCard(series), pickupCard(series)],
  ];
}
