// When an order will be done, whether that is late, and why.

import { h } from "../core/dom.js";
import { count, duration, minute, NONE } from "../core/format.js";
import { plantNow } from "../core/link.js";
import { mark, sign } from "../core/marks.js";
import { href } from "../core/route.js";
import * as sources from "../core/sources.js";
import { read } from "../core/store.js";
import { loaded, panel, stamp, vertexLink } from "../core/widgets.js";

const MAX_TROUBLED = 30;

/** @param {Order} order */
export const isOpen = ({ state }) => state !== "done" && state !== "cancelled";

/** @param {Order} order */
export function forecastOf(order) {
  if (!order.forecast) return isOpen(order) ? "unknown" : NONE;
  const time = stamp(order.forecast, minute);
  return order.forecast_by === "capacity" ? ["about ", time, h("small.note", {}, "rough, by capacity")] : time;
}

/** @param {Order} order */
export function orderState(order) {
  const { state, late } = order;
  if (late) return mark("warning", `${state}, late`);
  const word = state === "blocked" ? mark("warning", state) : state;
  return late === null && isOpen(order) ? [word, ", may be late"] : word;
}

/**
 * Why it is blocked, late or without a forecast.
 * @param {Order} order
 */
export function causeOf({ due, late, forecast, forecast_by, limited_by, reason }) {
  const lateness = () => {
    if (!due || !late) return null;
    if (!forecast) return `Overdue by ${duration((plantNow() - Date.parse(due)) / 1000)}. `;
    const by = duration((Date.parse(forecast) - Date.parse(due)) / 1000);
    const text =
      forecast_by === "capacity" ? `By a rough estimate of capacity, about ${by} late` : `Will be ${by} late`;
    return [text, limited_by && [", limited by ", vertexLink(limited_by)], ". "];
  };
  return (late || reason) && [lateness(), reason];
}

/** @param {Order} order */
const dueMs = ({ due }) => (due ? Date.parse(due) : Number.MAX_SAFE_INTEGER);

/** @param {Order} order */
const rank = ({ state, late }) => (state === "blocked" ? 0 : late ? 1 : 2);

/** @param {Order[]} orders @param {boolean} isPlanned a plant that always negotiates has no forecasts */
function troubled(orders, isPlanned) {
  const found = orders
    .filter((order) => rank(order) < 2 || (isPlanned && !order.forecast))
    .sort((a, b) => rank(a) - rank(b) || dueMs(a) - dueMs(b));
  if (!found.length) {
    const text = isPlanned ? "No order is late or blocked." : "No order is overdue or blocked. None has a forecast.";
    return h("p.calm", {}, sign("online"), text);
  }
  const items = found
    .slice(0, MAX_TROUBLED)
    .map((order) =>
      h(
        "li",
        { key: order.id },
        h("a.id", { href: href("orders", { order: order.id }) }, order.id),
        h("span", {}, orderState(order)),
        h("p", {}, causeOf(order)),
      ),
    );
  const more = found.length - items.length;
  return [
    h("ul.troubled-list", {}, items),
    more > 0 && h("p.calm", {}, h("a", { href: href("orders") }, `And ${count(more, "more order")}`)),
  ];
}

/** @param {Status} status */
export const troubledPanel = ({ negotiation }) =>
  panel(
    "Late and blocked orders",
    { class: "troubled flush" },
    loaded(read(sources.openOrders), ({ orders }) => troubled(orders, negotiation !== "always")),
  );
