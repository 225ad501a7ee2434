// How a plan configured one part: the limits that bound, with targets going down and responses coming up.

import { h } from "../core/dom.js";
import { amount, count, KPIS, kpiName, kpiNames, NONE } from "../core/format.js";
import { href, partHref } from "../core/route.js";
import { choice, serviceLink, table } from "../core/widgets.js";

/** @type {Kpi | null} */
let wanted = null;

/** @param {Cascade} cascade @param {Kpi} kpi */
const limitOf = ({ caps, targets }, kpi) =>
  [kpi in caps && `cap ${amount(kpi, caps[kpi])}`, kpi in targets && `target ${amount(kpi, targets[kpi])}`]
    .filter(Boolean)
    .join(", ");

/** @param {Cascade} cascade */
function outcome({ bound, caps, targets, free, chosen }) {
  if (!bound.length) {
    return "No cap or target bound, so the free choice stood: the best score for each step, with nothing to cascade.";
  }
  return bound.map((kpi) => {
    const kind = (caps[kpi] ?? Infinity) < free[kpi] ? "cap" : "target";
    const limit = amount(kpi, (kind === "cap" ? caps : targets)[kpi]);
    const figures = `the free choice came to ${amount(kpi, free[kpi])}, and the one made to ${amount(kpi, chosen[kpi])}`;
    return [h("b", {}, `The ${kind} of ${limit} on ${kpiNames([kpi])} bound: `), `${figures}. `];
  });
}

/** @param {Cascade} cascade */
function totals(cascade) {
  const { bound, free, chosen } = cascade;
  const rows = KPIS.map(({ key, name }) => ({
    key,
    cells: [name, limitOf(cascade, key) || NONE, amount(key, free[key]), amount(key, chosen[key])],
  }));
  return bound.length > 0 && table(["Whole route", "Limit", "#Free", "#Chosen"], rows);
}

/** @param {Cascade} cascade @param {(exchange: Exchange) => Content[]} exchanged */
function iterations({ iterations }, exchanged) {
  const rows = iterations.map((each) => ({ key: each.number, cells: [each.number, ...exchanged(each)] }));
  return table(["Iteration", "#Target ↓", "#Response ↑"], rows);
}

/** @param {Cascade} cascade @param {(exchange: Exchange) => Content[]} exchanged */
function levels({ part, iterations, systems }, exchanged) {
  const last = iterations.at(-1);
  const groupRow = (/** @type {CascadeGroup} */ group, /** @type {string} */ system) => {
    const { step, free, responded, chosen } = group;
    const name = step ? `Step ${step}` : "Vehicles";
    const notes = [
      String(free) !== String(chosen) && `in place of ${free.join("/")}`,
      String(responded) !== String(chosen) && `responded with ${responded.join("/")}`,
      group.candidates === 1 && "no other was open",
    ];
    return {
      key: `${system} ${name}`,
      class: "group",
      cells: [
        step && part ? h("a", { href: href("plan", { part, step }) }, name) : name,
        ...exchanged(group),
        [serviceLink(...chosen), notes.map((note) => note && h("small", {}, note))],
      ],
    };
  };
  const rows = [
    ...(last ? [{ key: "", cells: [h("b", {}, "Plant"), ...exchanged(last), ""] }] : []),
    ...systems.flatMap((system) => [
      { key: system.id, class: "system", cells: [h("b", {}, system.id), ...exchanged(system), ""] },
      ...system.groups.map((group) => groupRow(group, system.id)),
    ]),
  ];
  return table(last ? [`Iteration ${last.number}`, "#Target ↓", "#Response ↑", "Chosen"] : ["System", "Chosen"], rows);
}

/** @param {Cascade} cascade */
export function cascadeStory(cascade) {
  const { order, part, bound, kpis, omitted } = cascade;
  const kpi = wanted && kpis.includes(wanted) ? wanted : bound[0];
  const hasRun = cascade.iterations.length > 0;
  const exchanged = (/** @type {Exchange} */ { target, response }) =>
    hasRun ? [target, response].map((values) => amount(kpi, values[kpis.indexOf(kpi)])) : [];
  const subject = part
    ? ["Part ", h("a", { href: partHref(part) }, part)]
    : ["A part of ", order ? h("a", { href: href("orders", { order }) }, order) : "an order", ", not yet released,"];
  const choose = (/** @type {Kpi} */ value) => {
    wanted = value;
  };
  const options = kpis.map((key) => /** @type {[Kpi, string]} */ ([key, kpiName(key)]));
  return h(
    "div.cascade",
    { role: "group", "aria-label": "Cascade" },
    h(
      "p",
      {},
      subject,
      bound.length ? " was the first whose limits bound. " : " was configured first. ",
      outcome(cascade),
    ),
    totals(cascade),
    hasRun && [
      h("h3", {}, `The cascade on ${kpiNames([kpi])}`),
      kpis.length > 1 && choice("KPI of the cascade", options, kpi, choose),
      h(
        "p.quiet",
        {},
        "Each level sets the one below a target, and gets back what its best choice comes to. ",
        "The plant's figures include what the part has used already.",
      ),
      iterations(cascade, exchanged),
    ],
    levels(cascade, exchanged),
    omitted > 0 && h("p.quiet", {}, `The plan had no room to record ${count(omitted, "more choice")}.`),
  );
}
