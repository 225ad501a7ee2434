// Open alarms. Each is one click from its cause, and one from the plan that answered it.

import { act, action } from "../core/actions.js";
import { url } from "../core/api.js";
import { h } from "../core/dom.js";
import { count, number } from "../core/format.js";
import { link, plantNow } from "../core/link.js";
import { sign } from "../core/marks.js";
import { href, partHref } from "../core/route.js";
import * as sources from "../core/sources.js";
import { read } from "../core/store.js";
import { loaded, panel, stamp } from "../core/widgets.js";
import { troubleIn } from "./plan-story.js";

const MAX_SHOWN = 50;
const MAX_ANSWERED = 5;
const NEAR_MS = 5000;
/** The kinds that call for a new plan, the worst first. @type {Map<string, import("../core/marks.js").Condition>} */
const PLANNED_FOR = new Map([
  ["failed", "failed"],
  ["gateway_lost", "lost"],
  ["unreachable", "unreachable"],
]);

/** @param {Alarm} alarm */
function causeOf({ kind, vertex, gateway, order, part, place }) {
  if (gateway && (kind === "gateway_lost" || kind === "outbox")) return href("equipment", { gateway });
  if (kind === "link_down") return href("overview");
  if (part) return partHref(part);
  if (order) return href("orders", { order });
  return href("equipment", { vertex: vertex ?? (place === "warehouse" ? null : place) });
}

/**
 * An alarm is raised a moment after its cause, so its plan is the nearest that names the same.
 * @param {Alarm} alarm
 */
function answer({ time, vertex, gateway }) {
  const [atMs, reachMs] = [Date.parse(time), NEAR_MS * (link.status?.clock_rate ?? 1)];
  const subject = vertex ? `${vertex} ` : `gateway ${gateway} `;
  const isAbout = (/** @type {string} */ cause) => cause.startsWith(subject) && troubleIn(cause);
  const distanceMs = (/** @type {TwinEvent} */ event) => Math.abs(Date.parse(event.time) - atMs);
  const near = read(sources.plansBetween(atMs - reachMs, atMs + reachMs, plantNow() < atMs + reachMs)).data?.events;
  const [plan] = (near ?? [])
    .filter(({ cause }) => cause?.split("; ").some(isAbout))
    .sort((a, b) => distanceMs(a) - distanceMs(b));
  if (!plan) return null;
  const effect = plan.moved ? `moved ${count(plan.moved, "operation")}` : "followed";
  const text = `Plan ${plan.version} ${effect} in ${number(plan.solve_ms)}\u00a0ms`;
  return h("a", { href: href("plan", { version: plan.version }) }, text);
}

/** @param {Alarm} alarm @param {number} index */
function item(alarm, index) {
  const condition = PLANNED_FOR.get(alarm.kind) ?? "warning";
  return h(
    "li",
    { key: alarm.id, class: condition },
    sign(condition),
    h("a.cause", { href: causeOf(alarm) }, alarm.text),
    action("Acknowledge", () => act("", "POST", url`alarms/${alarm.id}/acknowledge`)),
    h("p", {}, stamp(alarm.time), index < MAX_ANSWERED && PLANNED_FOR.has(alarm.kind) && answer(alarm)),
  );
}

/** @param {{alarms: Alarm[]}} answer */
function list({ alarms }) {
  if (!alarms.length) return h("p.calm", {}, sign("online"), "No alarm is open.");
  const rank = (/** @type {Alarm} */ { kind }) => [...PLANNED_FOR.keys(), kind].indexOf(kind);
  const sorted = alarms.toSorted((a, b) => rank(a) - rank(b) || b.id - a.id);
  return [
    h("ul.alarm-list", {}, sorted.slice(0, MAX_SHOWN).map(item)),
    alarms.length > MAX_SHOWN && h("p.calm", {}, `${number(alarms.length - MAX_SHOWN)} more are open.`),
  ];
}

export function alarmPanel() {
  const alarms = read(sources.alarms);
  const open = alarms.data?.alarms.length;
  return panel("Alarms", { class: "alarms flush", tools: open ? `${number(open)} open` : null }, loaded(alarms, list));
}
