// Puts the frame around the open view, and starts following the twin.

import { messages } from "./core/actions.js";
import { h } from "./core/dom.js";
import { askTwin, follow, link } from "./core/link.js";
import { mount } from "./core/mount.js";
import { route } from "./core/route.js";
import { redraw } from "./core/store.js";
import { empty } from "./core/widgets.js";
import { banners } from "./frame/banners.js";
import { header, title } from "./frame/header.js";
import { rigBar } from "./frame/rig.js";
import { signIn } from "./frame/sign-in.js";
import { overview } from "./views/overview.js";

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
  if (link.state === "signed-out") return [signIn("plant")];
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

mount(page, title, NAMES);
setTimeout(() => NAMES.forEach(viewOf), PRELOAD_MS);
follow(askTwin);
