// Readings as a small line of steps, broken where some are missing.

import { svg } from "../../dom.js";
import { number, seconds } from "../../format.js";

export function spark({ time, value }, label, unit) {
  const timesS = time.map(seconds);
  const stepS = timesS.slice(1).reduce((least, timeS, at) => Math.min(least, timeS - timesS[at]), 86_400);
  const [low, high] = [value.reduce((a, b) => Math.min(a, b)), value.reduce((a, b) => Math.max(a, b))];
  const x = (timeS) => ((1_000 * (timeS - timesS[0])) / (timesS.at(-1) + stepS - timesS[0])).toFixed(1);
  const y = (it) => (high > low ? 92 - (84 * (it - low)) / (high - low) : 50).toFixed(1);
  const steps = timesS.map((timeS, at) => {
    const move = at > 0 && timeS - timesS[at - 1] < 1.5 * stepS ? "L" : "M";
    return `${move}${x(timeS)} ${y(value[at])}H${x(timeS + stepS)}`;
  });
  const named = { role: "img", "aria-label": `${label}, between ${number(low)} and ${number(high, unit)}` };
  const box = { class: "spark", viewBox: "0 0 1000 100", preserveAspectRatio: "none" };
  return svg("svg", { ...box, ...named }, svg("path", { d: steps.join("") }));
}
