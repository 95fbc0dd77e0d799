// Dates and ticks on a zone's clock. uPlot's own go through the browser's zone, and slip an hour at its clock changes.

const DAY_S = 86_400;
const TICK_SIZES_S = [
  ...[1, 5, 15, 30].map((minutes) => 60 * minutes),
  ...[1, 2, 3, 6, 12].map((hours) => 3_600 * hours),
  ...[1, 2, 3, 7, 14, 28, 91, 364].map((days) => DAY_S * days),
];
const MONDAY_S = 4 * DAY_S;
const clocks = new Map();

/** The time that a clock in the zone shows, as if it were UTC. */
function wallS(timeS, timeZone) {
  if (!clocks.has(timeZone)) {
    const fields = ["year", "month", "day", "hour", "minute", "second"].map((name) => [name, "numeric"]);
    clocks.set(timeZone, new Intl.DateTimeFormat("en", { timeZone, hourCycle: "h23", ...Object.fromEntries(fields) }));
  }
  const parts = clocks.get(timeZone).formatToParts(1000 * timeS);
  const it = Object.fromEntries(parts.map(({ type, value }) => [type, Number(value)]));
  return Date.UTC(it.year, it.month - 1, it.day, it.hour, it.minute, it.second) / 1000;
}

const isoOf = (timeS) => new Date(1000 * timeS).toISOString();
export const localDate = (timeS, timeZone) => isoOf(wallS(timeS, timeZone)).slice(0, 10);
export const localHour = (timeS, timeZone) => isoOf(wallS(timeS, timeZone)).slice(11, 16);
export const dateAfter = (date) => isoOf(Date.parse(date) / 1000 + DAY_S).slice(0, 10);

/** "Fri 15 Jan" for 2027-01-15. */
export function dateName(date) {
  const parts = { weekday: "short", day: "numeric", month: "short", timeZone: "UTC" };
  return new Date(date).toLocaleDateString("en-GB", parts).replace(",", "");
}

/** At most about `count` ticks at round local times, each as {timeS, label}. A midnight is named by its date. */
export function timeTicks(startS, endS, count, timeZone) {
  const sizeS = TICK_SIZES_S.find((size) => (endS - startS) / size <= count) ?? TICK_SIZES_S.at(-1);
  const first = MONDAY_S + Math.floor((wallS(startS, timeZone) - 3_600 - MONDAY_S) / sizeS) * sizeS;
  const labels = new Map();
  for (let wall = first; wall <= wallS(endS, timeZone) + 3_600; wall += sizeS) {
    // The offsets before and after give both moments of an hour that comes twice, and none of one that is skipped.
    const candidates = [wall - DAY_S, wall + DAY_S].map((near) => wall - (wallS(near, timeZone) - near));
    const moments = candidates.filter((timeS) => wallS(timeS, timeZone) === wall);
    if (wall % DAY_S === 0) labels.set(moments[0] ?? candidates[0], dateName(isoOf(wall).slice(0, 10)));
    else for (const timeS of moments) labels.set(timeS, isoOf(wall).slice(11, 16));
  }
  return [...labels]
    .map(([timeS, label]) => ({ timeS, label }))
    .filter(({ timeS }) => startS <= timeS && timeS <= endS)
    .sort((a, b) => a.timeS - b.timeS);
}
