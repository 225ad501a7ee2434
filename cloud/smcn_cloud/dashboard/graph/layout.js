// Where each vertex stands. A system is a card, with a row for each cell and one for its vehicles. A device keeps
// its seat while the page is open and a new one takes a spare seat, so nothing moves when a vertex comes or goes.

import { byName } from "../core/format.js";
import { groupBy } from "../core/groups.js";
import { isDevice } from "../core/marks.js";

export const WAREHOUSE = "warehouse";
export const HEAD = 36;
export const ROW = 62;
export const TILE_HEIGHT = 48;
export const LETTER = 7.4;
/** The side of a folded device's square, with its gap. */
export const SPECK = 11;
export const PIP = 8;
export const PAD = 12;
const GAP = 12;
const TILE_GAP = 6;
const FOLD_PLANT_OVER = 200;
const FOLD_CELLS_OVER = 60;

/**
 * @typedef {{x: number, y: number}} Point
 * @typedef {Point & {vertex: Vertex}} Seat
 * @typedef {Point & {group: Vertex, isFirst: boolean, seats: Seat[], folded: Vertex[] | null}} Row
 *   its group is a cell or, for vehicles, the system
 * @typedef {Point & {system: Vertex | null, height: number, devices: Vertex[], rows: Row[] | null}} Card
 *   the warehouse's has no system, and a folded one no rows
 * @typedef {{group: string, seats: string[]}} Bench
 */

const clamp = (/** @type {number} */ value, /** @type {number} */ low, /** @type {number} */ high) =>
  Math.min(high, Math.max(low, value));

const tallest = (/** @type {Card[]} */ cards) => Math.max(...cards.map(({ height }) => height));

export class Layout {
  /** @type {Map<string, Bench[]>} by system */
  #benches = new Map();
  /** @type {Map<string, string | null>} the parent under which each vertex was seated */
  #seated = new Map();
  /** @type {Map<string, boolean>} */
  #folds = new Map();
  /** @type {Map<string, Vertex>} */
  vertices = new Map();
  /** @type {Card[]} */
  cards = [];
  /** @type {Map<string, Point>} of all that is not folded away */
  points = new Map();
  width = 0;
  height = 0;
  #columns = 0;
  #room = "";
  #leastHeight = 0;

  /** @param {Vertex[]} vertices */
  constructor(vertices) {
    const devices = vertices.filter(isDevice);
    const longest = (/** @type {Vertex[]} */ some) => Math.max(0, ...some.map(({ id }) => id.length));
    const fullest = Math.max(0, ...[...groupBy(devices, ({ parent }) => parent).values()].map((group) => group.length));
    this.size = vertices.length;
    this.isLarge = vertices.length > FOLD_PLANT_OVER;
    this.seatsInRow = this.isLarge ? 3 : clamp(fullest, 3, 5);
    this.tileWidth = clamp(longest(devices) * LETTER + 44, 86, 150);
    this.labelWidth = clamp(longest(vertices.filter(({ kind }) => kind === "cell")) * LETTER + 40, 62, 140);
    this.cardWidth = this.labelWidth + this.seatsInRow * (this.tileWidth + TILE_GAP) + PAD - TILE_GAP;
  }

  /** @param {string} id @param {boolean} isFolded */
  fold(id, isFolded) {
    this.#folds.set(id, isFolded);
  }

  /**
   * Unfolds all that hides a vertex.
   * @param {string} id
   */
  reveal(id) {
    for (let at = this.vertices.get(id)?.parent; at; at = this.vertices.get(at)?.parent) this.fold(at, false);
  }

  /**
   * @param {Vertex[]} vertices
   * @param {{width: number, height: number | null}} room in pixels; no height if it scrolls
   */
  arrange(vertices, room) {
    this.vertices = new Map(vertices.map((vertex) => [vertex.id, vertex]));
    this.#seat(vertices.filter(({ id, parent }) => this.#seated.get(id) !== parent));
    this.cards = [{ x: 0, y: 0, system: null, height: HEAD + 3 * SPECK + PAD, devices: [], rows: null }];
    for (const [id, benches] of this.#benches) {
      const system = this.vertices.get(id);
      if (system) this.cards.push(this.#card(system, benches));
    }
    if (this.#room !== JSON.stringify(room)) {
      this.#leastHeight = this.isLarge ? 0 : tallest(this.cards);
      this.#columns = this.#bestColumns(room);
    }
    this.#room = JSON.stringify(room);
    this.#place();
  }

  /** @param {Vertex[]} newcomers */
  #seat(newcomers) {
    const rank = { system: 0, cell: 1, machine: 2, vehicle: 3 };
    // A machine is seated straight after its cell, so that the rows of a large cell stay together.
    const keyOf = (/** @type {Vertex} */ { id, kind, parent }) =>
      kind === "machine" ? `1 ${parent}` : `${rank[kind]} ${id}`;
    newcomers.sort((a, b) => byName(keyOf(a), keyOf(b)) || rank[a.kind] - rank[b.kind] || byName(a.id, b.id));
    for (const { id, kind, parent } of newcomers) {
      this.#seated.set(id, parent);
      if (kind === "system") this.#benches.set(id, []);
      const system = kind === "machine" ? this.vertices.get(String(parent))?.parent : parent;
      const benches = this.#benches.get(String(system));
      if (!benches || !parent) continue;
      const free = benches.find(({ group, seats }) => group === parent && seats.length < this.seatsInRow);
      if (kind === "cell") benches.push({ group: id, seats: [] });
      else if (!free) benches.push({ group: parent, seats: [id] });
      else if (!benches.some(({ group, seats }) => group === parent && seats.includes(id))) free.seats.push(id);
    }
  }

  /** @param {Vertex} system @param {Bench[]} benches @returns {Card} with its rows placed from its own corner */
  #card(system, benches) {
    const occupant = (/** @type {string} */ id, /** @type {string} */ group) =>
      this.vertices.get(id)?.parent === group ? [/** @type {Vertex} */ (this.vertices.get(id))] : [];
    const devices = benches.flatMap(({ group, seats }) => seats.flatMap((id) => occupant(id, group)));
    if (this.#folds.get(system.id) ?? this.isLarge) {
      const height = HEAD + speckHeight(devices.length, this.cardWidth - 2 * PAD) + PAD;
      return { x: 0, y: 0, system, height, devices, rows: null };
    }
    /** @type {Row[]} */
    const rows = [];
    let y = HEAD;
    for (const bench of benches) {
      const group = this.vertices.get(bench.group);
      if (!group || (group !== system && group.parent !== system.id)) continue;
      const isFirst = !rows.some((row) => row.group === group);
      const isCrowded = this.isLarge && devices.length > FOLD_CELLS_OVER;
      if (group === system || !(this.#folds.get(group.id) ?? isCrowded)) {
        const x = (/** @type {number} */ index) => this.labelWidth + index * (this.tileWidth + TILE_GAP);
        const seats = bench.seats.flatMap((id, at) =>
          occupant(id, group.id).map((vertex) => ({ vertex, x: x(at), y: y + 12 })),
        );
        rows.push({ x: 0, y, group, isFirst, seats, folded: null });
        y += ROW;
      } else if (isFirst) {
        if (rows.at(-1)?.folded === null) y += TILE_GAP;
        const folded = devices.filter(({ parent }) => parent === group.id);
        rows.push({ x: 0, y, group, isFirst, seats: [], folded });
        y += Math.max(26, speckHeight(folded.length, this.foldedWidth) + 8);
      }
    }
    return { x: 0, y: 0, system, height: y + PAD, devices, rows };
  }

  /** What a folded cell's squares may take, which leaves room for a word. */
  get foldedWidth() {
    return this.cardWidth - this.labelWidth - 140;
  }

  /**
   * The height of each line of cards. In a small plant all are alike, which leaves most a spare row.
   * @param {number} columns
   */
  #heights(columns) {
    return Array.from({ length: Math.ceil(this.cards.length / columns) }, (_, line) =>
      Math.max(columns > 1 ? this.#leastHeight : 0, tallest(this.cards.slice(line * columns, (line + 1) * columns))),
    );
  }

  /** @param {{width: number, height: number | null}} room */
  #bestColumns({ width, height }) {
    if (height === null) return clamp(Math.round(width / this.cardWidth), 1, this.cards.length);
    const scales = this.cards.slice(0, 40).map((_, index) => {
      const total = this.#heights(index + 1).reduce((sum, each) => sum + each + GAP, 0);
      return Math.min(width / ((index + 1) * (this.cardWidth + GAP)), height / total);
    });
    return scales.indexOf(Math.max(...scales)) + 1;
  }

  #place() {
    const heights = this.#heights(this.#columns);
    this.points = new Map();
    this.height = 0;
    this.width = this.#columns * (this.cardWidth + GAP) - GAP;
    this.cards.forEach((card, index) => {
      const column = index % this.#columns;
      card.x = column * (this.cardWidth + GAP);
      card.y = column ? this.cards[index - 1].y : index && this.height + GAP;
      const lineHeight = heights[Math.floor(index / this.#columns)];
      if (!this.isLarge) card.height = lineHeight;
      this.height = card.y + lineHeight;
      this.points.set(card.system?.id ?? WAREHOUSE, { x: card.x + 16, y: card.y + 17 });
      for (const row of card.rows ?? []) {
        for (const point of [row, ...row.seats]) Object.assign(point, { x: point.x + card.x, y: point.y + card.y });
        if (row.isFirst && row.group !== card.system) this.points.set(row.group.id, { x: row.x + 16, y: row.y + 6 });
        for (const { vertex, x, y } of row.seats) this.points.set(vertex.id, { x, y });
      }
    });
  }
}

/** @param {number} amount @param {number} width */
const speckHeight = (amount, width) => Math.ceil(amount / Math.floor(width / SPECK)) * SPECK;
