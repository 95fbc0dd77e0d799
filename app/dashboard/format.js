// Numbers and times for people. A missing figure is a dash, never a zero.

const SIGNIFICANT = new Intl.NumberFormat("en", {
  maximumSignificantDigits: 4,
  maximumFractionDigits: 0,
  roundingPriority: "morePrecision",
});

export const number = (value, unit) => (value == null ? "–" : `${SIGNIFICANT.format(value)}${unit ? ` ${unit}` : ""}`);
export const percent = (value, digits = 0) => (value == null ? "–" : `${value.toFixed(digits)} %`);
export const share = (value) => percent(value == null ? null : 100 * value);
export const perUnit = (value) => (value == null ? "–" : `${value.toFixed(3)} pu`);
export const seconds = (time) => Date.parse(time) / 1000;
export const isoTime = (timeS) => new Date(1000 * timeS).toISOString();

/** A probability, never rounded to certain or to impossible. */
export const likelihood = (value) => (value > 0.99 ? "over 99 %" : value < 0.01 ? "under 1 %" : share(value));
export const counted = (count, one, many = `${one}s`) => `${number(count)} ${count === 1 ? one : many}`;
export const listed = (parts) => new Intl.ListFormat("en-GB").format(parts.filter(Boolean));

const HOUR = new Intl.DateTimeFormat("en-GB", { hour: "2-digit", minute: "2-digit", timeZoneName: "short" });
const DAY = new Intl.DateTimeFormat("en-GB", { weekday: "short", day: "numeric", month: "short" });

/** On the browser's calendar: "today", "tomorrow" or a date. */
export function dayName(time) {
  const days = Math.round((new Date(time).setHours(12, 0, 0, 0) - new Date().setHours(12, 0, 0, 0)) / 86_400_000);
  if (Math.abs(days) > 90) return new Date(time).toLocaleDateString("en-GB", { dateStyle: "medium" });
  return { "-1": "yesterday", 0: "today", 1: "tomorrow" }[days] ?? DAY.format(new Date(time));
}

/** On the browser's clock: "today 17:30 CET". */
export const moment = (time) => `${dayName(time)} ${HOUR.format(new Date(time))}`;
export const onset = (time) => (Date.parse(time) <= Date.now() ? "now" : moment(time));

export function durationS(text) {
  const [, days = 0, hours = 0, minutes = 0] = text.match(/^P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?/);
  return 86_400 * days + 3_600 * hours + 60 * minutes;
}

export function span(spanS) {
  if (spanS < 3_600) return `${Math.max(Math.round(spanS / 60), 0)} min`;
  return spanS < 172_800 ? `${+(spanS / 3_600).toFixed(1)} h` : `${Math.round(spanS / 86_400)} days`;
}

export const age = (time) => (time ? `${span(Date.now() / 1000 - seconds(time))} ago` : "–");

/** In the given zone, else the browser's. */
export function clock(time, timeZone) {
  if (!time) return "–";
  const year = Math.abs(Date.now() - Date.parse(time)) > 90 * 86_400_000 ? "numeric" : undefined;
  const parts = { weekday: "short", day: "numeric", month: "short", year, hour: "2-digit", minute: "2-digit" };
  return new Date(time).toLocaleString("en-GB", { ...parts, timeZone, timeZoneName: "short" });
}
