// The parts of a sum, some at a time.

import { get, pathOf } from "../../api.js";
import { badge, h, hint, problem, quietButton, refill, table } from "../../dom.js";
import { clock, number } from "../../format.js";
import { outlookBadge } from "../../widgets.js";
import { zoneOf } from "./snapshot.js";

const PAGE = 10;
const HEADINGS = ["Part", "Counts as", "Standing, and use of its limit", "Last reading"];

export function partsCard() {
  const body = h("div");
  const node = h("section", { "aria-label": "Parts", hidden: true }, h("h2", {}, "Parts of this sum"), body);
  let [series, first] = [null, 0];

  async function row({ series: id, scale }) {
    const status = await get(`${pathOf("series", id)}/status`);
    return [
      h("a", { href: `#/series/${id}` }, status.name ?? id),
      scale === 1 ? "added" : scale === -1 ? "subtracted" : number(scale, "×"),
      outlookBadge(status),
      status.last_time ? clock(status.last_time, zoneOf(series)) : badge("dead", "no readings"),
    ];
  }

  const turn = (by) => () => update(series, first + by);

  async function update(fresh, from = first) {
    const parts = fresh.sum_of ?? [];
    [series, first, node.hidden] = [fresh, from < parts.length ? Math.max(from, 0) : 0, !parts.length];
    if (node.hidden) return;
    const asked = first;
    const rows = await Promise.all(parts.slice(first, first + PAGE).map(row)).catch((error) => error);
    if (asked !== first) return;
    if (rows instanceof Error) return refill(body, problem(`The parts are unknown. ${rows.message}`));
    const buttons = [
      first > 0 && quietButton("Previous parts", turn(-PAGE)),
      " ",
      first + PAGE < parts.length && quietButton("Next parts", turn(PAGE)),
    ];
    const pager = hint(`Parts ${first + 1} to ${first + rows.length} of ${parts.length}. `, buttons);
    refill(body, table(HEADINGS, rows), parts.length > PAGE && pager);
  }

  return { node, update };
}
