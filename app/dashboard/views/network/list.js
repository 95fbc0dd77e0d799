// The list of networks with each one's state, and the upload.

import { call, get, pathOf } from "../../api.js";
import { card, during, h, hint, repeat, show } from "../../dom.js";
import { age, counted, durationS, span } from "../../format.js";
import { filePicker } from "../../widgets.js";
import { verdictBadge } from "./attention.js";
import { doubtsOf, verdictOf } from "./outlook.js";
import { fetchStanding } from "./state_source.js";

const REFRESH_MS = 30_000;
const FORMATS = "Drop pandapower JSON, power-grid-model JSON or a zip of CGMES profiles here, or choose a file";

async function allNetworks() {
  const networks = [];
  for (let page = { next: "" }; page.next != null; networks.push(...page.items)) {
    page = await get("/v1/networks", { cursor: page.next });
  }
  return networks;
}

async function stateOf(id) {
  const { summary, published, scheduled, isFed } = await fetchStanding(pathOf("networks", id));
  const refreshError = scheduled?.refresh_error;
  const doubts = published && doubtsOf(published, summary, { refreshError, isFed });
  if (published) return [verdictOf(published, doubts), published.issued_at];
  return [verdictOf(null, [{ text: `No state forecast is published. ${refreshError?.detail ?? ""}` }])];
}

function entry({ id, format, elements, every }) {
  const state = h("div", {}, hint("Looking…"));
  const about = [
    counted(elements.bus ?? elements.node ?? 0, "bus", "buses"),
    format,
    every ? `forecast every ${span(durationS(every))}` : "forecast on request",
  ];
  const link = h("a", { href: `#/networks/${encodeURIComponent(id)}` }, id);

  async function look() {
    const [verdict, issuedAt] = await stateOf(id).catch((error) => [verdictOf(null, [{ text: error.message }])]);
    const made = issuedAt && h("small", {}, `Made ${age(issuedAt)}`);
    show(state, verdictBadge(verdict), h("p", {}, verdict.sentences.join(" ")), made);
  }

  return { node: h("li", {}, h("div", {}, link, h("small", {}, about.join(" · "))), state), look };
}

export async function networksView() {
  const [networks, outcome] = [await allNetworks(), h("div")];
  const entries = networks.map(entry);
  const list = h(
    "ul",
    { class: "plain network-list" },
    entries.map(({ node }) => node),
  );
  // One after another, since a state forecast can be large.
  const lookAtAll = () => entries.reduce((done, { look }) => done.then(look), Promise.resolve());
  const store = (file) =>
    during(outcome, "Reading the network", async () => {
      const stem = file.name.replace(/(\.json|\.gz|\.zip)+$/i, "");
      const id = stem.replace(/[^\w.:-]+/g, "_").replace(/^[\W_]+/, "") || "network";
      const exists = (await allNetworks()).some((each) => each.id === id);
      if (exists && !confirm(`Replace the network ${id}?`)) return hint("Nothing was changed.");
      await call("PUT", pathOf("networks", id), { body: file });
      location.hash = `#/networks/${id}`;
    });
  lookAtAll();
  repeat(list, REFRESH_MS, lookAtAll);
  return [
    h("h1", {}, "Networks"),
    card("State of each network", entries.length ? list : hint("There is no network yet.")),
    card("Add a network", filePicker(FORMATS, store), outcome),
  ];
}
