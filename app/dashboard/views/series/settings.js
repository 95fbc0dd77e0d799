// Edits the limits and the schedule, without overwriting what someone else has saved meanwhile.

import { pathOf, send } from "../../api.js";
import { h, hint, problem, quietButton, show } from "../../dom.js";
import { durationS } from "../../format.js";
import { lengthInWords } from "./words.js";

const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

function fieldsOf({ unit, transformer }) {
  const inUnit = unit ? ` (${unit})` : "";
  const periods = ["PT5M", "PT15M", "PT30M", "PT1H", "PT6H", "P1D"];
  const horizons = ["PT6H", "PT12H", "P1D", "P2D", "P3D", "P7D", "P14D"];
  return [
    { group: "limits", name: "upper", label: `Upper limit${inUnit}`, unset: "none" },
    { group: "limits", name: "lower", label: `Lower limit${inUnit}`, unset: "none" },
    transformer && { group: "transformer", name: "max_hot_spot_c", label: "Hot spot limit (°C)", unset: "120" },
    { group: "forecast", name: "every", label: "Refresh every", unset: "on request only", choices: periods },
    { group: "forecast", name: "horizon", label: "Horizon", unset: "default (1 day)", choices: horizons },
    { group: "forecast", name: "components", label: "Split into PV and demand", unset: "no", isFlag: true },
  ].filter(Boolean);
}

/** One input, which knows the value that is `stored` and whether the user has changed it. */
function control({ group, name, label, unset, choices, isFlag }) {
  const error = h("span", { class: "field-error", id: `error-${name}` });
  const shared = { id: `setting-${name}`, name, "aria-describedby": error.id };
  const input =
    choices || isFlag ? h("select", shared) : h("input", { ...shared, placeholder: unset, autocomplete: "off" });
  const inWords = (text) => (!text ? unset : isFlag ? "yes" : choices ? lengthInWords(durationS(text)) : text);
  const textOf = (series) => String((isFlag ? series[group]?.[name] || null : series[group]?.[name]) ?? "");
  const text = () => input.value.trim().replace("−", "-");
  let stored = "";
  const isEdited = () => text() !== stored;
  return {
    group,
    name,
    input,
    isEdited,
    node: h("div", {}, h("label", { for: input.id }, label), input, error),
    isReadable: () => !text() || choices || isFlag || (NUMBER.test(text()) && Number.isFinite(Number(text()))),
    value: () => (!text() ? null : isFlag ? true : choices ? text() : Number(text())),
    changeIn: (series) => textOf(series) !== stored && `${label} is now ${inWords(textOf(series))}.`,
    complain(message = "") {
      error.textContent = message;
      input.ariaInvalid = message ? "true" : null;
    },
    /** Takes the stored value, unless the user has typed another. */
    rebase(series) {
      const wanted = isEdited() ? input.value : textOf(series);
      stored = textOf(series);
      const values = new Set(["", ...(choices ?? ["true"]), stored, wanted]);
      if (choices || isFlag)
        show(
          input,
          [...values].map((value) => h("option", { value }, inWords(value))),
        );
      input.value = wanted;
    },
  };
}

async function readDefinition(id) {
  const answer = await send("GET", pathOf("series", id));
  // A proxy that compresses makes the ETag weak, and a weak one matches nothing.
  return { series: await answer.json(), etag: answer.headers.get("ETag").replace(/^W\//, "") };
}

/** `onDone` is told whether something was saved. */
export async function settingsForm(id, onDone) {
  let { series, etag } = await readDefinition(id);
  const [controls, outcome] = [fieldsOf(series).map(control), h("div")];
  let isSaving = false;
  for (const each of controls) each.rebase(series);

  function refuse(complaints, rest = "Correct the marked field.") {
    for (const [each, message] of complaints) each.complain(message);
    show(outcome, problem(`Nothing was saved. ${rest}`));
    complaints[0]?.[0].input.focus();
  }

  async function explainConflict() {
    const unitBefore = series.unit;
    ({ series, etag } = await readDefinition(id));
    const changes = controls.map((each) => each.changeIn(series)).filter(Boolean);
    if (series.unit !== unitBefore) changes.push(`Its unit is now ${series.unit ?? "unset"}.`);
    for (const each of controls) each.rebase(series);
    const what = changes.length ? changes.join(" ") : "None of these fields was touched.";
    refuse([], `Someone else changed this series meanwhile. ${what} Your entries are kept: save again to apply them.`);
  }

  function explain(error) {
    if (error.status === 412) return explainConflict();
    if (error.status === 403) return refuse([], "Your key may only read. Changes need a key with the scope write.");
    if (!error.status) return show(outcome, problem(`It is not known whether this was saved. ${error.message}`));
    const placed = (error.errors ?? []).flatMap(({ pointer, detail }) =>
      controls
        .filter((it) => pointer === `#/${it.group}/${it.name}` || (pointer === `#/${it.group}` && it.isEdited()))
        .map((it) => [it, detail]),
    );
    return placed.length ? refuse(placed) : refuse([], error.message);
  }

  async function save() {
    for (const each of controls) each.complain();
    const unreadable = controls.filter((each) => !each.isReadable());
    const advice = "Write a number like 380 or -12.5, without commas or a unit.";
    if (unreadable.length) return refuse(unreadable.map((each) => [each, advice]));
    const body = {};
    for (const { group, name, value } of controls.filter((each) => each.isEdited()))
      (body[group] ??= {})[name] = value();
    if (!Object.keys(body).length) return onDone(false);
    const headers = { "If-Match": etag, "Content-Type": "application/merge-patch+json" };
    await send("PATCH", pathOf("series", id), { body, headers }).then(() => onDone(true), explain);
  }

  async function onsubmit(event) {
    event.preventDefault();
    if (isSaving) return;
    isSaving = true;
    await save().catch((error) => refuse([], error.message));
    isSaving = false;
  }

  return h(
    "form",
    { onsubmit },
    h(
      "div",
      { class: "settings" },
      controls.map(({ node }) => node),
    ),
    hint("An empty limit is no limit. A horizon of 3 days always reaches the end of tomorrow."),
    outcome,
    h(
      "p",
      { class: "actions" },
      h("button", {}, "Save"),
      quietButton("Cancel", () => onDone(false)),
    ),
  );
}
