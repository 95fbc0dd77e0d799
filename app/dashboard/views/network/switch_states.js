// The stored switch states: what is open, what differs from the file, and what that leaves without supply.

import { h, hint } from "../../dom.js";
import { clock, counted } from "../../format.js";
import { byName, elementButton, longTable, positionWord, someOf } from "./words.js";

export function switchStates(view, states, positions) {
  const { model } = view;
  const reported = new Map(states.map(({ element, time }) => [element, time]));
  const isChanged = (element) => positions.get(element) !== model.byId.get(element).closed_in_file;
  const listed = model.devices
    .map(({ element }) => element)
    .filter((each) => reported.has(each) || !positions.get(each));
  listed.sort((one, other) => isChanged(other) - isChanged(one) || byName(model)(one, other));
  const [live, changed] = [model.supplied(positions), listed.filter(isChanged).length];
  const dead = model.buses.filter((bus) => bus.in_service && !live.has(bus.element));
  const deadNames = someOf(dead.map(({ element }) => model.nameOf(element)));
  const row = (element) => [
    [elementButton(view, element), h("small", {}, model.whereIs(element))],
    isChanged(element)
      ? [h("strong", {}, positionWord(positions.get(element))), h("small", {}, "changed from the file")]
      : positionWord(positions.get(element)),
    reported.has(element) ? clock(reported.get(element)) : "never",
  ];
  return [
    h(
      "p",
      {},
      changed
        ? `${counted(changed, "position differs", "positions differ")} from the file.`
        : "All is switched as in the file.",
    ),
    dead.length > 0 &&
      h("p", { class: "problem" }, `${counted(dead.length, "bus has", "buses have")} no supply: ${deadNames}.`),
    longTable(["Switch", "Position", "Last reported"], listed, row),
    hint(listed.length ? "Whatever is not listed is closed, as in the file." : "Nothing is open."),
  ];
}
