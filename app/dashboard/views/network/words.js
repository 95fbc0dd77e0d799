// How the network views speak of elements, violations and warnings.

import { h, hint, notes, table } from "../../dom.js";
import { clock, listed, number, percent, perUnit } from "../../format.js";

export const MOST_ROWS = 200;
export const TROUBLES = {
  overload: "overload",
  undervoltage: "low voltage",
  overvoltage: "high voltage",
  unsupplied: "no supply",
  not_converged: "no power flow solution",
};

export const positionWord = (isClosed) => (isClosed ? "closed" : "open");
export const byName = (model) => (one, other) => COLLATOR.compare(model.nameOf(one), model.nameOf(other));
const COLLATOR = new Intl.Collator("en", { numeric: true });

export function someOf(names, most = 4) {
  const rest = names.length > most ? [`${number(names.length - most)} more`] : [];
  return listed([...names.slice(0, most), ...rest]);
}

export function figureOf(kind, value) {
  if (kind.endsWith("voltage")) return perUnit(value);
  return kind === "unsupplied" ? number(value, "kW") : percent(value, 1);
}

/** Such as "Mill Lane: overload, 112.0 %". */
export function troubleText({ element, name, kind, value }, nameOf = () => name ?? element ?? "The network") {
  return `${nameOf(element)}: ${TROUBLES[kind]}${value == null ? "" : `, ${figureOf(kind, value)}`}`;
}

export const namedNotes = (model, warnings) =>
  notes(warnings.map((each) => ({ ...each, detail: model.withNames(each.detail).replaceAll("`", "") })));

/** A name that shows its element in the diagram. */
export function elementButton({ model, pick }, element) {
  if (!model.byId.has(element)) return model.nameOf(element);
  return h("button", { type: "button", class: "element", onclick: () => pick(element) }, model.nameOf(element));
}

export function longTable(headings, items, cellsOf) {
  const rest = items.length > MOST_ROWS && hint(`These are the first ${MOST_ROWS} of ${number(items.length)}.`);
  return items.length > 0 && [table(headings, items.slice(0, MOST_ROWS).map(cellsOf), true), rest];
}

export const violationTable = (view, violations) =>
  longTable(["Element", "Trouble", "Worst", "Limit", "When"], violations, (each) => [
    elementButton(view, each.element),
    TROUBLES[each.kind],
    figureOf(each.kind, each.value),
    each.kind === "unsupplied" ? "–" : figureOf(each.kind, each.limit),
    clock(each.time),
  ]);
