// Whether a series is at risk, clear or unknown, and why. It is never more hopeful than the service.

import { clock, durationS, number, seconds, span } from "../../format.js";
import { zoneOf } from "./snapshot.js";
import { AT_RISK_FROM, chance, exactly } from "./words.js";

const OLDEST_READING_S = 2 * 86_400;
const REFRESH_GRACE_S = 300;

export const limitsOf = ({ limits }) => Object.entries(limits ?? {}).filter(([, limit]) => limit != null);

export function haveLimitsChanged({ series, forecast }) {
  return ["upper", "lower"].some((side) => (series.limits[side] ?? null) !== (forecast.limits?.[side] ?? null));
}

export const hasUnitChanged = ({ series, forecast }) => forecast.unit != null && forecast.unit !== series.unit;

export function hasTransformerChanged({ series, status, forecast: { thermal } }) {
  const differs = ([name, value]) => series.transformer?.[name] !== value;
  const stated = { ...thermal?.transformer, max_hot_spot_c: thermal?.max_hot_spot_c };
  return Boolean(thermal) && (status.reason === "limits_changed" || Object.entries(stated).some(differs));
}

/** Why the forecast is no all-clear, as sentences. */
export function doubtsOf(snapshot) {
  const { series, status, forecast, nowS } = snapshot;
  const at = (time) => clock(time, zoneOf(series));
  if (!forecast) return [series.last_time ? "No forecast is published yet." : "It has no readings yet."];
  const reasons = {
    forecast_expired: `The forecast ended on ${at(status.forecast.end)}.`,
    forecast_too_short: "The forecast ends too soon.",
    forecast_starts_late: `The forecast starts only on ${at(forecast.origin)}.`,
    reading_past_limit: "The latest reading is past the limit, which the forecast did not expect.",
    no_hot_spot: "The forecast has no reliable figure for the transformer's hot spot.",
    limits_changed: "The transformer's data has changed since the forecast was made.",
    stale_readings: status.last_time ? `The readings stop on ${at(status.last_time)}.` : "It has no readings.",
    unit_changed: `The forecast is in ${forecast.unit}, which is no longer the series' unit.`,
  };
  // The service gives one reason at most, and none for a series without a limit.
  const silentS = status.last_time ? nowS - seconds(status.last_time) - durationS(series.resolution) : Infinity;
  const found = [
    seconds(status.forecast.end) <= nowS && "forecast_expired",
    status.reason,
    silentS > OLDEST_READING_S && "stale_readings",
    hasUnitChanged(snapshot) && "unit_changed",
  ];
  const [ageS, everyS] = [nowS - seconds(forecast.issued_at), status.every ? durationS(status.every) : Infinity];
  return [
    ...[...new Set(found)].filter(Boolean).map((reason) => reasons[reason] ?? `${reason.replaceAll("_", " ")}.`),
    haveLimitsChanged(snapshot) && "The limits have changed since the forecast was made.",
    ageS > everyS + Math.max(everyS, REFRESH_GRACE_S) &&
      `The forecast is ${span(ageS)} old, and its refresh is overdue.`,
  ].filter(Boolean);
}

/** Each limit that the forecast was made for, with the chance of passing it in each step and at any time. */
export function sidesOf(snapshot) {
  const { series, forecast } = snapshot;
  const { exceedance, thermal } = forecast;
  const sides = limitsOf(series).map(([side, limit]) => ({
    side,
    event: side === "upper" ? "Overload" : "Going under the lower limit",
    passing: `${side === "upper" ? "passing" : "going under"} ${exactly(limit, series.unit)}`,
    isOutdated: forecast.limits?.[side] !== limit || hasUnitChanged(snapshot),
    byStep: exceedance[side],
    anyOf: (figures) => figures?.exceedance?.[`${side}_any`],
  }));
  if (!series.transformer) return sides;
  const heat = {
    side: "thermal",
    event: "Overheating",
    passing: `the hot spot passing ${number(series.transformer.max_hot_spot_c, "°C")}`,
    isOutdated: hasTransformerChanged(snapshot),
    byStep: thermal?.exceedance,
    anyOf: (figures) => figures?.thermal?.exceedance_any,
  };
  return [...sides, heat];
}

function risksOf(snapshot) {
  const { series, forecast, nowS } = snapshot;
  const isAhead = (at) => seconds(forecast.time[at]) + durationS(series.resolution) > nowS;
  const when = (at) => (seconds(forecast.time[at]) <= nowS ? "now" : `on ${clock(forecast.time[at], zoneOf(series))}`);
  return sidesOf(snapshot)
    .filter(({ byStep, isOutdated }) => byStep && !isOutdated)
    .map(({ byStep, passing }) => {
      const ahead = byStep.map((probability, at) => (isAhead(at) ? probability : 0));
      const highest = ahead.reduce((a, b) => Math.max(a, b));
      const first = ahead.findIndex((probability) => probability >= AT_RISK_FROM);
      return { highest, text: first >= 0 && `${passing}, starting ${when(first)}` };
    })
    .filter(({ text }) => text);
}

/** {state, word, sentences, doubts}, where `state` is that of a badge. */
export function verdictOf(snapshot) {
  const { series, status, forecast } = snapshot;
  const doubts = doubtsOf(snapshot);
  const verdict = (state, word, ...sentences) => ({ state, word, sentences: [...sentences, ...doubts], doubts });
  if (status.standing === "no_limit") return verdict("dead", "No limit", "It has no limit to be judged against.");
  if (status.standing === "at_risk") {
    const risks = risksOf(snapshot);
    const highest = risks.length ? Math.max(...risks.map((it) => it.highest)) : status.exceedance;
    const sentence = risks.length
      ? `There is a risk of ${risks.map(({ text }) => text).join(", and of ")}.`
      : "It may pass its present limit.";
    return verdict(highest >= 0.5 ? "emergency" : "insecure", "At risk", sentence);
  }
  if (status.standing !== "clear" || doubts.length) return verdict("dead", "Unknown");
  const end = clock(status.forecast.end, zoneOf(series));
  const spread = sidesOf(snapshot).filter(({ anyOf }) => anyOf(forecast) >= AT_RISK_FROM);
  if (!spread.length)
    return verdict("normal", "Clear", `No limit is likely to be passed before the forecast ends on ${end}.`);
  const chances = spread.map(
    ({ passing, anyOf }) => `Over the whole forecast, the chance of ${passing} is ${chance(anyOf(forecast))}.`,
  );
  return verdict("insecure", "Some risk", "No single interval ahead is at risk.", ...chances);
}
