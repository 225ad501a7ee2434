// Who offers what on the market.

import { h } from "../core/dom.js";
import { byName, duration, fineRatio, NONE, number } from "../core/format.js";
import { mark } from "../core/marks.js";
import { read } from "../core/store.js";
import { empty, loaded, panel, table } from "../core/widgets.js";
import * as sources from "./sources.js";

const PROVIDER = ["Provider", "Place", "State", "#Reputation"];
const OFFER = ["Process", "#Machines", "#Price a part", "#Price an hour", "#Pass rate", "#Load"];
const CARRIER = ["Carrier", "#Price a kg km", "#Speed", "#Safety", "#Reputation", "#Places", "Arrival"];

/** A row for each process. @param {Provider} provider */
function providerRows({ id, place, is_online, reputation, offers }) {
  const who = [h("b", {}, id), place, is_online ? "online" : mark("unreachable", "offline"), fineRatio(reputation)];
  const what = Object.entries(offers).map(([process, offer]) => [
    process,
    offer.machines ? number(offer.machines) : mark("warning", "none"),
    number(offer.price || null),
    number(offer.price_per_hour || null),
    fineRatio(offer.pass_rate),
    duration(offer.load_s),
  ]);
  return (what.length ? what : [OFFER.map(() => NONE)]).map((cells, index) => ({
    key: `${id}/${index}`,
    class: index > 0 && "more",
    cells: [...(index ? who.map(() => "") : who), ...cells],
  }));
}

/** @param {Carrier} carrier */
const carrierRow = ({ id, price, speed_km_h, safety, reputation, places, arrival }) => ({
  key: id,
  cells: [
    h("b", {}, id),
    number(price),
    `${number(speed_km_h)}\u00a0km/h`,
    fineRatio(safety),
    fineRatio(reputation),
    number(places),
    arrival,
  ],
});

function providerList() {
  return loaded(read(sources.providers), ({ providers }) =>
    providers.length
      ? table([...PROVIDER, ...OFFER], providers.toSorted((a, b) => byName(a.id, b.id)).flatMap(providerRows))
      : empty("No twin has joined.", "A plant joins with a [market] table in its file."),
  );
}

function carrierList() {
  return loaded(read(sources.carriers), ({ carriers }) =>
    carriers.length ? table(CARRIER, carriers.map(carrierRow)) : empty("The market file has no carriers."),
  );
}

export const members = () => [
  h(
    "div.column.scrolls",
    {},
    panel("Providers", { class: "flush" }, providerList()),
    panel("Carriers", { class: "flush" }, carrierList()),
  ),
];
