// How a file was read, before anything is stored.

import { facts, h, hint, notes, table } from "../../dom.js";
import { clock, counted, durationS, number, span } from "../../format.js";
import { spark } from "./spark.js";

const HEADINGS = ["Series", "Interval", "Unit", "Time zone", "First and last interval", "First readings"];
const NAMES = { label: "Times name the interval's", decimal: "Decimal mark", encoding: "Code page" };

function interval(resolution) {
  if (!resolution) return "–";
  return /^P\d+D$|^PT[\dHM]+$/.test(resolution) ? span(durationS(resolution)) : resolution;
}

function detail([name, value]) {
  const label = NAMES[name] ?? name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
  if (typeof value === "boolean") return [label, value ? "yes" : "no"];
  if (value === "\t") return [label, "tab"];
  return [label, Array.isArray(value) && value.length > 6 ? `${value.length} of them` : [value].flat().join(", ")];
}

export function preview({ accepted, interpretation: it, preview: firsts, series, warnings }) {
  const created = new Set(it.created);
  const rows = firsts.map((first) => {
    const own = it.series?.find(({ id }) => id === first.series) ?? {};
    const [unit, zone] = [own.unit ?? "⚠ unknown", own.timezone ?? "UTC"];
    return [
      [first.series, h("small", {}, created.has(first.series) ? "new" : "⚠ exists")],
      interval(own.file_resolution),
      own.file_unit && own.file_unit !== unit ? `${own.file_unit} → ${unit}` : unit,
      own.timezone ?? "from the offsets",
      [h("div", {}, clock(first.time[0], zone)), h("div", {}, clock(first.last_time, zone))],
      [
        spark(first, `The first ${counted(first.value.length, "reading")}`, own.unit),
        h("small", {}, first.value.slice(0, 4).map((value) => number(value)).join("; ")),
      ],
    ];
  });
  const details = Object.entries(it).filter(
    ([name, value]) => !["series", "created"].includes(name) && value != null && value.length !== 0,
  );
  const existing = series.length - created.size;
  const replaced = `The readings of ${number(existing)} existing series will be replaced at these times.`;
  const cautions = [
    existing > 0 && { detail: `${replaced} To keep them, give a prefix under “More corrections”.` },
    it.series?.some((each) => !each.unit) && { detail: "The file does not name its unit. You can give it below." },
  ];
  return [
    h("p", {}, h("strong", {}, `The file holds ${counted(accepted, "reading")} of ${number(series.length)} series.`)),
    facts(Object.fromEntries(details.map(detail))),
    table(HEADINGS, rows, true),
    series.length > rows.length && hint(`These are the first ${rows.length} series.`),
    notes([...cautions.filter(Boolean), ...warnings]),
  ];
}
