// Keeps a page drawn, and gives it the keys that work everywhere.

import { patch } from "./dom.js";
import { drawNow, drawWith, redraw } from "./store.js";

const TICK_MS = 1000;

/** @param {() => Content[]} page @param {() => string} title @param {string[]} views */
export function mount(page, title, views) {
  drawWith(() => {
    const focused = document.activeElement;
    patch(document.body, page());
    document.title = title();
    // An element that changes its place in a list loses the focus on the way.
    const isDropped = focused?.isConnected && document.activeElement === document.body;
    if (isDropped && (focused instanceof HTMLElement || focused instanceof SVGElement))
      focused.focus({ preventScroll: true });
  });

  addEventListener("hashchange", () => {
    drawNow();
    // On a narrow screen, what was just chosen may be far down the page.
    document.querySelector(".opened")?.scrollIntoView({ block: "nearest" });
  });
  addEventListener("resize", redraw);
  document.addEventListener("visibilitychange", drawNow);
  addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.target instanceof Element && event.target.matches("input, select")) return;
    const search = document.querySelector("input[type=search]");
    const view = views[Number(event.key) - 1];
    if (view) location.hash = `/${view}`;
    else if (event.key === "/" && search instanceof HTMLElement) search.focus();
    else return;
    event.preventDefault();
  });
  setInterval(redraw, TICK_MS);
  redraw();
}
