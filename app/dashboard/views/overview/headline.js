// The one sentence, and the counts behind it. It says "clear" only when everything is known to be.

import { h } from "../../dom.js";
import { counted, listed, number, onset, seconds } from "../../format.js";
import { fleetAddress } from "../fleet.js";

const MARKS = { normal: "✓", insecure: "▲", emergency: "!", unknown: "?" };

function said(state, short, text) {
  return { state, short, text, mark: h("span", { class: "mark", "aria-hidden": "true" }, MARKS[state]) };
}

const subjects = (series, networks) =>
  listed([series && counted(series, "series", "series"), networks && counted(networks, "network")]);
const having = (networks, standing) => networks.filter((it) => it.standing === standing);
const openCount = (alerts) => `${number(alerts.open.length)}${alerts.hasMore ? "+" : ""}`;

export function unknownHeadline(hasFailed) {
  return hasFailed
    ? said("unknown", "Unknown", "What needs attention now is unknown.")
    : said("unknown", "Judging", "Judging the next two days…");
}

export function headline({ overview }, alerts) {
  const { counts, networks, soonest, strips } = overview;
  const risky = having(networks, "at_risk");
  const blind = subjects(counts.unknown + counts.no_limit, having(networks, "unknown").length);
  const clear = subjects(counts.clear, having(networks, "clear").length);
  if (counts.at_risk || risky.length) {
    const starts = risky.map((it) => ({ name: `the network ${it.network}`, time: it.first_time }));
    if (soonest) starts.unshift({ name: soonest.name || soonest.series, time: soonest.time });
    const [first] = starts.sort((a, b) => seconds(a.time) - seconds(b.time));
    const isLikely =
      strips.some((it) => it.risks.some((risk) => (risk.probability_any ?? risk.probability) >= 0.5)) ||
      risky.some((it) => it.hours.includes("emergency"));
    const total = counts.at_risk + risky.length;
    const when = onset(first.time) === "now" ? "right now" : `from ${onset(first.time)}`;
    const text =
      total === 1
        ? `${soonest ? first.name : `The network ${risky[0].network}`} may pass a limit ${when}.`
        : `${subjects(counts.at_risk, risky.length)} may pass a limit, starting with ${first.name} ${onset(first.time)}.`;
    return said(isLikely ? "emergency" : "insecure", `${number(total)} at risk`, text);
  }
  const past = overview.unjudged.find((it) => it.reason === "reading_past_limit");
  if (past) {
    const text = `${subjects(past.count)} ${past.count === 1 ? "is" : "are"} past a limit now, against the forecast.`;
    return said("emergency", "Past a limit", text);
  }
  const andBlind = blind ? `, and ${blind} cannot be judged` : "";
  if (alerts.open.length) {
    const text = `${openCount(alerts)} ${alerts.open.length === 1 ? "alert is" : "alerts are"} open${andBlind}.`;
    return said("insecure", "Open alerts", text);
  }
  if (!alerts.watching) return said("unknown", "Unknown", `The alert rules are not being checked${andBlind}.`);
  if (blind) {
    const rest = clear ? `; no risk is in sight for the other ${clear}` : ", so nothing is known to be clear";
    return said("unknown", "Not all known", `${blind} cannot be judged${rest}.`);
  }
  if (alerts.acknowledgedCount) {
    const count = alerts.acknowledgedCount;
    const text = `${counted(count, "acknowledged alert")} ${count === 1 ? "is" : "are"} not over yet.`;
    return said("insecure", "Alerts stand", text);
  }
  if (!clear) return said("unknown", "No data", "There is nothing to judge yet.");
  return said("normal", "Clear", `All clear: ${clear} should stay within limits for the next two days.`);
}

export function tally({ counts, networks }, alerts, window) {
  const tile = (label, count, standing, networkStanding) => {
    const among = having(networks, networkStanding).length;
    const link = h("a", { href: fleetAddress({ ...window, standing }) }, counted(count, "series", "series"));
    const more = among > 0 && h("small", {}, `and ${counted(among, "network")}`);
    return h("div", {}, h("dt", {}, label), h("dd", {}, link, more));
  };
  return h(
    "dl",
    { class: "tally" },
    h("div", {}, h("dt", {}, "Open alerts"), h("dd", {}, openCount(alerts))),
    tile("At risk", counts.at_risk, "at_risk", "at_risk"),
    tile("Unknown", counts.unknown, "unknown", "unknown"),
    tile("No limit", counts.no_limit, "no_limit"),
    tile("Clear", counts.clear, "clear", "clear"),
  );
}
