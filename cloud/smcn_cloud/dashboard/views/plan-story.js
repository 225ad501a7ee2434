// Why the plan changed: the list of plans, and for one of them its cause, its cost and what it moved.

import { h } from "../core/dom.js";
import { count, KPIS, minute, number, ratio } from "../core/format.js";
import { mark } from "../core/marks.js";
import { href, partHref } from "../core/route.js";
import { change, empty, facts, stamp, table, vertexLink } from "../core/widgets.js";

const MAX_CHANGES = 100;

/** @param {PlanSummary[]} plans @param {number | null} chosen @param {number | null} [before] the page of the list */
export function planList(plans, chosen, before) {
  if (!plans.length)
    return empty("There is no plan yet.", "The twin makes one when an order comes or a device changes.");
  const items = plans.map(({ version, time, cause, moved, solve_ms }) =>
    h(
      "li",
      { key: version, class: moved > 0 && "moved" },
      h(
        "a",
        { href: href("plan", { version, before }), "aria-current": version === chosen },
        stamp(time),
        h("span.cause", { title: cause }, cause),
        h(
          "span.effect",
          {},
          `Plan ${version} · ${moved ? `${number(moved)} moved` : "nothing moved"} · ${number(solve_ms)} ms`,
        ),
      ),
    ),
  );
  return h("ol.plans", {}, items);
}

/** @param {Partial<PlanKpis> | null} before @param {Partial<PlanKpis> | null} after */
export function kpiRows(before, after) {
  return [...KPIS, { key: /** @type {const} */ ("late_orders"), name: "Late orders", show: number }].map(
    ({ key, name, show }) => ({
      key,
      cells: [name, show(before?.[key]), show(after?.[key]), change(before?.[key], after?.[key], show)],
    }),
  );
}

/** @param {PlanDetail} plan */
export function planStory(plan) {
  const changes = plan.changes.slice(0, MAX_CHANGES).map(({ part, step, source, target }) => ({
    key: `${part} ${step}`,
    cells: [
      h("a", { href: partHref(part) }, part),
      step,
      vertexLink(source),
      target ? vertexLink(target) : mark("warning", "blocked"),
    ],
  }));
  const advice = plan.advice.map(({ machine, start, end }, index) => ({
    key: machine,
    cells: [[`${index + 1}. `, vertexLink(machine)], stamp(start, minute), stamp(end, minute)],
  }));
  /** @type {[string, Content][]} */
  const recovery = [
    ["Resilience", ratio(plan.resilience)],
    ["Integrity", ratio(plan.integrity)],
  ];
  return [
    h("p.lead", {}, plan.cause),
    facts([
      ["Made at", stamp(plan.time)],
      ["Took", `${number(plan.solve_ms)} ms`],
      ["Scope", plan.scope],
      ...(plan.resilience === null ? [] : recovery),
    ]),
    table(["Per part", "#Before", "#After", "#Change"], kpiRows(plan.before, plan.after)),
    advice.length > 0 && [h("h3", {}, "Repair advice"), table(["Repair", "#From", "#Until"], advice)],
    h("h3", {}, "What moved"),
    changes.length
      ? table(["Part", "Step", "From", "To"], changes)
      : h("p.quiet", {}, "No operation changed its machine."),
    plan.changes.length > MAX_CHANGES &&
      h("p.quiet", {}, `And ${count(plan.changes.length - MAX_CHANGES, "more operation")}.`),
  ];
}
