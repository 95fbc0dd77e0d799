// The corrections to how a file is read. Each is an option of POST /v1/readings.

import { field, h, hint, quietButton, select, show } from "../../dom.js";

const AS_FOUND = ["", "as found"];
const UNITS = ["W", "kW", "MW", "Wh", "kWh", "MWh", "kvar", "kVA", "A"];

const suggestions = (values) => values.map((value) => h("option", { value }));
const text = (label, name, more) => field(label, h("input", { name, placeholder: "as found", ...more }));

export function choicesForm(onChange) {
  const columns = h("datalist", { id: "file-columns" });
  const rare = h(
    "details",
    {},
    h("summary", {}, "More corrections"),
    h(
      "div",
      { class: "choices" },
      text("Time column", "time_column", { list: columns.id }),
      text("Series column", "series_column", { list: columns.id }),
      text("Only this series", "select", { placeholder: "all" }),
      select("Dates start with the", "day_first", [AS_FOUND, ["true", "day"], ["false", "month"]]),
      select("Decimal mark", "decimal", [AS_FOUND, "point", "comma"]),
      select("Values are", "cumulative", [AS_FOUND, ["false", "for each interval"], ["true", "a running total"]]),
      text("Sheet", "sheet"),
      text("Code page", "encoding"),
      text("Prefix for the ids", "prefix", { placeholder: "none" }),
    ),
  );
  const fields = h(
    "fieldset",
    {},
    h("legend", {}, h("h3", {}, "Correct what is wrong")),
    h(
      "div",
      { class: "choices" },
      text("Time zone", "timezone", { list: "file-zones" }),
      text("Unit in the file", "unit", { list: "file-units" }),
      select("Times name the interval's", "label", [AS_FOUND, "start", "end"]),
      text("Value column", "column", { list: columns.id }),
    ),
    rare,
    h("p", {}, h("button", { class: "quiet" }, "Read again")),
  );
  const zones = h("datalist", { id: "file-zones" }, suggestions(["UTC", ...Intl.supportedValuesOf("timeZone")]));
  const units = h("datalist", { id: "file-units" }, suggestions(UNITS));
  const node = h("form", { onsubmit, onchange }, fields, zones, units, columns);
  let readWith = null;

  const current = () => Object.fromEntries([...new FormData(node)].map(([name, value]) => [name, value.trim()]));

  function onchange() {
    if (JSON.stringify(current()) !== readWith) onChange();
  }

  function onsubmit(event) {
    event.preventDefault();
    onChange();
  }

  function mark(names) {
    const inputs = [...node.elements].filter((it) => it.name);
    for (const input of inputs) input.closest("label").classList.toggle("asked", names.includes(input.name));
    const asked = inputs.filter((it) => names.includes(it.name));
    if (asked.some((it) => rare.contains(it))) rare.open = true;
    return asked;
  }

  /** The reader's errors name the option that settles them. This leads to its field. */
  function pointAt(message) {
    const asked = mark([...message.matchAll(/`(\w+)[`=]|\b(\w+)=|^(\w+):/g)].map((it) => it[1] ?? it[2] ?? it[3]));
    if (!asked.length) return hint("Nothing was stored. Correct the file and choose it again, or correct it below.");
    const labels = asked.map((it) => `“${it.closest("label").firstChild.textContent}”`).join(" or ");
    const zone = node.elements.timezone;
    const ownZone = Intl.DateTimeFormat().resolvedOptions().timeZone;
    const useOwn = () => {
      zone.value = ownZone;
      zone.focus();
      onChange();
    };
    const offer = asked.includes(zone) && !zone.value && quietButton(`Use my time zone, ${ownZone}`, useOwn);
    return h("p", {}, `Nothing was stored. Settle it with ${labels} below. `, offer);
  }

  function learn({ interpretation: it, warnings }) {
    const known = [it.time_columns, it.value_columns, it.series_column, it.ignored_columns].flat().filter(Boolean);
    show(columns, suggestions([...new Set([...[...columns.children].map((each) => each.value), ...known])]));
    const lacksUnit = it.series?.some((each) => !each.unit);
    mark([lacksUnit && "unit", warnings.some(({ code }) => code.startsWith("label_")) && "label"]);
  }

  function values() {
    readWith = JSON.stringify(current());
    return current();
  }

  return { node, values, pointAt, learn, lock: (isLocked) => (fields.disabled = isLocked) };
}
