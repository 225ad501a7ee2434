// What changes the meaning of everything below it.

import { h } from "../core/dom.js";
import { duration, second } from "../core/format.js";
import { link } from "../core/link.js";
import { sign } from "../core/marks.js";

const MAX_NAMES = 8;
const MEANWHILE = {
  fallback: "Gateways that reach each other follow the last plan, and negotiate where it no longer holds.",
  always: "Gateways that reach each other go on negotiating.",
  never: "The gateways follow the last plan, and then wait.",
};

/** @param {import("../core/marks.js").Condition} condition @param {string} headline @param {Content} text */
export const banner = (condition, headline, text) =>
  h("p.banner", { key: headline, class: condition }, sign(condition), h("span", {}, h("b", {}, headline), " ", text));

/** @param {string[]} names */
function gateways(names) {
  const more = names.length > MAX_NAMES ? ` and ${names.length - MAX_NAMES} more` : "";
  return names[1] ? `Gateways ${names.slice(0, MAX_NAMES).join(", ")}${more} decide` : `Gateway ${names[0]} decides`;
}

/** @param {Status} status */
function current(status) {
  if (link.state === "stale") {
    // A screen reader would read the banner out again each second.
    const age = h(
      "span",
      { "aria-hidden": true },
      `, ${duration(Math.round((performance.now() - link.heardAt) / 1000))} ago`,
    );
    const text = ["The twin last answered at ", second(status.now), age, ". The page will catch up by itself."];
    return banner("warning", "This data is stale.", text);
  }
  return [
    !status.broker_connected &&
      banner(
        "lost",
        "The twin cannot reach its broker.",
        `It sees nothing of the shop, and will catch up when it is back. ${MEANWHILE[status.negotiation]}`,
      ),
    status.negotiating.length > 0 &&
      banner(
        status.negotiation === "always" ? "online" : "warning",
        "The shop is negotiating by itself.",
        `${gateways(status.negotiating)} without the twin's plan.`,
      ),
  ];
}

export const banners = () => h("div.banners", { "aria-live": "assertive" }, link.status && current(link.status));
