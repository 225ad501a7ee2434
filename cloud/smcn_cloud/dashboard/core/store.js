// Keeps what the open view reads up to date, and nothing else. A view asks with `read` as it is drawn; an event
// marks the sources that it touches; and each source has one request at a time, with a rest after it.

import { call, explain } from "./api.js";

/** After a request, its source rests this many times as long as the answer took. */
const REST_FACTOR = 3;
const RETRY_MS = 3000;
const KEEP_UNUSED_MS = 30_000;

/**
 * @template T
 * @typedef {object} Source
 * @property {string | (() => string)} path a function is asked again for each request
 * @property {string} [key] by default the path; under one key, the old answer shows until the new path has one
 * @property {string[]} [on] the types of event that change it
 * @property {number} [restMs] the least time between two requests
 * @property {number} [everyMs] for what changes with no event
 * @property {(data: any, event: TwinEvent) => void} [amend] shows an event without waiting for the next answer
 * @property {T} [answer] never set: it carries the type
 */
/** @template T @typedef {{data?: T, error?: string, isLoading: boolean}} Answer */
/**
 * @typedef {Answer<unknown> & {
 *   source: Source<unknown>, isDirty: boolean, restsUntil: number, loadedAt: number, usedAt: number,
 *   missed?: TwinEvent[]
 * }} Entry
 */

/** @type {Map<string, Entry>} */
const entries = new Map();
let draw = () => {};
let drawnAt = 0;
let isDrawDue = false;
let isPaused = true;
let timer = 0;

/** @param {() => void} drawPage */
export function drawWith(drawPage) {
  draw = drawPage;
}

export function redraw() {
  if (isDrawDue) return;
  isDrawDue = true;
  requestAnimationFrame(drawNow);
}

export function drawNow() {
  isDrawDue = false;
  drawnAt = performance.now();
  draw();
  for (const [key, entry] of entries) if (entry.usedAt < drawnAt - KEEP_UNUSED_MS) entries.delete(key);
  refresh();
}

/** @template T @param {Source<T>} source @returns {Answer<T>} */
export function read(source) {
  const key = source.key ?? String(source.path);
  const entry = entries.get(key) ?? { source, isDirty: true, isLoading: false, restsUntil: 0, loadedAt: 0, usedAt: 0 };
  if (typeof source.path === "string" && source.path !== entry.source.path) entry.isDirty = true;
  entries.set(key, Object.assign(entry, { source, usedAt: drawnAt }));
  return /** @type {Answer<T>} */ (entry);
}

/** @param {TwinEvent} event */
export function notice(event) {
  for (const entry of entries.values()) {
    if (!entry.source.on?.includes(event.type)) continue;
    entry.isDirty = true;
    if (!entry.source.amend || !entry.data) continue;
    entry.source.amend(entry.data, event);
    // The answer that is on its way may be from before it.
    entry.missed?.push(event);
    redraw();
  }
  refresh();
}

/**
 * Reads one source again at once, or with no argument all that can change.
 * @param {Source<unknown>} [only]
 */
export function reload(only) {
  for (const entry of entries.values()) {
    if (only ? entry.source === only : entry.source.on || entry.source.everyMs) {
      Object.assign(entry, { isDirty: true, restsUntil: 0 });
    }
  }
  refresh();
  redraw();
}

/**
 * While the event stream is down nothing is asked, and afterwards nothing is trusted.
 * @param {boolean} isDown
 */
export function pause(isDown) {
  isPaused = isDown;
  for (const entry of entries.values()) Object.assign(entry, { isDirty: true, restsUntil: 0 });
  redraw();
}

function refresh() {
  clearTimeout(timer);
  if (isPaused) return;
  const now = performance.now();
  let soonest = Infinity;
  for (const entry of entries.values()) {
    if (entry.usedAt !== drawnAt || entry.isLoading) continue;
    const dueAt = Math.max(entry.restsUntil, entry.isDirty ? 0 : entry.loadedAt + (entry.source.everyMs ?? Infinity));
    if (dueAt <= now) load(entry);
    else soonest = Math.min(soonest, dueAt);
  }
  if (soonest < Infinity) timer = setTimeout(refresh, soonest - now);
}

/** @param {Entry} entry */
async function load(entry) {
  const { path, restMs = 0 } = entry.source;
  const began = performance.now();
  Object.assign(entry, { isDirty: false, isLoading: true, missed: [] });
  try {
    entry.data = await call("GET", typeof path === "string" ? path : path());
    for (const event of entry.missed ?? []) entry.source.amend?.(entry.data, event);
    entry.error = undefined;
    entry.restsUntil = performance.now() + Math.max(restMs, REST_FACTOR * (performance.now() - began));
  } catch (error) {
    Object.assign(entry, { error: explain(error), isDirty: true, restsUntil: performance.now() + RETRY_MS });
  }
  Object.assign(entry, { isLoading: false, missed: undefined, loadedAt: performance.now() });
  redraw();
  refresh();
}
