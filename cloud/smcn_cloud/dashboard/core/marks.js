// Each kind of trouble has a colour, a shape and a word, and is never shown by its colour alone.

import { h } from "./dom.js";

/** @typedef {"failed" | "lost" | "unreachable" | "warning" | "maintenance" | "online"} Condition */

/** An outline and the sign within it, in a square of 14. @type {Record<Condition, [string, string]>} */
const SIGNS = {
  failed: ["M4 0h6l4 4v6l-4 4H4l-4-4V4z", "M4.5 4.5l5 5m0-5l-5 5"],
  lost: ["M7-.5 14.5 7 7 14.5-.5 7z", "M4.5 9.5l5-5"],
  unreachable: ["M7 0l7.5 13.5h-15z", "M7 5v4m0 1.3v1.6"],
  warning: ["M7 0l7.5 13.5h-15z", "M7 5v4m0 1.3v1.6"],
  maintenance: ["M1 1h12v12H1z", "M5.3 4v6m3.4-6v6"],
  online: ["M1 7a6 6 0 1 0 12 0A6 6 0 1 0 1 7", "M4.2 7.2l2 2 3.6-4"],
};

/** The worst first. @type {[Condition, string][]} */
export const TROUBLES = [
  ["failed", "failed"],
  ["lost", "no gateway"],
  ["unreachable", "unreachable"],
  ["maintenance", "maintenance"],
];

/** @param {Vertex} vertex @returns {Condition} */
export const conditionOf = (vertex) => (vertex.gateway_lost ? "lost" : vertex.status);

/** @param {Condition} condition */
export const wordFor = (condition) => TROUBLES.find(([each]) => each === condition)?.[1] ?? condition;

/** @param {Vertex} vertex */
export const isDevice = ({ kind }) => kind === "machine" || kind === "vehicle";

/** @param {Condition} condition @param {Attributes} place within a drawing */
export function sign(condition, place = {}) {
  const [outline, inner] = SIGNS[condition];
  const box = { class: condition, viewBox: "0 0 14 14", width: 14, height: 14, "aria-hidden": true, ...place };
  return h("svg.sign", box, h("path", { d: outline }), h("path.inner", { d: inner }));
}

/** @param {Condition} condition @param {Content} text */
export const mark = (condition, text = wordFor(condition)) =>
  h("span.mark", { class: condition }, sign(condition), text);

/**
 * How many of `vertices` have each trouble.
 * @param {Vertex[]} vertices
 */
export const troublesOf = (vertices) =>
  TROUBLES.map(([condition, word]) => ({
    condition,
    word,
    amount: vertices.filter((vertex) => conditionOf(vertex) === condition).length,
  })).filter(({ amount }) => amount);
