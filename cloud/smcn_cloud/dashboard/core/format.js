// Numbers and times as people read them. Times are in the browser's zone, on a 24-hour clock.

export const MINUTE_MS = 60_000;
export const HOUR_MS = 60 * MINUTE_MS;
export const DAY_MS = 24 * HOUR_MS;
export const NONE = "–";

/** @param {Intl.DateTimeFormatOptions} options */
const timeFormat = (options) => new Intl.DateTimeFormat("en-GB", { hourCycle: "h23", ...options });
const MINUTES = timeFormat({ hour: "2-digit", minute: "2-digit" });
const SECONDS = timeFormat({ hour: "2-digit", minute: "2-digit", second: "2-digit" });
const DAYS = timeFormat({ day: "numeric", month: "short" });
const WHOLE = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const SMALL = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const FINE = new Intl.NumberFormat("en", { maximumSignificantDigits: 6 });

/** @typedef {string | number} Time ISO 8601, or milliseconds */

export const iso = (/** @type {Time} */ time) => new Date(time).toISOString();
export const minute = (/** @type {Time} */ time) => MINUTES.format(new Date(time));
export const second = (/** @type {Time} */ time) => SECONDS.format(new Date(time));
export const day = (/** @type {Time} */ time) => DAYS.format(new Date(time));

/**
 * With its day, unless that is the day of `nowMs`.
 * @param {Time} time
 * @param {number} nowMs
 */
export function when(time, nowMs, clock = minute) {
  const [then, now] = [new Date(time), new Date(nowMs)];
  if (then.toDateString() === now.toDateString()) return clock(time);
  return `${day(time)}${then.getFullYear() === now.getFullYear() ? "" : ` ${then.getFullYear()}`} ${minute(time)}`;
}

/**
 * As a datetime-local field holds it.
 * @param {Time} time
 */
export function localField(time) {
  const date = new Date(time);
  return iso(date.getTime() - date.getTimezoneOffset() * MINUTE_MS).slice(0, 16);
}

/** @param {number | null | undefined} value */
export function number(value) {
  if (value === null || value === undefined) return NONE;
  return (Math.abs(value) >= 100 ? WHOLE : SMALL).format(value);
}

/** @param {number | null | undefined} seconds */
export function duration(seconds) {
  if (seconds === null || seconds === undefined) return NONE;
  const size = Math.abs(seconds);
  if (size < 120) return `${number(Math.round(seconds * 10) / 10)}\u00a0s`;
  if (size < 7200) return `${number(seconds / 60)}\u00a0min`;
  return size < 172_800 ? `${number(seconds / 3600)}\u00a0h` : `${number(seconds / 86_400)}\u00a0d`;
}

/** @param {number | null | undefined} share */
export const ratio = (share) => share?.toFixed(2) ?? NONE;

/** Rivals' rates and scores often differ only in the third place. @param {number | null | undefined} share */
export const fineRatio = (share) => share?.toFixed(3) ?? NONE;

/** @param {number} amount @param {string} noun */
export const count = (amount, noun) => `${WHOLE.format(amount)} ${noun}${amount === 1 ? "" : "s"}`;

/** @param {string} text @param {number} length */
export const clip = (text, length) => (text.length > length ? `${text.slice(0, Math.max(1, length - 1))}…` : text);

/** m2 comes before m10. */
export const byName = new Intl.Collator("en", { numeric: true }).compare;

/** @type {{key: Kpi, name: string, show: typeof number}[]} */
export const KPIS = [
  { key: "cost", name: "Cost", show: number },
  { key: "time_s", name: "Time", show: duration },
  { key: "wait_s", name: "Waiting", show: duration },
  { key: "energy", name: "Energy", show: number },
];

/** @param {Kpi} kpi */
export const kpiName = (kpi) => KPIS.find(({ key }) => key === kpi)?.name ?? kpi;

/** @param {Kpi[]} kpis */
export const kpiNames = (kpis) => kpis.map(kpiName).join(" and ").toLowerCase();

/**
 * In the plant file's units, and fine enough to tell a total from a cap that it just breaks.
 * @param {Kpi} kpi
 * @param {number | undefined} value
 */
export const amount = (kpi, value) =>
  value === undefined ? NONE : `${FINE.format(value)}${kpi.endsWith("_s") ? "\u00a0s" : ""}`;
