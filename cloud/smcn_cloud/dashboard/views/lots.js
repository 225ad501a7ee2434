// The steps of an order that go to the market: approving them, and following each lot.

import { act, action } from "../core/actions.js";
import { url } from "../core/api.js";
import { h } from "../core/dom.js";
import { count } from "../core/format.js";
import { mark } from "../core/marks.js";
import { href } from "../core/route.js";
import * as sources from "../core/sources.js";
import { read } from "../core/store.js";
import { loaded, panel, submitted, table } from "../core/widgets.js";
import { tenderState, tenderView } from "../tender/tender.js";

/** @type {{name: Exclude<keyof TenderTerms, "weights">, label: string, max?: number}[]} */
const TERMS = [
  { name: "budget", label: "Budget" },
  { name: "penalty_per_hour", label: "Late penalty, share/h" },
  { name: "least_reliability", label: "Least reliability", max: 1 },
  { name: "least_reputation", label: "Least reputation", max: 1 },
];

/** @param {Need | Lot} run */
const steps = ({ first, last }) => (first === last ? `${first + 1}` : `${first + 1} to ${last + 1}`);

/** @param {Lot} lot */
const isOut = ({ state }) => state !== "returned" && state !== "withdrawn";

/** @param {Lot[]} lots @param {string | null} id */
const chosenOf = (lots, id) => lots.find((lot) => lot.id === id) ?? lots.findLast(isOut) ?? lots.at(-1);

/** @param {string} order @param {boolean} isNew @param {TenderTerms} [terms] those in force */
function termsForm(order, isNew, terms) {
  /** @param {FormData} fields @param {HTMLFormElement} form */
  const send = async (fields, form) => {
    const given = [...fields].filter(([, text]) => text !== "").map(([name, text]) => [name, Number(text)]);
    const done = isNew ? `Order ${order} goes out to tender.` : `The terms of order ${order} are changed.`;
    if (await act(done, "POST", url`orders/${order}/tenders`, Object.fromEntries(given))) form.reset();
  };
  return h(
    "form.fields.terms",
    { submit: submitted(send) },
    TERMS.map(({ name, label, max }) =>
      h("label", {}, label, h("input", { name, type: "number", min: 0, max, step: "any", value: terms?.[name] })),
    ),
    h("small", {}, isNew ? "An empty field takes the plant file's value." : "An empty field keeps its value."),
    h("div.tools", {}, action(isNew ? "Put out to tender" : "Change the terms", null, { class: "primary" })),
  );
}

/** @param {Need} need */
const needLine = (need) =>
  h(
    "p",
    { key: need.first },
    `No machine here can do ${need.first === need.last ? "step" : "steps"} ${steps(need)} `,
    `(${need.processes.join(", ")}) of ${count(need.parts, "part")}.`,
    !need.is_ready && h("span.quiet", {}, " They have earlier steps to finish first."),
  );

/** @param {string} order @param {string | null} lotId @param {string} show */
export function marketPanel(order, lotId, show) {
  const answer = read(sources.tenders(order));
  if (!answer.data?.market || !(answer.data.needs.length || answer.data.lots.length)) return null;
  const { market, is_connected, needs, lots } = answer.data;
  const [chosen, out] = [chosenOf(lots, lotId), lots.findLast(isOut)];
  const rows = lots.map((lot) => ({
    key: lot.id,
    class: lot === chosen && "chosen",
    cells: [
      h("a", { href: href("orders", { show, order, lot: lot.id }) }, lot.id),
      steps(lot),
      lot.parts.length,
      lot.tender && isOut(lot) ? tenderState(lot.tender.state) : lot.state,
    ],
  }));
  return panel(
    `Market ${market}`,
    { tools: !is_connected && mark("lost", "not connected") },
    loaded(answer, () => [
      needs.map(needLine),
      rows.length > 0 && table(["Lot", "Steps", "#Parts", "State"], rows),
      (needs.length > 0 || out) && termsForm(order, needs.length > 0, out?.tender?.request.terms),
    ]),
  );
}

/** @param {string} order @param {string | null} lotId */
export function lotPanel(order, lotId) {
  const lot = chosenOf(read(sources.tenders(order)).data?.lots ?? [], lotId);
  if (!lot?.tender) return null;
  return panel(`Tender ${lot.id}`, { class: lotId ? "lot opened" : "lot" }, tenderView(lot.tender, lot.first));
}
