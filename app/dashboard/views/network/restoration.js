// Asks for a restoration plan, and shows it. The page operates no switch.

import { card, checkbox, during, form, h, hint, problem, quietButton, select, show } from "../../dom.js";
import { age, number, seconds } from "../../format.js";
import { moved } from "./model.js";
import { planFigures, planOutcome, planWarnings, REASONS } from "./plan_report.js";
import { planReplay, planSteps } from "./plan_steps.js";
import { switchingSheet } from "./sheet.js";
import { stepper } from "./stepper.js";
import { byName, elementButton, longTable, positionWord, someOf } from "./words.js";

const REPAIRS = [
  ["PT1H", "1 hour"],
  ["PT4H", "4 hours"],
  ["PT12H", "12 hours"],
  ["PT20H", "20 hours"],
];
const SWITCHABLE = [
  ["switches", "Switches"],
  ["all_lines", "All lines"],
];
const OLD_PLAN_S = 1_800;

/** `onScene` gets the network after a step and the element of that step, or null once no plan is open. */
export function restorationCard(view, onScene) {
  const { model } = view;
  const body = h("div", {}, hint("The plan is advice. This page operates no switch, and stores no position."));
  const [alarms, controls, sheet] = [h("div"), h("div"), h("div", { class: "switching-sheet" })];
  const named = (all) =>
    all
      .map(({ element }) => element)
      .sort(byName(model))
      .map((it) => [it, model.nameOf(it)]);
  const fields = [
    select("Faulted element", "fault", [...named(model.branches), ...named(model.buses)]),
    select("Repair takes", "repair_time", REPAIRS, "PT4H"),
    select("May be switched", "switchable", SWITCHABLE, model.switches.length ? "switches" : "all_lines"),
    checkbox("Cold load pick-up", "pickup", true),
  ];
  const question = form(fields, "Plan restoration", ({ fault, pickup, ...choices }) => {
    const request = { ...choices, faults: [fault], cold_load_pickup: Boolean(pickup) };
    forget();
    during(body, `Planning for ${model.nameOf(fault)}`, async (job) => {
      const plan = await view.ask("restorations", request, job);
      await view.refresh(); // so that the plan is held against the present switch states
      if (view.current().isReplaced) return problem("The network's file has been replaced. Reload this page.");
      return job.signal.aborted ? hint("Cancelled.") : opened(plan, request);
    });
  });
  let [open, said] = [null, null];

  function forget() {
    [open, said] = [null, null];
    for (const node of [controls, sheet, alarms]) show(node);
    onScene(null);
  }

  function close() {
    forget();
    show(body);
    question.elements.fault.focus();
  }

  function opened(plan, request) {
    const [[fault], steps] = [request.faults, planSteps(model, plan)];
    const replay = planReplay(model, plan, fault, steps);
    const walk = stepper(model, steps, replay, (at) => onScene(replay.sceneAfter(at), steps[at].element ?? fault));
    open = { plan, request, steps, replay };
    show(controls, walk.node);
    walk.go(0);
    check();
    const offRow = (load) => [
      elementButton(view, load.element),
      number(load.demand_kw, "kW"),
      number(load.customers),
      REASONS[load.reason],
    ];
    const printButton = h("button", { type: "button", onclick: () => print() }, "Print switching sheet");
    return [
      h("h3", {}, `Fault on ${model.nameOf(fault)}`),
      h("p", {}, planOutcome(plan)),
      planFigures(plan),
      planWarnings(model, plan),
      h("h3", {}, "Steps"),
      walk.list,
      h("div", { class: "diagram-tools" }, printButton, quietButton("Close the plan", close)),
      plan.unsupplied.length > 0 && h("h3", {}, "Load that stays off"),
      longTable(["Load", "Demand", "Customers", "Why"], plan.unsupplied, offRow),
    ];
  }

  /** Says, on the screen and on the sheet, if the open plan no longer fits the network. */
  function check() {
    if (!open) return;
    const { positions, lost, isReplaced } = view.current();
    const now = moved(open.replay.start, positions).map(
      (it) => `${model.nameOf(it)} is ${positionWord(positions.get(it))}`,
    );
    const isOld = Date.now() / 1000 - seconds(open.plan.issued_at) > OLD_PLAN_S;
    const texts = [
      isReplaced && "The network's file has been replaced. Do not use this plan; reload the page.",
      now.length > 0 && `Switch states have changed since this plan was made: ${someOf(now)}. Plan again.`,
      lost && "The service does not answer, so switch states may have changed since this plan was made.",
      !open.replay.agrees &&
        "The diagram does not agree with the plan's figures, so it shows no supply. Reload the page.",
      isOld && `This plan was made ${age(open.plan.issued_at)}. Plan again for the present load.`,
    ].filter(Boolean);
    if (said === texts.join()) return;
    said = texts.join();
    show(alarms, texts.map(problem));
    show(sheet, switchingSheet(model, open, texts));
  }

  function plan(element) {
    const { fault } = question.elements;
    if (![...fault.options].some(({ value }) => value === element))
      fault.add(new Option(model.nameOf(element), element));
    fault.value = element;
    question.requestSubmit();
  }

  return { node: card("Restoration", question, body), controls: [alarms, controls], sheet, plan, check };
}
