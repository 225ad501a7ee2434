// The market's orders, and the tender of the chosen one.

import { act, action } from "../core/actions.js";
import { url } from "../core/api.js";
import { h } from "../core/dom.js";
import { count, minute, number } from "../core/format.js";
import { href } from "../core/route.js";
import { read } from "../core/store.js";
import { empty, loaded, matches, panel, searchField, stamp, table } from "../core/widgets.js";
import { tenderState, tenderView } from "../tender/tender.js";
import * as sources from "./sources.js";

const MAX_ROWS = 300;

let sought = "";

/** @param {MarketOrder[]} all the newest first @param {string | undefined} chosen */
function book(all, chosen) {
  const found = all.filter(({ id, owner, processes }) => matches(sought, id, owner, ...processes));
  if (!found.length)
    return sought
      ? empty("No order, owner or process has that name.")
      : empty("There is no order yet.", "Orders come from the members' twins, and over the API.");
  const rows = found.slice(0, MAX_ROWS).map(({ id, processes, quantity, placed, state }) => ({
    key: id,
    class: id === chosen && "chosen",
    cells: [
      [h("a", { href: href("orders", { order: id }) }, id), h("small", {}, processes.join(", "))],
      number(quantity),
      stamp(placed, minute),
      tenderState(state),
    ],
  }));
  return [
    table(["Order", "#Parts", "Placed", "State"], rows),
    found.length > MAX_ROWS && h("p.calm", {}, `${count(found.length - MAX_ROWS, "more order")}. Search to see them.`),
  ];
}

/** @param {string} id @param {boolean} isOpened */
function tenderPanel(id, isOpened) {
  const answer = read(sources.tender(id));
  const target = answer.data?.trip?.haul.target;
  const confirm = () => act(`The lot has arrived at ${target}.`, "POST", url`orders/${id}/arrival`);
  const tools = target && action(`Confirm arrival at ${target}`, confirm, { key: target });
  return panel(`Tender ${id}`, { class: isOpened ? "lot opened" : "lot", tools }, loaded(answer, tenderView));
}

/** @param {URLSearchParams} query */
export function orders(query) {
  const answer = read(sources.orders);
  const all = answer.data?.orders.toReversed().sort((a, b) => Date.parse(b.placed) - Date.parse(a.placed)) ?? [];
  const chosen = query.get("order") ?? all[0]?.id;
  const tools = searchField("Find an order", sought, (text) => {
    sought = text;
  });
  return [
    panel(
      "Orders",
      { class: "tenders flush", tools },
      loaded(answer, () => book(all, chosen)),
    ),
    chosen && tenderPanel(chosen, query.has("order")),
  ];
}
