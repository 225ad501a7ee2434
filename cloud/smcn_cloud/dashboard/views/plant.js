// The whole plant: its network, its weakest machines and its goal.

import { h } from "../core/dom.js";
import { count, duration, NONE, number } from "../core/format.js";
import * as sources from "../core/sources.js";
import { read, reload } from "../core/store.js";
import { empty, facts, loaded, meter, panel, table, vertexLink } from "../core/widgets.js";
import { gatewayTable } from "./gateway.js";
import { goalPanels } from "./goal.js";

const MAX_HARMS = 8;
const FILL_UP_TO_DEGREE = 16;

/** @param {Metrics["degree_distribution"]} distribution */
function histogram(distribution) {
  const seen = Object.keys(distribution).map(Number);
  if (!seen.length) return null;
  const [low, high] = [Math.min(...seen), Math.max(...seen)];
  const degrees = high > FILL_UP_TO_DEGREE ? seen : Array.from({ length: high - low + 1 }, (_, index) => low + index);
  const most = Math.max(...Object.values(distribution));
  const bars = degrees.map((degree, index) => {
    const amount = distribution[degree] ?? 0;
    const top = 84 - (70 * amount) / most;
    return h(
      "svg",
      { key: degree, x: `${(100 * index) / degrees.length}%`, width: `${100 / degrees.length}%` },
      h("rect", { x: "14%", width: "72%", y: `${top}%`, height: `${84 - top}%` }),
      h("text.amount", { x: "50%", y: `${top - 3}%` }, number(amount)),
      h("line", { x2: "100%", y1: "84%", y2: "84%" }),
      h("text", { x: "50%", y: "97%" }, degree),
    );
  });
  const label = seen.map((degree) => `${distribution[degree]} of degree ${degree}`).join(", ");
  return [h("h3", {}, "Vertices by degree"), h("svg.histogram", { role: "img", "aria-label": label }, bars)];
}

/** @param {{metrics: Metrics}} answer */
const network = ({ metrics }) => [
  facts([
    ["Vertices", number(metrics.vertices)],
    ["Edges", number(metrics.edges)],
    ["Components", number(metrics.components)],
    ["Mean degree", number(metrics.mean_degree)],
    ["Diameter", number(metrics.diameter)],
    ["Density", number(metrics.density)],
    ["Clustering", number(metrics.mean_clustering)],
  ]),
  histogram(metrics.degree_distribution),
];

/** @param {Criticality} answer */
function harms({ machines, considered, total }) {
  if (!machines.length) return empty("No machine has work, so none would be missed.");
  const longest = Math.max(...machines.map(({ delay_s }) => delay_s));
  const rows = machines.slice(0, MAX_HARMS).map(({ vertex, operations, delay_s, blocked_parts, late_orders }) => ({
    key: vertex,
    cells: [
      vertexLink(vertex),
      operations,
      blocked_parts ? h("b", {}, number(blocked_parts)) : NONE,
      late_orders || NONE,
      h("span.gauge", {}, meter(Math.max(0, delay_s) / longest), duration(delay_s)),
    ],
  }));
  return [
    table(["Machine", "#Operations", "#Parts blocked", "#Orders late", "Delay per part"], rows),
    h("p.quiet", {}, `The twin tried ${considered} of the ${count(total, "machine")} with work. The worst come first.`),
  ];
}

export function plantPanels() {
  const criticality = read(sources.criticality);
  const again = h(
    "button",
    { click: () => reload(sources.criticality) },
    criticality.isLoading ? "Working…" : "Work out again",
  );
  return [
    panel("Network", { tools: "the online vertices" }, loaded(read(sources.metrics), network)),
    panel("If one machine failed now", { tools: again }, loaded(criticality, harms)),
    goalPanels(),
    panel("Gateways", { class: "whole" }, loaded(read(sources.gateways), gatewayTable)),
  ];
}
