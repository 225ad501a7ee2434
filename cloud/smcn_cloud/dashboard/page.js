// Puts the frame around the open view, and starts following the twin.

import { messages } from "./core/actions.js";
import { h, patch } from "./core/dom.js";
import { follow, link } from "./core/link.js";
import { route } from "./core/route.js";
import { drawNow, drawWith, redraw } from "./core/store.js";
import { empty } from "./core/widgets.js";
import { banners } from "./frame/banners.js";
import { header, title } from "./frame/header.js";
import { rigBar } from "./frame/rig.js";
import { signIn } from "./frame/sign-in.js";
import { overview } from "./views/overview.js";

const TICK_MS = 1000;
/** The other views come once the first picture is up, and before a lost connection could keep them out. */
const PRELOAD_MS = 2000;
const NAMES = ["overview", "plan", "orders", "equipment", "replay"];

/** @type {Map<string, (query: URLSearchParams, status: Status) => Content>} */
const views = new Map([["overview", overview]]);

/** @param {string} name */
function viewOf(name) {
  if (!NAMES.includes(name)) return () => empty("There is no such view.", "Choose one above.");
  if (!views.has(name)) {
    // A browser does not ask twice for a module that has failed.
    const failure = () =>
      empty("This view could not be loaded.", h("button", { click: () => location.reload() }, "Reload"));
    views.set(name, () => empty("Loading…"));
    import(`./views/${name}.js`)
      .then(
        (module) => views.set(name, module[name]),
        () => views.set(name, failure),
      )
      .then(redraw);
  }
  return views.get(name);
}

/** @returns {Content[]} */
function page() {
  if (link.state === "signed-out") return [signIn()];
  const { view, query } = route();
  const { status } = link;
  const draw = viewOf(view);
  const waiting =
    link.state === "stale" ? empty("The twin does not answer.", "The page keeps trying.") : empty("Connecting…");
  return [
    header(NAMES, view),
    banners(),
    h(
      "main",
      { key: view, class: `${NAMES.includes(view) && status ? view : ""} ${link.state}`, tabindex: -1 },
      status ? draw?.(query, status) : waiting,
    ),
    status?.rig && view !== "replay" && rigBar(query.get("vertex")),
    messages(),
  ];
}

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
  const view = NAMES[Number(event.key) - 1];
  if (view) location.hash = `/${view}`;
  else if (event.key === "/" && search instanceof HTMLElement) search.focus();
  else return;
  event.preventDefault();
});
setInterval(redraw, TICK_MS);
setTimeout(() => NAMES.forEach(viewOf), PRELOAD_MS);
follow();
redraw();
