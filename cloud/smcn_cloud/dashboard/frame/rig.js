// The demo's rig. It acts on the virtual devices, and the twin learns of that as it would of real ones.

import { act, action } from "../core/actions.js";
import { url } from "../core/api.js";
import { h } from "../core/dom.js";
import { byName } from "../core/format.js";
import * as sources from "../core/sources.js";
import { read, redraw } from "../core/store.js";

/** In real seconds, so that there is time to look at any speed. */
const REPAIR_S = 30;

/** @type {string | undefined} */
let chosen;
/** @type {string | null} */
let followed = null;

/** @param {Rig} rig @param {RigDevice} device */
function hint(rig, device) {
  if (rig.twin_cut) return "The shop goes on without its twin. Reconnect it, and watch it catch up.";
  if (device.failed) return `Open the plan that answered the alarm to see what moved, then repair ${device.id}.`;
  if (!device.plugged) return `Plug in ${device.id}, and the twin gives it work.`;
  return "Try this first: choose a busy machine in the graph, fail it, and watch its work move.";
}

/** @param {string | null} open the vertex that the view shows, which the rig follows */
export function rigBar(open) {
  const rig = read(sources.rig).data;
  if (!rig?.devices.length) return h("aside.rig", { "aria-label": "Rig" });
  const devices = rig.devices.toSorted((a, b) => byName(a.id, b.id));
  if (open !== followed && devices.some(({ id }) => id === open)) chosen = String(open);
  followed = open;
  const device =
    devices.find(({ id }) => id === chosen) ??
    devices.find(({ busy, kind }) => busy && kind === "machine") ??
    devices[0];
  chosen = device.id;
  const change = (/** @type {On<HTMLSelectElement>} */ event) => {
    chosen = event.currentTarget.value;
    redraw();
  };
  const options = devices.map(({ id, parent, plugged }) =>
    h("option", { key: id, value: id }, `${id} in ${parent}${plugged ? "" : ", unplugged"}`),
  );
  /** @param {string} label @param {string} verb @param {boolean} disabled @param {object} [body] */
  const button = (label, verb, disabled, body) =>
    action(label, () => act("", "POST", url`rig/${device.id}/${verb}`, body), { disabled });
  return h(
    "aside.rig",
    { "aria-label": "Rig" },
    h("h2", {}, "Rig"),
    h("select", { "aria-label": "Rig device", ".value": device.id, change }, options),
    device.failed ? button("Repair", "repair", false) : button("Fail", "fail", !device.plugged),
    button("Fail for 30 s", "fail", device.failed || !device.plugged, { repair_s: REPAIR_S * rig.speed }),
    device.plugged ? button("Unplug", "unplug", false) : button("Plug in", "plug", false),
    action(rig.twin_cut ? "Reconnect the twin" : "Cut the twin off", () =>
      act("", "POST", `rig/twin/${rig.twin_cut ? "mend" : "cut"}`),
    ),
    h("p.quiet", {}, hint(rig, device)),
  );
}
