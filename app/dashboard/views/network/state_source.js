// Keeps the switch states and the state forecast of one network up to date, and knows what is in doubt.

import { compute, get, getIfThere } from "../../api.js";
import { seconds } from "../../format.js";
import { moved } from "./model.js";
import { doubtsOf, lacksReadings } from "./outlook.js";

const PATHS = 200;
const OWN_LASTS_S = 900;
const JUDGED_LASTS_S = 30;

const shapeOf = ({ buses, branches, devices, injections }) =>
  JSON.stringify([
    [buses, injections].map((all) => all.map(({ element, name, bus }) => [element, name, bus])),
    branches.map((each) => [each.element, each.name, each.buses]),
    devices.map((each) => [each.element, each.name, each.branch, each.ends, each.closed_in_file]),
  ]);

let judged = { atS: 0, networks: [] };

/** A scheduled forecast often lacks the last reading. The service tells a late feed from one that has stopped. */
async function isStillFed(id) {
  if (Date.now() / 1000 - judged.atS > JUDGED_LASTS_S) {
    const { overview } = await get("/v1/fleet", { overview: true, within: "PT1H", limit: 1 });
    judged = { atS: Date.now() / 1000, networks: overview.networks };
  }
  return judged.networks.some(({ network, reason }) => network === id && !reason);
}

export async function fetchStanding(path) {
  const [summary, { states }, published] = await Promise.all([
    get(path),
    get(`${path}/switch-states`),
    getIfThere(`${path}/state-forecast`),
  ]);
  const scheduled = summary.every ? await getIfThere(`${path}/schedule`) : null;
  const isFed = published && lacksReadings(published) && (await isStillFed(summary.id));
  return { summary, states, published, scheduled, isFed };
}

/**
 * The published forecast is shown. The page makes one of its own, which it never publishes, when asked to, when none
 * is published, and when the published one has no figures by element.
 */
export function stateSource(path, model, first, onChange) {
  let [standing, own, ownLimits, ownError, lost, isReplaced, running] = [first, null, null, null, null, false, null];
  let [madeFor, refreshing] = [null, Promise.resolve()];
  const positions = () => model.positionsUnder(standing.states);

  function doubtsAbout(state) {
    const hasSwitched = moved(model.positionsUnder(state.switch_states ?? []), positions()).length > 0;
    const isAssumed = state.switch_states?.some(({ source }) => source === "request");
    return doubtsOf(state, standing.summary, {
      isPublished: state === standing.published,
      hasSwitched: hasSwitched && !isAssumed,
      refreshError: standing.scheduled?.refresh_error,
      isFed: standing.isFed,
    });
  }

  function current() {
    const state = own ?? standing.published;
    const missing = running ? "A state forecast is being made." : "There is no state forecast.";
    const doubts = [
      isReplaced && { voids: true, text: "The network's file has been replaced. Reload this page." },
      lost && { text: `This page is no longer kept up to date. ${lost.message}` },
      ...(state ? doubtsAbout(state) : [{ text: [missing, ownError?.message].filter(Boolean).join(" ") }]),
    ]
      .filter(Boolean)
      .map((doubt) => ({ ...doubt, text: model.withNames(doubt.text) }));
    const error = state && ownError;
    return {
      ...standing,
      positions: positions(),
      state,
      doubts,
      isOwn: Boolean(own),
      error,
      running,
      lost,
      isReplaced,
    };
  }

  /** As the published one is made, so that the two agree. */
  function request() {
    const { published, scheduled } = standing;
    const { every, switching, ...choices } = scheduled?.schedule ?? { paths: published?.risks ? PATHS : null };
    const limits = ownLimits ?? published?.limits ?? choices.limits;
    return { ...choices, limits, details: true, contingencies: false, faults: false, publish: false };
  }

  /** So that another analysis looks as far ahead as the forecast that is shown. */
  function loading() {
    const { state } = current();
    if (!state?.origin || state.steps.length < 2) return null;
    const hours = (state.steps.length * (seconds(state.steps[1].time) - seconds(state.origin))) / 3_600;
    return { source: state.source, horizon: `PT${Math.ceil(hours)}H` };
  }

  const occasion = () => JSON.stringify([standing.published?.id, standing.summary.updated_at, [...positions()]]);

  async function forecast(limits = ownLimits) {
    running?.abort();
    const stop = new AbortController();
    if (limits !== ownLimits) own = null;
    [ownLimits, madeFor, running, ownError] = [limits, { occasion: occasion(), atS: Date.now() / 1000 }, stop, null];
    onChange();
    const answer = await compute(`${path}/state-forecasts`, request(), { signal: stop.signal }).catch((error) => error);
    if (running !== stop) return;
    [own, ownError, running] = answer instanceof Error ? [null, answer, null] : [answer, null, null];
    onChange();
  }

  function forecastIfNeeded() {
    const { published } = standing;
    const isCovered = published && (published.details || doubtsAbout(published).length > 0);
    const hasOwnLimits = ownLimits && JSON.stringify(ownLimits) !== JSON.stringify(published?.limits);
    const isOutdone = own && published && seconds(published.issued_at) > seconds(own.issued_at);
    if (isCovered && !hasOwnLimits && (!ownLimits || isOutdone)) [own, ownLimits] = [null, null];
    const isDue = !madeFor || madeFor.occasion !== occasion() || Date.now() / 1000 - madeFor.atS > OWN_LASTS_S;
    if (isDue && (ownLimits || !isCovered) && !isReplaced && !lost && !running) forecast();
    else onChange();
  }

  async function fetchAgain() {
    try {
      const next = await fetchStanding(path);
      if (next.summary.updated_at !== standing.summary.updated_at) {
        isReplaced = shapeOf(await get(`${path}/elements`)) !== shapeOf(model);
        own = null; // of another file or other bindings
        madeFor = null;
      }
      if (!isReplaced) standing = next;
      lost = null;
    } catch (error) {
      lost = error;
    }
    forecastIfNeeded();
  }

  /** One after another, so that a slow answer never replaces a newer one. */
  const refresh = () => (refreshing = refreshing.then(fetchAgain, fetchAgain));

  return { current, loading, refresh, forecast, start: forecastIfNeeded };
}
