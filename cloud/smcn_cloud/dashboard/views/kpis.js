// The four KPIs, late orders and resilience, each with its trend.

import { h } from "../core/dom.js";
import { DAY_MS, HOUR_MS, iso, KPIS, number, ratio } from "../core/format.js";
import { plantNow } from "../core/link.js";
import { mark } from "../core/marks.js";
import { href } from "../core/route.js";
import * as sources from "../core/sources.js";
import { read } from "../core/store.js";
import { trend } from "../core/trend.js";
import { choice } from "../core/widgets.js";

/** @type {[number, string][]} */
const SPANS = [
  [HOUR_MS, "1 h"],
  [8 * HOUR_MS, "8 h"],
  [7 * DAY_MS, "7 d"],
];
let spanMs = 8 * HOUR_MS;

/** @param {Status} status */
export function kpiStrip({ kpis, late, resilience, now }) {
  /** @type {Record<string, number | null | undefined>} */
  const current = { ...kpis, late_orders: late.length, resilience };
  const series = read(sources.kpiTrends(spanMs)).data?.series ?? [];
  const endMs = plantNow();
  const stepsOf = (/** @type {string} */ metric) => series.find((each) => each.metric === metric)?.points ?? [];
  const plans = stepsOf("version");
  // A twin that has just started fills the width with what it has.
  const startMs = Math.max(endMs - spanMs, Date.parse(plans[0]?.time) || 0);
  /**
   * A plan that lacks the figure leaves a gap in its trend.
   * @param {string} metric @param {(value: number) => string} show @param {{floor?: number, ceiling?: number}} [range]
   */
  const trendOf = (metric, show, range) => {
    const known = new Map(stepsOf(metric).map((step) => [step.time, step]));
    const steps = plans.map(({ time }) => known.get(time) ?? { time, min: null, mean: null, max: null });
    // The trend is read less often than the value, and must end in it.
    const value = current[metric] ?? null;
    steps.push({ time: steps.length ? now : iso(startMs), min: value, mean: value, max: value });
    if (metric === "resilience" && !known.size && value === null)
      return h("div.trend.none", {}, "No failure to recover from");
    return trend(steps, { startMs, endMs, show, ...range });
  };
  /** @param {string} name @param {string} note @param {Content} value @param {Content} chart */
  const tile = (name, note, value, chart) =>
    h(
      "div.kpi",
      { role: "group", "aria-label": name },
      h("h2", {}, name, h("small", {}, note)),
      h("p.value", {}, value),
      chart,
    );
  const lateValue = h("a", { href: href("orders", { show: "late" }) }, mark("warning", number(late.length)));
  return h(
    "section.kpis",
    { "aria-label": "Key figures" },
    KPIS.map(({ key, name, show }) => tile(name, "per part", show(kpis?.[key]), trendOf(key, show))),
    tile(
      "Late orders",
      "forecast",
      late.length ? lateValue : "0",
      trendOf("late_orders", number, { floor: 0, ceiling: 1 }),
    ),
    tile("Resilience", "1 is no loss", ratio(resilience), trendOf("resilience", ratio, { floor: 0, ceiling: 1 })),
    choice("Span of the trends", SPANS, spanMs, (value) => {
      spanMs = value;
    }),
  );
}
