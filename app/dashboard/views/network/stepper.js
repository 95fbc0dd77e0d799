// Steps through a plan: a list of its steps, and the controls beside the diagram. Stepping stores nothing.

import { h, quietButton, show } from "../../dom.js";
import { percent, perUnit } from "../../format.js";

export function stepper(model, steps, replay, onStep) {
  const words = h("div", { "aria-live": "polite" });
  const [back, next] = [quietButton("Previous step", () => go(at - 1)), quietButton("Next step", () => go(at + 1))];
  const cautions = (step) => step.cautions.map((text) => h("small", { class: "caution" }, `⚠ ${text}`));
  const items = steps.slice(1).map((step, place) => {
    const button = h("button", { type: "button", class: "element", onclick: () => jump(place + 1) }, step.text);
    const where = `${model.whereIs(step.element)} · ${step.stage ?? "generation"}`;
    return h("li", {}, button, h("small", {}, where), cautions(step));
  });
  let at = 0;

  function go(wanted) {
    at = Math.min(Math.max(wanted, 0), steps.length - 1);
    const step = steps[at];
    [back.ariaDisabled, next.ariaDisabled] = [at === 0, at === steps.length - 1];
    items.forEach((item, place) => (item.ariaCurrent = place + 1 === at ? "step" : null));
    const [loading, voltage] = [percent(step.max_loading_pct), perUnit(step.min_voltage_pu)];
    const figures = `The highest loading is ${loading}, and the lowest voltage ${voltage}.`;
    show(
      words,
      h(
        "p",
        {},
        h("strong", {}, at ? `Step ${at} of ${items.length}: ${step.text}` : step.text),
        at > 0 && `, ${model.whereIs(step.element)}.`,
      ),
      h("p", {}, [...replay.supplyAfter(at), step.min_voltage_pu != null && figures].filter(Boolean).join(" ")),
      cautions(step),
    );
    onStep(at);
  }

  /** On a phone the list lies far below the diagram. */
  function jump(wanted) {
    go(wanted);
    words.scrollIntoView({ block: "nearest" });
  }

  const controls = h("div", { class: "diagram-tools" }, back, next);
  return {
    node: h("div", { class: "stepper", role: "group", "aria-label": "Step of the plan" }, controls, words),
    list: items.length ? h("ol", { class: "plan-steps" }, items) : h("p", {}, "There is nothing to switch."),
    go,
  };
}
