// How each element looks at one step of a state forecast. What is not known to be healthy is unknown.

import { likelihood, percent, perUnit } from "../../format.js";
import { moved } from "./model.js";
import { canClear, isVoid, NOTABLE_RISK } from "./outlook.js";
import { positionWord, TROUBLES } from "./words.js";

const ROUNDING = { overload: 1e-3, undervoltage: 1e-6, overvoltage: 1e-6 }; // of the figures in `details`

/** `looks` has a status and perhaps a figure for each bus and branch; `captions` are words beside an element. */
export function forecastScene(model, positions, state, at, doubts) {
  const live = model.supplied(positions);
  const step = state && !isVoid(doubts) && state.steps[at].converged ? state.steps[at] : null;
  const judge = step && judgeOf(state, step);
  const looks = new Map();
  for (const each of [...model.buses, ...model.branches]) {
    const look = !live.has(each.element) ? { status: "dead" } : step ? lookOf(each, state, at, judge) : {};
    const isDoubted = look.status === "normal" && !canClear(state, doubts);
    looks.set(each.element, { ...look, status: isDoubted ? "unknown" : (look.status ?? "unknown") });
  }
  const changed = moved(model.positionsUnder([]), positions);
  const captions = new Map(changed.map((element) => [element, `now ${positionWord(positions.get(element))}`]));
  const risks = new Map();
  for (const { element, kind, probability } of (!isVoid(doubts) && state?.risks) || []) {
    if (probability < NOTABLE_RISK || risks.has(element) || kind === "unsupplied") continue;
    risks.set(element, probability);
    captions.set(element, `${likelihood(probability)} chance of ${TROUBLES[kind]}`);
  }
  return { mode: "forecast", positions, live, looks, captions, risks, ringed: new Set(changed), faults: [] };
}

/** A result does not repeat its margins, but its near limits are the limits less them. */
function judgeOf({ limits, near_limits: nearLimits }, step) {
  const hard = {
    overload: limits.max_loading_pct,
    undervoltage: limits.min_voltage_pu,
    overvoltage: limits.max_voltage_pu,
  };
  const near = Object.fromEntries(nearLimits.map(({ kind, limit }) => [kind, limit]));
  return (element, kind, value) => {
    const isPast = (limit) => (kind === "undervoltage" ? limit - value : value - limit) >= ROUNDING[kind] / 2;
    if (isPast(hard[kind])) return "emergency";
    const isCause = step.causes.some((cause) => cause.element === element && cause.kind === kind);
    return isCause || isPast(near[kind]) ? "insecure" : "normal";
  };
}

function lookOf({ element, buses, kind, rated_a: ratedA }, { details, steps }, at, judge) {
  if (buses && ratedA == null && kind !== "link") return { figure: "no rating" };
  if (!details) {
    const cause = steps[at].causes.find((each) => each.element === element);
    if (!cause) return { status: steps[at].state === "normal" ? "normal" : "unknown" };
    return { status: judge(element, cause.kind, cause.value), figure: (buses ? percent : perUnit)(cause.value) };
  }
  if (buses) {
    const loading = details.loading_pct[element]?.[at];
    const hasVoltage = buses.some((bus) => details.min_voltage_pu[bus]?.[at] != null);
    if (ratedA == null) return { status: hasVoltage ? "normal" : "unknown" };
    return loading == null || !hasVoltage
      ? {}
      : { status: judge(element, "overload", loading), figure: percent(loading, 1) };
  }
  const [low, high] = [details.min_voltage_pu[element]?.[at], details.max_voltage_pu[element]?.[at]];
  if (low == null) return {};
  const [under, over] = [judge(element, "undervoltage", low), judge(element, "overvoltage", high)];
  const isHigh = under === "normal" ? over !== "normal" : over === "emergency" && under !== "emergency";
  return { status: isHigh ? over : under, figure: perUnit(isHigh ? high : low) };
}
