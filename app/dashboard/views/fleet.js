// All series, the nearest to their limits first. The address holds the filters, so a list can be linked to.

import { get } from "../api.js";
import { card, field, form, h, hint, problem, refill, select, table } from "../dom.js";
import { clock, likelihood, moment, number, percent, share } from "../format.js";
import { polled } from "../live.js";
import { reasonOf, REASONS } from "../reasons.js";
import { forecastAge, outlookBadge, seriesLink } from "../widgets.js";

const PAGE = 100;
const HEADINGS = [
  ...["Series", "Standing, use of limit", "Highest chance", "Forecast peak", "Forecast age"],
  ...["Live error", "In 90 % band", "Warnings"],
];
const STANDINGS = [
  ["", "All"],
  ["at_risk", "At risk"],
  ["clear", "Clear"],
  ["no_limit", "No limit"],
  ["unknown", "Unknown"],
  ...Object.keys(REASONS)
    .filter((reason) => !["no_limit", "refresh_failing", "switching_changed"].includes(reason))
    .map((reason) => [`unknown ${reason}`, `Unknown: ${reasonOf(reason).label.toLowerCase()}`]),
];
const WINDOWS = [
  ["", "As far as each forecast goes"],
  ["P2D", "The next two days"],
];

export function fleetAddress(query) {
  const search = new URLSearchParams(Object.entries(query).filter(([name, value]) => value && name !== "over"));
  return search.size ? `#/fleet?${search}` : "#/fleet";
}

export function fleetView(address, signal) {
  const [list, trouble] = [h("div", {}, hint("Loading the fleet…")), h("div")];
  const standing = [address.get("standing"), address.get("reason")].filter(Boolean).join(" ");
  const text = (name, placeholder) => h("input", { name, type: "search", placeholder, value: address.get(name) });
  const fields = [
    field("Id or name", text("search")),
    field("Tags", text("tag", "feeder=5")),
    select("Standing", "standing", STANDINGS, standing),
    select("Judged over", "within", WINDOWS, address.get("within")),
  ];
  const filters = form(fields, "Search", () => turnTo(0));
  filters.addEventListener("change", (event) => event.target.matches("select") && turnTo(0));
  let query = queryAt(Math.max(parseInt(address.get("cursor"), 10) || 0, 0));
  const source = polled(load, { everyMs: 30_000, signal, onChange: draw });

  function queryAt(cursor) {
    const values = Object.fromEntries(new FormData(filters));
    const [standing, reason] = values.standing.split(" ");
    return { ...values, standing, reason, cursor };
  }

  function turnTo(cursor) {
    query = cursor ? { ...query, cursor } : queryAt(0);
    history.replaceState(null, "", fleetAddress(query));
    list.ariaBusy = "true";
    source.now();
  }

  async function load() {
    const asked = query;
    const tag = asked.tag.split(",").map((each) => each.trim());
    return { asked, ...(await get("/v1/fleet", { ...asked, tag, over: "window", limit: PAGE }, { signal })) };
  }

  function draw() {
    const { data, error, atMs } = source;
    const isAnswer = data?.asked === query;
    const since = isAnswer ? `These figures are from ${moment(atMs)}, and are no longer being updated. ` : "";
    refill(trouble, !source.isCurrent && (error || data) && problem(`${since}${error?.message ?? ""}`));
    list.classList.toggle("outdated", !source.isCurrent);
    if (!isAnswer && !error) return;
    list.ariaBusy = null;
    refill(list, isAnswer && page(data, atMs));
  }

  function page({ items, total, next }, atMs) {
    const { cursor, search, tag, standing } = query;
    if (!total && (search || tag || standing)) return hint("No series matches. Clear the search or the filters.");
    if (!total) return hint("There are no series yet. ", h("a", { href: "#/upload" }, "Add a file"), " to make one.");
    const turn = (label, step) => {
      const onclick = () => turnTo(Math.max(query.cursor + step, 0));
      return h("button", { type: "button", class: "quiet", onclick }, label);
    };
    const range = items.length ? `${number(cursor + 1)} to ${number(cursor + items.length)}` : "None";
    const pager = h("div", {}, cursor > 0 && turn("Previous", -PAGE), " ", next && turn("Next", PAGE));
    return [
      h("div", { class: "page-head" }, hint(`${range} of ${number(total)} series, as of ${moment(atMs)}.`), pager),
      table(HEADINGS, items.map(row)),
    ];
  }

  function chip([key, value]) {
    const onclick = () => {
      filters.elements.search.value = "";
      filters.elements.tag.value = `${key}=${value}`;
      turnTo(0);
    };
    return h("button", { class: "quiet tag", onclick }, `${key}=${value}`);
  }

  function row(status) {
    const { series, name, unit, tags, forecast, accuracy, exceedance, refresh_error: error } = status;
    const warnings = [...(error ? [{ ...error, code: "refresh failed" }] : []), ...(forecast?.warnings ?? [])];
    return [
      [seriesLink(status), name && h("small", {}, series), h("div", {}, Object.entries(tags).map(chip))],
      outlookBadge(status),
      exceedance == null || status.standing === "unknown" ? "–" : likelihood(exceedance),
      forecast ? [number(forecast.peak.value, unit), h("small", {}, clock(forecast.peak.time))] : "–",
      forecastAge(status),
      percent(accuracy.wape, 1),
      share(accuracy.coverage),
      warnings.map(({ code, detail }) => h("small", { title: detail }, `⚠ ${code.replaceAll("_", " ")}`)),
    ];
  }

  list.classList.add("fleet");
  return [h("h1", {}, "Fleet"), card("Nearest their limits first", filters, trouble, list)];
}
