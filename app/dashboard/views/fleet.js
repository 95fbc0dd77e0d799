// All series, the nearest to their limits first.

import { get } from "../api.js";
import { badge, card, during, field, form, h, hint, problem, quietButton, repeat, show, table } from "../dom.js";
import { age, clock, durationS, number, percent, seconds, share } from "../format.js";
import { forecastAge, outlookBadge } from "../widgets.js";

const PAGE = 100;
const HEADINGS = ["Series", "Limit", "Chance of crossing it", "Forecast peak", "Forecast age", "Live error", "In 90 % band", "Warnings"];

export async function fleetView() {
  const [list, trouble] = [h("div"), h("div")];
  let query = { limit: PAGE, cursor: 0 };

  function row(status) {
    const { series, name, unit, tags, forecast, accuracy, refresh_error: error } = status;
    const chips = Object.entries(tags).map(([key, value]) => {
      const filter = () => search({ search: "", tag: (filters.elements.tag.value = `${key}=${value}`) });
      return h("button", { class: "quiet tag", onclick: filter }, `${key}=${value}`);
    });
    const warnings = [...(error ? [{ code: "refresh failed", detail: error.detail }] : []), ...(forecast?.warnings ?? [])];
    return [
      [h("a", { href: `#/series/${series}` }, series), name && h("small", {}, name), h("div", {}, chips)],
      outlookBadge(status),
      share(status.exceedance),
      forecast ? [number(forecast.peak.value, unit), h("small", {}, clock(forecast.peak.time))] : "–",
      forecastAge(status),
      percent(accuracy.wape, 1),
      share(accuracy.coverage),
      warnings.map(({ code, detail }) => h("div", { class: "insecure", title: detail }, `⚠ ${code.replaceAll("_", " ")}`)),
    ];
  }

  async function page() {
    const { items, total, next } = await get("/v1/fleet", query);
    show(trouble);
    if (!total && (query.search || query.tag?.length)) return hint("No series matches. Clear the search or the tags.");
    if (!total) return hint("There are no series yet. ", h("a", { href: "#/upload" }, "Upload a file"), " to make the first.");
    const turn = (cursor) => () => load({ ...query, cursor });
    const pager = [query.cursor > 0 && quietButton("Previous", turn(query.cursor - PAGE)), " ", next && quietButton("Next", turn(+next))];
    const range = `${query.cursor + 1} to ${query.cursor + items.length} of ${number(total)} series, as of ${new Date().toLocaleTimeString("en-GB")}. `;
    return [hint(range, pager), table(HEADINGS, items.map(row))];
  }

  function load(wanted) {
    query = wanted;
    return during(list, "Loading the fleet", page);
  }

  const search = ({ search, tag }) => load({ limit: PAGE, cursor: 0, search, tag: tag.split(",").map((each) => each.trim()).filter(Boolean) });
  const filters = form(
    [field("Id or name", h("input", { name: "search", type: "search" })), field("Tags", h("input", { name: "tag", type: "search", placeholder: "feeder=5" }))],
    "Search",
    search,
  );
  load(query);
  repeat(list, 30_000, async () => {
    const asked = query;
    const content = await page().catch((error) => void show(trouble, problem(`These figures are no longer being updated. ${error.message}`)));
    if (!content || asked !== query) return;
    const focused = [...list.querySelectorAll("a, button")].indexOf(document.activeElement);
    show(list, content).querySelectorAll("a, button")[focused]?.focus({ preventScroll: true });
  });
  return [h("h1", {}, "Fleet"), card("Nearest their limits first", filters, trouble, list)];
}
