// A directory of the plant, beside the whole plant, one gateway or one vertex.

import { h } from "../core/dom.js";
import { byName, number } from "../core/format.js";
import { groupBy } from "../core/groups.js";
import { conditionOf, mark } from "../core/marks.js";
import { href } from "../core/route.js";
import * as sources from "../core/sources.js";
import { read } from "../core/store.js";
import { loaded, matches, panel, searchField } from "../core/widgets.js";
import { gatewayPanels } from "./gateway.js";
import { plantPanels } from "./plant.js";
import { vertexPanels } from "./vertex.js";

const MAX_LISTED = 200;

let sought = "";

/**
 * In the order of the tree. A large plant lists only its systems and the chosen branch.
 * @param {Vertex[]} vertices
 * @param {string | null} chosen
 */
function listed(vertices, chosen) {
  const children = groupBy(vertices, ({ parent }) => parent);
  /** @type {(parent: string | null) => Vertex[]} */
  const under = (parent) =>
    (children.get(parent) ?? [])
      .sort((a, b) => byName(a.kind, b.kind) || byName(a.id, b.id))
      .flatMap((each) => [each, ...under(each.id)]);
  const all = under(null);
  if (sought.trim()) return all.filter(({ id }) => matches(sought, id));
  if (all.length <= MAX_LISTED) return all;
  const parentOf = (/** @type {string | null | undefined} */ id) => vertices.find((each) => each.id === id)?.parent;
  const open = [null, chosen, parentOf(chosen), parentOf(parentOf(chosen))];
  return all.filter(({ parent }) => open.includes(parent));
}

/** @param {string | null} vertex @param {string | null} gateway */
function directory(vertex, gateway) {
  /**
   * @param {Record<string, string>} terms
   * @param {boolean} isOpen
   * @param {string} kind
   * @param {string} name
   * @param {Content} [note]
   */
  const entry = (terms, isOpen, kind, name, note) =>
    h(
      "a",
      { key: name, class: kind, href: href("equipment", terms), "aria-current": isOpen },
      h("span", {}, name),
      note,
    );
  const gateways = (read(sources.gateways).data?.gateways ?? []).filter(({ id }) => matches(sought, id));
  gateways.sort((a, b) => byName(a.id, b.id));
  /** @param {Graph} graph */
  const tree = ({ vertices }) => {
    const found = listed(vertices, vertex);
    const entries = found.slice(0, MAX_LISTED).map((each) => {
      const note = each.status === "online" ? h("small", {}, each.kind) : mark(conditionOf(each));
      return entry({ vertex: each.id }, each.id === vertex, each.kind, each.id, note);
    });
    return [
      entries,
      found.length > MAX_LISTED && h("p.calm", {}, `${number(found.length - MAX_LISTED)} more. Search to see them.`),
    ];
  };
  return panel(
    "Equipment",
    {
      class: "directory flush",
      tools: searchField("Find", sought, (text) => {
        sought = text;
      }),
    },
    entry({}, !vertex && !gateway, "system", "The whole plant"),
    gateways.length > 0 && h("h3", {}, "Gateways"),
    gateways.map(({ id, online }) =>
      entry({ gateway: id }, id === gateway, "", id, online ? h("small", {}, "connected") : mark("lost", "lost")),
    ),
    h("h3", {}, "Vertices"),
    loaded(read(sources.graph), tree),
  );
}

/** @param {URLSearchParams} query @param {Status} status */
export function equipment(query, status) {
  const [vertex, gateway] = [query.get("vertex"), query.get("gateway")];
  const panels = vertex ? vertexPanels(vertex) : gateway ? gatewayPanels(gateway, status) : plantPanels();
  return [directory(vertex, gateway), h("div.sheet", { key: `${vertex} ${gateway}` }, panels)];
}
