// The pieces that every view is built from.

import { h } from "./dom.js";
import { iso, NONE, number, second, when } from "./format.js";
import { plantNow } from "./link.js";
import { mark } from "./marks.js";
import { href } from "./route.js";
import { redraw } from "./store.js";

/** @param {string} title @param {{class?: string, tools?: Content}} options @param {Content[]} body */
export const panel = (title, options, ...body) =>
  h(
    "section.panel",
    { class: options.class, "aria-label": title },
    h("header", {}, h("h2", {}, title), h("div.tools", {}, options.tools)),
    h("div.body", {}, body),
  );

/** @param {string} text @param {Content} [advice] */
export const empty = (text, advice) => h("div.empty", {}, h("p", {}, text), advice && h("p.quiet", {}, advice));

/**
 * Draws an answer, or says that it is on its way, or why it is not.
 * @template T @param {import("./store.js").Answer<T>} answer @param {(data: T) => Content} draw
 * @returns {Content}
 */
export function loaded({ data, error }, draw) {
  const fault = error && `${data ? "Not up to date" : "This cannot be shown"}: ${error}`;
  return [
    fault && h("p.fault", {}, mark("warning", fault)),
    data ? draw(data) : !error && h("div.loading", { role: "img", "aria-label": "Loading" }, h("i"), h("i"), h("i")),
  ];
}

/**
 * @param {string[]} headings one that starts with # is over numbers, which are set to the right
 * @param {{key: string | number, cells: Content[], class?: string | false}[]} rows
 */
export function table(headings, rows) {
  const align = (/** @type {number} */ column) => ({ class: headings[column].startsWith("#") && "number" });
  const head = headings.map((text, column) => h(text ? "th" : "td", align(column), text.replace("#", "")));
  const body = rows.map(({ cells, ...row }) => h("tr", row, ...cells.map((cell, at) => h("td", align(at), cell))));
  return h("table", {}, h("thead", {}, h("tr", {}, head)), h("tbody", {}, body));
}

/** @param {[string, Content][]} pairs */
export const facts = (pairs) =>
  h(
    "dl.facts",
    {},
    pairs.map(([name, value]) => h("div", { key: name }, h("dt", {}, name), h("dd", {}, value))),
  );

/**
 * @template T
 * @param {string} label
 * @param {[T, string][]} options
 * @param {T} chosen
 * @param {(value: T) => void} choose
 */
export function choice(label, options, chosen, choose) {
  const buttons = options.map(([value, text]) => {
    const click = () => {
      choose(value);
      redraw();
    };
    return h("button", { type: "button", "aria-pressed": value === chosen, click }, text);
  });
  return h("div.choice", { role: "group", "aria-label": label }, buttons);
}

/** @param {string} label @param {string} text @param {(text: string) => void} change @param {Attributes} more */
export function searchField(label, text, change, more = {}) {
  const input = (/** @type {On<HTMLInputElement>} */ event) => {
    change(event.currentTarget.value);
    redraw();
  };
  return h("input", { type: "search", "aria-label": label, placeholder: label, ".value": text, input, ...more });
}

/** @param {string} text what is typed @param {(string | null | undefined)[]} names */
export const matches = (text, ...names) =>
  names.some((name) => name?.toLowerCase().includes(text.trim().toLowerCase()));

/**
 * A value against its range.
 * @param {number} share
 */
export const meter = (share) =>
  h("svg.meter", { "aria-hidden": true }, h("rect", { width: `${100 * Math.min(1, share || 0)}%`, height: "100%" }));

/** @param {number | null | undefined} before @param {number | null | undefined} after */
export function change(before, after, show = number) {
  if (typeof before !== "number" || typeof after !== "number") return NONE;
  if (show(after) === show(before)) return h("span.quiet", {}, "same");
  return `${after > before ? "▲" : "▼"}\u00a0${show(Math.abs(after - before))}`;
}

/** @param {string} time */
export const stamp = (time, clock = second) =>
  h("time", { datetime: iso(time), title: new Date(time).toString() }, when(time, plantNow(), clock));

/** @param {string | null | undefined} id */
export const vertexLink = (id) =>
  id && id !== "warehouse" ? h("a", { href: href("equipment", { vertex: id }) }, id) : (id ?? NONE);

/** @param {string} vertex @param {string} service */
export const serviceLink = (vertex, service) => h("span", {}, vertexLink(vertex), `/${service}`);

/** @param {string} id */
export const gatewayLink = (id) => h("a", { href: href("equipment", { gateway: id }) }, id);

/** @param {(fields: FormData, form: HTMLFormElement) => unknown} handle */
export const submitted = (handle) => (/** @type {On<HTMLFormElement>} */ event) => {
  event.preventDefault();
  handle(new FormData(event.currentTarget), event.currentTarget);
};
