// One vertex: its services, telemetry, link counters and events.

import { maintenanceButton } from "../core/actions.js";
import { h } from "../core/dom.js";
import { byName, DAY_MS, duration, HOUR_MS, MINUTE_MS, NONE, number } from "../core/format.js";
import { conditionOf, isDevice, mark } from "../core/marks.js";
import { href } from "../core/route.js";
import * as sources from "../core/sources.js";
import { read } from "../core/store.js";
import { trend } from "../core/trend.js";
import { choice, empty, facts, gatewayLink, loaded, panel, table, vertexLink } from "../core/widgets.js";
import { jobsByVertex } from "../graph/panel.js";
import { eventPanel } from "./events.js";

const MAX_TRENDS = 8;
const LINK = "Link/";
/** @type {[number, string][]} */
const SPANS = [
  [5 * MINUTE_MS, "5 min"],
  [HOUR_MS, "1 h"],
  [DAY_MS, "24 h"],
];
let spanMs = SPANS[0][0];

/** @param {Vertex[]} vertices */
export function memberList(vertices) {
  const entries = vertices
    .toSorted((a, b) => byName(a.id, b.id))
    .map((each) =>
      h(
        "li",
        { key: each.id },
        vertexLink(each.id),
        each.status === "online" ? h("small", {}, each.kind) : mark(conditionOf(each)),
      ),
    );
  return entries.length ? h("ul.members", {}, entries) : empty("There are none.");
}

/** @param {VertexDetail} vertex */
function services({ id, services }) {
  if (!services.length) return empty("It offers no service.", "A controller announces its services when it connects.");
  const jobs = jobsByVertex(read(sources.plan).data).get(id) ?? [];
  const rows = services.map((service) => ({
    key: service.id,
    cells: [
      service.id,
      number(service.cost),
      ...[service.setup_s, service.process_s, service.wait_s].map(duration),
      number(service.energy),
      jobs.filter((job) => job.service === service.id).length || NONE,
    ],
  }));
  return table(["Service", "#Cost", "#Setup", "#Process", "#Waiting", "#Energy", "#Jobs"], rows);
}

/** @param {VertexDetail} vertex @param {string} name */
function reading({ readings, qualities }, name) {
  const value = readings[name];
  const text = typeof value === "number" ? number(value) : String(value ?? NONE);
  return qualities[name] ? mark("warning", `${text}, ${qualities[name]}`) : text;
}

/** @param {VertexDetail} vertex */
function telemetry(vertex) {
  const stored = read(sources.storedSeries(vertex.id)).data?.series.map(({ metric }) => metric) ?? [];
  const names = [...new Set([...Object.keys(vertex.readings), ...stored])]
    .filter((name) => !name.startsWith(LINK))
    .sort(byName);
  if (!names.length) return empty("It has sent no telemetry.");
  const isMeasured = (/** @type {string} */ name) =>
    name.startsWith("Telemetry/") && typeof vertex.readings[name] !== "string";
  const charted = names.filter((name) => isMeasured(name) && stored.includes(name)).slice(0, MAX_TRENDS);
  const label = (/** @type {string} */ name) => name.replace("Telemetry/", "");
  const charts = charted.map((name) => {
    /** @param {Trends} answer */
    const draw = ({ series }) => {
      const steps = series
        .flatMap(({ points }) => points ?? [])
        .sort((a, b) => Date.parse(a.time) - Date.parse(b.time));
      const endMs = Date.now();
      // A value is sent when it changes, so it holds until now only while its device is heard.
      const silence = { time: steps.at(-1)?.time ?? "", min: null, mean: null, max: null };
      if (vertex.status === "unreachable" && steps.length) steps.push(silence);
      const startMs = Math.max(endMs - spanMs, Date.parse(steps[0]?.time) || 0);
      return [
        trend(steps, { startMs, endMs, show: number }),
        h("p.ends", {}, h("span", {}, `${duration(Math.round((endMs - startMs) / 1000))} ago`), h("span", {}, "now")),
      ];
    };
    const heading = h("figcaption", {}, label(name), h("b", {}, reading(vertex, name)));
    return h("figure", { key: name }, heading, loaded(read(sources.telemetry(vertex.id, name, spanMs)), draw));
  });
  const others = names.filter((name) => !charted.includes(name) && name in vertex.readings);
  return [h("div.charts", {}, charts), facts(others.map((name) => [label(name), reading(vertex, name)]))];
}

/** @param {VertexDetail} vertex */
function counters(vertex) {
  const names = Object.keys(vertex.readings).filter((name) => name.startsWith(LINK));
  if (!names.length) return empty("It reports no link counters.");
  return facts(names.map((name) => [name.slice(LINK.length).replaceAll("_", " "), reading(vertex, name)]));
}

/** @param {string} id */
export function vertexPanels(id) {
  const all = read(sources.graph).data?.vertices;
  const known = all?.find((each) => each.id === id);
  if (all && !known) return panel(id, { class: "whole" }, empty("The plant has no such vertex."));
  const answer = read(sources.vertex(id));
  const vertex = answer.data;
  if (!vertex || !known)
    return panel(
      id,
      { class: "whole" },
      loaded({ ...answer, data: undefined }, () => null),
    );
  const tools = [
    h("a.button", { href: href("overview", { vertex: id }) }, "Show in the graph"),
    maintenanceButton(known),
  ];
  const spans = choice("Span of the trends", SPANS, spanMs, (value) => {
    spanMs = value;
  });
  return [
    panel(
      id,
      { class: "whole title opened", tools },
      loaded(answer, () =>
        facts([
          ["Status", mark(conditionOf(known))],
          ["Kind", vertex.kind],
          ["In", vertexLink(vertex.parent)],
          ["Gateway", vertex.gateway ? gatewayLink(vertex.gateway) : NONE],
          [
            "Performs",
            [
              ...new Set(
                vertex.services.map(
                  ({ process }) => process ?? (vertex.kind === "machine" ? String(vertex.parent) : "transport"),
                ),
              ),
            ].join(", ") || NONE,
          ],
        ]),
      ),
    ),
    isDevice(vertex)
      ? [
          panel("Telemetry", { class: "whole", tools: spans }, telemetry(vertex)),
          panel("Services", {}, services(vertex)),
          panel("Link counters", {}, counters(vertex)),
        ]
      : panel("Members", { class: "whole" }, memberList(all?.filter(({ parent }) => parent === id) ?? [])),
    eventPanel(["vertex"], (event) => event.vertex === id),
  ];
}
