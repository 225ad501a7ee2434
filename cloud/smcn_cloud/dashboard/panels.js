// The panels beside the graph. Each returns the elements to show.

import { html, tableRows } from "./dom.js";

const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

export function healthLine({ health, graph, orders, alarms }) {
  if (!health.broker_connected) return ["The twin cannot reach its broker.", "failed"];
  const count = (status) => graph.vertices.filter((vertex) => vertex.status === status).length;
  const blocked = orders.filter((order) => order.state === "blocked").length;
  const troubles = [
    ...["failed", "unreachable"].map((status) => count(status) && `${count(status)} ${status}`),
    blocked && `${plural(blocked, "order")} blocked`,
    alarms.length && plural(alarms.length, "alarm"),
  ].filter(Boolean);
  if (troubles.length) return [troubles.join(", "), count("failed") ? "failed" : "unreachable"];
  return [`Running, with ${plural(health.gateways_online, "gateway")} online`, "quiet"];
}

export function metricList({ graph: { metrics } }) {
  return Object.entries({
    Vertices: metrics.vertices,
    Edges: metrics.edges,
    "Mean degree": metrics.mean_degree.toFixed(2),
    Diameter: metrics.diameter,
    Density: metrics.density.toFixed(2),
    Clustering: metrics.mean_clustering.toFixed(2),
  }).map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value)));
}

export function planLine({ plan }) {
  if (!plan.version) return "There is no plan yet.";
  return [
    `Plan ${plan.version}, made in ${plan.solve_ms.toFixed(1)} ms at ${plan.scope} scope: ${plan.cause}.`,
    plan.resilience === null ? "" : `Resilience ${plan.resilience.toFixed(2)}.`,
    plan.repairs.length ? `Repair ${plan.repairs.map((repair) => repair.machine).join(", then ")}.` : "",
  ].join(" ");
}

export function selectionRows({ graph, plan }) {
  const uses = new Map(graph.vertices.map((vertex) => [vertex.id, new Map()]));
  for (const { vertex, service } of [...plan.operations, ...plan.moves]) {
    uses.get(vertex)?.set(service, (uses.get(vertex).get(service) ?? 0) + 1);
  }
  const byParent = new Map();
  for (const { id, parent } of graph.vertices) {
    const texts = [...uses.get(id)].sort().map(([service, count]) => `${id}/${service}\u00a0×${count}`);
    if (texts.length) byParent.set(parent, [...(byParent.get(parent) ?? []), ...texts]);
  }
  const rows = [...byParent].map(([parent, texts]) => [parent, texts.join(", ")]);
  return tableRows(["In", "Service × jobs planned"], rows, "No work is planned.");
}

export function orderRows({ orders }) {
  const rows = orders.map(({ id, product, done, quantity, urgent, state, reason }) => [
    urgent ? `${id} (urgent)` : id,
    product,
    `${done}/${quantity}`,
    html("td", { class: state }, reason ? `${state}: ${reason}` : state),
  ]);
  return tableRows(["Order", "Product", "Done", "State"], rows, "No order is open.");
}

const button = (label, path, post) => html("button", { "data-path": path, click: () => post(path) }, label);

export function vertexPanel({ graph, parts, rig }, chosen, post) {
  const vertex = graph.vertices.find((each) => each.id === chosen);
  if (!vertex) {
    const hint = rig ? "Choose a busy machine in the graph, and fail it." : "Choose a vertex in the graph.";
    return [html("p", { class: "quiet" }, hint)];
  }
  const id = encodeURIComponent(chosen);
  const device = rig?.devices.find((each) => each.id === chosen);
  const buttons = [];
  if (device) {
    buttons.push(device.failed ? ["Repair", `rig/${id}/repair`] : ["Fail", `rig/${id}/fail`]);
    buttons.push(device.plugged ? ["Unplug", `rig/${id}/unplug`] : ["Plug in", `rig/${id}/plug`]);
  }
  const isHeld = vertex.status === "maintenance";
  buttons.push(isHeld ? ["Release", `vertices/${id}/release`] : ["Maintenance", `vertices/${id}/maintenance`]);
  const here = parts.filter((part) => part.place === chosen).map((part) => `${part.id} ${part.state}`);
  const place = vertex.parent ? ` in ${vertex.parent}` : "";
  return [
    html(
      "p",
      {},
      html("strong", {}, chosen),
      `, ${vertex.kind}${place}: `,
      html("span", { class: vertex.status }, vertex.status),
    ),
    html("div", { class: "buttons" }, ...buttons.map(([label, path]) => button(label, path, post))),
    html("p", { class: "quiet" }, here.length ? `Parts: ${here.join(", ")}` : "No part is here."),
  ];
}

export function sparePanel({ graph, rig }, post) {
  const known = new Set(graph.vertices.map((vertex) => vertex.id));
  const spares = (rig?.devices ?? []).filter((device) => !known.has(device.id));
  if (!spares.length) return [];
  const buttons = spares.map(({ id, parent }) => button(`${id} → ${parent}`, `rig/${encodeURIComponent(id)}/plug`, post));
  return [html("p", { class: "quiet" }, "Plug in a new device:"), html("div", { class: "buttons" }, ...buttons)];
}

export function alarmItems({ alarms }, post) {
  const item = ({ id, text }) => [html("span", { class: "blocked" }, text), button("Acknowledge", `alarms/${id}/acknowledge`, post)];
  return alarms.slice(0, 3).map((alarm) => html("div", { class: "buttons" }, ...item(alarm)));
}

export function eventItems(events) {
  return events.map(({ time, text, type, status, online }) => {
    const tone = ["refusal", "alarm"].includes(type) || online === false ? "unreachable" : (status ?? "");
    return html("li", {}, html("time", { datetime: time }, time.slice(11, 16)), html("span", { class: tone }, text));
  });
}
