// What a person does to the plant, and what the page says about it afterwards.

import { call, explain, SERVER, url } from "./api.js";
import { h } from "./dom.js";
import { askSoon, link } from "./link.js";
import { redraw, reload } from "./store.js";

const SAID_MS = 4000;

/** @type {{text: string, isError: boolean} | null} */
let message = null;
let timer = 0;

/**
 * An error stays until it is dismissed.
 * @param {string} text
 */
export function say(text, isError = false) {
  message = text ? { text, isError } : null;
  clearTimeout(timer);
  if (text && !isError) timer = setTimeout(() => say(""), SAID_MS);
  redraw();
}

/**
 * @param {string} done what to say if it works
 * @param {Parameters<typeof call>} request
 * @returns {Promise<boolean>} whether it did
 */
export async function act(done, ...request) {
  try {
    await call(...request);
    say(done);
    return true;
  } catch (error) {
    say(`That did not work: ${explain(error)}`, true);
    return false;
  } finally {
    reload();
    askSoon();
  }
}

/**
 * A button that changes the plant, which neither a viewer nor a stale page can.
 * @param {string} label @param {(() => unknown) | null} click null for a form's own button @param {Attributes} more
 */
export function action(label, click, more = {}) {
  const isViewer = link.session?.role !== "operator";
  const bar = isViewer ? "A viewer can only read" : link.state !== "live" && `The ${SERVER} does not answer`;
  const attributes = { type: click ? "button" : "submit", click, ...more };
  return h("button", bar ? { ...attributes, disabled: true, title: bar } : attributes, label);
}

/** @param {Vertex} vertex */
export function maintenanceButton({ id, status }) {
  return status === "maintenance"
    ? action("Release", () => act(`${id} is released.`, "POST", url`vertices/${id}/release`))
    : action("Maintenance", () => act(`${id} gets no more work.`, "POST", url`vertices/${id}/maintenance`));
}

export const messages = () =>
  h(
    "div.messages",
    { "aria-live": "polite" },
    message?.isError
      ? h("p.error", { role: "alert" }, message.text, h("button", { click: () => say("") }, "Dismiss"))
      : message && h("p", {}, message.text),
  );
