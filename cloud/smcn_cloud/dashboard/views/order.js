// One order: placing it, changing it, cancelling it, and where its parts are.

import { act, action } from "../core/actions.js";
import { url } from "../core/api.js";
import { h } from "../core/dom.js";
import { byName, count, iso, localField, minute, NONE, number } from "../core/format.js";
import { groupBy } from "../core/groups.js";
import { mark } from "../core/marks.js";
import { href } from "../core/route.js";
import * as sources from "../core/sources.js";
import { read, redraw } from "../core/store.js";
import { empty, facts, loaded, panel, stamp, submitted, table, vertexLink } from "../core/widgets.js";
import { placeOf } from "../graph/panel.js";
import { causeOf, forecastOf, isOpen, orderState } from "./forecast.js";

const MAX_QUANTITY = 100_000;
const MAX_PARTS = 200;

/** @type {string | null} the order whose cancellation waits for a second word */
let doubted = null;

/**
 * A large order's parts are listed only once they are released.
 * @param {string} id
 */
export const readOrderPlan = (id) =>
  read(sources.orderPlan(id, (read(sources.order(id)).data?.quantity ?? Infinity) <= MAX_PARTS));

/** @param {Order} [order] */
const termFields = (order) => [
  h(
    "label",
    {},
    "Quantity",
    h("input", {
      name: "quantity",
      type: "number",
      min: 1,
      max: MAX_QUANTITY,
      required: true,
      value: order?.quantity ?? 1,
    }),
  ),
  h(
    "label",
    {},
    "Due",
    h("input", {
      name: "due",
      type: "datetime-local",
      max: "9998-12-31T23:59",
      value: order?.due && localField(order.due),
    }),
  ),
  h("label.check", {}, h("input", { name: "urgent", type: "checkbox", checked: order?.urgent }), "Urgent"),
];

/** @param {FormData} fields */
const termsOf = (fields) => ({
  quantity: Number(fields.get("quantity")),
  due: fields.get("due") ? iso(String(fields.get("due"))) : null,
  urgent: fields.has("urgent"),
});

/** @param {FormData} fields @param {HTMLFormElement} form */
async function place(fields, form) {
  const order = { id: String(fields.get("id")).trim(), product: fields.get("product"), ...termsOf(fields) };
  if (await act(`Order ${order.id} is placed.`, "POST", "orders", order)) form.reset();
}

export function newOrderPanel() {
  /** @param {{products: Product[]}} answer */
  const form = ({ products }) => {
    if (!products.length) return empty("The plant has no products.", "Add one to the plant file.");
    const options = products.map(({ id, route }) => h("option", { key: id, value: id, title: route.join(" → ") }, id));
    return h(
      "form.fields",
      { submit: submitted(place) },
      h("label", {}, "Order id", h("input", { name: "id", required: true, maxlength: 100, autocomplete: "off" })),
      h("label", {}, "Product", h("select", { name: "product" }, options)),
      termFields(),
      h("div.tools", {}, action("Place the order", null, { class: "primary" })),
    );
  };
  return panel("New order", {}, loaded(read(sources.products), form));
}

/** @param {Order} order */
function changeForm(order) {
  const path = url`orders/${order.id}`;
  /** @param {FormData} fields @param {HTMLFormElement} form */
  const save = async (fields, form) => {
    const { due, ...terms } = termsOf(fields);
    // The field has no seconds, so a due date that was not touched is not sent.
    const isSame = fields.get("due") === (order.due ? localField(order.due) : "");
    if (await act(`Order ${order.id} is changed.`, "PATCH", path, isSame ? terms : { ...terms, due })) form.reset();
  };
  const doubt = (/** @type {string | null} */ id) => () => {
    doubted = id;
    redraw();
  };
  const cancel = () => act(`Order ${order.id} is cancelled.`, "DELETE", path).then(doubt(null));
  const isDoubted = doubted === order.id;
  return h(
    "form.fields",
    { submit: submitted(save) },
    termFields(order),
    h(
      "div.tools",
      {},
      action(isDoubted ? "Keep it" : "Cancel order", doubt(isDoubted ? null : order.id)),
      action("Save", null, { class: "primary" }),
    ),
    isDoubted &&
      h(
        "p.confirm",
        {},
        "Its parts go back to the warehouse. This cannot be undone.",
        action("Yes, cancel it", cancel),
      ),
  );
}

/** @param {Order} order @param {Plan} plan @param {string | null} chosen @param {string} show */
function partTable(order, plan, chosen, show) {
  const inShop = new Map(
    read(sources.parts)
      .data?.parts.filter((part) => part.order === order.id)
      .map((part) => [part.id, part]),
  );
  const operations = groupBy(plan.operations, ({ part }) => part);
  const route = read(sources.products).data?.products.find(({ id }) => id === order.product)?.route ?? [];
  const lots = read(sources.tenders(order.id)).data?.lots.filter(({ state }) => state === "away") ?? [];
  const away = new Map(lots.flatMap((lot) => lot.parts.map((id) => [id, lot])));
  const ids = [...new Set([...operations.keys(), ...inShop.keys(), ...away.keys()])].sort(byName);
  if (!ids.length) return h("p.quiet", {}, "None of its parts has entered the shop.");
  const rows = ids.slice(0, MAX_PARTS).map((id) => {
    const part = inShop.get(id);
    const lot = part ? undefined : away.get(id);
    // Steps that were made at another plant have no operation here.
    const ends = operations.get(id)?.map(({ state, step = 0 }) => (state === "done" ? step : 0)) ?? [];
    const done = part?.steps_done ?? lot?.first ?? (order.state === "done" ? route.length : Math.max(0, ...ends));
    const state = (/** @type {number} */ step) =>
      step < done ? "done" : step === done && part?.state === "running" && "running";
    const steps = route.map((name, step) => h("i", { class: state(step), title: name }));
    const isUnreleased = operations
      .get(id)
      ?.every(({ state, step }, index) => state === "planned" && step === index + 1);
    return {
      key: id,
      class: id === chosen && "chosen",
      cells: [
        h("a", { href: href("orders", { show, order: order.id, part: id }) }, id),
        h("span.steps", { role: "img", "aria-label": `${count(done, "step")} done` }, steps),
        lot ? (lot.tender?.trip ? "on the road" : lot.tender?.place) : vertexLink(part ? placeOf(part) : "warehouse"),
        part?.blocked
          ? mark("warning", "blocked")
          : (part?.state ?? lot?.state ?? (isUnreleased ? "not released" : "out")),
      ],
    };
  });
  return [
    table(["Part", "Steps", "At", "State"], rows),
    ids.length > MAX_PARTS && h("p.quiet", {}, `And ${count(ids.length - MAX_PARTS, "more part")}.`),
    isOpen(order) && order.quantity > MAX_PARTS && h("p.quiet", {}, "Parts that are not released yet are not listed."),
  ];
}

/** @param {string} id @param {string | null} part @param {string} show */
export function orderPanel(id, part, show) {
  const tools = h("a.button", { href: href("orders", { show }) }, "New order");
  return panel(
    `Order ${id}`,
    { class: part ? "" : "opened", tools },
    loaded(read(sources.order(id)), (order) => [
      facts([
        ["Product", order.product],
        ["State", orderState(order)],
        ["Done", `${number(order.done)} of ${number(order.quantity)}`],
        ["Due", order.due ? stamp(order.due, minute) : NONE],
        ["Forecast", forecastOf(order)],
        ["Limited by", vertexLink(order.limited_by)],
      ]),
      causeOf(order) && h("p.why", {}, causeOf(order)),
      isOpen(order) && changeForm(order),
      loaded(readOrderPlan(id), (plan) => partTable(order, plan, part, show)),
    ]),
  );
}
