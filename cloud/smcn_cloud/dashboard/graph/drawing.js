// The plant as a single-line diagram: cards for the systems, wires for the edges, tiles for the devices.

import { h } from "../core/dom.js";
import { byName, clip, number } from "../core/format.js";
import { groupBy } from "../core/groups.js";
import { conditionOf, isDevice, sign, troublesOf, wordFor } from "../core/marks.js";
import { HEAD, LETTER, PAD, PIP, SPECK, TILE_HEIGHT, WAREHOUSE } from "./layout.js";
import { shelved, warehouseCard } from "./warehouse.js";

/** @import { Card, Layout, Point, Row, Seat } from "./layout.js" */

/**
 * @typedef {object} Scene
 * @property {Layout} layout
 * @property {Map<string, Job[]>} jobs by vertex, the running one first
 * @property {Map<string, Part[]>} parts by place
 * @property {number} nowMs
 * @property {string | null} chosen
 * @property {(id: string) => void} choose
 * @property {(id: string, isFolded: boolean) => void} fold
 */

const MAX_PIPS = 4;

/** @param {string} label @param {() => void} click */
const pressable = (label, click) => ({
  role: "button",
  tabindex: 0,
  "aria-label": label,
  click,
  keydown: (/** @type {KeyboardEvent} */ event) => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    click();
  },
});

/** @param {Scene} scene @param {Vertex} vertex */
const isBusy = (scene, vertex) => vertex.status === "online" && scene.jobs.get(vertex.id)?.[0].state === "running";

/** @param {Scene} scene @param {Vertex} vertex */
const stateOf = (scene, vertex) => (isBusy(scene, vertex) ? "busy" : conditionOf(vertex));

/** @param {Scene} scene @param {Seat} seat */
function tile(scene, { vertex, x, y }) {
  const { id, kind } = vertex;
  const width = scene.layout.tileWidth;
  const condition = conditionOf(vertex);
  const [job] = scene.jobs.get(id) ?? [];
  const busy = isBusy(scene, vertex);
  const word = condition === "online" ? (busy ? "busy" : "idle") : wordFor(condition);
  const letters = Math.floor((width - 12) / 5.8);
  const [startMs, endMs] = busy ? [job.start, job.end].map(Date.parse) : [0, 0];
  const progress = Math.min(1, Math.max(0, (scene.nowMs - startMs) / (endMs - startMs || 1)));
  const inset = kind === "vehicle" ? 9 : 6;
  const name = clip(id, Math.floor((width - 42) / LETTER));
  const spare = Math.floor((width - 2 * inset - 6 - name.length * LETTER * 1.15) / 6.8);
  const doing = busy ? (job.target ? `→ ${job.target}` : job.part) : word;
  const hint = [`${kind} ${id}: ${word}`, job && `${busy ? "now" : "next"} ${job.part}, service ${job.service}`];
  return h(
    "g.vertex.tile",
    {
      key: id,
      class: `${stateOf(scene, vertex)} ${id === scene.chosen ? "chosen" : ""}`,
      transform: `translate(${x} ${y})`,
      ...pressable(`${kind} ${id}, ${word}`, () => scene.choose(id)),
    },
    h("title", {}, hint.filter(Boolean).join("\n")),
    h("rect.ring", { x: -2.5, y: -2.5, width: width + 5, height: TILE_HEIGHT + 5, rx: kind === "vehicle" ? 14 : 4 }),
    h("rect.face", { width, height: TILE_HEIGHT, rx: kind === "vehicle" ? 12 : 2 }),
    h("text.name", { x: inset, y: 16 }, name),
    condition === "online"
      ? job && spare > 1 && h("text.service", { x: width - inset, y: 16 }, clip(`/${job.service}`, spare))
      : sign(condition, { x: width - 20, y: 5 }),
    h("text.doing", { x: inset, y: 30 }, clip(doing, letters)),
    busy && [
      h("rect.track", { x: inset, y: 38, width: width - inset - 44, height: 3 }),
      h("rect.progress", { x: inset, y: 38, width: ((width - inset - 44) * progress).toFixed(1), height: 3 }),
    ],
    (scene.parts.get(id)?.length ?? 0) > MAX_PIPS && h("text.more", { x: width - 40, y: 43 }, "+"),
  );
}

/**
 * A square for each folded device, and one path for each state.
 * @param {Scene} scene
 * @param {Vertex[]} devices
 * @param {Point} corner
 * @param {number} width
 */
function specks(scene, devices, { x, y }, width) {
  const across = Math.floor(width / SPECK);
  const square = (/** @type {number} */ at) =>
    `M${x + (at % across) * SPECK} ${y + Math.floor(at / across) * SPECK}h8v8h-8z`;
  const states = groupBy(devices.keys(), (index) => stateOf(scene, devices[index]));
  return [...states].map(([state, found]) =>
    h("path.specks", { key: state, class: state, d: found.map(square).join("") }),
  );
}

/**
 * The worst trouble among `devices`, or else how busy they are.
 * @param {Scene} scene
 * @param {Vertex[]} devices
 * @param {Point} end
 */
function summary(scene, devices, { x, y }) {
  const [worst, next] = troublesOf(devices);
  const busy = devices.filter((device) => isBusy(scene, device)).length;
  if (!worst) return h("text.summary", { x, y: y + 4 }, `${number(busy)} of ${number(devices.length)} busy`);
  const text = worst.condition === "lost" ? "gateway lost" : `${number(worst.amount)} ${worst.word}`;
  return [
    h("text.summary", { class: worst.condition, x: x - 19, y: y + 4 }, next ? `${text}, …` : text),
    sign(worst.condition, { x: x - 14, y: y - 7 }),
  ];
}

/**
 * A system or cell, whose node folds it and whose name chooses it.
 * @param {Scene} scene
 * @param {Vertex} vertex
 * @param {boolean} isFolded
 * @param {number} room
 */
function junction(scene, vertex, isFolded, room) {
  const { id, kind } = vertex;
  const { x, y } = /** @type {Point} */ (scene.layout.points.get(id));
  const name = clip(id, Math.floor(room / LETTER));
  const condition = conditionOf(vertex);
  const fold = pressable(`${isFolded ? "Unfold" : "Fold"} ${id}`, () => scene.fold(id, !isFolded));
  return h(
    "g.junction",
    { key: id, class: `${kind} ${condition}`, transform: `translate(${x} ${y})` },
    h(
      "g.fold",
      { ...fold, "aria-expanded": !isFolded },
      h("circle.ring", { r: 11 }),
      kind === "system" ? h("rect.face", { x: -7, y: -7, width: 14, height: 14, rx: 2 }) : h("circle.face", { r: 6.5 }),
      h("path", { d: isFolded ? "M-3 0h6M0-3v6" : "M-3 0h6" }),
    ),
    h(
      "g.vertex",
      {
        class: id === scene.chosen && "chosen",
        ...pressable(`${kind} ${id}, ${wordFor(condition)}`, () => scene.choose(id)),
      },
      h("title", {}, `${kind} ${id}: ${wordFor(condition)}`),
      h("rect.ring", { x: 9, y: -9, width: name.length * LETTER + 10, height: 18, rx: 3 }),
      h("text.name", { x: 13, y: 4.5 }, name),
    ),
  );
}

/**
 * A device that is out of the live graph has no wire.
 * @param {Scene} scene
 * @param {Row} row
 */
function wires({ layout }, { x, y, seats }) {
  const drops = seats.filter(({ vertex }) => vertex.status === "online").map((seat) => seat.x + layout.tileWidth / 2);
  return drops.length
    ? `M${x + 16} ${y + 6}H${Math.max(...drops)}${drops.map((at) => `M${at} ${y + 6}v6`).join("")}`
    : "";
}

/** @param {Scene} scene @param {Card} card */
function systemCard(scene, { x, y, system, devices, rows }) {
  const { cardWidth: width, labelWidth, foldedWidth } = scene.layout;
  if (!system) return warehouseCard(scene);
  const spine = rows?.length ? `M${x + 16} ${y + 17}V${rows[rows.length - 1].y + 6}` : "";
  return h(
    "g.card",
    { key: system.id },
    h("path.wire", { d: spine + (rows ?? []).map((row) => wires(scene, row)).join("") }),
    junction(scene, system, !rows, width - 170),
    summary(scene, devices, { x: x + width - PAD, y: y + 17 }),
    rows
      ? rows.map((row) => [
          row.isFirst && row.group !== system && junction(scene, row.group, row.folded !== null, labelWidth - 32),
          !row.isFirst &&
            row.group !== system &&
            h("text.again", { x: row.x + 22, y: row.y + 19 }, clip(row.group.id, 5)),
          row.folded && specks(scene, row.folded, { x: x + labelWidth, y: row.y + 2 }, foldedWidth),
          row.folded && summary(scene, row.folded, { x: x + width - PAD, y: row.y + 6 }),
          row.seats.map((seat) => tile(scene, seat)),
        ])
      : specks(scene, devices, { x: x + PAD, y: y + HEAD }, width - 2 * PAD),
  );
}

/**
 * Edges outside the tree of parents.
 * @param {Scene} scene
 * @param {Graph["edges"]} edges
 * @param {boolean} isAll or only the chosen vertex's
 */
export function links({ layout, chosen }, edges, isAll) {
  const end = (/** @type {string} */ id) => {
    const [point, vertex] = [layout.points.get(id), layout.vertices.get(id)];
    return point && vertex && isDevice(vertex)
      ? { x: point.x + layout.tileWidth / 2, y: point.y + TILE_HEIGHT }
      : point;
  };
  return edges.map(([a, b]) => {
    const isChosen = a === chosen || b === chosen;
    if (!(isAll || isChosen) || layout.vertices.get(a)?.parent === b || layout.vertices.get(b)?.parent === a)
      return null;
    const [from, to] = [end(a), end(b)];
    if (!from || !to) return null;
    const bend = {
      x: (from.x + to.x) / 2 - Math.min(22, Math.abs(from.y - to.y) / 3),
      y: (from.y + to.y) / 2 + (layout.vertices.get(a)?.kind === "system" ? -26 : 16),
    };
    return h("path.link", { key: `${a} ${b}`, d: `M${from.x} ${from.y}Q${bend.x} ${bend.y} ${to.x} ${to.y}` });
  });
}

/**
 * One layer holds every part, so that a dot glides from its old place to its new one.
 * @param {Scene} scene
 */
export function pips(scene) {
  const { layout, parts } = scene;
  /** @param {Part} part @param {number} x @param {number} y */
  const pip = ({ id, blocked, state }, x, y) =>
    h("path.pip", {
      key: id,
      class: blocked ? "blocked" : state,
      d: blocked ? "M0-4 4 3h-8z" : "M-2.8 0a2.8 2.8 0 1 0 5.6 0a2.8 2.8 0 1 0-5.6 0",
      transform: `translate(${x} ${y})`,
    });
  const dots = shelved(scene).map(({ part, x, y }) => pip(part, x, y));
  for (const [place, here] of parts) {
    const point = place !== WAREHOUSE && layout.points.get(place);
    if (!point) continue;
    here.sort((a, b) => Number(b.state === "running") - Number(a.state === "running"));
    dots.push(
      ...here
        .slice(0, MAX_PIPS)
        .map((part, index) => pip(part, point.x + layout.tileWidth - 11 - index * PIP, point.y + 39.5)),
    );
  }
  return dots.sort((a, b) => byName(String(a.attributes.key), String(b.attributes.key)));
}

/**
 * A layer of their own, so that links run over the frames and under the tiles.
 * @param {Scene} scene
 */
export const frames = ({ layout }) =>
  layout.cards.map(({ x, y, height, system, devices }) => {
    const kind = system ? devices.some((device) => device.gateway_lost) && "cut-off" : WAREHOUSE;
    return h("rect.frame", { class: kind, x, y, width: layout.cardWidth, height, rx: 3 });
  });

/** @param {Scene} scene */
export const cards = (scene) => scene.layout.cards.map((card) => systemCard(scene, card));
