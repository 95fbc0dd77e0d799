// Cold load pick-up after an outage that starts now.

import { compute, pathOf } from "../../api.js";
import { during, facts, form, h, hint, notes, select, table } from "../../dom.js";
import { clock, durationS, isoTime, number, seconds, span } from "../../format.js";
import { titledChart } from "./pieces.js";
import { zoneOf } from "./snapshot.js";
import { energyUnit } from "./words.js";

export function pickupPanel(currentSeries) {
  const body = h("div");
  const lengths = [1, 2, 4, 8, 12].map((hours) => [`PT${hours}H`, `${hours} h`]);
  const run = ({ duration }) =>
    during(body, "Estimating", async (job) => {
      const series = currentSeries();
      const timeZone = zoneOf(series);
      const startS = Math.min(Date.now() / 1000, seconds(series.last_time) + durationS(series.resolution));
      const request = {
        outage_start: isoTime(startS),
        durations: lengths.map(([each]) => each),
        levels: [0.9],
        publish: false,
      };
      const found = await compute(`${pathOf("series", series.id)}/cold-load-pickup`, request, job);
      const { curve } = found.outages.find((outage) => outage.duration === duration);
      const [x, energy] = [curve.time.map(seconds), energyUnit(found.unit)];
      const hours = (value) => (value == null ? "may not end" : span(3_600 * value));
      const rows = found.outages.map(({ bands: { 0.9: band }, ...it }) => [
        span(durationS(it.duration)),
        [
          number(it.energy_not_served, energy),
          h("small", {}, band.energy_not_served.map((each) => number(each)).join(" to ")),
        ],
        [hours(it.pickup_hours), band.pickup_hours && h("small", {}, band.pickup_hours.map(hours).join(" to "))],
        number(it.peak_ratio, "×"),
      ]);
      const lines = [
        { label: "After the outage", x, y: curve.mean },
        { label: "Normal", x, y: curve.normal, colour: "muted", dash: [5, 4] },
      ];
      const bands = Object.values(curve.bands).map(([low, high]) => ({ label: "90 % band", x, low, high }));
      return [
        facts({
          "Outage from": clock(found.outage_start, timeZone),
          "Pick-up power": number(found.peak_power, found.unit),
        }),
        h(
          "div",
          { class: "columns" },
          table(["Outage", "Energy not served, 90 % band", "Pick-up lasts", "Over normal load"], rows),
          titledChart({
            title: `Load after ${span(durationS(duration))} without supply`,
            lines,
            bands,
            yLabel: found.unit,
            timeZone,
          }),
        ),
        notes(found.warnings),
      ];
    });
  const about = hint("After an outage, heating and cooling catch up. This estimates the load that would return.");
  return [about, form([select("Outage to draw", "duration", lengths, "PT4H")], "Estimate", run), body];
}
