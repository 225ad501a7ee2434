// One part's way through the plant: its operations, and where its RFID tag was seen.

import { act, action } from "../core/actions.js";
import { url } from "../core/api.js";
import { h } from "../core/dom.js";
import { duration } from "../core/format.js";
import { mark } from "../core/marks.js";
import * as sources from "../core/sources.js";
import { read } from "../core/store.js";
import { loaded, panel, stamp, submitted, vertexLink } from "../core/widgets.js";
import { readOrderPlan } from "./order.js";

/** @param {Job} job @param {(step: number) => string} stepHref */
function operationEntry({ step = 0, vertex, service, state, start, end }, stepHref) {
  const took = duration((Date.parse(end) - Date.parse(start)) / 1000);
  const note = [`service ${service}, ${took}, `, state === "aborted" ? mark("failed", state) : state];
  const why = state === "planned" && [
    " · ",
    h("a", { href: stepHref(step), "aria-label": `Why, step ${step}` }, "Why?"),
  ];
  return { time: start, kind: state, text: [`Step ${step} on `, vertexLink(vertex), why], note };
}

/** @param {Sighting} sighting */
const sightingEntry = ({ time, place, reader, tag, present }) => ({
  time,
  kind: "sighting",
  text: [present ? "Seen at " : "Left ", vertexLink(place)],
  note: `tag ${tag}, reader ${reader}`,
});

/** @param {Part} part */
function releaseForm({ id, state }) {
  const release = (/** @type {FormData} */ fields) =>
    act(`Part ${id} is released.`, "POST", url`parts/${id}/release`, { step_done: fields.has("done") });
  return h(
    "form.confirm",
    { submit: submitted(release) },
    h("p", {}, "A held part goes on from where it is. Take one that is out of reach to the warehouse first."),
    state === "running" &&
      h("label.check", {}, h("input", { name: "done", type: "checkbox" }), "Its step was finished"),
    action("Release the part", null),
  );
}

/** @param {string} order @param {string} id @param {(step: number) => string} stepHref */
export function tracePanel(order, id, stepHref) {
  const part = read(sources.parts).data?.parts.find((each) => each.id === id);
  const operations = readOrderPlan(order).data?.operations.filter((job) => job.part === id) ?? [];
  const product = read(sources.order(order)).data?.product;
  const steps = read(sources.products).data?.products.find((each) => each.id === product)?.route.length ?? 0;
  const next = (part?.steps_done ?? 0) + (part?.state === "running" ? 2 : 1);
  /** @param {{sightings: Sighting[]}} answer */
  const timeline = ({ sightings }) => {
    const entries = [...operations.map((job) => operationEntry(job, stepHref)), ...sightings.map(sightingEntry)];
    entries.sort((a, b) => Date.parse(a.time) - Date.parse(b.time));
    const items = entries.map(({ time, kind, text, note }) =>
      h("li", { class: kind }, stamp(time), h("i"), h("p", {}, text, h("small", {}, note))),
    );
    return [h("ol.timeline", {}, items), !sightings.length && h("p.quiet", {}, "No RFID reader has seen it.")];
  };
  return panel(
    `Trace of ${id}`,
    { class: "opened", tools: part?.tag && `tag ${part.tag}` },
    part?.blocked && [
      h("p.why", {}, mark("warning", "Blocked:"), ` ${part.blocked}`),
      part.releasable ? releaseForm(part) : next <= steps && h("a", { href: stepHref(next) }, "See the candidates"),
    ],
    loaded(read(sources.sightings(id)), timeline),
  );
}
