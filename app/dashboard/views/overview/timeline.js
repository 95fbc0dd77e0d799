// A strip for each series and network at risk, on one time axis. A bar's height says what its colour says.

import { h, hint } from "../../dom.js";
import { dayName, likelihood, listed, moment, number, onset, seconds } from "../../format.js";
import { reasonOf } from "../../reasons.js";
import { networkLink, seriesLink } from "../../widgets.js";
import { fleetAddress } from "../fleet.js";

const HOUR_MS = 3_600_000;
const NETWORK_BARS = {
  insecure: { state: "insecure", height: 0.4, words: "near its limits" },
  emergency: { state: "emergency", height: 1, words: "outside its limits" },
};
const CAUSES = { unsupplied: "load without supply", not_converged: "no power flow solution" };

function chanceBar(probability) {
  if (probability < 0.01) return undefined;
  const state = probability >= 0.5 ? "emergency" : probability >= 0.1 ? "insecure" : "dead";
  return { state, height: 0.1 + 0.9 * probability, words: likelihood(probability) };
}

/** Days and hours are the browser's, and need not start at a whole hour of UTC. */
function scaleOf({ first_hour: firstHour, start, end }) {
  const [startMs, nowMs] = [Date.parse(firstHour), Date.parse(start)];
  const endMs = Math.max(Math.ceil(Date.parse(end) / HOUR_MS) * HOUR_MS, startMs + HOUR_MS);
  const ticks = [];
  for (let atMs = startMs + HOUR_MS / 4; atMs < endMs; atMs += HOUR_MS / 4) {
    const time = new Date(atMs);
    if (time.getMinutes() === 0 && time.getHours() % 6 === 0) ticks.push(time);
  }
  const place = (node, fromMs, toMs) => {
    node.style.left = `${((100 * (fromMs - startMs)) / (endMs - startMs)).toFixed(2)}%`;
    if (toMs) node.style.width = `${((100 * (Math.min(toMs, endMs) - fromMs)) / (endMs - startMs)).toFixed(2)}%`;
    return node;
  };
  return { startMs, nowMs, endMs, ticks, place, midnights: ticks.filter((it) => it.getHours() === 0).map(Number) };
}

function axis({ startMs, nowMs, endMs, ticks, midnights, place }, isCurrent) {
  const days = [startMs, ...midnights].map((fromMs, at) => {
    const toMs = midnights[at] ?? endMs;
    return place(h("span", { class: "day" }, toMs - fromMs >= 7 * HOUR_MS && dayName(fromMs)), fromMs, toMs);
  });
  const hours = ticks
    .filter((time) => time - nowMs > 5 * HOUR_MS && endMs - time > HOUR_MS)
    .map((time) => place(h("span", { class: "hour" }, String(time.getHours()).padStart(2, "0")), +time));
  const now = place(h("span", { class: "now" }, isCurrent ? "now" : "then"), nowMs);
  return h("div", { class: "risk-row risk-axis", "aria-hidden": "true" }, h("div"), h("div", {}, days, hours, now));
}

/** The runs of neighbours for which `keyOf` is the same. */
function runs(values, keyOf) {
  const found = [];
  values.forEach((value, at) => {
    if (found.length && found.at(-1).key === keyOf(value)) found.at(-1).values.push(value);
    else found.push({ key: keyOf(value), at, values: [value] });
  });
  return found;
}

/** An hour has a bar, or is undefined if there is nothing to show, or null if it is unknown. */
function strip(bars, { startMs, nowMs, midnights, place }) {
  const timeOf = (hour) => startMs + hour * HOUR_MS;
  const [nodes, words] = [[], []];
  for (const { key, at, values } of runs(bars, (bar) => (bar === null ? "unknown" : bar && "bar"))) {
    const span = `from ${moment(timeOf(at))} to ${moment(timeOf(at + values.length))}`;
    if (key === "unknown") {
      nodes.push(place(h("span", { class: "gap", title: `Unknown ${span}` }), timeOf(at), timeOf(at + values.length)));
      words.push(`unknown ${span}`);
    } else if (key) {
      words.push(`${values.reduce((a, b) => (b.height > a.height ? b : a)).words} at worst ${span}`);
      values.forEach((bar, offset) => {
        const node = h("span", { class: `bar ${bar.state}`, title: `${moment(timeOf(at + offset))}: ${bar.words}` });
        node.style.height = `${Math.round(100 * bar.height)}%`;
        nodes.push(place(node, timeOf(at + offset), timeOf(at + offset + 1)));
      });
    }
  }
  const lines = [...midnights.map((atMs) => place(h("i"), atMs)), place(h("i", { class: "now" }), nowMs)];
  const label = `Hour by hour: ${words.join("; ") || "no single hour stands out"}.`;
  return h("div", { class: "risk-strip", role: "img", "aria-label": label }, nodes, lines);
}

function row(link, lines, reason, picture) {
  const doubt = reason && h("small", {}, `? ${reasonOf(reason).label}`);
  return h("li", { class: "risk-row" }, h("div", {}, link, lines, doubt), picture);
}

function riskWords({ side, limit, unit, probability, probability_any: atAll, first_time: first }) {
  const passing = { upper: "risk above", lower: "risk below", thermal: "hot-spot risk above" }[side];
  const chance = h("strong", {}, likelihood(atAll ?? probability));
  return h("p", {}, chance, ` ${passing} ${number(limit, unit)}, `, h("span", {}, `from ${onset(first)}`));
}

function seriesRow(status, { risks, hours }, scale) {
  const bars = hours.map((it) => (it === null ? null : chanceBar(it)));
  return row(seriesLink(status), risks.map(riskWords), status.reason, strip(bars, scale));
}

function causeWords({ causes, cause_count: count }) {
  const named = causes.map(({ kind, name, element, probability }) => {
    const chance = probability == null ? "" : ` (${likelihood(probability).replaceAll(" ", "\u00a0")})`;
    return `${CAUSES[kind] ?? kind}${element ? ` at ${name || element}` : ""}${chance}`;
  });
  return listed([...named, count > causes.length && `${number(count - causes.length)} more`]) || "a violation";
}

function networkRow(it, scale) {
  const words = h("p", {}, h("strong", {}, "Network"), `, from ${onset(it.first_time)}: ${causeWords(it)}`);
  const bars = it.hours.map((state) => (state === null ? null : NETWORK_BARS[state]));
  return row(networkLink(it.network), words, it.reason, strip(bars, scale));
}

export function moreButton(what, label, showMore) {
  return h("button", { type: "button", class: "quiet", "data-key": what, onclick: () => showMore(what) }, label);
}

function legend(hasNetworks) {
  const key = (kind, text) => h("span", {}, h("i", { class: kind }), text);
  return h(
    "p",
    { class: "risk-legend" },
    h("span", {}, "Highest chance in each hour:"),
    key("dead", "under 10 %"),
    key("insecure", hasNetworks ? "10 to 50 % (network: near)" : "10 to 50 %"),
    key("emergency", hasNetworks ? "50 % or more (network: past)" : "50 % or more"),
    key("gap", "no forecast"),
  );
}

export function timeline({ items, total, overview }, isCurrent, { shown, showMore, mostRows, window }) {
  const networks = overview.networks.filter((it) => it.standing === "at_risk");
  networks.sort((a, b) => seconds(a.first_time) - seconds(b.first_time));
  if (!total && !networks.length) {
    if (!isCurrent) return hint("This is unknown.");
    const isAnyClear = overview.counts.clear || overview.networks.some((it) => it.standing === "clear");
    return hint(isAnyClear ? "Nothing that can be judged is at risk." : "This is unknown, as nothing can be judged.");
  }
  const [scale, statuses] = [scaleOf(overview), new Map(items.map((it) => [it.series, it]))];
  const rest =
    items.length < mostRows
      ? moreButton("series", "Show more series", showMore)
      : h("a", { href: fleetAddress({ ...window, standing: "at_risk" }) }, "See all in the fleet");
  return [
    h(
      "div",
      {},
      axis(scale, isCurrent),
      h(
        "ul",
        { class: "plain" },
        overview.strips.map((it) => seriesRow(statuses.get(it.series), it, scale)),
        networks.slice(0, shown.networks).map((it) => networkRow(it, scale)),
      ),
    ),
    total > items.length && hint(`These are the likeliest ${items.length} of ${number(total)} series at risk. `, rest),
    networks.length > shown.networks &&
      hint(
        `These are the first ${shown.networks} of ${number(networks.length)} networks at risk. `,
        moreButton("networks", "Show more networks", showMore),
      ),
    legend(networks.length > 0),
  ];
}
