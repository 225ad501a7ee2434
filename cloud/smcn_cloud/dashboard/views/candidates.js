// Why an operation has its service: every candidate, its score, and the cap that rules any out.

import { h } from "../core/dom.js";
import { amount, count, duration, fineRatio, kpiNames } from "../core/format.js";
import { mark } from "../core/marks.js";
import { partHref } from "../core/route.js";
import * as sources from "../core/sources.js";
import { read } from "../core/store.js";
import { loaded, panel, serviceLink } from "../core/widgets.js";

const MAX_CANDIDATES = 30;
const NO_CHOICE = {
  past: "This step has begun, or the part has left the shop. Its candidates are not kept.",
  unplanned: "The twin has no plan for this part: it is beyond what is planned, or left to the gateways.",
};

/** @param {Breach} breach */
const breachText = ({ kpi, kind, limit, total }) =>
  `${kind === "cap" ? "breaks" : "misses"} the ${kind} of ${amount(kpi, limit)} on ${kpiNames([kpi])}, ` +
  `with a total of ${amount(kpi, total)}`;

/** @param {Candidate} candidate @param {Candidate | undefined} chosen @param {number} clearGain */
function standing({ status, obstacle, score, breaks, chosen: isChosen }, chosen, clearGain) {
  if (obstacle === "offline") return status === "online" ? "offline" : mark(status);
  if (obstacle) return obstacle === "full" ? "full of parts that cannot move" : "reserved for another order";
  const gain = (chosen?.score ?? 0) - (score ?? 0);
  const notes = (breaks ?? []).map(breachText);
  if (chosen && !isChosen && !notes.length) {
    if (gain <= 0) notes.push(gain ? "scores worse" : "scores the same");
    else notes.push(gain < clearGain ? "scores better, but by too little to move" : "scores better as queues are now");
  }
  return [
    status !== "online" && [mark(status, "under repair"), " "],
    isChosen && h("b", {}, notes.length ? "chosen, but now " : "chosen"),
    notes.join("; "),
  ];
}

/** @param {StepChoice} choice */
function candidateList({ candidates, clear_gain }) {
  const chosen = candidates.find((each) => each.chosen);
  const items = candidates
    .filter((each, index) => each.chosen || index < MAX_CANDIDATES)
    .map((each) => {
      const { vertex, service, kpis, queue_s, score } = each;
      const figures = [
        `cost ${amount("cost", kpis.cost)}`,
        `time ${duration(kpis.time_s)}`,
        `waiting ${duration(kpis.wait_s)}${queue_s ? ` + queue ${duration(queue_s)}` : ""}`,
        `energy ${amount("energy", kpis.energy)}`,
      ];
      return h(
        "li",
        { key: `${vertex} ${service}`, class: each.chosen && "chosen" },
        serviceLink(vertex, service),
        h("span", {}, standing(each, chosen, clear_gain)),
        h("b", {}, fineRatio(score)),
        h("small", {}, figures.join(" · ")),
      );
    });
  return [
    h("ol.candidates", {}, h("li.heading", { "aria-hidden": true }, "Service", h("span"), "Score"), items),
    candidates.length > items.length && h("p.quiet", {}, `And ${count(candidates.length - items.length, "more")}.`),
  ];
}

/** @param {StepChoice} choice */
function reasons(choice) {
  const { state, blocked, bound, candidates, clear_gain } = choice;
  if (state !== "open") return h("p.quiet", {}, NO_CHOICE[state]);
  const chosen = candidates.find((each) => each.chosen);
  // The candidates come best first.
  const best = candidates.find(({ obstacle }) => !obstacle);
  const isRuledOut = chosen && best && Number(best.score) < Number(chosen.score);
  const cap = isRuledOut ? best.breaks?.find(({ kind }) => kind === "cap") : undefined;
  return [
    blocked && h("p", {}, mark("warning", "Blocked:"), ` ${blocked}`),
    best && cap && h("p", {}, h("b", {}, `${best.vertex}/${best.service} has the best score, but ${breachText(cap)}.`)),
    !blocked &&
      bound.length > 0 &&
      h("p", {}, `When the part was last configured, its limit on ${kpiNames(bound)} ruled out the free choice.`),
    candidateList(choice),
    h(
      "p.quiet",
      {},
      "The lowest score is best. Scores use the queues of more pressing work as they are now, not as they were when ",
      "the choice was made. Totals keep the part's other steps as planned. A planned part is looked at again when ",
      `an event touches it, and moves only for a clear gain, of ${fineRatio(clear_gain)}.`,
    ),
  ];
}

/** @param {string} part @param {number} step @param {(step: number | null) => string} hrefOf null closes it */
export function candidatesPanel(part, step, hrefOf) {
  const tools = h("a.button", { href: hrefOf(null), "aria-label": "Close" }, "×");
  const steps = (/** @type {string[]} */ route) =>
    route.map((name, index) =>
      h("a.button", { href: hrefOf(index + 1), "aria-current": index + 1 === step }, `${index + 1} ${name}`),
    );
  return panel(
    `Choice for ${part}, step ${step}`,
    { class: "reasons opened", tools },
    loaded(read(sources.stepChoice(part, step)), (choice) => [
      h(
        "div.tools",
        { role: "group", "aria-label": "Steps" },
        h("a", { href: partHref(part) }, part),
        steps(choice.route),
      ),
      reasons(choice),
    ]),
  );
}
