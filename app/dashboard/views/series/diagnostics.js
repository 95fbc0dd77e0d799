// The statistics of a series' readings.

import { compute, pathOf } from "../../api.js";
import { colour } from "../../charts.js";
import { during, facts, form, h, hint, notes, problem } from "../../dom.js";
import { durationS, number, span } from "../../format.js";
import { titledChart } from "./pieces.js";
import { WEATHER } from "./words.js";

const counting = (values, first, size = 1) => values.map((_, at) => (first + at) * size);

export function diagnosticsPanel(series) {
  const [path, body, stepS] = [pathOf("series", series.id), h("div"), durationS(series.resolution)];
  const bayesian = { model: "sarima", publish: false, options: { estimator: "bayesian", posterior_grid: true } };
  const run = () =>
    during(body, "Diagnosing", async (job) => {
      const found = await compute(`${path}/diagnostics`, {}, job);
      const posterior = await compute(`${path}/forecasts`, bayesian, job).then(posteriorChart, (error) =>
        problem(`No posterior. ${error.message}`),
      );
      const entropies = found.block_entropy.entropy;
      const verdict = (test) =>
        test ? `${test.stationary ? "stationary" : "not stationary"} (p = ${test.p_value.toFixed(2)})` : "–";
      const [missing, setAside, intervals] = ["missing", "set_aside", "intervals"].map((name) =>
        number(found.data_quality[name]),
      );
      return [
        facts({
          "ADF test": verdict(found.adf),
          "KPSS test": verdict(found.kpss),
          "Memory range": found.memory_range == null ? "–" : span(found.memory_range * stepS),
          "Missing, set aside": `${missing} and ${setAside} of ${intervals}`,
          ...Object.fromEntries(
            Object.entries(found.weather_correlation).map(([name, value]) => [
              `Correlation with ${WEATHER[name]?.[0].toLowerCase() ?? name}`,
              value?.toFixed(2) ?? "–",
            ]),
          ),
        }),
        h(
          "div",
          { class: "columns" },
          titledChart({
            title: "Autocorrelation",
            xLabel: "Lag in days",
            lines: [{ label: "ACF", x: counting(found.acf, 0, stepS / 86_400), y: found.acf, width: 1.2 }],
          }),
          titledChart({
            title: "Block entropy",
            xLabel: "Readings in a block",
            yLabel: "nats",
            lines: [{ label: "Entropy", x: counting(entropies, 1), y: entropies, points: true }],
          }),
          posterior,
        ),
        notes(found.warnings),
      ];
    });
  const about = hint("Diagnostics describe the readings: their gaps, their memory and their link to the weather.");
  return [about, form([], "Diagnose", run), body];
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
  const mean = {
    label: "Posterior mean",
    x: [model.parameters.theta],
    y: [model.parameters.seasonal_theta],
    colour: "ink",
    points: true,
  };
  const ranges = [theta, seasonal].map((axis) => [axis[0], axis.at(-1)]);
  return titledChart({
    title: "Posterior of the seasonal ARIMA",
    xLabel: "θ",
    yLabel: "Θ (seasonal)",
    lines: [mean],
    ranges,
    paint,
  });
}
