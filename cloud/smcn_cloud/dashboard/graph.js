// The graph as rings: systems inside, then their cells and vehicles, then the machines.

import { show, svg } from "./dom.js";

const RINGS = { system: 0.3, cell: 0.64, vehicle: 0.83, machine: 1 };
const SHAPES = {
  system: "M0-13 13 0 0 13-13 0z",
  cell: "M-9 0a9 9 0 1 0 18 0a9 9 0 1 0-18 0",
  machine: "M-12-12h24v24h-24z",
  vehicle: "M0-17 15 10h-30z",
};
const LEAF_SPACING = 54;
const MARGIN = 62;

const drawn = new Map();
const edgeLayer = svg("g");

/** Each leaf of the parent tree gets an equal angle, and each parent the mean of its children's. */
function layOut(vertices) {
  const children = new Map();
  for (const vertex of vertices) children.set(vertex.parent, [...(children.get(vertex.parent) ?? []), vertex]);
  const turns = new Map();
  let leaves = 0;
  const place = (vertex) => {
    const own = (children.get(vertex.id) ?? []).map(place);
    turns.set(vertex.id, own.length ? (own[0] + own.at(-1)) / 2 : leaves++);
    return turns.get(vertex.id);
  };
  const systems = children.get(null) ?? [];
  systems.forEach(place);
  const radius = Math.max(220, (leaves * LEAF_SPACING) / (2 * Math.PI));
  const points = new Map();
  for (const { id, kind } of vertices) {
    const angle = (2 * Math.PI * turns.get(id)) / leaves;
    const distance = kind === "system" && systems.length === 1 ? 0 : RINGS[kind] * radius;
    points.set(id, [Math.round(distance * Math.sin(angle)), Math.round(-distance * Math.cos(angle))]);
  }
  return { points, extent: radius + MARGIN };
}

function makeVertex({ id, kind }, choose) {
  const keydown = (event) => ["Enter", " "].includes(event.key) && choose(id);
  return svg(
    "g",
    { role: "button", tabindex: 0, click: () => choose(id), keydown },
    svg("circle", { r: 20 }),
    svg("path", { d: SHAPES[kind] }),
    svg("text", { class: "count" }),
    svg("text", { class: "name", y: 24 }, id),
    svg("text", { class: "word", y: -26 }),
  );
}

export function drawGraph(canvas, { graph, parts }, chosen, choose) {
  const { points, extent } = layOut(graph.vertices);
  const parents = new Map(graph.vertices.map((vertex) => [vertex.id, vertex.parent]));
  const busy = new Set(parts.map((part) => (part.state === "running" ? part.place : part.vehicle)));
  const counts = new Map();
  for (const { place } of parts) counts.set(place, (counts.get(place) ?? 0) + 1);

  canvas.setAttribute("viewBox", `${-extent} ${-extent} ${2 * extent} ${2 * extent}`);
  if (!edgeLayer.isConnected) canvas.append(edgeLayer);
  const lines = graph.edges.map(([a, b]) => {
    const [[x1, y1], [x2, y2]] = [points.get(a), points.get(b)];
    return svg("line", { x1, y1, x2, y2, class: parents.get(b) === a ? "" : "link" });
  });
  show(edgeLayer, lines);

  for (const [id, node] of drawn) {
    if (!points.has(id) && drawn.delete(id)) node.remove();
  }
  for (const vertex of graph.vertices) {
    const { id, kind, status } = vertex;
    if (!drawn.has(id)) drawn.set(id, canvas.appendChild(makeVertex(vertex, choose)));
    const node = drawn.get(id);
    const isBusy = status === "online" && busy.has(id);
    node.setAttribute("transform", `translate(${points.get(id)})`);
    node.setAttribute("class", `vertex ${kind} ${status} ${isBusy ? "busy" : ""} ${id === chosen ? "chosen" : ""}`);
    node.setAttribute("aria-label", `${kind} ${id}, ${isBusy ? "busy" : status}`);
    node.querySelector(".count").textContent = counts.get(id) ?? "";
    node.querySelector(".word").textContent = status === "online" ? "" : status;
  }
}
