// A slider over the steps ahead, on a picture of when the trouble comes.

import { badge, facts, h, show } from "../../dom.js";
import { clock, number, percent, perUnit, seconds } from "../../format.js";
import { STATUS_WORDS } from "./legend.js";
import { NOTABLE_RISK, severity, stepsAhead } from "./outlook.js";

const MOST_TICKS = 8;

/** A bar's height is the step's nearness to a limit; the rule across is the limit. */
function bar(step, limits, isDoubted) {
  const status = !step.converged ? "failed" : isDoubted && step.state === "normal" ? "unknown" : step.state;
  const node = h("span", { class: `is-${status}` });
  const points = severity(step, limits);
  node.style.height = `${points > 0 ? Math.min(72 + points, 100) : Math.max(66 + 0.66 * points, 6)}%`;
  return node;
}

function ticks(times) {
  const hours = (seconds(times.at(-1)) - seconds(times[0])) / 3_600;
  const every = [1, 3, 6, 12, 24].find((each) => hours / each <= MOST_TICKS) ?? 24;
  const dates = times.map((time) => new Date(time));
  const slot = (date) => `${date.getDate()} ${Math.floor(date.getHours() / every)}`;
  const starts = [...dates.keys()].filter(
    (at) => at > 0 && at < 0.9 * times.length && slot(dates[at]) !== slot(dates[at - 1]),
  );
  const thinned = starts.filter((_, at) => at % Math.ceil(starts.length / MOST_TICKS) === 0);
  return thinned.map((at) => {
    const isNewDay = dates[at].getDate() !== dates[at - 1].getDate();
    const parts = isNewDay ? { weekday: "short" } : { hour: "2-digit", minute: "2-digit" };
    const node = h("span", { class: isNewDay && "day" }, dates[at].toLocaleString("en-GB", parts));
    node.style.left = `${(100 * at) / times.length}%`;
    return node;
  });
}

function stepFacts(step, isDoubted) {
  const isUnknown = isDoubted && step.state === "normal";
  const word = !step.converged ? "No solution" : step.unsupplied_kw ? "Load without supply" : STATUS_WORDS[step.state];
  return facts({
    [step.time ? clock(step.time) : "The file's own loading"]: isUnknown
      ? badge("dead", step.time ? "Unknown" : "Passes no limit")
      : badge(step.state, word),
    Demand: number(step.demand_kw, "kW"),
    ...(step.unsupplied_kw > 0 && { "Without supply": number(step.unsupplied_kw, "kW") }),
    "Highest loading": percent(step.max_loading_pct),
    "Lowest voltage": perUnit(step.min_voltage_pu),
    "Highest voltage": perUnit(step.max_voltage_pu),
  });
}

/** It stays on the page while forecasts come and go, so that it keeps the focus. */
export function timeline(onChoose) {
  const [bars, axis] = ["bars", "axis"].map((name) => h("div", { class: name, "aria-hidden": "true" }));
  const [readout, cursor] = [h("div"), h("i")];
  const slider = h("input", { type: "range", "aria-label": "Time", oninput: () => onChoose(+slider.value) });
  const track = h("div", { class: "network-timeline" }, bars, slider, axis);
  const node = h("div", { hidden: true }, track, readout);

  function update(state, at, isDoubted) {
    node.hidden = !state;
    if (!state) return;
    const [ahead, step] = [stepsAhead(state), state.steps[at]];
    const steps = ahead.map((each) => state.steps[each]);
    const risk = state.risks?.find(({ probability }) => probability >= NOTABLE_RISK);
    const onset = risk ? steps.findIndex(({ time }) => seconds(time) >= seconds(risk.first_time)) : -1;
    const flag = onset >= 0 && h("b", { class: onset > steps.length / 2 && "late" }, "risk begins");
    if (flag) flag.style.left = `${(100 * onset) / steps.length}%`;
    track.hidden = steps.length < 2;
    track.style.setProperty("--steps", steps.length);
    Object.assign(slider, { min: ahead[0], max: ahead.at(-1), value: at });
    cursor.style.left = `${(100 * (at - ahead[0] + 0.5)) / steps.length}%`;
    show(
      bars,
      steps.map((each) => bar(each, state.limits, isDoubted)),
      h("em", {}, "limit"),
      flag,
      cursor,
    );
    show(axis, step.time && ticks(steps.map(({ time }) => time)));
    show(readout, stepFacts(step, isDoubted));
    slider.ariaValueText = `${clock(step.time)}, ${readout.querySelector("dd").textContent}`;
  }

  return { node, update };
}
