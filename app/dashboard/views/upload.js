// A file of readings: how it was understood, its import, and its first forecast.

import { call, compute } from "../api.js";
import { card, during, facts, field, form, h, hint, notes, problem, select, show, table } from "../dom.js";
import { clock, number } from "../format.js";
import { filePicker } from "../widgets.js";

const AS_FOUND = ["", "as found"];

function understood({ accepted, interpretation: it, preview, series, warnings }) {
  const rows = preview.map((first) => {
    const { unit, file_unit: fileUnit, file_resolution: resolution, timezone } = it.series?.find(({ id }) => id === first.series) ?? {};
    return [
      [first.series, h("small", {}, it.created?.includes(first.series) ? "new" : "⚠ exists; readings at these times will be replaced")],
      resolution ?? "–",
      fileUnit && fileUnit !== unit ? `${fileUnit} → ${unit}` : (unit ?? "unknown"),
      timezone ?? "from the offsets",
      `${clock(first.time[0], timezone ?? "UTC")} to ${clock(first.last_time, timezone ?? "UTC")}`,
      first.value.slice(0, 4).map((value) => number(value)).join("; "),
    ];
  });
  const details = Object.entries(it)
    .filter(([name, value]) => !["series", "created"].includes(name) && value != null && value.length !== 0)
    .map(([name, value]) => [name.replaceAll("_", " "), Array.isArray(value) && value.length > 6 ? `${value.length} of them` : [value].flat().join(", ")]);
  return [
    facts({ readings: number(accepted), series: number(series.length), ...Object.fromEntries(details) }),
    table(["Series", "Resolution", "Unit", "Time zone", "Intervals starting", "First values"], rows, true),
    notes(warnings),
  ];
}

export async function uploadView() {
  const [reading, outcome] = [h("div", {}, hint("Choose a file first. Nothing is stored until you import it.")), h("div")];
  let file = null;
  const text = (label, name, more) => field(label, h("input", { name, size: 14, placeholder: "as found", ...more }));
  const zones = h("datalist", { id: "zones" }, ["UTC", ...Intl.supportedValuesOf("timeZone")].map((value) => h("option", { value })));
  const fields = [
    text("Time zone", "timezone", { list: "zones" }),
    select("Times name the interval's", "label", [AS_FOUND, "start", "end"]),
    select("Dates start with the", "day_first", [AS_FOUND, ["true", "day"], ["false", "month"]]),
    select("Decimal mark", "decimal", [AS_FOUND, "point", "comma"]),
    select("Values are", "cumulative", [AS_FOUND, ["false", "for each interval"], ["true", "a running total"]]),
    text("Unit", "unit", { size: 7 }),
    text("Value column", "column"),
    text("Time column", "time_column"),
    text("Series column", "series_column"),
    text("Sheet", "sheet", { size: 7 }),
    text("Code page", "encoding", { size: 7 }),
    text("Prefix for the ids", "prefix", { placeholder: "none" }),
  ];
  const options = form(fields, "Read again", read);
  let readWith = "";

  function read() {
    const query = Object.fromEntries(new FormData(options));
    if (!file) return;
    readWith = JSON.stringify(query);
    show(outcome);
    during(reading, "Reading the file", async () => {
      const answer = await call("POST", "/v1/readings", { query: { ...query, dry_run: true }, body: file });
      return [understood(answer), form([], `Import ${number(answer.accepted)} readings`, () => during(outcome, "Importing", (job) => store(query, job)))];
    });
  }

  async function store(query, job) {
    const { accepted, series } = await call("POST", "/v1/readings", { query, body: file });
    const done = hint(`${number(accepted)} readings are stored.`);
    const batch = await compute("/v1/forecast-batches", { series }, job).catch((error) => error);
    if (batch instanceof Error) return [done, problem(`They could not be forecast. ${batch.message}`)];
    if (series.length === 1 && batch.succeeded && outcome.isConnected) location.hash = `#/series/${series[0]}`;
    const rows = batch.items.map(({ series: id, error }) => [h("a", { href: `#/series/${id}` }, id), error?.detail ?? "forecast"]);
    return [done, table(["Series", "Outcome"], rows, true)];
  }

  options.addEventListener("change", () => JSON.stringify(Object.fromEntries(new FormData(options))) !== readWith && read());
  const picker = filePicker("Drop a file here, or choose one: CSV, xlsx, JSON, Parquet, NEM12 or Green Button", (chosen) => {
    file = chosen;
    read();
  });
  return [h("h1", {}, "Upload readings"), card("File", picker, options, zones), card("How it was understood", reading, outcome)];
}
