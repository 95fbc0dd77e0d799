// What a chart of readings, a forecast and the limits shows.

import { durationS, seconds } from "../../format.js";
import { zoneOf } from "./snapshot.js";
import { limitsOf } from "./verdict.js";
import { bandsOf, chance, exactly } from "./words.js";

const USED_QUALITIES = ["good", "estimated"];

function readingLines({ time, value, quality }, stepS) {
  const line = { label: "Readings", x: [], y: [], colour: "ink", width: 1.3 };
  const flagged = { label: "Flagged readings", x: [], y: [], colour: "insecure", width: 0, points: true };
  time.map(seconds).forEach((timeS, at) => {
    const target = USED_QUALITIES.includes(quality[at]) ? line : flagged;
    // A null breaks the line over a gap. A local day may be an hour longer than a step.
    if (target === line && timeS - line.x.at(-1) > 1.5 * stepS) {
      line.x.push(line.x.at(-1) + stepS);
      line.y.push(null);
    }
    target.x.push(timeS);
    target.y.push(value[at]);
  });
  return [line, flagged].filter(({ x }) => x.length);
}

export function chartBands(x, quantiles) {
  const bands = bandsOf(quantiles);
  const group = `${bands
    .map(({ pct }) => pct)
    .reverse()
    .join(" and ")} % band${bands.length > 1 ? "s" : ""}`;
  return bands.map(({ pct, low, high }) => ({ label: `${pct} % band`, group, x, low, high }));
}

export function limitLines(series) {
  const limits = limitsOf(series);
  const name = (side) => (side === "lower" ? "Lower limit" : limits.length > 1 ? "Upper limit" : "Limit");
  return limits.map(([side, value]) => ({ label: `${name(side)} ${exactly(value, series.unit)}`, value }));
}

/** The options that every chart over the series' time has. */
export const overTime = (series) => ({ timeZone: zoneOf(series), yLabel: series.unit, nowS: Date.now() / 1000 });

export function loadChartOptions(series, readings, forecast) {
  const lines = readingLines(readings, durationS(series.resolution));
  const options = { ...overTime(series), lines, limits: limitLines(series), height: 320 };
  if (!forecast) return { ...options, title: `Readings of ${series.name ?? series.id}` };
  const x = forecast.time.map(seconds);
  const extras = limitsOf(series)
    .filter(([side, limit]) => forecast.limits?.[side] === limit && forecast.exceedance[side])
    .map(([side]) => ({ label: side === "upper" ? "Chance above the limit" : "Chance under the limit", side }))
    .map(({ label, side }) => ({ label, x, y: forecast.exceedance[side], format: chance }));
  return {
    ...options,
    title: `Readings and forecast of ${series.name ?? series.id}`,
    lines: [...lines, { label: "Forecast", x, y: forecast.mean, width: 2.4 }],
    bands: chartBands(x, forecast.quantiles),
    extras,
  };
}
