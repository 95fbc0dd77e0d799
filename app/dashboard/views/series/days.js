// Today and tomorrow in words: the chance of passing each limit, the peak and the energy.

import { dateAfter, dateName, localDate, localHour } from "../../charts/local_time.js";
import { badge, h, hint, quietButton } from "../../dom.js";
import { clock, durationS, number, seconds } from "../../format.js";
import { dateOfStep, zoneOf } from "./snapshot.js";
import { sidesOf } from "./verdict.js";
import { AT_RISK_FROM, chance, energyUnit, howLikely, rangeInWords } from "./words.js";

const figure = (name, value, ...remarks) =>
  h(
    "div",
    {},
    h("dt", {}, name),
    h(
      "dd",
      {},
      value,
      remarks.filter(Boolean).map((text) => h("small", {}, text)),
    ),
  );

function chanceLine({ event, passing, isOutdated, anyOf }, day, { isSure, isCutShort }) {
  const line = (state, headline, text) =>
    h("p", { class: "day-chance" }, badge(state, headline), " ", h("span", {}, text));
  const probability = anyOf(day);
  if (isOutdated) return line("dead", `${event}: unknown.`, `The forecast was made before the limit changed.`);
  if (probability == null) return line("dead", `${event}: unknown.`, "This forecast does not give the chance.");
  const opening = isCutShort ? "In the part that is forecast, the" : "The";
  const sentence = `${opening} chance of ${passing} is ${chance(probability)}.`;
  if (probability < AT_RISK_FROM && !isSure) {
    return line(
      "dead",
      `${event}: unknown.`,
      isCutShort ? sentence : `The forecast is in doubt. It puts the chance of ${passing} at ${chance(probability)}.`,
    );
  }
  const state = probability >= 0.5 ? "emergency" : probability >= AT_RISK_FROM ? "insecure" : "normal";
  return line(state, `${event} is ${howLikely(probability)}.`, sentence);
}

function figuresOf({ series, forecast }, steps, day, ofPart) {
  const { mean, unit } = forecast;
  const extreme = (sign) => steps.reduce((best, at) => (sign * mean[at] > sign * mean[best] ? at : best));
  const around = (at) =>
    durationS(series.resolution) < 86_400 && `around ${localHour(seconds(forecast.time[at]), zoneOf(series))}`;
  const [top, bottom] = [extreme(1), extreme(-1)];
  const peak = number(day?.peak.quantiles["0.5"] ?? mean[top], unit);
  const energy = energyUnit(unit);
  return h(
    "dl",
    {},
    figure(`Peak${ofPart}`, peak, around(top), rangeInWords(day?.peak.quantiles)),
    (series.limits.lower != null || mean[bottom] < 0) &&
      figure(`Lowest${ofPart}`, number(mean[bottom], unit), around(bottom)),
    figure(`Energy${ofPart}`, day ? number(day.energy.mean, energy) : "unknown", rangeInWords(day?.energy.quantiles)),
  );
}

function dayCard(snapshot, verdict, name, date, actions) {
  const { series, status, forecast, nowS, isZoneChanged } = snapshot;
  const [timeZone, end] = [zoneOf(series), status.forecast.end];
  const heading = h("h2", {}, name, " ", h("span", { class: "muted" }, dateName(date)));
  const card = (...children) => h("section", { class: "day", "aria-label": name }, heading, children);
  const timesS = forecast.time.map(seconds);
  const isNear = (timeS) => Math.abs(timeS - seconds(date)) < 2 * 86_400;
  const steps = [...timesS.keys()].filter((at) => isNear(timesS[at]) && dateOfStep(series, timesS[at]) === date);
  const isCutShort = dateOfStep(series, seconds(end)) <= date;
  // Three days reach the end of tomorrow from any hour, even if the readings lag.
  const canLengthen = isCutShort && name === "Tomorrow" && durationS(series.forecast.horizon ?? "P1D") < 3 * 86_400;
  const lengthen = canLengthen && [" ", quietButton("Lengthen the horizon", () => actions.edit("horizon"))];
  if (!steps.length) {
    const why = isCutShort
      ? `The forecast ends on ${clock(end, timeZone)}.`
      : `The forecast starts on ${clock(forecast.origin, timeZone)}.`;
    return card(h("p", { class: "day-chance" }, badge("dead", "Not forecast."), " ", why, lengthen));
  }
  const day = isZoneChanged ? null : forecast.days?.find((it) => it.date === date);
  const startS = timesS[steps[0]];
  const startsLate = steps[0] === 0 && dateOfStep(series, startS - durationS(series.resolution)) === date;
  const covered = [
    startsLate && `from ${localHour(startS, timeZone)}`,
    isCutShort && `until ${localHour(seconds(end), timeZone)}`,
  ];
  const ofPart = covered
    .filter(Boolean)
    .map((text) => ` ${text}`)
    .join("");
  const lacksPart = isCutShort || (startsLate && startS > nowS + durationS(series.resolution));
  const trust = { isSure: !lacksPart && !verdict.doubts.length, isCutShort: lacksPart };
  return card(
    sidesOf(snapshot).map((side) => chanceLine(side, day, trust)),
    figuresOf(snapshot, steps, day, ofPart),
    lacksPart && hint(`The forecast covers this day only${ofPart}.`, lengthen),
    isZoneChanged &&
      hint("The time zone has changed since the forecast was made. Publish a new one for this day's figures."),
  );
}

export function dayCards(snapshot, verdict, actions) {
  const { series, status, forecast, nowS } = snapshot;
  if (!forecast || seconds(status.forecast.end) <= nowS) return null;
  const today = localDate(nowS, zoneOf(series));
  const days = [
    ["Today", today],
    ["Tomorrow", dateAfter(today)],
  ];
  return days.map(([name, date]) => dayCard(snapshot, verdict, name, date, actions));
}
