// The main chart, which follows the series while the page is open.

import { download, pathOf } from "../../api.js";
import { chart } from "../../charts.js";
import { h, hint, problem, quietButton, refill, select, show } from "../../dom.js";
import { age, clock, durationS, isoTime, number, percent, seconds, share } from "../../format.js";
import { loadChartOptions } from "./load_chart.js";
import { readingsBetween, zoneOf } from "./snapshot.js";
import { hasUnitChanged } from "./verdict.js";
import { lengthInWords, unbroken } from "./words.js";

const HISTORIES = [
  ["2", "2 days"],
  ["7", "1 week"],
  ["14", "2 weeks"],
  ["90", "3 months"],
];
const REREAD_S = 300; // finds corrections to earlier readings, which nothing else shows

export function usualHistoryDays(series) {
  const stepS = durationS(series.resolution);
  return stepS >= 86_400 ? 90 : stepS > 3 * 3_600 ? 14 : 2;
}

/** From some days before the last reading to the forecast's end, and on to the present if that is near. */
function spanOf({ series, status, forecast, nowS }, days) {
  const stepS = durationS(series.resolution);
  const lastS = seconds(status.last_time ?? series.last_time ?? forecast.origin);
  const firstS = series.first_time ? Math.min(seconds(series.first_time), lastS - stepS) : -Infinity;
  const startS = Math.max(lastS + stepS - days * 86_400, firstS);
  const endS = Math.max(lastS, forecast ? seconds(forecast.time.at(-1)) : 0);
  return [startS, nowS - endS < endS - startS ? Math.max(endS, nowS) : endS];
}

function caption({ series, status, forecast }, readings) {
  const { wape, coverage, points } = status.accuracy;
  const at = readings.time.lastIndexOf(status.last_time);
  const quality = readings.quality[at] === "good" ? "" : `, marked ${readings.quality[at]}`;
  const last = clock(status.last_time, zoneOf(series));
  const maker = series.sum_of ? "from its parts" : `by the model ${forecast?.model.name}`;
  const refresh = status.every
    ? `every ${lengthInWords(durationS(status.every)).replace(/^1 /, "")}`
    : "on request only";
  return [
    at >= 0 && `The last reading is ${number(readings.value[at], series.unit)}${quality}, from ${last}. `,
    forecast && `The forecast was made ${age(forecast.issued_at)} ${maker}, and is refreshed ${refresh}. `,
    forecast && !points && "Its accuracy has not been scored yet.",
    forecast &&
      points > 0 &&
      unbroken(`Its live error is ${percent(wape, 1)}, with ${share(coverage)} of readings in the 90 % band.`),
  ];
}

export function mainChart(series) {
  const [body, words, trouble] = [h("div"), h("small"), h("div")];
  const history = select("History", "days", HISTORIES, String(usualHistoryDays(series)));
  const days = () => Number(history.querySelector("select").value);
  let [plot, snapshot, read, range] = [null, null, {}, null];

  const save = (what, query) => () => {
    const saving = download(
      `${pathOf("series", series.id)}/${what}`,
      { format: "csv", ...query() },
      `${series.id}-${what}.csv`,
    );
    saving.then(
      () => show(trouble),
      (error) => show(trouble, problem(error.message)),
    );
  };
  const saveReadings = quietButton(
    "Readings as CSV",
    save("readings", () => ({ start: isoTime(Math.max(range[0], 0)) })),
  );
  const saveForecast = quietButton(
    "Forecast as CSV",
    save("forecast", () => ({})),
  );
  const head = h(
    "div",
    { class: "series-bar" },
    h("h2", {}, "Readings and forecast"),
    history,
    saveReadings,
    saveForecast,
  );
  const node = h("section", { "aria-label": "Readings and forecast", hidden: true }, head, trouble, body, words);

  async function update(fresh) {
    snapshot = fresh;
    const { series, forecast, nowS } = fresh;
    node.hidden = !series.last_time && !forecast;
    if (node.hidden) return;
    const [askedDays, [startS, endS]] = [days(), spanOf(fresh, days())];
    const key = [startS, series.first_time, series.last_time, Math.floor(nowS / REREAD_S)].join();
    const readings = key === read.key ? read.readings : await readingsBetween(series, startS, endS + 1);
    if (fresh !== snapshot || askedDays !== days()) return;
    [read, range] = [{ key, readings }, [startS, endS]];
    const options = {
      ...loadChartOptions(series, readings, forecast && !hasUnitChanged(fresh) ? forecast : null),
      ranges: [range],
    };
    if (plot && options.lines.length) plot.update(options);
    else {
      plot = options.lines.length ? chart(options) : null;
      show(body, plot ?? hint("There is nothing to draw in this span."));
    }
    saveForecast.hidden = !forecast;
    show(trouble);
    refill(words, caption(fresh, readings));
  }

  const updateOrSay = (fresh) =>
    update(fresh).catch((error) => show(trouble, problem(`The chart is out of date. ${error.message}`)));
  history.addEventListener("change", () => {
    plot?.zoomOut();
    updateOrSay(snapshot);
  });
  return { node, update: updateOrSay };
}
