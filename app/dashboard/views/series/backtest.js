// Replays forecasts over the past, and compares the models.

import { compute, pathOf } from "../../api.js";
import { STYLES } from "../../charts.js";
import { checkbox, during, form, h, hint, notes, select, table } from "../../dom.js";
import { durationS, isoTime, number, percent, seconds, share } from "../../format.js";
import { titledChart } from "./pieces.js";

export function backtestPanel(currentSeries, models) {
  const body = h("div");
  const choices = models.filter((name) => name !== "nominal" || currentSeries().nominal);
  const fields = [
    choices.map((name) => checkbox(name, name, ["auto", "sarima", "day_before"].includes(name))),
    select(
      "Over the last",
      "days",
      [
        ["7", "week"],
        ["14", "2 weeks"],
        ["56", "8 weeks"],
      ],
      "14",
    ),
  ];
  const run = ({ days, ...chosen }) =>
    during(body, "Replaying forecasts", async (job) => {
      if (!Object.keys(chosen).length) throw new Error("Tick at least one model.");
      const series = currentSeries();
      const start = isoTime(seconds(series.last_time) + durationS(series.resolution) - days * 86_400);
      const request = { models: Object.keys(chosen), start, quantiles: [0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95] };
      return backtestResult(await compute(`${pathOf("series", series.id)}/backtests`, request, job));
    });
  const about = hint(
    "A backtest replays one forecast a day over the past, and scores each model against the readings.",
  );
  return [about, form(fields, "Run backtest", run), body];
}

function backtestResult({ models, leads, unit, warnings }) {
  const scored = Object.entries(models);
  const styled = (points) =>
    scored.map(([label, scores], at) => ({
      label,
      colour: STYLES[at % 6][0],
      dash: STYLES[at % 6][1],
      ...points(scores),
    }));
  const rows = scored.map(([name, it]) => [
    name,
    percent(it.wape, 1),
    number(it.mae, unit),
    share(it.skill),
    share(it.coverage),
    [
      Object.entries(it.answered_by)
        .map(([model, count]) => `${model} ${count}×`)
        .join(", "),
      it.skipped_because && h("small", {}, it.skipped_because),
    ],
  ]);
  const calibration = styled((it) => ({
    x: Object.keys(it.calibration).map(Number),
    y: Object.values(it.calibration),
    points: true,
  }));
  const ranked = scored.filter(([, it]) => it.mae != null).sort(([, a], [, b]) => a.mae - b.mae);
  // Models that skipped different days were not scored on the same readings.
  const isComparable = ranked.length > 1 && ranked.every(([, it]) => it.points === ranked[0][1].points);
  const isWon = isComparable && ranked[0][1].mae < ranked[1][1].mae;
  return [
    isWon &&
      h("p", {}, h("strong", {}, ranked[0][0]), ` had the smallest error over ${ranked[0][1].origins} forecasts.`),
    table(["Model", "Error (WAPE)", "Mean error size", "Better than day before", "In 90 % band", "Answered by"], rows),
    h(
      "div",
      { class: "columns" },
      titledChart({
        title: "Error by lead",
        xLabel: "Hours ahead",
        yLabel: unit,
        unit,
        lines: styled((it) => ({ x: leads.map((lead) => durationS(lead) / 3_600), y: it.by_lead.mae })),
      }),
      titledChart({
        title: "Band calibration",
        xLabel: "Quantile",
        yLabel: "Share of readings below",
        lines: [...calibration, { label: "Ideal", x: [0, 1], y: [0, 1], colour: "muted", width: 1 }],
      }),
    ),
    notes(warnings),
  ];
}
