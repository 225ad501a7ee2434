// The live Gantt chart, beside the story of each plan.

import { h } from "../core/dom.js";
import { plantNow } from "../core/link.js";
import { go, href } from "../core/route.js";
import * as sources from "../core/sources.js";
import { read } from "../core/store.js";
import { empty, loaded, panel } from "../core/widgets.js";
import { candidatesPanel } from "./candidates.js";
import { ganttPanel } from "./gantt.js";
import { planList, planStory } from "./plan-story.js";

const LOOK_AHEAD = 10;

/** @param {PlanDetail} plan @param {PlanSummary[]} latest */
function appraised({ version, after }, latest) {
  if (after) return undefined;
  const isListed = latest.some((each) => each.version <= version);
  const plans = isListed ? latest : read(sources.plansBefore(version + LOOK_AHEAD)).data?.plans;
  return plans?.findLast((each) => each.version > version && each.after);
}

/** @param {URLSearchParams} query */
export function plan(query) {
  const [chosen, before, step] = ["version", "before", "step"].map((name) => Number(query.get(name)) || null);
  const part = query.get("part");
  const stepHref = (/** @type {number | null} */ to) =>
    href("plan", { version: chosen, before, part: to && part, step: to });
  const latest = read(sources.plans);
  const newest = latest.data?.plans[0]?.version;
  const version = chosen ?? newest;
  const detail = version ? read(sources.planDetail(version, version === newest)) : null;
  const listed = before ? read(sources.plansBefore(before)) : latest;
  const oldest = listed.data?.plans.at(-1)?.version ?? 0;
  const paging = [
    before && h("a.button", { href: href("plan", { version: chosen }) }, "Newest"),
    oldest > 1 && h("a.button", { href: href("plan", { version: chosen, before: oldest }) }, "Older"),
  ];
  const storyTools = chosen
    ? [
        detail?.data && h("a.button", { href: href("replay", { at: detail.data.time }) }, "Replay"),
        h("a.button", { href: href("plan") }, "Follow the latest"),
      ]
    : "the latest";
  return [
    ganttPanel("Schedule", {
      vertices: read(sources.graph).data?.vertices ?? [],
      orders: read(sources.openOrders).data?.orders ?? [],
      changes: detail?.data?.changes ?? [],
      nowMs: plantNow(),
      explained: `${part} ${step}`,
      explain: (job) => go("plan", { version: chosen, before, part: job?.part, step: job?.step }),
    }),
    h(
      "div.column",
      {},
      part && step
        ? candidatesPanel(part, step, stepHref)
        : panel(
            detail?.data ? `Plan ${detail.data.version}` : "Plan",
            { class: `story ${chosen ? "opened" : ""}`, tools: storyTools },
            detail
              ? loaded(detail, (plan) => planStory(plan, appraised(plan, latest.data?.plans ?? [])))
              : loaded(latest, () => empty("There is no plan yet.")),
          ),
      panel(
        "Plans",
        { class: "grow flush", tools: paging },
        loaded(listed, ({ plans }) => planList(plans, version ?? null, before)),
      ),
    ),
  ];
}
