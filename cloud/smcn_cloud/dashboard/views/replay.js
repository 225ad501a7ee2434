// The graph and the plan as they were at any moment of the journal.

import { h } from "../core/dom.js";
import { count, day, iso, second, when } from "../core/format.js";
import { plantNow } from "../core/link.js";
import { isDevice, mark, sign, troublesOf } from "../core/marks.js";
import { href } from "../core/route.js";
import * as sources from "../core/sources.js";
import { read, redraw } from "../core/store.js";
import { empty, loaded, panel } from "../core/widgets.js";
import { graphPanel } from "../graph/panel.js";
import { conditionAfter } from "./events.js";
import { ganttPanel } from "./gantt.js";

const MAX_INCIDENTS = 200;
const STEPS = 1000;

/** @type {number | null} while the slider is held: browsers limit how often the address may change */
let draggedMs = null;
/** @type {string | null} */
let chosen = null;

/** @param {number} atMs */
function settle(atMs) {
  history.replaceState(null, "", href("replay", { at: iso(atMs) }));
  draggedMs = null;
  redraw();
}

/** @param {Moment} moment */
function caption({ graph, plan, orders }) {
  const troubles = troublesOf(graph.vertices.filter(isDevice)).map(({ condition, word, amount }) =>
    mark(condition, `${amount} ${word}`),
  );
  return [
    troubles.length ? troubles : mark("online", "Healthy"),
    h("span", {}, `${count(orders.length, "order")} open`),
    plan.version > 0 &&
      h("a", { href: href("plan", { version: plan.version }) }, `Plan ${plan.version}: ${plan.cause}`),
  ];
}

/** @param {number} startMs @param {number} endMs @param {number} atMs @param {Moment | undefined} moment */
function transport(startMs, endMs, atMs, moment) {
  const events = ["gateway", "vertex"].flatMap((type) => read(sources.recentEvents(type)).data?.events ?? []);
  // A device is unreachable until its controller first speaks, which is no incident.
  const joined = new Map(
    events
      .filter(({ status }) => status === "online")
      .toReversed()
      .map(({ vertex, id }) => [vertex, id]),
  );
  const isJoining = (/** @type {TwinEvent} */ { id, vertex, status }) =>
    status === "unreachable" && startMs >= sources.eventsSinceMs() && id < (joined.get(vertex) ?? Infinity);
  const incidents = events
    .filter((event) => conditionAfter(event) !== "online" && !isJoining(event))
    .map((event) => ({ event, timeMs: Date.parse(event.time) }))
    .filter(({ timeMs }) => timeMs >= startMs && timeMs <= endMs)
    .sort((a, b) => a.timeMs - b.timeMs)
    .slice(-MAX_INCIDENTS);
  const share = (/** @type {number} */ timeMs) => (timeMs - startMs) / (endMs - startMs || 1);
  const timeOf = (/** @type {On<HTMLInputElement>} */ event) =>
    Math.round(startMs + (event.currentTarget.valueAsNumber / STEPS) * (endMs - startMs));
  /** @param {string} label @param {{timeMs: number} | undefined} target */
  const jump = (label, target) =>
    h("button", { disabled: !target, click: () => target && settle(target.timeMs) }, label);
  const flags = incidents
    .toSorted((a, b) => Number(a.event.status === "failed") - Number(b.event.status === "failed"))
    .map(({ event, timeMs }) =>
      h(
        "svg",
        { key: event.id, x: `${100 * share(timeMs)}%`, click: () => settle(timeMs) },
        h("title", {}, `${second(timeMs)} ${event.text}`),
        sign(conditionAfter(event), { x: -7 }),
      ),
    );
  const slider = h("input", {
    type: "range",
    max: STEPS,
    ".value": Math.round(STEPS * share(atMs)),
    "aria-label": "Time",
    "aria-valuetext": `${day(atMs)} ${second(atMs)}`,
    input: (/** @type {On<HTMLInputElement>} */ event) => {
      draggedMs = timeOf(event);
      redraw();
    },
    change: (/** @type {On<HTMLInputElement>} */ event) => settle(timeOf(event)),
  });
  return h(
    "section.panel.transport",
    { "aria-label": "Replay" },
    h("p.moment", {}, h("small", {}, `Replay of ${day(atMs)}`), h("b", {}, second(atMs))),
    h(
      "div.slider",
      {},
      h("svg.incidents", {}, flags),
      slider,
      h("p.ends", {}, ...[startMs, endMs].map((timeMs) => h("span", {}, when(timeMs, plantNow())))),
    ),
    h(
      "div.choice",
      {},
      jump(
        "Previous incident",
        incidents.findLast(({ timeMs }) => timeMs < atMs),
      ),
      jump(
        "Next incident",
        incidents.find(({ timeMs }) => timeMs > atMs),
      ),
    ),
    h("p.caption", {}, moment && caption(moment)),
  );
}

/** @param {URLSearchParams} query */
export function replay(query) {
  const span = read(sources.replaySpan);
  if (!span.data?.start || !span.data.end)
    return panel(
      "Replay",
      { class: "transport" },
      loaded(span, () => empty("Nothing has happened yet.")),
    );
  const [startMs, lastMs] = [span.data.start, span.data.end].map(Date.parse);
  const askedMs = draggedMs ?? (Date.parse(query.get("at") ?? "") || lastMs);
  const atMs = Math.max(startMs, Math.min(askedMs, Math.max(lastMs, plantNow())));
  // The moment goes into the address, or it would move on with the journal's end.
  if (!query.has("at")) settle(atMs);
  const answer = read(sources.moment(atMs));
  const moment = answer.data;
  const nowMs = moment ? Date.parse(moment.at) : atMs;
  const choose = (/** @type {string | null} */ id) => {
    chosen = id;
    redraw();
  };
  return [
    transport(startMs, Math.max(lastMs, atMs), atMs, moment),
    graphPanel("Plant then", {
      graph: { ...answer, data: moment?.graph },
      plan: moment?.plan,
      parts: moment?.parts ?? [],
      nowMs,
      chosen,
      choose,
    }),
    ganttPanel("Schedule then", {
      plan: { ...answer, data: moment?.plan },
      vertices: moment?.graph.vertices ?? [],
      orders: moment?.orders ?? [],
      changes: [],
      nowMs,
    }),
  ];
}
