// The voltage bands of one bus.

import { chart } from "../../charts.js";
import { card, during, facts, form, h, select } from "../../dom.js";
import { likelihood, perUnit, seconds, share } from "../../format.js";
import { byName, namedNotes } from "./words.js";

const NEAR_PU = 0.03; // a limit further off would only flatten the chart

function bandsChart(name, answer) {
  const [[found], x] = [answer.buses, answer.time.map(seconds)];
  const bands = Object.entries(found.bands).map(([level, [low, high]]) => ({ label: share(+level), x, low, high }));
  const reached = [...bands.at(-1).low, ...bands.at(-1).high].filter((value) => value != null);
  const limits = [answer.limits.min_voltage_pu, answer.limits.max_voltage_pu]
    .filter((limit) => reached.some((value) => Math.abs(value - limit) < NEAR_PU))
    .map((limit) => ({ label: "Limit", x, y: x.map(() => limit), colour: "emergency", dash: [6, 5], width: 1.5 }));
  const lines = [{ label: "Median", x, y: found.median_pu }, ...limits];
  return [
    facts({
      [`Highest chance that ${name} leaves its limits`]:
        answer.max_probability == null ? "unknown" : likelihood(answer.max_probability),
    }),
    chart({ title: `Voltage bands of ${name}`, lines, bands, yLabel: "pu" }),
  ];
}

export function voltageCard({ model, ask, loading }) {
  const body = h("div");
  const buses = model.buses.map(({ element }) => element);
  const choices = buses.toSorted(byName(model)).map((bus) => [bus, model.nameOf(bus)]);
  const question = form([select("Bus", "bus", choices, buses.at(-1))], "Show bands", ({ bus }) =>
    during(body, "Forecasting the voltage", async (job) => {
      const [name, answer] = [
        model.nameOf(bus),
        await ask("voltage-forecasts", { buses: [bus], loading: loading() }, job),
      ];
      const single = () => facts({ [`Voltage at ${name}`]: perUnit(answer.buses[0].median_pu[0]) });
      return [answer.time[0] ? bandsChart(name, answer) : single(), namedNotes(model, answer.warnings)];
    }),
  );

  function draw(bus) {
    question.elements.bus.value = bus;
    question.requestSubmit();
    question.elements.bus.focus();
  }

  return { node: card("Voltage bands", question, body), draw };
}
