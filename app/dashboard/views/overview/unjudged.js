// The series and networks that are neither at risk nor known to be clear, by reason.

import { h, hint } from "../../dom.js";
import { counted, listed, moment, number } from "../../format.js";
import { reasonOf, REASONS } from "../../reasons.js";
import { networkLink, seriesLink } from "../../widgets.js";
import { fleetAddress } from "../fleet.js";
import { moreButton } from "./timeline.js";

export function unjudged(overview, isCurrent, { shown, showMore, window }) {
  const networks = overview.networks.filter((it) => it.standing === "unknown");
  const present = new Set([...overview.unjudged, ...networks].map((it) => it.reason));
  if (!present.size) return hint(isCurrent ? "Nothing is left out." : "This is unknown.");
  const order = Object.keys(REASONS);

  function group(reason) {
    const { count = 0, examples = [], earliest_end: end } = overview.unjudged.find((it) => it.reason === reason) ?? {};
    const own = networks.filter((it) => it.reason === reason);
    const { label, remedy } = reasonOf(reason);
    const filter = reason === "no_limit" ? { standing: reason } : { standing: "unknown", reason };
    const links = [
      ...examples.map(seriesLink),
      count > examples.length &&
        h("a", { href: fleetAddress({ ...window, ...filter }) }, `and ${number(count - examples.length)} more`),
      ...own.slice(0, shown.unjudged).map((it) => ["Network ", networkLink(it.network)]),
      own.length > shown.unjudged && moreButton("unjudged", "Show more networks", showMore),
    ];
    const [firstEnd] = [end, ...own.map((it) => it.end)].filter(Boolean).sort();
    const ending = reason === "forecast_too_short" ? `The first ends ${moment(firstEnd)}. ` : "";
    const size = listed([count && counted(count, "series", "series"), own.length && counted(own.length, "network")]);
    const isGrave = reason === "reading_past_limit";
    return h(
      "li",
      { class: "risk-row" },
      h("div", {}, h("strong", { class: isGrave && "emergency" }, `${isGrave ? "■" : "?"} ${label}`), h("p", {}, size)),
      h(
        "div",
        {},
        h("ul", { class: "plain names" }, links.filter(Boolean).map((link) => h("li", {}, link))),
        h("small", {}, ending, remedy),
      ),
    );
  }

  return h("ul", { class: "plain" }, [...present].sort((a, b) => order.indexOf(a) - order.indexOf(b)).map(group));
}
