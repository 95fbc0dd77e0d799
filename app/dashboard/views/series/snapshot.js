// All that the page knows of a series at one moment.

import { get, pathOf } from "../../api.js";
import { localDate } from "../../charts/local_time.js";
import { durationS, isoTime, seconds } from "../../format.js";

export const zoneOf = (series) => series.timezone ?? "UTC";

/** A step belongs to the local date of its middle, as in the service. */
export const dateOfStep = (series, timeS) => localDate(timeS + durationS(series.resolution) / 2, zoneOf(series));

export function readingsBetween(series, startS, endS) {
  return get(`${pathOf("series", series.id)}/readings`, { start: isoTime(Math.max(startS, 0)), end: isoTime(endS) });
}

/** Whether the forecast's days are those of another time zone than the series has now. */
async function hasOtherDays(series, forecast) {
  const day = dateOfStep(series, seconds(forecast.origin));
  if (!forecast.days?.length) return false;
  if (forecast.days[0].date !== day) return true;
  try {
    const { warnings } = await get(`/v1/forecasts/${forecast.id}`, { day });
    return warnings.some(({ code }) => code === "timezone_changed");
  } catch (error) {
    if (error.status !== 409) throw error;
    return forecast.days.length > 1;
  }
}

/** The forecast is the one that the status judged, and is fetched again only when that is another. */
export async function takeSnapshot(id, previous) {
  const path = pathOf("series", id);
  const [series, status, alerts] = await Promise.all([
    get(path),
    get(`${path}/status`),
    get("/v1/alerts", { subject: id, state: "open,acknowledged" }),
  ]);
  const snapshot = { series, status, alerts, nowS: Date.now() / 1000, forecast: null, isZoneChanged: false };
  if (!status.forecast) return snapshot;
  if (previous?.forecast?.id === status.forecast.id && zoneOf(previous.series) === zoneOf(series)) {
    return { ...snapshot, forecast: previous.forecast, isZoneChanged: previous.isZoneChanged };
  }
  const forecast = await get(`/v1/forecasts/${status.forecast.id}`);
  return { ...snapshot, forecast, isZoneChanged: await hasOtherDays(series, forecast) };
}
