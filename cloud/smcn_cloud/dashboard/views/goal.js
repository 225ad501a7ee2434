// The weights and caps that choose the services, with a preview of what a change would do.

import { act, action } from "../core/actions.js";
import { call, explain } from "../core/api.js";
import { h } from "../core/dom.js";
import { duration, KPIS, minute, NONE, number } from "../core/format.js";
import { mark } from "../core/marks.js";
import * as sources from "../core/sources.js";
import { read, redraw } from "../core/store.js";
import { change, empty, loaded, panel, stamp, submitted, table } from "../core/widgets.js";
import { kpiRows } from "./plan-story.js";

/** Of the values that are in the form now. @type {import("../core/store.js").Answer<GoalPreview> | null} */
let preview = null;

/** @param {FormData} fields */
function goalOf(fields) {
  const column = (/** @type {string} */ name) =>
    Object.fromEntries(
      KPIS.map(({ key }) => [key, fields.get(`${name}.${key}`) ? Number(fields.get(`${name}.${key}`)) : null]),
    );
  return { weights: column("weights"), caps: column("caps") };
}

/** @param {FormData} fields */
async function tryOut(fields) {
  /** @type {NonNullable<typeof preview>} */
  const mine = { isLoading: true };
  preview = mine;
  redraw();
  try {
    mine.data = await call("POST", "goal/preview", goalOf(fields));
  } catch (error) {
    mine.error = explain(error);
  }
  redraw();
}

function forget() {
  preview = null;
  redraw();
}

/** @param {Goal} goal */
function form({ weights, caps, overridden }) {
  const field = (/** @type {string} */ name, /** @type {string} */ label, /** @type {Attributes} */ more) =>
    h("input", { name, "aria-label": label, type: "number", min: 0, step: "any", ...more });
  const rows = KPIS.map(({ key, name }) => ({
    key,
    cells: [
      key.endsWith("_s") ? `${name},\u00a0s` : name,
      field(`weights.${key}`, `Weight of ${name.toLowerCase()}`, { value: weights[key], required: true }),
      field(`caps.${key}`, `Cap on ${name.toLowerCase()}`, { value: caps[key], placeholder: "none" }),
    ],
  }));
  /** @param {"PUT" | "DELETE"} method @param {string} done */
  const send = (method, done) => async () => {
    const element = /** @type {HTMLFormElement} */ (document.querySelector("form.goal"));
    if (method === "PUT" && !element.reportValidity()) return;
    if (!(await act(done, method, "goal", method === "PUT" ? goalOf(new FormData(element)) : undefined))) return;
    element.reset();
    forget();
  };
  return h(
    "form.goal",
    { submit: submitted(tryOut), input: forget },
    table(["", "Weight", "Cap for one part"], rows),
    h("p.quiet", {}, "A product that has caps of its own in the plant file keeps those instead."),
    h(
      "div.tools",
      {},
      overridden &&
        action("Return to the plant file's", send("DELETE", "The plant file's weights and caps are in force.")),
      h("button", {}, "Preview"),
      action("Apply", send("PUT", "The new weights and caps are in force."), { class: "primary" }),
    ),
  );
}

/** @param {GoalPreview} answer */
function effect({ before, after, moved, products }) {
  const [was, is] = [before, after].map(({ kpis, late_orders }) => ({ ...kpis, late_orders }));
  const [ended, ends] = [before, after].map(({ end }) => (end ? Date.parse(end) / 1000 : null));
  const blocked =
    after.blocked_parts > before.blocked_parts ? mark("warning", after.blocked_parts) : after.blocked_parts;
  const rows = [
    ...kpiRows(was, is),
    {
      key: "blocked",
      cells: ["Blocked parts", before.blocked_parts, blocked, change(before.blocked_parts, after.blocked_parts)],
    },
    {
      key: "end",
      cells: [
        "All done at",
        ...[before, after].map(({ end }) => (end ? stamp(end, minute) : NONE)),
        change(ended && 0, ended && ends && ends - ended, duration),
      ],
    },
  ];
  const fresh = products.map(({ id, before, after }) => ({
    key: id,
    cells: [
      id,
      ...(after
        ? KPIS.map(({ key, show }) => (before ? change(before[key], after[key], show) : show(after[key])))
        : [mark("warning", "cannot be made")]),
    ],
  }));
  return [
    h("p.lead", {}, `${number(moved)} of the planned operations would move.`),
    table(["Parts in the shop", "#Now", "#Then", "#Change"], rows),
    table(["One new part", ...KPIS.map(({ name }) => `#${name}`)], fresh),
  ];
}

export function goalPanels() {
  const goal = read(sources.goal);
  if (!document.querySelector("form.goal")) preview = null;
  const origin = goal.data && (goal.data.overridden ? "set by an operator" : "from the plant file");
  const advice = "Change a weight or a cap, and choose Preview. Nothing changes until you apply it.";
  return [
    panel("Weights and caps", { tools: origin }, loaded(goal, form)),
    panel("Their effect", {}, preview ? loaded(preview, effect) : empty("Nothing is previewed.", advice)),
  ];
}
