// The verdict on a network, and the list of what needs attention in it.

import { badge, h, hint } from "../../dom.js";
import { likelihood, moment, seconds } from "../../format.js";
import { NOTABLE_RISK, stepsAhead } from "./outlook.js";
import { elementButton, figureOf, MOST_ROWS, TROUBLES } from "./words.js";

export const verdictBadge = ({ status, title }) => badge(status === "unknown" ? "dead" : status, title);

export function verdictBanner(verdict, isOwn) {
  const sentences = h(
    "p",
    {},
    verdict.sentences.join(" "),
    isOwn && " This was computed for this page, and is not published.",
  );
  return h("div", { class: `network-verdict is-${verdict.status}` }, h("p", {}, verdictBadge(verdict)), sentences);
}

/** One entry for each element and kind of trouble that is not yet over. `onTime` moves the slider. */
export function troubleList(view, state, onTime) {
  const fromS = seconds(state.steps[stepsAhead(state)[0]].time);
  const isAhead = ({ last_time: last }) => !last || seconds(last) >= fromS;
  const keyOf = ({ element, kind }) => `${element} ${kind}`;
  const risks = new Map((state.risks ?? []).map((risk) => [keyOf(risk), risk]));
  const entries = [
    ...state.violations.filter(isAhead).map((each) => ({ ...each, status: "emergency" })),
    ...state.near_limits.filter(isAhead).map((each) => ({ ...each, status: "insecure" })),
  ];
  const listed = new Set(entries.map(keyOf));
  entries.push(...[...risks.values()].filter((risk) => !listed.has(keyOf(risk)) && risk.probability >= NOTABLE_RISK));

  function item({ element, kind, status, value, time, first_time: first, last_time: last }) {
    const risk = risks.get(keyOf({ element, kind }));
    const words = { emergency: TROUBLES[kind], insecure: "near its limit" }[status] ?? `possible ${TROUBLES[kind]}`;
    const pick = () => {
      onTime(time ?? first);
      view.pick(element);
    };
    return h(
      "li",
      {},
      elementButton({ ...view, pick }, element),
      badge(status ?? "insecure", value == null ? words : `${words}, ${figureOf(kind, value)}`),
      first &&
        h("small", {}, last ? `First ${moment(first)}, last ${moment(last)}` : `From ${moment(first)} at the earliest`),
      risk && h("small", {}, `Chance of passing the limit: ${likelihood(risk.probability)}`),
    );
  }

  if (!entries.length) return null;
  return [
    h("ul", { class: "plain troubles", tabindex: 0, "aria-label": "Troubles" }, entries.slice(0, MOST_ROWS).map(item)),
    entries.length > MOST_ROWS && hint(`These are the worst ${MOST_ROWS} of ${entries.length}.`),
  ];
}
