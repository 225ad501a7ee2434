// The data network, over the plant: switches and gateways in a band below it, and links as wide as their load.

import { h } from "../core/dom.js";
import { clip, number } from "../core/format.js";
import { groupBy } from "../core/groups.js";
import { TILE_HEIGHT } from "./layout.js";

/** @import { Layout, Point } from "./layout.js" */

export const BAND = 130;
const BOX = { width: 64, height: 20 };

/**
 * A machine's tile, or else the nearest thing above it that is not folded away.
 * @param {Layout} layout
 * @param {string | null | undefined} id
 * @returns {Point | undefined}
 */
function anchor(layout, id, isTile = true) {
  if (!id) return undefined;
  const point = layout.points.get(id);
  if (!point) return anchor(layout, layout.vertices.get(id)?.parent, false);
  return isTile ? { x: point.x + layout.tileWidth / 2, y: point.y + TILE_HEIGHT } : point;
}

/**
 * Evenly spaced, in the order of the machines that hang on each.
 * @param {Layout} layout
 * @param {DataNetwork} network
 * @returns {Map<string, Point>}
 */
function band(layout, { nodes, links }) {
  const ends = groupBy(
    links.flatMap(({ a, b }) => [
      [a, b],
      [b, a],
    ]),
    ([id]) => id,
  );
  const pull = (/** @type {string} */ id) => {
    const xs = (ends.get(id) ?? []).flatMap(([, other]) => anchor(layout, other)?.x ?? []);
    return xs.length ? xs.reduce((a, b) => a + b) / xs.length : layout.width / 2;
  };
  const boxes = nodes.filter(({ kind }) => kind !== "machine").map(({ id }) => ({ id, x: pull(id) }));
  boxes.sort((a, b) => a.x - b.x);
  return new Map(
    boxes.map(({ id }, n) => [id, { x: (layout.width * (n + 0.5)) / boxes.length, y: layout.height + 45 }]),
  );
}

/** @param {Layout} layout @param {DataNetwork} network */
export function dataOverlay(layout, network) {
  const boxes = band(layout, network);
  const wires = network.links.map(({ a, b, mbit_s, up, load }) => {
    const [from, to] = [a, b].map((id) => boxes.get(id) ?? anchor(layout, id));
    if (!from || !to) return null;
    const sag = boxes.has(a) && boxes.has(b) ? (2 * (BAND - 60) * Math.abs(from.x - to.x)) / layout.width : 0;
    const middle = { x: (from.x + to.x) / 2, y: (from.y + to.y) / 2 };
    // Halfway, a label would be behind the tiles.
    const share = sag ? 0.5 : (layout.height + 14 - from.y) / (to.y - from.y || 1);
    const spot = { x: from.x + share * (to.x - from.x), y: from.y + share * (to.y - from.y) + sag / 2 + 4 };
    const word = up ? `${load > 0 && load < 0.01 ? "<1" : Math.round(100 * load)}%` : "down";
    const label = `link ${a} to ${b}, ${number(mbit_s)} Mbit/s, ${word}`;
    return h(
      "g.data-link",
      { key: `${a} ${b}`, class: !up && "down", role: "img", "aria-label": label },
      h("title", {}, label),
      h("path", {
        d: `M${from.x} ${from.y}Q${middle.x} ${middle.y + sag} ${to.x} ${to.y}`,
        "stroke-width": 1 + 6 * Math.sqrt(load),
      }),
      (!up || load > 0) && h("text", spot, word),
    );
  });
  const nodes = [...boxes].map(([id, { x, y }]) =>
    h(
      "g.data-node",
      { key: id, transform: `translate(${x} ${y})` },
      h("title", {}, id),
      h("rect", { ...BOX, x: -BOX.width / 2, y: -BOX.height / 2, rx: 2 }),
      h("text", { y: 4 }, clip(id, 9)),
    ),
  );
  return h("g", {}, h("g", {}, wires), h("g", {}, nodes));
}
