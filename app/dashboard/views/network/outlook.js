// What a state forecast says of the time ahead, and whether it can be believed.

import { age, durationS, likelihood, moment, percent, perUnit, seconds } from "../../format.js";
import { troubleText, TROUBLES } from "./words.js";

export const NOTABLE_RISK = 0.05;
const LIKELY_RISK = 0.5;
const OLDEST_S = 86_400;
const GRACE_S = 300;
const POINTS_PER_PU = 1_000; // as the service weighs voltage against loading
const STALE_READINGS = ["stale_history", "part_stale"];

export const lacksReadings = (state) => state.warnings.some(({ code }) => STALE_READINGS.includes(code));
export const isVoid = (doubts) => doubts.some((each) => each.voids);

/** Whether it may show anything as healthy. The file's own loading tells nothing of today. */
export const canClear = (state, doubts) => Boolean(state?.origin) && doubts.length === 0;

/** The places of the steps that are not yet over; of all of them, if none is left. */
export function stepsAhead({ steps }) {
  const ahead = [...steps.keys()].filter((at) => endS(steps, at) > Date.now() / 1000);
  return ahead.length ? ahead : [...steps.keys()];
}

function endS(steps, at) {
  if (!steps[at].time) return Infinity;
  return seconds(steps[at].time) + (steps.length > 1 ? seconds(steps[1].time) - seconds(steps[0].time) : 60);
}

/** In points past the nearest limit; negative within the limits. */
export function severity(step, limits) {
  if (!step.converged) return Infinity;
  const excess = Math.max(
    (step.max_loading_pct ?? 0) - limits.max_loading_pct,
    POINTS_PER_PU * (limits.min_voltage_pu - (step.min_voltage_pu ?? Infinity)),
    POINTS_PER_PU * ((step.max_voltage_pu ?? 0) - limits.max_voltage_pu),
  );
  return excess + (step.unsupplied_kw ? 1e6 + step.unsupplied_kw : 0);
}

export function worstStep(state) {
  const rank = (at) => ["normal", "insecure", "emergency"].indexOf(state.steps[at].state);
  const size = (at) => severity(state.steps[at], state.limits);
  return stepsAhead(state).reduce((worst, at) => ((rank(at) - rank(worst) || size(at) - size(worst)) > 0 ? at : worst));
}

/** Why it cannot be taken at its word. A doubt that `voids` it leaves none of its figures standing. */
export function doubtsOf(state, summary, { isPublished = true, hasSwitched = false, refreshError, isFed } = {}) {
  const nowS = Date.now() / 1000;
  const codes = state.warnings.map(({ code }) => code);
  const everyS = isPublished && summary.every && durationS(summary.every);
  const oldestS = everyS ? everyS + Math.max(everyS, GRACE_S) : OLDEST_S;
  const failures = summary.warnings.filter(({ code }) => ["refresh_failing", "series_unusable"].includes(code));
  const lastS = endS(state.steps, state.steps.length - 1);
  return [
    (hasSwitched || codes.includes("switching_changed")) && {
      voids: true,
      text: "The state forecast was made before the latest switching, so it no longer holds.",
    },
    state.switch_states?.some(({ source }) => source === "request") && {
      voids: true,
      text: "The state forecast assumes other switch positions than the stored ones.",
    },
    lastS <= nowS && { voids: true, text: `The state forecast ran out ${moment(new Date(1000 * lastS).toJSON())}.` },
    state.origin &&
      lastS > nowS &&
      nowS - seconds(state.issued_at) > oldestS && {
        text: `The state forecast is stale: it was made ${age(state.issued_at)}.`,
      },
    state.origin &&
      2 * seconds(state.origin) - endS(state.steps, 0) > nowS && {
        text: `The state forecast says nothing of the time before ${moment(state.origin)}.`,
      },
    lacksReadings(state) &&
      !(isPublished && isFed) && {
        text: "The state forecast rests on a series whose readings have stopped.",
      },
    isPublished && refreshError && { text: `The scheduled state forecast fails. ${refreshError.detail}` },
    ...failures.map(({ detail }) => ({ text: detail })),
  ].filter(Boolean);
}

/** A `status` for its badge, a few words, and sentences. Only a forecast beyond doubt is ever normal. */
export function verdictOf(state, doubts, nameOf) {
  const reasons = doubts.map(({ text }) => text);
  if (!state || isVoid(doubts)) return { status: "unknown", title: "State unknown", sentences: reasons };
  const found = findingOf(state, nameOf);
  if (!state.origin) reasons.push("The figures are for the file's own loading, which tells nothing of today.");
  if (found.status === "normal" && !canClear(state, doubts)) {
    const title = doubts.length ? "State unknown" : "Not forecast";
    return { status: "unknown", title, sentences: doubts.length ? reasons : [...reasons, "It passes no limit."] };
  }
  return { ...found, sentences: [...found.sentences, ...reasons] };
}

function findingOf(state, nameOf) {
  const steps = stepsAhead(state).map((at) => state.steps[at]);
  const worst = state.steps[worstStep(state)];
  const first = (test) => steps.find(test);
  const from = (step) => (!step.time ? "" : step === steps[0] ? " now" : ` from ${moment(step.time)}`);
  const cause = worst.causes[0] && troubleText(worst.causes[0], nameOf);
  const atWorst = cause ? [`${cause}${worst.time ? `, at its worst ${moment(worst.time)}` : ""}.`] : [];
  const risk = state.risks?.find(({ probability }) => probability >= NOTABLE_RISK);
  const subject = risk?.element ? ` at ${nameOf?.(risk.element) ?? risk.name ?? risk.element}` : "";
  const atRisk = risk ? [`The chance of ${TROUBLES[risk.kind]}${subject} is ${likelihood(risk.probability)}.`] : [];
  const [failed, off] = [first((step) => !step.converged), first((step) => step.unsupplied_kw > 0)];
  if (failed) {
    const sentences = ["The power flow did not converge. The network may be unable to carry its load."];
    return { status: "emergency", title: `No power flow solution${from(failed)}`, sentences };
  }
  if (worst.state === "emergency") {
    const step = off ?? first((each) => each.state === "emergency");
    const title = `${off ? "Load without supply" : "Limits passed"}${from(step)}`;
    return { status: "emergency", title, sentences: [...atWorst, ...atRisk] };
  }
  if (risk) {
    const status = risk.probability >= LIKELY_RISK ? "emergency" : "insecure";
    const start = first((step) => seconds(step.time) >= seconds(risk.first_time)) ?? steps[0];
    return { status, title: `Limits may be passed${from(start)}`, sentences: [...atRisk, ...atWorst] };
  }
  if (worst.state === "insecure") {
    const title = `Near a limit${from(first((step) => step.state === "insecure"))}`;
    return { status: "insecure", title, sentences: atWorst };
  }
  const [loading, voltage] = [percent(state.max_loading_pct), perUnit(state.min_voltage_pu)];
  return {
    status: "normal",
    title: `Within limits until ${moment(steps.at(-1).time)}`,
    sentences: [`The highest loading is ${loading}, and the lowest voltage ${voltage}.`],
  };
}
