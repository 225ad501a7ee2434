// A tender, as its owner's twin and the market's platform both show it.

import { h } from "../core/dom.js";
import { count, fineRatio, number } from "../core/format.js";
import { mark } from "../core/marks.js";
import { facts, stamp } from "../core/widgets.js";
import { chain } from "./chain.js";
import { rounds } from "./rounds.js";

/** @type {Record<string, string>} */
const WORDS = { carried: "on the road", making: "being made", unserved: "no feasible bid" };

/** @param {string} state */
const isRefused = (state) => state === "unserved" || state === "refused";

/** @param {string} state */
export function tenderState(state) {
  const word = WORDS[state] ?? state;
  return isRefused(state) ? mark("warning", word) : word;
}

/** @param {Tender} tender @returns {Content} */
function whereabouts({ trip, place, shipped }) {
  if (trip) return [`left ${trip.haul.source} for ${trip.haul.target} at `, stamp(trip.left)];
  if (shipped === null) return "with its owner";
  return place === null ? "comes from the first provider" : `at ${place}`;
}

/** Only those that are set. @param {TenderTerms} terms @returns {[string, Content][]} */
function limits({ budget, least_reliability, least_reputation, penalty_per_hour }) {
  /** @type {[string, string | false][]} */
  const all = [
    ["Budget", budget !== null && number(budget)],
    ["Least reliability", least_reliability > 0 && fineRatio(least_reliability)],
    ["Least reputation", least_reputation > 0 && fineRatio(least_reputation)],
    ["Penalty", penalty_per_hour > 0 && `${number(100 * penalty_per_hour)}% an hour late`],
  ];
  return all.filter(([, text]) => text);
}

/** @param {Tender["log"]} lines */
const log = (lines) =>
  h(
    "details",
    {},
    h("summary", {}, "Log", h("span.quiet", {}, ` · ${lines.at(-1)?.text ?? "empty"}`)),
    h(
      "ol.log",
      {},
      lines.toReversed().map(({ at, text }) => h("li", {}, stamp(at), h("p", {}, text))),
    ),
  );

/** @param {Tender} tender @param {number} before the steps of its owner's route that precede it */
export function tenderView(tender, before = 0) {
  const { request } = tender;
  const refusal = isRefused(tender.state) && tender.rounds.at(-1)?.refusal;
  return h(
    "div.tender",
    { key: tender.id },
    facts([
      ["State", tenderState(tender.state)],
      ["Customer", tender.owner ?? "a consumer"],
      ["Lot", [`${count(tender.shipped ?? request.quantity, "part")}, `, whereabouts(tender)]],
      ["Placed", stamp(tender.placed)],
      ...limits(request.terms),
    ]),
    refusal && h("p.refusal.warning", {}, mark("warning", `Not met: ${refusal.constraint}`), refusal.text),
    chain(tender, before),
    rounds(tender, before),
    log(tender.log),
  );
}
