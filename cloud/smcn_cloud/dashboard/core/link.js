// The page's tie to its server: who is signed in, the one event stream, the plant clock, and whether all that is live.

import { call, Refusal } from "./api.js";
import { notice, pause, redraw } from "./store.js";

const POLL_MS = 2000;
const REST_MS = 300;
/** A cut cable closes no connection, so silence has to count as well. */
const SILENCE_MS = 5000;
const STATUS_EVENTS = ["kpis", "gateway", "twin"];

export const link = {
  /** @type {"connecting" | "live" | "stale" | "signed-out"} */
  state: "connecting",
  /** @type {Session | undefined} */
  session: undefined,
  /** @type {Status | undefined} */
  status: undefined,
  /** On the clock of `performance.now()`. */
  heardAt: 0,
};

/** @type {EventSource | undefined} */
let stream;
let lastEventId = 0;
let wake = () => {};
let isWanted = false;

/** The plant's time in milliseconds. It stands still while the page is stale. */
export function plantNow() {
  if (!link.status) return Date.now();
  const sinceMs = link.state === "live" ? performance.now() - link.heardAt : 0;
  return Date.parse(link.status.now) + sinceMs * link.status.clock_rate;
}

/** @param {() => Promise<void>} ask */
export async function follow(ask) {
  document.addEventListener("visibilitychange", askSoon);
  while (link.state !== "signed-out") {
    isWanted = false;
    // A browser allows six connections to a host, so a tab in the background gives up its stream.
    if (document.hidden) hangUp("connecting");
    else
      await ask().catch((error) => hangUp(error instanceof Refusal && error.status === 401 ? "signed-out" : "stale"));
    await new Promise((resolve) => setTimeout(resolve, REST_MS));
    if (isWanted) continue;
    await new Promise((resolve) => {
      wake = () => resolve(null);
      setTimeout(resolve, POLL_MS - REST_MS);
    });
  }
}

export function askSoon() {
  isWanted = true;
  wake();
}

const get = (/** @type {string} */ path) => call("GET", path, undefined, SILENCE_MS);

/** A market's platform has no event stream, so its sources poll. */
export async function askPlatform() {
  const session = await get("session");
  if (link.state !== "live") pause(false);
  Object.assign(link, { session, state: "live", heardAt: performance.now() });
  redraw();
}

export async function askTwin() {
  const isStreamBehind =
    lastEventId < (link.status?.event_id ?? 0) && performance.now() - link.heardAt > POLL_MS - REST_MS;
  /** @type {[Status, Session]} */
  const [status, session] = await Promise.all([get("status"), stream ? link.session : get("session")]);
  Object.assign(link, { status, session, state: "live", heardAt: performance.now() });
  if (!stream || isStreamBehind) listen(status.event_id);
  redraw();
}

/**
 * Everything is read again after `eventId` was, so no change falls between the two.
 * @param {number} eventId
 */
function listen(eventId) {
  stream?.close();
  lastEventId = eventId;
  stream = new EventSource(`/api/v1/events?after=${eventId}`);
  stream.addEventListener("error", () => hangUp("stale"));
  stream.addEventListener("message", ({ data }) => {
    const event = /** @type {TwinEvent} */ (JSON.parse(data));
    lastEventId = event.id;
    notice(event);
    if (STATUS_EVENTS.includes(event.type)) askSoon();
  });
  pause(false);
}

/** @param {typeof link.state} state */
function hangUp(state) {
  stream?.close();
  stream = undefined;
  link.state = state;
  pause(true);
}
