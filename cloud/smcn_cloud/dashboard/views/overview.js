// Is the plant healthy, and if not: what broke, what did the twin do about it, and what does it cost?

import { maintenanceButton } from "../core/actions.js";
import { h } from "../core/dom.js";
import { count, minute } from "../core/format.js";
import { plantNow } from "../core/link.js";
import { conditionOf, isDevice, mark } from "../core/marks.js";
import { go, href, partHref } from "../core/route.js";
import * as sources from "../core/sources.js";
import { read } from "../core/store.js";
import { facts, gatewayLink, loaded, panel, stamp, table, vertexLink } from "../core/widgets.js";
import { graphPanel, jobsByVertex, placeOf } from "../graph/panel.js";
import { alarmPanel } from "./alarms.js";
import { troubledPanel } from "./forecast.js";
import { kpiStrip } from "./kpis.js";
import { planList } from "./plan-story.js";

const NEXT_JOBS = 4;

/** @param {Vertex} vertex @param {Plan | undefined} plan @param {Part[]} parts */
function faceplate(vertex, plan, parts) {
  const jobs = jobsByVertex(plan).get(vertex.id) ?? [];
  const rows = jobs.slice(0, NEXT_JOBS).map((job) => ({
    key: `${job.part} ${job.step ?? job.target}`,
    cells: [
      h("a", { href: partHref(job.part) }, job.part),
      job.service,
      job.state === "running" ? "now" : stamp(job.start, minute),
      stamp(job.end, minute),
    ],
  }));
  const tools = [
    maintenanceButton(vertex),
    h("a.button", { href: href("equipment", { vertex: vertex.id }) }, "Details"),
    h("a.button", { href: href("overview"), "aria-label": "Close" }, "×"),
  ];
  /** @type {[string, Content][]} */
  const more = [
    ["Gateway", vertex.gateway ? gatewayLink(vertex.gateway) : "none"],
    ["Holds", count(parts.filter((part) => placeOf(part) === vertex.id).length, "part")],
    ["Planned", count(jobs.length, "job")],
  ];
  return panel(
    vertex.id,
    { class: "faceplate opened", tools },
    facts([
      ["Status", mark(conditionOf(vertex))],
      ["In", vertexLink(vertex.parent)],
      ...(isDevice(vertex) ? more : []),
    ]),
    rows.length > 0 && table(["Part", "Service", "#Start", "#End"], rows),
  );
}

/** @param {URLSearchParams} query @param {Status} status */
export function overview(query, status) {
  const graph = read(sources.graph);
  const plan = read(sources.plan).data;
  const parts = read(sources.parts).data?.parts ?? [];
  const network = status.network ? read(sources.network).data : undefined;
  const chosen = query.get("vertex");
  const vertex = graph.data?.vertices.find(({ id }) => id === chosen);
  const choose = (/** @type {string | null} */ id) => go("overview", { vertex: id });
  return [
    kpiStrip(status),
    graphPanel("Plant", { graph, plan, parts, nowMs: plantNow(), chosen, choose, network }),
    h(
      "div.column",
      {},
      alarmPanel(),
      troubledPanel(status),
      vertex && faceplate(vertex, plan, parts),
      panel(
        "What the twin did",
        { class: "grow flush" },
        loaded(read(sources.plans), ({ plans }) => planList(plans, null)),
      ),
    ),
  ];
}
