// The way of a lot: each step with its winner, the hauls between them, and how far it has come.

import { h } from "../core/dom.js";
import { duration, number } from "../core/format.js";

/** @typedef {"done" | "now" | "ahead" | "dropped"} Stage */

/** @type {Record<Award["state"], Stage>} */
const STAGES = {
  awarded: "ahead",
  accepted: "ahead",
  running: "now",
  done: "done",
  revoked: "dropped",
  stopped: "dropped",
};

/** @param {"step" | "haul"} kind @param {Stage} stage @param {string} title @param {string[]} lines */
const card = (kind, stage, title, ...lines) =>
  h(
    `li.${kind}`,
    { class: stage, "aria-current": stage === "now" ? "step" : null },
    h("b", {}, title),
    lines.map((line) => h("small", {}, line)),
  );

/** @param {Haul} haul @param {Stage} stage */
function haulCard({ carrier, source, target, km, time_s, cost }, stage) {
  const word = stage === "done" ? "carried by" : stage === "now" ? "on the road with" : "to go with";
  const figures = `${number(km)}\u00a0km, ${duration(time_s)}, cost ${number(cost)}`;
  return card("haul", stage, `${source} → ${target}`, `${word} ${carrier}`, figures);
}

/** @param {Haul} a @param {Haul | null} b */
const isSame = (a, b) => a.carrier === b?.carrier && a.source === b.source && a.target === b.target;

/** @param {Tender} tender @param {number} before the steps of the route that precede it */
export function chain({ request, shipped, jobs, hauled, trip, delivery }, before) {
  /** @type {Shape[]} */
  const cards = [];
  let shown = 0;
  /** The last of `hauled` is the trip, if there is one. @param {number} end */
  const drive = (end) => {
    for (; shown < end; shown++)
      cards.push(haulCard(hauled[shown], trip && shown === hauled.length - 1 ? "now" : "done"));
  };
  /**
   * A lot may have gone by way of a winner that was then struck out, so the hauls that it has made come first.
   * @param {Haul | null} haul
   */
  const reach = (haul) => {
    const at = hauled.findIndex((each, index) => index >= shown && isSame(each, haul));
    drive(at < 0 ? hauled.length : at + 1);
    if (haul && at < 0) cards.push(haulCard(haul, "ahead"));
  };
  request.tasks.forEach(({ process }, step) => {
    const [title, own] = [`${before + step + 1}. ${process}`, jobs.filter((job) => job.step === step)];
    for (const { haul, bid, state, made, quantity } of own) {
      if (haul || STAGES[state] === "ahead") reach(haul);
      const progress = `${state}, ${number(made)} of ${number(quantity)} made`;
      cards.push(card("step", STAGES[state], title, `${bid.provider}, at ${bid.place}`, progress));
    }
    const isMade = own.reduce((sum, { made }) => sum + made, 0) >= (shipped ?? request.quantity);
    if (isMade || own.some(({ state }) => STAGES[state] !== "dropped")) return;
    reach(null);
    cards.push(card("step", "ahead", title, "no winner"));
  });
  reach(delivery);
  return h("ol.chain", { "aria-label": "Steps and hauls" }, cards);
}
