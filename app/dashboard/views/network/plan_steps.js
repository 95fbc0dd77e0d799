// A restoration plan as numbered steps in words, and the network as it stands after each.

import { number } from "../../format.js";
import { figureOf, someOf, troubleText } from "./words.js";

/** Switching and generator settings in one sequence. The first entry is the start, and has no operation. */
export function planSteps(model, plan) {
  const settings = (count) =>
    plan.dispatch.filter((each) => each.after_step === count).map((each) => generatorStep(model, each));
  const operations = plan.steps.flatMap((step, at) => [switchStep(model, plan, step), ...settings(at + 1)]);
  const steps = [{ text: "The fault has happened, and nothing is switched yet.", cautions: [] }, ...settings(0)];
  steps.push(...operations);
  const last = steps.at(-1);
  last.unsupplied_kw ??= plan.unsupplied_kw;
  return steps;
}

function switchStep(model, plan, step) {
  const isOpenedSinceFile =
    model.byId.get(step.element).closed_in_file &&
    plan.switch_states?.some(({ element, closed }) => element === step.element && !closed);
  const cautions = [
    step.action === "close" && isOpenedSinceFile && "It was reported open. Check that it is not open for work.",
    step.loop && "This closes a loop, which the next step opens. Check that protection allows it.",
    step.interrupts && "This cuts off load, which a later step picks up again.",
    ...step.violations.map((each) => `${troubleText(each, model.nameOf)}.`),
  ];
  const verb = step.action === "open" ? "Open" : "Close";
  return { ...step, verb, text: `${verb} ${model.nameOf(step.element)}`, cautions: cautions.filter(Boolean) };
}

function generatorStep(model, { element, mode, power_kw: powerKw }) {
  const [name, power] = [model.nameOf(element), number(powerKw, "kW")];
  if (mode !== "island") return { element, verb: "Set", text: `Set ${name} to ${power}`, cautions: [] };
  const cautions = ["Make sure that it can hold frequency and protection on its own."];
  return { element, verb: "Start", text: `Start an island on ${name}, for up to ${power}`, island: true, cautions };
}

/** Replays the plan from the positions that it was made for. */
export function planReplay(model, plan, fault, steps) {
  const start = model.positionsUnder(plan.switch_states ?? []);
  const finallyOff = new Set(plan.unsupplied_buses);
  // A source supplies its own bus unless it has tripped.
  const sources = model.sources.filter((each) => each.in_service && !finallyOff.has(each.bus)).map(({ bus }) => bus);
  const isolated = steps.findLastIndex(({ stage }) => stage === "isolation");

  function positionsAfter(count) {
    const done = steps.slice(0, count + 1).filter(({ action }) => action);
    return new Map([...start, ...done.map(({ element, action }) => [element, action === "close"])]);
  }

  /** Protection is not modelled, so until the fault is cut out, the supply is drawn as it will be then. */
  function liveAfter(count) {
    const islands = steps.slice(0, count + 1).filter(({ island }) => island);
    const feeding = [...sources, ...islands.map(({ element }) => model.byId.get(element).bus)];
    return model.supplied(positionsAfter(Math.max(count, isolated)), feeding);
  }

  const loadsOff = (live) => model.loads.filter(({ bus }) => !live.has(bus));
  const [first, final] = [liveAfter(0), liveAfter(steps.length - 1)];
  const agrees =
    model.buses.every((bus) => !bus.in_service || final.has(bus.element) !== finallyOff.has(bus.element)) &&
    steps.every((step, count) => step.unsupplied_kw == null || fits(step.unsupplied_kw, loadsOff(liveAfter(count))));

  /** Only under the file's own loading is each load's demand known here. */
  function fits(unsuppliedKw, off) {
    if (plan.source !== "nominal") return unsuppliedKw === 0 || off.length > 0;
    const sumKw = off.reduce((sum, load) => sum + Math.max(load.p_kw, 0), 0);
    return Math.abs(sumKw - unsuppliedKw) <= 1e-3 * (1 + unsuppliedKw);
  }

  function sceneAfter(count) {
    const [live, step, looks] = [liveAfter(count), steps[count], new Map()];
    for (const { element } of [...model.buses, ...model.branches]) {
      const status = !live.has(element) ? "dead" : first.has(element) ? "supplied" : "restored";
      looks.set(element, { status: agrees ? status : "unknown" });
    }
    const violations = [...(count === steps.length - 1 ? plan.violations : []), ...(step.violations ?? [])];
    for (const { element, kind, value } of violations.reverse()) {
      looks.set(element, { status: "emergency", figure: figureOf(kind, value) });
    }
    const captions = new Map([[fault, "fault"]]);
    steps.slice(1, count + 1).forEach(({ element, verb }, at) => {
      captions.set(element, [captions.get(element), `${at + 1}. ${verb.toLowerCase()}`].filter(Boolean).join(", "));
    });
    const ringed = new Set(count ? [step.element] : []);
    const positions = positionsAfter(count);
    return { mode: "plan", positions, live, looks, captions, ringed, risks: new Map(), faults: [fault] };
  }

  /** Who has supply after a step, in sentences. */
  function supplyAfter(count) {
    if (!agrees) return [];
    if (count < isolated) {
      const until = `The fault is not cut out until step ${isolated}, and the supply is drawn as it will be then.`;
      return [until, "Before that, protection may have cut off more."];
    }
    const [before, after] = [liveAfter(Math.max(count - 1, 0)), liveAfter(count)];
    const names = (loads) => someOf(loads.map(({ element }) => model.nameOf(element)));
    const [back, off] = [loadsOff(before).filter(({ bus }) => after.has(bus)), loadsOff(after)];
    const power = steps[count].unsupplied_kw == null ? "" : ` (${number(steps[count].unsupplied_kw, "kW")})`;
    return [
      back.length > 0 && `Back on: ${names(back)}.`,
      off.length ? `Without supply${power}: ${names(off)}.` : "All load has supply.",
    ].filter(Boolean);
  }

  return { start, agrees, sceneAfter, supplyAfter };
}
