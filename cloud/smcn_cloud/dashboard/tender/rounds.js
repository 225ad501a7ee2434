// A tender's evaluations: the bids, who won and why. The latest is open, and the earlier ones fold.

import { h } from "../core/dom.js";
import { count, duration, fineRatio, number } from "../core/format.js";
import { facts, meter, stamp, table } from "../core/widgets.js";

/** @type {{key: keyof Totals, weight: keyof TenderTerms["weights"], name: string, show: typeof number}[]} */
const FIGURES = [
  { key: "time_s", weight: "time", name: "Time", show: duration },
  { key: "cost", weight: "cost", name: "Cost", show: number },
  { key: "reliability", weight: "reliability", name: "Reliability", show: fineRatio },
];
const HEADINGS = ["Provider", "#Wait", "#Work", "#Cost", "#Pass rate", "#Reputation", "#Score"];

/** @param {Choice} choice @param {TenderTerms["weights"]} weights */
function outcome({ totals, best, worst, score, is_exact }, weights) {
  /** @type {[string, Content][]} */
  const figures = FIGURES.map(({ key, weight, name, show }) => [
    `${name}, weight ${number(weights[weight])}`,
    [
      h(
        "span.gauge",
        {},
        show(totals[key]),
        meter(best[key] === worst[key] ? 1 : Math.max(0, (totals[key] - worst[key]) / (best[key] - worst[key]))),
      ),
      h("small", {}, `worst ${show(worst[key])}, best ${show(best[key])}`),
      key === "cost" && totals.penalty > 0 && h("small", {}, `${number(totals.penalty)} of it for lateness`),
    ],
  ]);
  const proof = is_exact ? "no choice scores higher" : "the best that was found";
  return facts([["Score", [h("span.gauge", {}, fineRatio(score), meter(score)), h("small", {}, proof)]], ...figures]);
}

/** @param {Standing} standing */
const row = ({ bid, has_won, score, why }) => ({
  key: bid.provider,
  class: has_won && "won",
  cells: [
    [h("b", {}, bid.provider), ` at ${bid.place}`, has_won && h("span.tag", {}, "winner"), h("small", {}, why)],
    duration(bid.wait_s),
    duration(bid.work_s),
    number(bid.cost),
    fineRatio(bid.pass_rate),
    fineRatio(bid.reputation),
    fineRatio(score),
  ],
});

/** @param {Round} round @param {Tender["request"]} request @param {number} before */
const evaluation = ({ first, bids, standings, choice }, { tasks, terms }, before) => [
  choice && outcome(choice, terms.weights),
  bids.map((amount, index) => {
    const shown = standings[index] ?? [];
    const title = `Step ${before + first + index + 1}, ${tasks[first + index].process}`;
    const some = shown.length > 0 && shown.length < amount ? `, of which the best ${shown.length}` : "";
    return h(
      "section.bids",
      { "aria-label": title },
      h("h3", {}, title, h("span.quiet", {}, ` · ${amount ? count(amount, "bid") : "no bid"}${some}`)),
      shown.length > 0 && h("div.wide", {}, table(HEADINGS, shown.map(row))),
    );
  }),
];

/** @param {Round} round */
function verdict({ standings, refusal }) {
  if (refusal) return refusal.text;
  const winners = standings.flat().filter(({ has_won }) => has_won);
  return winners.length
    ? `won by ${winners.map(({ bid }) => bid.provider).join(", then ")}`
    : "the way home was chosen";
}

/** @param {Tender} tender @param {number} before the steps of the route that precede it */
export function rounds({ rounds: all, request, state }, before) {
  const [latest, ...earlier] = all.toReversed();
  if (!latest) return state === "bidding" && h("p.quiet", {}, "The bids show once they are evaluated.");
  return [
    h("h3", {}, "Evaluated at ", stamp(latest.at)),
    evaluation(latest, request, before),
    earlier.map((round) =>
      h(
        "details",
        { key: `${round.at} ${verdict(round)}` },
        h("summary", {}, "Earlier round at ", stamp(round.at), h("span.quiet", {}, ` · ${verdict(round)}`)),
        evaluation(round, request, before),
      ),
    ),
  ];
}
