// The warehouse's card: the parts that wait there, a shelf to an order, and below them those that are on their way.

import { h } from "../core/dom.js";
import { byName, clip, count } from "../core/format.js";
import { groupBy } from "../core/groups.js";
import { HEAD, PAD, PIP, WAREHOUSE } from "./layout.js";

/** @import { Scene } from "./drawing.js" */

const LINE = 22;
const SHELF_LINES = 3;
const SHELF_WIDTH = 160;
const SHELF_LABEL = 60;
const SHELF_PIPS = 7;

/** @param {Scene} scene */
const linesOf = ({ layout }) => Math.floor((layout.cards[0].height - HEAD - PAD / 2) / LINE);

/** @param {Scene} scene */
function shelves(scene) {
  const across = Math.floor((scene.layout.cardWidth - PAD) / SHELF_WIDTH);
  const orders = [...groupBy(scene.parts.get(WAREHOUSE) ?? [], ({ order }) => order)];
  return orders.slice(0, across * Math.min(SHELF_LINES, linesOf(scene))).map(([order, parts], index) => ({
    order,
    parts,
    x: PAD + (index % across) * SHELF_WIDTH,
    y: HEAD + LINE / 2 + Math.floor(index / across) * LINE,
  }));
}

/**
 * Where each part's dot stands.
 * @param {Scene} scene
 */
export const shelved = (scene) =>
  shelves(scene).flatMap(({ parts, x, y }) =>
    parts.slice(0, SHELF_PIPS).map((part, index) => ({ part, x: x + SHELF_LABEL + index * PIP, y })),
  );

/** @param {Scene} scene */
function journeys(scene) {
  const [room, top, right] = [
    linesOf(scene) - SHELF_LINES - 1,
    HEAD + SHELF_LINES * LINE,
    scene.layout.cardWidth - PAD,
  ];
  if (room < 2) return null;
  const moves = [...scene.jobs.values()].flat().filter(({ state, target }) => state === "running" && target);
  moves.sort((a, b) => byName(a.vertex, b.vertex));
  const lines = moves
    .slice(0, room)
    .map(({ part, source, target, vertex }, index) =>
      h(
        "g",
        { key: part, transform: `translate(0 ${top + (index + 1.8) * LINE})` },
        h("text", { x: PAD }, clip(part, 12)),
        h("text", { x: PAD + 84 }, `${clip(String(source), 12)} → ${clip(String(target), 12)}`),
        h("text.summary", { x: right }, clip(vertex, 10)),
      ),
    );
  return [
    h("path.shelf", { d: `M${PAD} ${top}H${right}` }),
    h("text.name", { x: PAD, y: top + 0.85 * LINE }, "On the way"),
    h("text.summary", { x: right, y: top + 0.85 * LINE }, count(moves.length, "part")),
    lines,
  ];
}

/** @param {Scene} scene */
export const warehouseCard = (scene) =>
  h(
    "g.card",
    { key: WAREHOUSE },
    h("text.name", { x: PAD, y: 21.5 }, "Warehouse"),
    h(
      "text.summary",
      { x: scene.layout.cardWidth - PAD, y: 21 },
      `${count(scene.parts.get(WAREHOUSE)?.length ?? 0, "part")} waiting`,
    ),
    shelves(scene).map(({ order, parts, x, y }) => [
      h("text", { x, y: y + 4 }, clip(order, 8)),
      parts.length > SHELF_PIPS &&
        h("text.more", { x: x + SHELF_LABEL + SHELF_PIPS * PIP, y: y + 4 }, `+${parts.length - SHELF_PIPS}`),
    ]),
    journeys(scene),
  );
