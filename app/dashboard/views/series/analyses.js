// Backtests, diagnostics and cold load pick-up of one series.

import { compute, pathOf } from "../../api.js";
import { chart, colour, STYLES } from "../../charts.js";
import { card, checkbox, during, facts, form, h, hint, notes, problem, select, table } from "../../dom.js";
import { clock, durationS, isoTime, number, percent, seconds, share, span } from "../../format.js";

const titled = (options) => h("div", {}, h("h3", {}, options.title), chart(options));
const counting = (values, first, size = 1) => values.map((_, at) => (first + at) * size);

export function backtestCard(series, models) {
  const body = h("div");
  const choices = models.filter((name) => name !== "nominal" || series.nominal);
  const fields = [
    choices.map((name) => checkbox(name, name, ["auto", "sarima", "day_before"].includes(name))),
    select("Over the last", "days", [["7", "week"], ["14", "2 weeks"], ["56", "8 weeks"]], "14"),
  ];
  const run = ({ days, ...chosen }) =>
    during(body, "Replaying forecasts", async (job) => {
      if (!Object.keys(chosen).length) throw new Error("Tick at least one model.");
      const start = isoTime(seconds(series.last_time) + durationS(series.resolution) - days * 86_400);
      const request = { models: Object.keys(chosen), start, quantiles: [0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95] };
      return backtestResult(await compute(`${pathOf("series", series.id)}/backtests`, request, job));
    });
  return card("Compare models", form(fields, "Run backtest", run), body);
}

function backtestResult({ models, leads, unit, warnings }) {
  const scored = Object.entries(models);
  const styled = (points) => scored.map(([label, scores], at) => ({ label, colour: STYLES[at % 6][0], dash: STYLES[at % 6][1], ...points(scores) }));
  const rows = scored.map(([name, it]) => [
    name,
    percent(it.wape, 1),
    number(it.mae, unit),
    share(it.skill),
    share(it.coverage),
    [Object.entries(it.answered_by).map(([model, count]) => `${model} ${count}×`).join(", "), it.skipped_because && h("small", {}, it.skipped_because)],
  ]);
  const calibration = styled((it) => ({ x: Object.keys(it.calibration).map(Number), y: Object.values(it.calibration), points: true }));
  return [
    table(["Model", "Error (WAPE)", "Mean error size", "Better than day before", "In 90 % band", "Answered by"], rows),
    h(
      "div",
      { class: "columns" },
      titled({ title: "Error by lead", xLabel: "Hours ahead", yLabel: unit, lines: styled((it) => ({ x: leads.map((lead) => durationS(lead) / 3_600), y: it.by_lead.mae })) }),
      titled({
        title: "Band calibration",
        xLabel: "Quantile",
        yLabel: "Share of readings below",
        lines: [...calibration, { label: "Ideal", x: [0, 1], y: [0, 1], colour: "muted", width: 1 }],
      }),
    ),
    notes(warnings),
  ];
}

export function diagnosticsCard(series) {
  const [path, body, stepS] = [pathOf("series", series.id), h("div"), durationS(series.resolution)];
  const bayesian = { model: "sarima", options: { estimator: "bayesian", posterior_grid: true } };
  const run = () =>
    during(body, "Diagnosing", async (job) => {
      const found = await compute(`${path}/diagnostics`, {}, job);
      const posterior = await compute(`${path}/forecasts`, bayesian, job).then(posteriorChart, (error) => problem(`No posterior. ${error.message}`));
      const entropies = found.block_entropy.entropy;
      const verdict = (test) => (test ? `${test.stationary ? "stationary" : "not stationary"} (p = ${test.p_value.toFixed(2)})` : "–");
      const quality = found.data_quality;
      return [
        facts({
          "ADF test": verdict(found.adf),
          "KPSS test": verdict(found.kpss),
          "Memory range": found.memory_range == null ? "–" : span(found.memory_range * stepS),
          "Missing, set aside": `${number(quality.missing)} and ${number(quality.set_aside)} of ${number(quality.intervals)}`,
          ...Object.fromEntries(Object.entries(found.weather_correlation).map(([name, value]) => [`Correlation with ${name}`, value?.toFixed(2) ?? "–"])),
        }),
        h(
          "div",
          { class: "columns" },
          titled({ title: "Autocorrelation", xLabel: "Lag in days", lines: [{ label: "ACF", x: counting(found.acf, 0, stepS / 86_400), y: found.acf, width: 1.2 }] }),
          titled({ title: "Block entropy", xLabel: "Readings in a block", yLabel: "nats", lines: [{ label: "Entropy", x: counting(entropies, 1), y: entropies, points: true }] }),
          posterior,
        ),
        notes(found.warnings),
      ];
    });
  return card("Diagnostics", form([], "Diagnose", run), body);
}

function posteriorChart({ model }) {
  const grid = model.diagnostics.posterior_grid;
  if (!grid) return hint("The seasonal ARIMA has no posterior for this series.");
  const { theta, seasonal_theta: seasonal, probability } = grid;
  const highest = Math.max(...probability.map((row) => Math.max(...row)));
  const paint = (plot) => {
    const [x, y] = [(value) => plot.valToPos(value, "x", true), (value) => plot.valToPos(value, "y", true)];
    const [width, height] = [x(theta[1]) - x(theta[0]), y(seasonal[0]) - y(seasonal[1])];
    plot.ctx.save();
    plot.ctx.fillStyle = colour("accent");
    probability.forEach((row, i) =>
      row.forEach((mass, j) => {
        plot.ctx.globalAlpha = mass / highest;
        plot.ctx.fillRect(x(theta[i]) - width / 2, y(seasonal[j]) - height / 2, width, height);
      }),
    );
    plot.ctx.restore();
  };
  const mean = { label: "Posterior mean", x: [model.parameters.theta], y: [model.parameters.seasonal_theta], colour: "ink", points: true };
  const ranges = [theta, seasonal].map((axis) => [axis[0], axis.at(-1)]);
  return titled({ title: "Posterior of the seasonal ARIMA", xLabel: "θ", yLabel: "Θ (seasonal)", lines: [mean], ranges, paint });
}

export function pickupCard(series) {
  const [body, timeZone] = [h("div"), series.timezone ?? "UTC"];
  const lengths = [1, 2, 4, 8, 12].map((hours) => [`PT${hours}H`, `${hours} h`]);
  const run = ({ duration }) =>
    during(body, "Estimating", async (job) => {
      const startS = Math.min(Date.now() / 1000, seconds(series.last_time) + durationS(series.resolution));
      const request = { outage_start: isoTime(startS), durations: lengths.map(([each]) => each), levels: [0.9] };
      const found = await compute(`${pathOf("series", series.id)}/cold-load-pickup`, request, job);
      const { curve } = found.outages.find((outage) => outage.duration === duration);
      const [x, energy] = [curve.time.map(seconds), found.unit && `${found.unit}h`];
      const hours = (value) => (value == null ? "may not end" : span(3_600 * value));
      const rows = found.outages.map(({ bands: { 0.9: band }, ...it }) => [
        span(durationS(it.duration)),
        [number(it.energy_not_served, energy), h("small", {}, band.energy_not_served.map((each) => number(each)).join(" to "))],
        [hours(it.pickup_hours), band.pickup_hours && h("small", {}, band.pickup_hours.map(hours).join(" to "))],
        number(it.peak_ratio, "×"),
      ]);
      const lines = [{ label: "After the outage", x, y: curve.mean }, { label: "Normal", x, y: curve.normal, colour: "muted", dash: [5, 4] }];
      const bands = Object.values(curve.bands).map(([low, high]) => ({ label: "90 %", x, low, high }));
      return [
        facts({ "Outage from": clock(found.outage_start, timeZone), "Pick-up power": number(found.peak_power, found.unit) }),
        h(
          "div",
          { class: "columns" },
          table(["Outage", "Energy not served, 90 % band", "Pick-up lasts", "Over normal load"], rows),
          titled({ title: `Load after ${span(durationS(duration))} without supply`, lines, bands, yLabel: found.unit, timeZone }),
        ),
        notes(found.warnings),
      ];
    });
  return card("Cold load pick-up", form([select("Outage to draw", "duration", lengths, "PT4H")], "Estimate", run), body);
}
