// Machines and vehicles against time, with now, the repair windows and the due dates.

import { h } from "../core/dom.js";
import { byName, clip, count, HOUR_MS, iso, MINUTE_MS, second, when } from "../core/format.js";
import { groupBy } from "../core/groups.js";
import { conditionOf, isDevice, mark, sign, wordFor } from "../core/marks.js";
import { href } from "../core/route.js";
import * as sources from "../core/sources.js";
import { read, redraw } from "../core/store.js";
import { choice, empty, loaded, matches, panel, searchField } from "../core/widgets.js";
import { jobsByVertex } from "../graph/panel.js";
import { Axis, LETTER_PX, PAST_SHARE, percent } from "./time-axis.js";

const MAX_ROWS = 120;
const MAX_DUE = 60;
const MAX_BARS = 3000;
/** @type {[boolean, string][]} */
const PARTS = [
  [false, "Released"],
  [true, "All parts"],
];
/** @type {[number, string][]} */
const SPANS = [
  [15 * MINUTE_MS, "15 min"],
  [HOUR_MS, "1 h"],
  [8 * HOUR_MS, "8 h"],
  [0, "All"],
];

let chosenSpanMs = 0;
let fittedSpanMs = 0;
let showsUnreleased = false;
let sought = "";
/** @type {string | null} */
let followedOrder = null;

/**
 * @typedef {object} Subject
 * @property {import("../core/store.js").Answer<Plan>} [plan] by default the live one
 * @property {Vertex[]} vertices
 * @property {Order[]} orders
 * @property {Change[]} changes
 * @property {number} nowMs
 * @property {string} [explained] the part and step whose choice is open
 * @property {(job: Job | null) => void} [explain]
 */

/**
 * The scale changes only when the plan has outgrown it or shrunk well within it.
 * @param {number} endMs
 * @param {number} nowMs
 */
function aheadMs(endMs, nowMs) {
  const neededMs = Math.max(endMs - nowMs, MINUTE_MS);
  if (neededMs > fittedSpanMs || neededMs < 0.6 * fittedSpanMs) fittedSpanMs = 1.1 * neededMs;
  return chosenSpanMs || fittedSpanMs;
}

/** @param {string | null} order */
function follow(order) {
  followedOrder = order === followedOrder ? null : order;
  redraw();
}

/**
 * A row is one stop for Tab, and the arrows go along its bars.
 * @param {KeyboardEvent} event
 */
function walk(event) {
  const from = event.target;
  if (!(from instanceof SVGElement)) return;
  const to = { ArrowLeft: from.previousElementSibling, ArrowRight: from.nextElementSibling }[event.key];
  if (event.key === "Enter" || event.key === " ") from.dispatchEvent(new MouseEvent("click"));
  else if (to instanceof SVGElement) to.focus();
  else return;
  event.preventDefault();
}

/** @typedef {{axis: Axis, moved: Set<string>, released: Set<string> | null, subject: Subject}} Scene */

/** @param {Job} job @param {boolean} isFirst @param {Scene} scene */
function bar(job, isFirst, { axis, moved, released, subject: { explain, explained } }) {
  const box = axis.box(job.start, job.state === "running" ? Math.max(axis.nowMs, Date.parse(job.end)) : job.end);
  if (!box) return null;
  const what = job.target ? `${job.source} → ${job.target}` : `step ${job.step}`;
  const isDimmed = followedOrder ? job.order !== followedOrder : false;
  const name = `${job.part} ${job.step}`;
  const state = released && !released.has(job.part) ? "unreleased" : job.state;
  const classes = [state, moved.has(name) && "moved", isDimmed && "dimmed", name === explained && "explained"];
  const click = () => {
    if (!explain || !job.step) return follow(job.order);
    followedOrder = name === explained ? null : job.order;
    explain(name === explained ? null : job);
  };
  return h(
    "svg.bar",
    {
      key: `${job.part} ${what}`,
      class: classes.filter(Boolean).join(" "),
      ...box.place,
      role: "button",
      tabindex: isFirst ? 0 : -1,
      click,
    },
    h(
      "title",
      {},
      `${job.part}, ${what}, service ${job.service}: ${state}, ${second(job.start)} to ${second(job.end)}`,
    ),
    h("rect", { y: "12%", width: "100%", height: "76%", rx: 1.5 }),
    box.letters >= Math.min(job.part.length, 8) && h("text", { x: 2.5, y: "50%" }, clip(job.part, box.letters)),
  );
}

/**
 * How long a device is out: its repair window, or else all of the future.
 * @param {Vertex} vertex
 * @param {Plan} plan
 * @param {Axis} axis
 */
function outage(vertex, plan, axis) {
  const condition = conditionOf(vertex);
  const repair = plan.repairs.find(({ machine }) => machine === vertex.id);
  if (!repair && condition === "online") return null;
  const box = repair ? axis.box(repair.start, repair.end) : axis.box(axis.nowMs, axis.startMs + axis.spanMs);
  const text = repair ? `repair until ${when(repair.end, axis.nowMs)}` : wordFor(condition);
  return (
    box &&
    h(
      "svg.outage",
      { class: condition, ...box.place },
      h("title", {}, text),
      h("rect", { y: "6%", width: "100%", height: "88%" }),
      h("text", { x: 6, y: "50%" }, clip(text, box.letters)),
    )
  );
}

/** @param {Subject} subject @param {Axis} axis */
function dueDates({ orders }, axis) {
  const flags = orders
    .flatMap(({ id, due, late }) => (due ? [{ id, due, share: Math.max(0, axis.share(due)), isLate: late }] : []))
    .filter(({ share }) => share <= 1)
    .sort((a, b) => a.share - b.share)
    .slice(0, MAX_DUE);
  return flags.map((flag, index) => {
    const letters = Math.floor((((flags[index + 1]?.share ?? 1) - flag.share) * axis.widthPx - 18) / LETTER_PX);
    const names = flag.isLate ? [`${flag.id} late`, flag.id] : [flag.id];
    return { ...flag, text: names.find((name) => name.length <= letters) ?? (letters > 6 && clip(flag.id, letters)) };
  });
}

/**
 * The work in sight that starts first, as much as the page can draw again every second.
 * @param {Vertex[]} rows
 * @param {Map<string, Job[]>} jobs
 * @param {number} endMs
 */
function earliest(rows, jobs, endMs) {
  const end = iso(endMs);
  const starts = rows
    .flatMap(({ id }) => jobs.get(id) ?? [])
    .map(({ start }) => start)
    .filter((start) => start < end);
  return {
    until: starts.length > MAX_BARS ? starts.sort()[MAX_BARS] : end,
    left: Math.max(0, starts.length - MAX_BARS),
  };
}

/** @type {WeakMap<Plan, {jobs: Map<string, Job[]>, endMs: number}>} */
const indexed = new WeakMap();

/**
 * A large plan is sorted once, and not for each picture.
 * @param {Plan} plan
 */
function indexOf(plan) {
  const found = indexed.get(plan) ?? {
    jobs: jobsByVertex(plan),
    endMs: [...plan.operations, ...plan.moves, ...plan.repairs].reduce(
      (ms, { end }) => Math.max(ms, Date.parse(end)),
      0,
    ),
  };
  indexed.set(plan, found);
  return found;
}

/** @param {Plan} plan @param {Subject} subject @param {Set<string> | null} released given if other parts are shown too */
function chart(plan, subject, released) {
  const { jobs, endMs } = indexOf(plan);
  const moved = new Set(subject.changes.map(({ part, step }) => `${part} ${step}`));
  const all = subject.vertices.filter(isDevice);
  const wanted = all.filter(({ id, parent, status }) => {
    const own = jobs.get(id) ?? [];
    if (sought.trim()) return matches(sought, id, parent, ...own.map(({ part }) => part));
    return all.length <= MAX_ROWS || own.length > 0 || status !== "online";
  });
  if (!jobs.size && !sought && all.every(({ status }) => status === "online")) {
    return empty("No work is planned.", h("a", { href: href("orders") }, "Place an order"));
  }
  if (!wanted.length) return empty("No device, cell or part has that name.");
  wanted.sort((a, b) => byName(a.kind, b.kind) || byName(String(a.parent), String(b.parent)) || byName(a.id, b.id));
  const shown = wanted.slice(0, MAX_ROWS);
  const { until, left } = earliest(shown, jobs, chosenSpanMs ? subject.nowMs + chosenSpanMs : endMs + 1);
  const axis = new Axis(subject.nowMs, aheadMs(left ? Date.parse(until) : endMs, subject.nowMs));
  const bars = (/** @type {Job[]} */ own = []) =>
    own
      .filter(({ start, end, state }) => start < until && (state === "running" || axis.share(end) >= 0))
      .map((job, index) => bar(job, index === 0, { axis, moved, released, subject }));
  const row = (/** @type {Vertex} */ vertex) =>
    h(
      "div.row",
      {
        key: vertex.id,
        role: "group",
        "aria-label": `${vertex.id}, ${count(jobs.get(vertex.id)?.length ?? 0, "job")}`,
      },
      h(
        "a",
        { href: href("equipment", { vertex: vertex.id }), title: vertex.id },
        vertex.status !== "online" && sign(conditionOf(vertex)),
        vertex.id,
      ),
      h("svg.lane", {}, outage(vertex, plan, axis), h("g", { keydown: walk }, bars(jobs.get(vertex.id)))),
    );
  const groups = [...groupBy(shown, ({ parent }) => parent)].map(([parent, devices]) =>
    h(
      "div.group",
      { key: parent, class: devices[0].kind },
      h("span", { title: parent }, parent),
      h("div", {}, devices.map(row)),
    ),
  );
  const ticks = axis.ticks();
  const flags = dueDates(subject, axis);
  const upright = (/** @type {number} */ share) => ({ x1: percent(share), x2: percent(share), y2: "100%" });
  const labels = ticks
    .filter(({ share }) => Math.abs(share - PAST_SHARE) * axis.widthPx > 44 && share > 0.03 && share < 0.97)
    .map(({ atMs, share, text }) => h("text.tick", { key: atMs, x: percent(share), y: 12 }, text));
  const marks = flags.map(({ id, due, share, isLate, text }) =>
    h(
      "svg.due",
      { key: id, class: isLate && "warning", x: percent(share), y: 20, click: () => follow(id) },
      h("title", {}, `${id} is due at ${when(due, axis.nowMs)}${isLate ? ", and will be late" : ""}`),
      h("path", { d: isLate ? "M0 2 6 13H-6z" : "M0 3 5 8 0 13-5 8z" }),
      h("text", { x: 9, y: 12 }, text),
    ),
  );
  return [
    h(
      "div.gantt",
      {},
      h(
        "div.axis",
        {},
        h("span", {}, "Due"),
        h("svg", {}, labels, h("text.now", { x: percent(PAST_SHARE), y: 12 }, "now"), marks),
      ),
      h(
        "div.rows",
        {},
        h(
          "svg.rules",
          {},
          ticks.map(({ atMs, share }) => h("line", { key: atMs, ...upright(share) })),
          h("line.now", upright(PAST_SHARE)),
          flags
            .filter(({ id }) => !followedOrder || id === followedOrder)
            .map(({ id, share, isLate }) =>
              h("line.deadline", { key: id, class: isLate && "warning", ...upright(share) }),
            ),
        ),
        groups,
      ),
      wanted.length > MAX_ROWS &&
        h("p.calm", {}, `${count(wanted.length - MAX_ROWS, "more device")}. Search to see them.`),
    ),
    left + plan.omitted > 0 &&
      h("p", {}, mark("warning", "Not all is drawn:"), [
        left > 0 && ` ${count(left, "job")} from ${when(until, axis.nowMs)} on.`,
        plan.omitted > 0 && ` ${count(plan.omitted, "operation")} of the last parts to be released.`,
        " The orders' forecasts count them.",
      ]),
    h(
      "p.legend",
      {},
      [
        ["running", "running"],
        ["planned", "planned"],
        ["unreleased", released ? "not released" : ""],
        ["moved", subject.changes.length ? "moved by this plan" : ""],
        ["repair", "repair"],
      ].map(([kind, text]) => text && h("span", {}, h("i", { class: kind }), text)),
      !released && h("span", {}, "Only parts that are released to the floor."),
      h("span", {}, `Choose a bar to follow its order${subject.explain ? " and see why it is there" : ""}.`),
    ),
  ];
}

/** @param {string} title @param {Subject} subject */
export function ganttPanel(title, subject) {
  const isWhole = showsUnreleased && !subject.plan;
  const answer = subject.plan ?? read(isWhole ? sources.wholePlan(chosenSpanMs) : sources.plan);
  const parts = isWhole && read(sources.parts).data?.parts;
  const released = parts ? new Set(parts.map(({ id }) => id)) : null;
  const tools = [
    followedOrder && [
      h("a", { href: href("orders", { order: followedOrder }) }, `Order ${clip(followedOrder, 24)}`),
      h("button", { click: () => follow(null) }, "Show all"),
    ],
    searchField("Device or part", sought, (text) => {
      sought = text;
    }),
    !subject.plan &&
      choice("Parts", PARTS, showsUnreleased, (value) => {
        showsUnreleased = value;
      }),
    choice("Time ahead", SPANS, chosenSpanMs, (value) => {
      chosenSpanMs = value;
    }),
  ];
  return panel(
    title,
    { class: "schedule", tools },
    loaded(answer, (plan) => chart(plan, subject, released)),
  );
}
