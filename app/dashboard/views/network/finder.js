// Finds any element by its name, id or mRID, and tells about the one that is picked.

import { badge, card, field, h, hint, quietButton, show } from "../../dom.js";
import { clock, counted, number } from "../../format.js";
import { STATUS_WORDS } from "./legend.js";
import { byName, elementButton, positionWord } from "./words.js";

const MOST_MATCHES = 8;
const BADGES = { unknown: "dead", supplied: "normal", restored: "normal" };

export function finder(view, { onFault, onVoltage }) {
  const { model } = view;
  const [matches, details] = [h("div", { "aria-live": "polite" }), h("div", { class: "picked-element", tabindex: -1 })];
  const input = h("input", { type: "search", autocomplete: "off", oninput: list });
  const texts = [...model.byId.values()].map(({ element, name }) => ({
    element,
    keys: [name, element, model.mrids[element]].filter(Boolean).map((key) => key.toLowerCase()),
  }));
  let shown = null;

  function found() {
    const query = input.value.trim().toLowerCase();
    const words = query.split(/\s+/);
    const fitting = texts.filter(({ keys }) => query && words.every((word) => keys.some((key) => key.includes(word))));
    const exact = new Set(fitting.filter(({ keys }) => keys.includes(query)).map(({ element }) => element));
    const sorted = (one, other) => exact.has(other) - exact.has(one) || byName(model)(one, other);
    return fitting.map(({ element }) => element).sort(sorted);
  }

  function choose(element) {
    input.value = "";
    list();
    view.pick(element);
    details.focus({ preventScroll: true });
  }

  function list() {
    const all = found();
    const item = (element) =>
      h(
        "li",
        {},
        elementButton({ model, pick: choose }, element),
        h("span", { class: "muted" }, model.kindOf(element)),
      );
    show(
      matches,
      all.length > 0 && h("ul", { class: "plain matches" }, all.slice(0, MOST_MATCHES).map(item)),
      all.length > MOST_MATCHES && hint(`Type on to narrow ${counted(all.length, "match", "matches")}.`),
      input.value.trim() && !all.length && hint("No element has that name."),
    );
  }

  function onsubmit(event) {
    event.preventDefault();
    const [first] = found();
    if (first) choose(first);
  }

  const reading = h("div");

  /** Only the reading changes with the scene, so that the buttons keep the focus. */
  function update(element, scene, states) {
    if (element !== shown) show(details, element && described(element));
    shown = element;
    if (element) show(reading, readingOf(model, element, scene, states));
  }

  function described(element) {
    const { kind, name, voltage_kv: voltageKv, rated_a: ratedA, series, buses, bus, branch } = model.byId.get(element);
    const about = [
      `${model.kindOf(element)} ${model.whereIs(element)}`.trim(),
      voltageKv && number(voltageKv, "kV"),
      ratedA && `rated ${number(ratedA, "A")}`,
      name && element,
    ];
    const here = [...model.sources, ...model.injections, ...model.branches].filter(
      (each) => each.bus === element || each.buses?.includes(element),
    );
    const neighbours = [bus, branch, ...(buses ?? []), ...[...here, ...(model.devicesOf.get(element) ?? [])].map(idOf)];
    const others = [...new Set(neighbours)].filter((each) => each && each !== element).slice(0, 12);
    return [
      h("h3", {}, model.nameOf(element)),
      hint(about.filter(Boolean).join(" · ")),
      reading,
      series && h("p", {}, "It follows ", h("a", { href: `#/series/${encodeURIComponent(series)}` }, series), "."),
      h(
        "p",
        { class: "neighbours" },
        "Next to it: ",
        others.map((each) => elementButton({ model, pick: choose }, each)),
      ),
      h(
        "div",
        { class: "diagram-tools" },
        quietButton("Plan for a fault here", () => onFault(element)),
        kind === "bus" && quietButton("Voltage bands here", () => onVoltage(element)),
      ),
    ];
  }

  const search = h("form", { role: "search", onsubmit }, field("Name or id", input));
  return { node: card("Find an element", search, matches, details), update };
}

const idOf = ({ element }) => element;

function readingOf(model, element, scene, states) {
  const { kind, bus, closed_in_file: isClosedInFile, in_service: isOn } = model.byId.get(element);
  const { status, figure } = scene.looks.get(element) ?? (bus && !scene.live.has(bus) ? { status: "dead" } : {});
  const [isClosed, state] = [scene.positions.get(element), states.find((each) => each.element === element)];
  const position = isClosed != null &&
    (kind === "switch" || !isClosed || state) && [
      `It is ${positionWord(isClosed)}${scene.mode === "plan" ? " at this step of the plan" : ""}`,
      isClosed === isClosedInFile ? ", as in the file." : `, and ${positionWord(isClosedInFile)} in the file.`,
      state && ` It was last reported ${positionWord(state.closed)} on ${clock(state.time)}.`,
    ];
  const risk = scene.risks.has(element) && `There is a ${scene.captions.get(element)}.`;
  return [
    status && h("p", {}, badge(BADGES[status] ?? status, [STATUS_WORDS[status], figure].filter(Boolean).join(", "))),
    [position, risk, isOn === false && "It is out of service."].map((text) => text && h("p", {}, text)),
  ];
}
