// What the page reads from the API, and which events change each.

import { url } from "./api.js";
import { HOUR_MS, iso } from "./format.js";
import { link, plantNow } from "./link.js";

/** @import { Source } from "./store.js" */

const EQUIPMENT = ["vertex", "gateway", "twin"];
const WORK = ["plan", "work", "kpis", "part", "parts", "order", "tender"];
/** The twin times its plan again as the clock goes on, with no event. */
const FORECAST = { on: WORK, restMs: 1500, everyMs: 10_000 };
export const EVENT_HOURS = 24;

/** The hours are real ones, which on a rig hold far more of the plant's. */
export const eventsSinceMs = () => Math.max(0, plantNow() - EVENT_HOURS * HOUR_MS * (link.status?.clock_rate ?? 1));

/** @type {Source<Graph>} */
export const graph = {
  path: "graph?metrics=false",
  on: EQUIPMENT,
  restMs: 50,
  amend(/** @type {Graph} */ { vertices }, { vertex, status, overtaken }) {
    const found = status === "failed" && !overtaken && vertices.find(({ id }) => id === vertex);
    if (found) Object.assign(found, { status, gateway_lost: false });
  },
};
/** @type {Source<{metrics: Metrics}>} */
export const metrics = { path: "graph", on: EQUIPMENT, restMs: 2000 };
/** @type {Source<{alarms: Alarm[]}>} */
export const alarms = { path: "alarms", on: ["alarm", "alarm_ended", "acknowledgement", "twin"], restMs: 200 };
/** Of the parts on the floor. @type {Source<Plan>} */
export const plan = { path: "plan?unreleased=false", ...FORECAST, restMs: 700 };
/** @type {Source<DataNetwork>} */
export const network = { path: "network", on: ["plan", "work", "link", "gateway", "twin"], restMs: 1000 };
/** @type {Source<{plans: PlanSummary[]}>} */
export const plans = { path: "plans?limit=40", on: ["plan", "kpis"], restMs: 700 };
/** @type {Source<{parts: Part[]}>} */
export const parts = { path: "parts", on: [...WORK, "tag"], restMs: 700 };
/** @type {Source<{orders: Order[]}>} */
export const openOrders = { path: "orders?open=true", ...FORECAST };
/** @type {Source<{orders: Order[]}>} */
export const allOrders = { path: "orders?limit=200", ...FORECAST };
/** @type {Source<{products: Product[]}>} */
export const products = { path: "products", on: ["twin"] };
/** @type {Source<{gateways: Gateway[]}>} */
export const gateways = { path: "gateways", on: EQUIPMENT, restMs: 500, everyMs: 5000 };
/** @type {Source<Goal>} */
export const goal = { path: "goal", on: ["twin", "goal"], everyMs: 10_000 };
/** It costs the twin a plan for each machine, so only a person asks for it again. @type {Source<Criticality>} */
export const criticality = { path: "criticality" };
/** @type {Source<Rig>} */
export const rig = { path: "rig", on: EQUIPMENT, restMs: 300, everyMs: 5000 };
/** @type {Source<Span>} */
export const replaySpan = { path: "replay", everyMs: 10_000 };

/** @param {number} version @returns {Source<{plans: PlanSummary[]}>} */
export const plansBefore = (version) => ({ path: url`plans?limit=40&before=${version}` });

/**
 * Its KPIs come a moment after it.
 * @param {number} version
 * @param {boolean} isLatest
 * @returns {Source<PlanDetail>}
 */
export const planDetail = (version, isLatest) => ({
  key: isLatest ? "latest plan" : undefined,
  path: url`plans/${version}`,
  on: isLatest ? ["kpis"] : undefined,
  restMs: 300,
});

/** @param {number} startMs @param {number} endMs @param {boolean} isAwaited @returns {Source<PastEvents>} */
export const plansBetween = (startMs, endMs, isAwaited) => ({
  path: url`history/events?type=plan&start=${iso(startMs)}&end=${iso(endMs)}`,
  on: isAwaited ? ["plan"] : undefined,
  restMs: 300,
});

/** @param {string} id @returns {Source<Order>} */
export const order = (id) => ({ path: url`orders/${id}`, ...FORECAST });

/** @param {string} id @param {boolean} unreleased @returns {Source<Plan>} */
export const orderPlan = (id, unreleased) => ({
  key: url`plan/${id}`,
  path: url`plan?order=${id}&unreleased=${unreleased}`,
  ...FORECAST,
});

/**
 * With the parts that are not released. It reaches past the span, which moves on between two answers.
 * @param {number} spanMs 0 is all
 * @returns {Source<Plan>}
 */
export const wholePlan = (spanMs) => ({
  key: `whole plan/${spanMs}`,
  path: () => (spanMs ? url`plan?to=${iso(plantNow() + 2 * spanMs)}` : "plan"),
  ...FORECAST,
  restMs: spanMs ? 1500 : 4000,
});

/** @param {string} part @param {number} step @returns {Source<StepChoice>} */
export const stepChoice = (part, step) => ({ path: url`parts/${part}/steps/${step}/choice`, ...FORECAST });

/**
 * Whether the market is connected changes with no event.
 * @param {string} id
 * @returns {Source<OrderTenders>}
 */
export const tenders = (id) => ({
  path: url`orders/${id}/tenders`,
  on: WORK,
  restMs: 700,
  everyMs: 5000,
});

/** @param {string} part @returns {Source<{sightings: Sighting[]}>} */
export const sightings = (part) => ({ path: url`parts/${part}/sightings`, on: ["tag", "alarm"], restMs: 1500 });

/** @param {string} id @returns {Source<VertexDetail>} */
export const vertex = (id) => ({ path: url`vertices/${id}`, on: EQUIPMENT, restMs: 200, everyMs: 2000 });

/** @param {string} device @returns {Source<Trends>} */
export const storedSeries = (device) => ({ path: url`history?device=${device}`, everyMs: 15_000 });

/**
 * Telemetry is on the wall clock.
 * @param {string} device
 * @param {string} metric
 * @param {number} spanMs
 * @returns {Source<Trends>}
 */
export const telemetry = (device, metric, spanMs) => ({
  key: url`telemetry/${device}/${metric}/${spanMs}`,
  path: () => url`history?device=${device}&metric=${metric}&trend=150&start=${iso(Date.now() - spanMs)}`,
  everyMs: Math.max(5000, spanMs / 150),
});

/** @param {number} spanMs @returns {Source<Trends>} */
export const kpiTrends = (spanMs) => ({
  key: `kpis/${spanMs}`,
  path: () => url`history/kpis?trend=240&start=${iso(plantNow() - spanMs)}`,
  on: ["kpis"],
  restMs: 4000,
});

/** @param {string} type @returns {Source<PastEvents>} */
export const recentEvents = (type) => ({
  key: `events/${type}`,
  path: () => url`history/events?type=${type}&limit=10000&start=${iso(eventsSinceMs())}`,
  on: [type],
  restMs: 1000,
});

/** @param {number} atMs @returns {Source<Moment>} */
export const moment = (atMs) => ({ key: "moment", path: url`replay?at=${iso(atMs)}&unreleased=false`, restMs: 60 });
