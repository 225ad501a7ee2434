// The page of a market's platform.

import { messages } from "../core/actions.js";
import { h } from "../core/dom.js";
import { count } from "../core/format.js";
import { askPlatform, follow, link } from "../core/link.js";
import { mark } from "../core/marks.js";
import { mount } from "../core/mount.js";
import { href, route } from "../core/route.js";
import { read } from "../core/store.js";
import { banner } from "../frame/banners.js";
import { barTools, logo, tabs } from "../frame/header.js";
import { signIn } from "../frame/sign-in.js";
import { members } from "./members.js";
import { orders } from "./orders.js";
import * as sources from "./sources.js";

const NAMES = ["orders", "members"];

/** @returns {[import("../core/marks.js").Condition, string, string][]} each with the view that has its cause */
function findings() {
  if (link.state === "stale") return [["warning", "Stale", "orders"]];
  const providers = read(sources.providers).data?.providers;
  if (!providers || link.state !== "live") return [];
  const offline = providers.filter(({ is_online }) => !is_online).length;
  const unserved = read(sources.orders).data?.orders.filter(({ state }) => state === "unserved").length;
  /** @type {ReturnType<typeof findings>} */
  const found = [];
  if (unserved) found.push(["warning", `${count(unserved, "order")} unserved`, "orders"]);
  if (offline) found.push(["unreachable", `${count(offline, "provider")} offline`, "members"]);
  if (found.length) return found;
  return [[providers.length ? "online" : "warning", `${count(providers.length, "provider")} online`, "members"]];
}

const marketId = () => read(sources.providers).data?.market;

/** @returns {Content[]} */
function page() {
  if (link.state === "signed-out") return [signIn("market")];
  const { view, query } = route();
  const open = NAMES.includes(view) ? view : "orders";
  const health = findings().map(([condition, text, cause]) => h("a", { href: href(cause) }, mark(condition, text)));
  const stale = banner("warning", "This data is stale.", "The platform does not answer. The page keeps trying.");
  return [
    h(
      "header.top",
      {},
      h("h1", {}, logo(), h("span.quiet", {}, "smcn market"), marketId()),
      tabs(NAMES, open),
      h("div.health.several", { role: "status" }, health.length ? health : "Connecting…"),
      barTools(),
    ),
    h("div.banners", { "aria-live": "assertive" }, link.state === "stale" && stale),
    h(
      "main",
      { key: open, class: `market-${open} ${link.state}`, tabindex: -1 },
      open === "orders" ? orders(query) : members(),
    ),
    messages(),
  ];
}

mount(page, () => [marketId(), "smcn market"].filter(Boolean).join(" · "), NAMES);
follow(askPlatform);
