// Why the plan changed: the list of plans, and for one of them its cause, its cost and what it moved.

import { h } from "../core/dom.js";
import { count, KPIS, minute, number, ratio } from "../core/format.js";
import { mark, sign } from "../core/marks.js";
import { href, partHref } from "../core/route.js";
import { change, empty, facts, stamp, table, vertexLink } from "../core/widgets.js";
import { cascadeStory } from "./cascade.js";

const MAX_CHANGES = 100;
const SOLVERS = { none: "none", atc: "ATC", "atc+pso": "ATC + PSO", exact: "exact search" };

/**
 * What has gone wrong, if a plan's cause says so.
 * @param {string} cause
 * @returns {import("../core/marks.js").Condition | null}
 */
export function troubleIn(cause) {
  if (cause.includes(" has failed")) return "failed";
  if (/(^|; )gateway \S+ is unreachable/.test(cause)) return "lost";
  return cause.includes(" is unreachable") ? "unreachable" : null;
}

/** @param {string} cause */
function causeText(cause) {
  const trouble = troubleIn(cause);
  return trouble ? [sign(trouble), h("b", {}, cause)] : cause;
}

/** @param {PlanSummary[]} plans @param {number | null} chosen @param {number | null} [before] the page of the list */
export function planList(plans, chosen, before) {
  if (!plans.length)
    return empty("There is no plan yet.", "The twin makes one when an order comes or a device changes.");
  const items = plans.map(({ version, time, cause, moved, solve_ms, solver }) =>
    h(
      "li",
      { key: version },
      h(
        "a",
        { href: href("plan", { version, before }), "aria-current": version === chosen },
        stamp(time),
        h("span.cause", { title: cause }, causeText(cause)),
        h(
          "span.effect",
          {},
          `Plan ${version} · ${moved ? `${number(moved)} moved` : "nothing moved"} · ${number(solve_ms)} ms`,
          solver && solver !== "none" && ` · ${SOLVERS[solver]}`,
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
function noCascade({ solver }) {
  if (solver === "none") return "No service or vehicle had to be chosen.";
  return solver ? "A search made this plan, so no cascade explains it." : "This plan did not record how it chose.";
}

/** @param {PlanDetail} plan @param {PlanSummary} [next] if the next plan followed at once, the first that has KPIs */
export function planStory(plan, next) {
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
      ["Solver", plan.solver ? SOLVERS[plan.solver] : "not recorded"],
      ["Scope", plan.scope],
      ["Configured", plan.configured === null ? "not recorded" : count(plan.configured, "operation")],
      ...(plan.resilience === null ? [] : recovery),
    ]),
    table(["Per part", "#Before", "#After", "#Change"], kpiRows(plan.before, (next ?? plan).after)),
    next && h("p.quiet", {}, `The figures after it are those of plan ${next.version}, which followed at once.`),
    advice.length > 0 && [h("h3", {}, "Repair advice"), table(["Repair", "#From", "#Until"], advice)],
    h("h3", {}, "How it chose"),
    plan.cascade ? cascadeStory(plan.cascade) : h("p.quiet", {}, noCascade(plan)),
    h("h3", {}, "What moved"),
    changes.length
      ? table(["Part", "Step", "From", "To"], changes)
      : h("p.quiet", {}, "No operation changed its machine."),
    plan.changes.length > MAX_CHANGES &&
      h("p.quiet", {}, `And ${count(plan.changes.length - MAX_CHANGES, "more operation")}.`),
  ];
}
