// A value over time: its mean as a line that holds until the next value, and its extremes as a band.

import { h } from "./dom.js";

/**
 * @param {Step[]} steps oldest first
 * @param {{startMs: number, endMs: number, show: (value: number) => string, floor?: number, ceiling?: number}} scale
 */
export function trend(steps, { startMs, endMs, show, floor = Infinity, ceiling = -Infinity }) {
  const known = steps.filter((step) => step.mean !== null);
  if (!known.length) return h("div.trend.none", {}, "No trend yet");
  const low = Math.min(floor, ...known.map((step) => Number(step.min)));
  const high = Math.max(ceiling, ...known.map((step) => Number(step.max)));
  const x = (/** @type {number} */ index) => {
    const atMs = index < steps.length ? Date.parse(steps[index].time) : endMs;
    return Math.min(100, Math.max(0, (100 * (atMs - startMs)) / (endMs - startMs))).toFixed(2);
  };
  const y = (/** @type {number | null} */ value) =>
    (high > low ? (100 * (high - Number(value))) / (high - low) : 50).toFixed(1);
  let [line, band] = ["", ""];
  steps.forEach(({ min, mean, max }, index) => {
    if (mean === null) return;
    const follows = index > 0 && steps[index - 1].mean !== null;
    line += `${follows ? "V" : `M${x(index)} `}${y(mean)}H${x(index + 1)}`;
    band += `M${x(index)} ${y(max)}H${x(index + 1)}V${y(min)}H${x(index)}z`;
  });
  const label = `Trend between ${show(low)} and ${show(high)}`;
  return h(
    "div.trend",
    {},
    h(
      "svg",
      { viewBox: "0 -12 100 124", preserveAspectRatio: "none", role: "img", "aria-label": label },
      h("path.band", { d: band }),
      h("path.line", { d: line }),
    ),
    h("div.range", { "aria-hidden": true }, h("span", {}, show(high)), high > low && h("span", {}, show(low))),
  );
}
