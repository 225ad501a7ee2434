// The bar on top: the views, the plant's health in one line, the clock and who is signed in.

import { act } from "../core/actions.js";
import { h } from "../core/dom.js";
import { count, day, number, second } from "../core/format.js";
import { link, plantNow } from "../core/link.js";
import { isDevice, mark, troublesOf } from "../core/marks.js";
import { href } from "../core/route.js";
import * as sources from "../core/sources.js";
import { read, redraw } from "../core/store.js";

const THEME_KEY = "smcn-theme";
const root = document.documentElement;
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");
const isDark = () => (root.dataset.theme ? root.dataset.theme === "dark" : systemIsDark.matches);

/** @param {(storage: Storage) => void} use */
function withStorage(use) {
  try {
    use(localStorage);
  } catch {
    // A browser that forbids storage keeps the theme until the page is closed.
  }
}

withStorage((storage) => {
  root.dataset.theme = storage.getItem(THEME_KEY) ?? "";
});

function switchTheme() {
  const theme = isDark() ? "light" : "dark";
  root.dataset.theme = theme;
  withStorage((storage) => storage.setItem(THEME_KEY, theme));
  redraw();
}

/**
 * The worst first.
 * @returns {[import("../core/marks.js").Condition, string][]}
 */
function findings() {
  const { status, state } = link;
  if (state === "stale") return [["warning", "Stale"]];
  const graph = status && read(sources.graph).data;
  if (!status || !graph || state !== "live") return [];
  const devices = graph.vertices.filter(isDevice);
  const alarms = read(sources.alarms).data?.alarms ?? [];
  const lost = new Set(devices.filter((device) => device.gateway_lost).map((device) => device.gateway));
  /** @type {ReturnType<typeof findings>} */
  const found = troublesOf(devices).map(({ condition, word, amount }) => [
    condition,
    condition === "lost" ? `${count(lost.size, "gateway")} lost` : `${number(amount)} ${word.replace(/^m/, "in m")}`,
  ]);
  if (!status.broker_connected) found.unshift(["lost", "No broker"]);
  if (status.late.length) found.push(["warning", `${count(status.late.length, "order")} late`]);
  if (alarms.length) found.push(["warning", count(alarms.length, "alarm")]);
  if (found.length) return found.sort(([a], [b]) => Number(a === "maintenance") - Number(b === "maintenance"));
  return [
    devices.length ? ["online", `Healthy: ${count(devices.length, "device")} online`] : ["warning", "No devices"],
  ];
}

/** A tab in the background does not follow the twin, so it claims nothing. */
export function title() {
  const [worst] = link.state === "signed-out" || document.hidden ? [] : findings();
  return [worst && worst[0] !== "online" && worst[1], link.status?.site, "smcn"].filter(Boolean).join(" · ");
}

export const logo = () =>
  h(
    "svg.logo",
    { viewBox: "0 0 20 20", "aria-hidden": true },
    h("path", { d: "M10 4 4 15h12z" }),
    [
      [10, 4],
      [4, 15],
      [16, 15],
    ].map(([cx, cy]) => h("circle", { cx, cy, r: 3 })),
  );

async function signOut() {
  if (await act("", "DELETE", "session")) location.reload();
}

/** @param {string[]} views @param {string} open */
export const tabs = (views, open) =>
  h(
    "nav",
    { "aria-label": "Views" },
    views.map((view) =>
      h(
        "a",
        { href: href(view), "aria-current": view === open ? "page" : null },
        view[0].toUpperCase() + view.slice(1),
      ),
    ),
  );

export function barTools() {
  const { session } = link;
  return h(
    "div.tools",
    {},
    h("a.button", { href: "/docs" }, "API"),
    h("button", { click: switchTheme, title: "Change the theme" }, isDark() ? "Light" : "Dark"),
    session?.tokens && h("button", { click: signOut }, `Sign out ${session.name} (${session.role})`),
  );
}

/** @param {string[]} views @param {string} open */
export function header(views, open) {
  const { status } = link;
  const health = findings().map(([condition, text]) => mark(condition, text));
  const rate = status && status.clock_rate !== 1 ? ` ×${number(status.clock_rate)}` : "";
  return h(
    "header.top",
    {},
    h("h1", {}, logo(), h("span.quiet", {}, "smcn"), status?.site),
    tabs(views, open),
    h("div.health", { role: "status" }, h("a", { href: href("overview") }, health.length ? health : "Connecting…")),
    status &&
      h(
        "p.clock",
        { title: "The plant clock" },
        h("b", {}, second(plantNow())),
        h("span", {}, ` ${day(plantNow())}${rate}`),
      ),
    barTools(),
  );
}
