// The order book, beside one order or the form for a new one.

import { act, action } from "../core/actions.js";
import { url } from "../core/api.js";
import { h } from "../core/dom.js";
import { count, minute, NONE, number } from "../core/format.js";
import { href } from "../core/route.js";
import * as sources from "../core/sources.js";
import { read } from "../core/store.js";
import { empty, loaded, matches, meter, panel, searchField, stamp, table, vertexLink } from "../core/widgets.js";
import { candidatesPanel } from "./candidates.js";
import { causeOf, forecastOf, isOpen, orderState } from "./forecast.js";
import { lotPanel, marketPanel } from "./lots.js";
import { newOrderPanel, orderPanel } from "./order.js";
import { tracePanel } from "./trace.js";
import { previewPanel, uploadPanel } from "./upload.js";

const MAX_ROWS = 300;
const FILTERS = ["Open", "Late", "All"];

let sought = "";

/** @param {Order} order */
function rushButton({ id, urgent }) {
  const rush = () =>
    act(`Order ${id} is ${urgent ? "no longer " : ""}urgent.`, "PATCH", url`orders/${id}`, { urgent: !urgent });
  return action(urgent ? "Urgent" : "Rush", rush, {
    "aria-label": `${urgent ? "Urgent" : "Rush"} ${id}`,
    "aria-pressed": urgent,
  });
}

/** @param {Order[]} all @param {string} show @param {string | null} chosen */
function book(all, show, chosen) {
  // An order with no forecast is not known to be on time.
  const found = all.filter(
    ({ id, product, late }) => matches(sought, id, product) && (show !== "late" || late !== false),
  );
  if (!found.length && sought) return empty("No order or product has that name.");
  if (!found.length)
    return show === "late"
      ? empty("No order will be late.")
      : empty("No order is open.", "Place one, or upload a spreadsheet.");
  const rows = (show === "all" ? found.toReversed() : found).slice(0, MAX_ROWS).map((order) => ({
    key: order.id,
    class: order.id === chosen && "chosen",
    cells: [
      h("a.id", { href: href("orders", { show, order: order.id }) }, order.id),
      order.product,
      h("span.gauge", {}, meter(order.done / order.quantity), `${number(order.done)} of ${number(order.quantity)}`),
      order.due ? stamp(order.due, minute) : NONE,
      forecastOf(order),
      vertexLink(order.limited_by),
      [orderState(order), h("small.note", {}, causeOf(order))],
      isOpen(order) && rushButton(order),
    ],
  }));
  return [
    table(["Order", "Product", "Done", "Due", "Forecast", "Limited by", "State", "#Priority"], rows),
    found.length > MAX_ROWS && h("p.calm", {}, `${count(found.length - MAX_ROWS, "more order")}. Search to see them.`),
  ];
}

/** @param {URLSearchParams} query */
export function orders(query) {
  const [show, chosen, part] = [query.get("show") ?? "open", query.get("order"), query.get("part")];
  const step = Number(query.get("step"));
  const stepHref = (/** @type {number | null} */ to) => href("orders", { show, order: chosen, part, step: to });
  const filters = FILTERS.map((name) => {
    const value = name.toLowerCase();
    return h(
      "a.button",
      { href: href("orders", { show: value, order: chosen }), "aria-current": value === show },
      name,
    );
  });
  const tools = [
    searchField("Find an order", sought, (text) => {
      sought = text;
    }),
    h("div.choice", {}, filters),
    h("a.button", { href: "/api/v1/orders.csv", download: "orders.csv" }, "Export CSV"),
  ];
  const list = () =>
    loaded(read(show === "all" ? sources.allOrders : sources.openOrders), ({ orders }) => book(orders, show, chosen));
  return [
    previewPanel() ??
      h(
        "div.column.ledger",
        {},
        panel("Orders", { class: "book flush", tools }, list()),
        chosen && lotPanel(chosen, query.get("lot")),
      ),
    h(
      "div.column.scrolls",
      { key: chosen },
      chosen
        ? [
            marketPanel(chosen, query.get("lot"), show),
            orderPanel(chosen, part, show),
            part && (step ? candidatesPanel(part, step, stepHref) : tracePanel(chosen, part, stepHref)),
          ]
        : [newOrderPanel(), uploadPanel()],
    ),
  ];
}
