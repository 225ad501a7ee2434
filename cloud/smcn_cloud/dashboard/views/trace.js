// One part's way through the plant: its operations, and where its RFID tag was seen.

import { act, action } from "../core/actions.js";
import { url } from "../core/api.js";
import { h } from "../core/dom.js";
import { duration } from "../core/format.js";
import { mark } from "../core/marks.js";
import * as sources from "../core/sources.js";
import { read } from "../core/store.js";
import { loaded, panel, stamp, submitted, vertexLink } from "../core/widgets.js";

/** @param {Job} job */
function operationEntry({ step, vertex, service, state, start, end }) {
  const took = duration((Date.parse(end) - Date.parse(start)) / 1000);
  const note = [`service ${service}, ${took}, `, state === "aborted" ? mark("failed", state) : state];
  return { time: start, kind: state, text: [`Step ${step} on `, vertexLink(vertex)], note };
}

/** @param {Sighting} sighting */
const sightingEntry = ({ time, place, reader, tag, present }) => ({
  time,
  kind: "sighting",
  text: [present ? "Seen at " : "Left ", vertexLink(place)],
  note: `tag ${tag}, reader ${reader}`,
});

/** @param {Part} part */
function releaseForm({ id, blocked, state }) {
  const release = (/** @type {FormData} */ fields) =>
    act(`Part ${id} is released.`, "POST", url`parts/${id}/release`, { step_done: fields.has("done") });
  return h(
    "form.confirm",
    { submit: submitted(release) },
    mark("warning", `Blocked: ${blocked}`),
    h("p", {}, "A held part goes on from where it is. Take one that is out of reach to the warehouse first."),
    state === "running" &&
      h("label.check", {}, h("input", { name: "done", type: "checkbox" }), "Its step was finished"),
    action("Release the part", null),
  );
}

/** @param {string} order @param {string} id */
export function tracePanel(order, id) {
  const part = read(sources.parts).data?.parts.find((each) => each.id === id);
  const operations = read(sources.orderPlan(order)).data?.operations.filter((job) => job.part === id) ?? [];
  /** @param {{sightings: Sighting[]}} answer */
  const timeline = ({ sightings }) => {
    const entries = [...operations.map(operationEntry), ...sightings.map(sightingEntry)];
    entries.sort((a, b) => Date.parse(a.time) - Date.parse(b.time));
    const items = entries.map(({ time, kind, text, note }) =>
      h("li", { class: kind }, stamp(time), h("i"), h("p", {}, text, h("small", {}, note))),
    );
    return [h("ol.timeline", {}, items), !sightings.length && h("p.quiet", {}, "No RFID reader has seen it.")];
  };
  return panel(
    `Trace of ${id}`,
    { class: "opened", tools: part?.tag && `tag ${part.tag}` },
    part?.blocked && releaseForm(part),
    loaded(read(sources.sightings(id)), timeline),
  );
}
