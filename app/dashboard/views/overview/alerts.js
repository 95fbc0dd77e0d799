// The alerts that stand. Each keeps its node, so that an update takes neither the focus nor a half-typed note.

import { call, get, pathOf } from "../../api.js";
import { badge, card, h, hint, problem, quietButton, refill, show } from "../../dom.js";
import { likelihood, moment, number, onset } from "../../format.js";
import { reasonOf } from "../../reasons.js";
import { networkLink, seriesLink } from "../../widgets.js";
import { moreButton } from "./timeline.js";

const [FIRST_ROWS, MORE_ROWS, MOST_ROWS] = [5, 24, 100];
const TIMEOUT_MS = 12_000;
const ISO_TIME = /\d{4}-\d\d-\d\dT[\d:.]+Z/g;

// Overloads go by their start, and before what only cannot be judged.
const onsetMs = (alert) => Date.parse(alert.first_time ?? "9999");
const unlessGone = (error) => (error.status === 404 ? null : Promise.reject(error));

/** `overview` gives the fleet's last answer, if there is one, and `reload` has `load` called again. */
export function alertsPanel({ signal, reload, overview }) {
  const [rows, names] = [new Map(), new Map()];
  const shown = { open: FIRST_ROWS, acknowledged: FIRST_ROWS };
  const [notice, list, foot] = [h("div"), h("ul", { class: "plain" }), h("div")];
  const read = (path, query) => get(path, query, { signal, timeoutMs: TIMEOUT_MS });
  let last = null;

  async function load() {
    const open = await read("/v1/alerts", { state: "open", limit: MOST_ROWS });
    const seen = open.acknowledged ? await read("/v1/alerts", { state: "acknowledged", limit: MOST_ROWS }) : null;
    const standing = new Map([...open.items, ...(seen?.items ?? [])].map((it) => [it.id, it]));
    // One that the operator is working on stays, even if it has cleared or newer ones have pushed it out.
    const inHand = new Map();
    for (const [id, row] of [...rows]) {
      if (!row.isInHand()) continue;
      const alert = standing.get(id) ?? (await read(pathOf("alerts", id)).catch(unlessGone));
      inHand.set(id, alert ?? { ...row.alert, state: "cleared", outcome: "rule_deleted" });
    }
    const inState = (state) => [...standing.values()].filter((it) => it.state === state);
    return {
      open: inState("open").sort((a, b) => onsetMs(a) - onsetMs(b)),
      acknowledged: inState("acknowledged"),
      inHand,
      hasMore: open.next !== null,
      acknowledgedCount: open.acknowledged,
      watching: open.watching,
      hasRules: standing.size > 0 || (await read("/v1/alert-rules", { limit: 1 })).items.length > 0,
    };
  }

  let lookingUp = Promise.resolve();

  /** An alert has only its subject's id. Names are fetched one at a time, to leave connections free. */
  function subjectOf({ subject, kind, count }) {
    if (subject === "*") return `${number(count)} series`;
    if (kind === "network" || (kind === "blind" && networkNamed(subject))) return networkLink(subject);
    const status = overview()?.items.find((it) => it.series === subject);
    if (status) names.set(subject, status.name);
    if (!names.has(subject)) {
      names.set(subject, null);
      lookingUp = lookingUp.then(async () => {
        const series = await read(pathOf("series", subject)).catch(() => null);
        names.set(subject, series?.name);
        if (series?.name) draw(last);
      });
    }
    return seriesLink({ series: subject, name: names.get(subject) });
  }

  const networkNamed = (id) => overview()?.overview.networks.find((it) => it.network === id);

  function showMore(state) {
    shown[state] += MORE_ROWS;
    draw(last);
  }

  function draw(source) {
    last = source;
    const { data, isCurrent, error } = source;
    if (!data) return refill(notice, hint(error ? "The alerts are unknown." : "Reading the alerts…"));
    refill(notice, noticeOf(data, isCurrent));
    const wanted = [...data.open.slice(0, shown.open), ...data.acknowledged.slice(0, shown.acknowledged)];
    const alerts = new Map(wanted.map((it) => [it.id, it]));
    for (const [id, row] of rows) {
      const known = [...data.open, ...data.acknowledged].find((it) => it.id === id) ?? data.inHand.get(id);
      if (row.isInHand()) alerts.set(id, known ?? row.alert);
      if (alerts.has(id)) continue;
      row.node.remove();
      rows.delete(id);
    }
    let previous = null;
    for (const alert of alerts.values()) {
      if (!rows.has(alert.id)) rows.set(alert.id, alertRow(alert, subjectOf, reload, () => draw(last)));
      const row = rows.get(alert.id);
      row.update(alert);
      // Moving a node takes its focus, so the others move around it.
      if (!row.node.contains(document.activeElement) && row.node !== (previous?.nextSibling ?? list.firstChild)) {
        if (previous) previous.after(row.node);
        else list.prepend(row.node);
      }
      previous = row.node;
    }
    const more = (state, total) => {
      const count = Math.min(shown[state], data[state].length);
      const button = count < data[state].length && moreButton(state, `Show more ${state} alerts`, showMore);
      return number(count) !== total && hint(`These are ${count} of ${total} ${state} alerts. `, button);
    };
    refill(
      foot,
      more("open", data.hasMore ? `more than ${MOST_ROWS}` : number(data.open.length)),
      more("acknowledged", number(data.acknowledgedCount)),
    );
  }

  return { node: card("Alerts", notice, list, foot), load, draw };
}

function noticeOf({ open, watching, hasRules }, isCurrent) {
  if (!isCurrent) return hint("Newer alerts are unknown.");
  if (!watching) return problem("A rule is not being checked, so alerts may be missing. Check the scheduler.");
  if (!hasRules) {
    return hint("There is no alert rule, so nothing raises an alert. ", h("a", { href: "/docs#/alerts" }, "Set one."));
  }
  return !open.length && hint("No alert is open.");
}

function sentenceOf(alert) {
  const { kind, limit, unit, peak, probability, first_time: first, reason, detail } = alert;
  if (kind === "blind" && reason && alert.subject !== "*") {
    const { label, remedy } = reasonOf(reason);
    if (remedy) return `It cannot be judged: ${label.toLowerCase()}. ${remedy}`;
  }
  if (limit == null || !first) return detail.replace(ISO_TIME, (time) => moment(time));
  const what = kind === "thermal" ? "hot-spot" : kind;
  const passing = `It may pass its ${what} limit of ${number(limit, unit)} from ${onset(first)}.`;
  return `${passing} The chance is ${likelihood(probability)}, with ${number(peak, unit)} expected at worst.`;
}

function stateBadge({ state, kind, outcome, probability }) {
  if (state === "cleared") return badge("dead", outcome === "resolved" ? "over" : "no longer watched");
  if (state === "acknowledged") return badge("dead", "acknowledged");
  return badge(kind === "blind" || (kind !== "network" && probability < 0.5) ? "insecure" : "emergency", "open");
}

function alertRow(first, subjectOf, reload, redraw) {
  const [text, trouble] = [h("div"), h("div")];
  const note = h("input", { name: "note", maxlength: 2_000, placeholder: "Note (optional)", autocomplete: "off" });
  const answer = h("form", { onsubmit }, note, h("button", {}, "Acknowledge"));
  const discard = quietButton("Discard the note", () => {
    note.value = "";
    node.closest("main").focus({ preventScroll: true });
    redraw();
  });
  const node = h("li", { class: "alert", tabindex: -1 }, text, answer, discard, trouble);
  const isInHand = () => note.value !== "" || node.contains(document.activeElement);
  const row = { node, alert: first, update, isInHand };
  let isSending = false;

  async function onsubmit(event) {
    event.preventDefault();
    if (isSending) return;
    isSending = true;
    show(trouble);
    try {
      const request = { body: { note: note.value.trim() || null }, timeoutMs: TIMEOUT_MS };
      const alert = await call("POST", `${pathOf("alerts", first.id)}/acknowledgement`, request);
      note.value = "";
      update(alert);
      reload();
    } catch (error) {
      show(trouble, problem(`The acknowledgement is not confirmed. ${error.message}`));
    }
    isSending = false;
  }

  function update(alert) {
    // An answer that was on its way during the acknowledgement must not open it again.
    const isOutdated = alert.state === "open" && Date.parse(alert.updated_at) < Date.parse(row.alert.updated_at);
    if (isOutdated) return;
    row.alert = alert;
    const seen = alert.state === "acknowledged" ? ` Acknowledged ${moment(alert.acknowledged_at)}.` : "";
    refill(
      text,
      h("p", { class: "alert-head" }, h("strong", {}, subjectOf(alert)), stateBadge(alert)),
      h("p", {}, sentenceOf(alert)),
      alert.kind !== "blind" && alert.reason && h("p", {}, `? These figures are old. ${reasonOf(alert.reason).label}.`),
      alert.note && h("blockquote", {}, alert.note),
      h("small", {}, `Raised ${moment(alert.raised_at)} by the rule ${alert.rule}.${seen}`),
    );
    note.ariaLabel = `Note on ${text.querySelector("strong").textContent}`;
    const isDone = alert.state !== "open" && !note.value;
    if (isDone && answer.contains(document.activeElement)) node.focus({ preventScroll: true });
    answer.hidden = isDone;
    discard.hidden = alert.state === "open" || isDone;
  }

  return row;
}
