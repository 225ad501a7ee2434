// The graph with its search, zoom and legend. The overview and the replay share one layout and one camera.

import { h } from "../core/dom.js";
import { byName } from "../core/format.js";
import { groupBy } from "../core/groups.js";
import { conditionOf, mark, sign, TROUBLES } from "../core/marks.js";
import { redraw } from "../core/store.js";
import { empty, loaded, matches, panel, searchField } from "../core/widgets.js";
import { Camera, ZOOM_STEP } from "./camera.js";
import { BAND, dataOverlay } from "./data.js";
import { cards, frames, links, pips } from "./drawing.js";
import { Layout } from "./layout.js";

const MAX_MATCHES = 8;
/** The styles have the same breakpoint. Below it the page scrolls; above it each panel does. */
const wide = matchMedia("(min-width: 1100px) and (min-height: 600px)");

const camera = new Camera();
/** @type {Layout | undefined} */
let layout;
/** @type {string | null} the vertex that the graph has last been brought to */
let shown = null;
let sought = "";
let hasAllLinks = false;
let hasData = false;

/**
 * @typedef {object} Subject
 * @property {import("../core/store.js").Answer<Graph>} graph
 * @property {Plan | undefined} plan
 * @property {Part[]} parts
 * @property {DataNetwork} [network]
 * @property {number} nowMs
 * @property {string | null} chosen
 * @property {(id: string | null) => void} choose
 */

/**
 * Each vertex's jobs in order, the running one first.
 * @param {Plan | undefined} plan
 */
export function jobsByVertex(plan) {
  const rank = (/** @type {Job} */ job) => (job.state === "running" ? "" : job.start);
  const jobs = [...(plan?.operations ?? []), ...(plan?.moves ?? [])];
  return groupBy(
    jobs.sort((a, b) => Number(rank(a) > rank(b)) - Number(rank(a) < rank(b))),
    (job) => job.vertex,
  );
}

/** @param {Part} part */
export const placeOf = (part) => (part.state === "carried" && part.vehicle) || part.place;

/** @param {Graph} graph @param {Subject} subject */
function drawing({ vertices, edges }, { plan, parts, nowMs, chosen, choose, network }) {
  if (!vertices.length) return empty("The plant has no vertices yet.", "They appear as gateways connect.");
  // Seats that were made for a far smaller plant would not suit this one.
  if (!layout || vertices.length > 2 * layout.size) layout = new Layout(vertices);
  const current = layout;
  const room = wide.matches
    ? { width: innerWidth * 0.72, height: innerHeight * 0.62 }
    : { width: innerWidth, height: null };
  current.arrange(vertices, room);
  /**
   * Shows a vertex at its natural size.
   * @param {string} id
   * @param {number} offset from the middle towards the top left
   */
  const approach = (id, offset) => {
    const [point, size] = [current.points.get(id), { width: room.width, height: room.height ?? room.width }];
    if (point) camera.show({ x: point.x + offset * current.cardWidth, y: point.y + offset * size.height }, size);
  };
  const wasHidden = chosen !== null && !current.points.has(chosen);
  if (chosen && chosen !== shown) {
    current.reveal(chosen);
    current.arrange(vertices, room);
    if ((wasHidden && current.isLarge) || camera.isZoomed) approach(chosen, 0);
  }
  shown = chosen;
  /** @type {import("./drawing.js").Scene} */
  const scene = {
    layout: current,
    jobs: jobsByVertex(plan),
    parts: groupBy(parts, placeOf),
    nowMs,
    chosen,
    choose: (id) => {
      // What is clicked is in sight already, and must not slide away from the pointer.
      shown = id;
      choose(id === chosen ? null : id);
    },
    fold: (id, isFolded) => {
      current.fold(id, isFolded);
      // An unfolded system would shrink all of a large plant.
      if (current.isLarge && room.height && current.vertices.get(id)?.kind === "system") {
        if (isFolded) camera.fit();
        else approach(id, 0.4);
      }
      redraw();
    },
  };
  const data = hasData && network;
  const attributes = {
    class: camera.isZoomed && "zoomed",
    viewBox: camera.viewBox({ width: current.width, height: current.height + (data ? BAND : 0) }),
    tabindex: 0,
    role: "group",
    "aria-label": "The plant's graph. Arrow keys pan, plus and minus zoom, and 0 shows all.",
  };
  return h(
    "svg.graph",
    { ...attributes, ...camera.listeners(!wide.matches) },
    h("g", {}, frames(scene), links(scene, edges, hasAllLinks)),
    h("g", {}, data && dataOverlay(current, data)),
    h("g", {}, cards(scene)),
    h("g.overlay", {}, pips(scene)),
  );
}

/** @param {Subject} subject */
function search({ graph, choose }) {
  const find = () =>
    (sought.trim() ? (graph.data?.vertices ?? []) : [])
      .filter(({ id }) => matches(sought, id))
      .sort((a, b) => a.id.length - b.id.length || byName(a.id, b.id));
  const found = find();
  const open = (/** @type {string} */ id) => {
    [sought, shown] = ["", null];
    choose(id);
    redraw();
  };
  const keydown = (/** @type {KeyboardEvent} */ event) => {
    // A quick typist, or a barcode scanner, is ahead of what is drawn.
    const [best] = event.key === "Enter" ? find() : [];
    if (best) open(best.id);
  };
  const results = found
    .slice(0, MAX_MATCHES)
    .map((vertex) =>
      h(
        "button",
        { key: vertex.id, click: () => open(vertex.id) },
        sign(conditionOf(vertex)),
        vertex.id,
        h("span.quiet", {}, vertex.kind),
      ),
    );
  return h(
    "div.search",
    {},
    searchField(
      "Find a vertex",
      sought,
      (text) => {
        sought = text;
      },
      { keydown },
    ),
    sought.trim() && h("div.results", {}, found.length ? results : h("p.quiet", {}, "No vertex has that name.")),
  );
}

const legend = () =>
  h(
    "p.legend",
    {},
    [
      ["machine", "machine"],
      ["vehicle", "vehicle"],
      ["busy", "busy"],
      ["part", "part"],
    ].map(([kind, text]) => h("span", {}, h("i", { class: kind }), text)),
    h("span", {}, h("b", {}, "/2"), "selected service"),
    TROUBLES.map(([condition]) => mark(condition)),
  );

/** @param {string} title @param {Subject} subject */
export function graphPanel(title, subject) {
  const toggleLinks = () => {
    hasAllLinks = !hasAllLinks;
    redraw();
  };
  const toggleData = () => {
    hasData = !hasData;
    redraw();
  };
  const tools = [
    search(subject),
    subject.network &&
      h("button", { "aria-pressed": hasData, click: toggleData, title: "The data network's load" }, "Data"),
    h("button", { "aria-pressed": hasAllLinks, click: toggleLinks, title: "Edges outside the tree" }, "Links"),
    h(
      "div.choice",
      {},
      h("button", { "aria-label": "Zoom out", click: () => camera.zoom(1 / ZOOM_STEP) }, "−"),
      h("button", { "aria-label": "Zoom in", click: () => camera.zoom(ZOOM_STEP) }, "+"),
      h("button", { click: () => camera.fit() }, "Fit"),
    ),
  ];
  return panel(
    title,
    { class: "plant", tools },
    loaded(subject.graph, (graph) => drawing(graph, subject)),
    legend(),
  );
}
