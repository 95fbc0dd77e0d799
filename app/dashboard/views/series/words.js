// How a series' figures are put into words.

import { clock, durationS, likelihood, number, span } from "../../format.js";

export const AT_RISK_FROM = 0.1;

/** Keeps a number and its percent sign on one line. */
export const unbroken = (text) => text.replaceAll(" %", "\u00a0%");

export function chance(probability) {
  if (probability == null) return "unknown";
  const wouldRoundToRisk = probability < AT_RISK_FROM && probability >= AT_RISK_FROM - 0.005;
  return unbroken(wouldRoundToRisk ? `${Math.floor(1_000 * probability) / 10} %` : likelihood(probability));
}

const LIKELIHOODS = [
  [0.9, "very likely"],
  [0.5, "likely"],
  [AT_RISK_FROM, "possible"],
  [0.01, "unlikely"],
  [0, "very unlikely"],
];
export const howLikely = (probability) => LIKELIHOODS.find(([from]) => probability >= from)[1];

const POWER = /^(x10+ ?)?[kmg]?(w|var|va)$/i;
const ENERGY = /(w|var|va)[ .·⋅*-]?h\b|hours?|stunden?|heures?|uur|час|год|ч|[时時度]|시|ساع|שעה|ชั่วโมง/i;

/** The service gives energy in the series' unit times hours, unless that is a unit of energy already. */
export function energyUnit(unit) {
  if (!unit) return "unit-hours";
  if (ENERGY.test(unit)) return unit;
  return POWER.test(unit) || unit === "A" ? `${unit}h` : `${unit} × h`;
}

/** The two widest bands of some quantiles, widest first. */
export function bandsOf(quantiles) {
  const levels = Object.keys(quantiles ?? {}).sort((a, b) => a - b);
  return levels.slice(0, Math.min(Math.floor(levels.length / 2), 2)).map((level, at) => {
    const upper = levels.at(-1 - at);
    return { pct: +(100 * (upper - level)).toFixed(1), low: quantiles[level], high: quantiles[upper] };
  });
}

export function rangeInWords(quantiles, unit) {
  const [band] = bandsOf(quantiles);
  return band && `${band.pct} % band: ${number(band.low)} to ${number(band.high, unit)}`;
}

/** "15 minutes", "36 hours" or "3 days". */
export function lengthInWords(lengthS) {
  const sizes = [
    ["day", 86_400],
    ["hour", 3_600],
    ["minute", 60],
    ["second", 1],
  ];
  const [name, size] = sizes.find(([, each]) => lengthS % each === 0);
  return `${lengthS / size} ${name}${lengthS === size ? "" : "s"}`;
}

/** A message of the service, with its times on the series' clock and its durations in words. */
export function localised(text, timeZone) {
  return text
    .replace(/(?<=\s)\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ/g, (time) => (Date.parse(time) ? clock(time, timeZone) : time))
    .replace(/(?<= the )P(?=T?\d)(\d+D)?(T(\d+H)?(\d+M)?)?(?= )/g, (length) => span(durationS(length)));
}

/** A limit is given in full, since one that is rounded would be another limit. */
export const exactly = (value, unit) =>
  `${value.toLocaleString("en", { maximumFractionDigits: 20 })} ${unit ?? ""}`.trim();

export const WEATHER = {
  temperature_c: ["Temperature", "°C"],
  irradiance_wm2: ["Irradiance", "W/m²"],
  wind_speed_ms: ["Wind speed", "m/s"],
  dew_point_c: ["Dew point", "°C"],
};
