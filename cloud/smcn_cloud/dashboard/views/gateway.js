// One gateway: its connection, outbox, version and devices.

import { byName, duration, NONE, number } from "../core/format.js";
import { mark } from "../core/marks.js";
import * as sources from "../core/sources.js";
import { read } from "../core/store.js";
import { empty, facts, gatewayLink, loaded, panel, table } from "../core/widgets.js";
import { eventPanel } from "./events.js";
import { memberList } from "./vertex.js";

/** @param {Gateway} gateway */
const connection = ({ online }) => (online ? mark("online", "connected") : mark("lost", "lost"));

/** @param {{gateways: Gateway[]}} answer */
export function gatewayTable({ gateways }) {
  if (!gateways.length) return empty("No gateway has connected yet.", "Start one with smcn edge GATEWAY.toml.");
  const rows = gateways
    .toSorted((a, b) => byName(a.id, b.id))
    .map((each) => ({
      key: each.id,
      cells: [
        gatewayLink(each.id),
        connection(each),
        each.version ?? NONE,
        each.devices.length,
        number(each.outbox?.records),
      ],
    }));
  return table(["Gateway", "Connection", "Version", "#Devices", "#Records waiting"], rows);
}

/** @param {Outbox | null} outbox */
function outboxFacts(outbox) {
  if (!outbox)
    return empty("Unknown while it is not connected.", "It stores what it cannot send, and forwards it later.");
  const loss = (/** @type {number} */ amount) => (amount ? mark("warning", number(amount)) : "0");
  return facts([
    ["Records waiting", number(outbox.records)],
    ["Values waiting", number(outbox.values)],
    ["Oldest", duration(outbox.age_s)],
    ["Records dropped", loss(outbox.dropped_records)],
    ["Values dropped", loss(outbox.dropped_values)],
    ["Set aside", loss(outbox.set_aside)],
  ]);
}

/** @param {string} id @param {Status} status */
export function gatewayPanels(id, { negotiating }) {
  const answer = read(sources.gateways);
  const gateway = answer.data?.gateways.find((each) => each.id === id);
  const title = `Gateway ${id}`;
  if (!gateway)
    return panel(
      title,
      { class: "whole" },
      loaded(answer, () => empty("The twin knows no such gateway.")),
    );
  const devices = new Set(gateway.devices);
  return [
    panel(
      title,
      { class: "whole title opened" },
      facts([
        ["Connection", connection(gateway)],
        ["Decides", negotiating.includes(id) ? mark("warning", "by negotiation") : "by the twin's plan"],
        ["Version", gateway.version ?? NONE],
        ["Holds the warehouse", gateway.warehouse ? "yes" : "no"],
      ]),
    ),
    panel("Outbox", {}, outboxFacts(gateway.outbox)),
    panel(
      "Devices",
      {},
      loaded(read(sources.graph), ({ vertices }) => memberList(vertices.filter((each) => devices.has(each.id)))),
    ),
    eventPanel(["gateway", "trouble", "refusal"], (event) => event.gateway === id),
  ];
}
