// Where a time falls across the Gantt chart.

import { DAY_MS, day, MINUTE_MS, minute, second } from "../core/format.js";

export const PAST_SHARE = 0.08;
export const LETTER_PX = 5.8;
const TICKS_MS = [1 / 6, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 240, 360, 720, 1440, 2880, 10_080].map(
  (each) => each * MINUTE_MS,
);

export class Axis {
  /** @param {number} nowMs @param {number} aheadMs */
  constructor(nowMs, aheadMs) {
    this.nowMs = nowMs;
    this.spanMs = aheadMs / (1 - PAST_SHARE);
    this.startMs = nowMs - PAST_SHARE * this.spanMs;
    this.widthPx = document.querySelector(".gantt .lane")?.clientWidth || innerWidth / 2;
  }

  /**
   * From 0 to 1 while it is in sight.
   * @param {string | number} time
   */
  share(time) {
    return (new Date(time).getTime() - this.startMs) / this.spanMs;
  }

  /**
   * The part of a stretch that is in sight, if any.
   * @param {string | number} start
   * @param {string | number} end
   */
  box(start, end) {
    const [from, to] = [Math.max(0, this.share(start)), Math.min(1, this.share(end))];
    if (to < from) return null;
    const px = Math.max(1, (to - from) * this.widthPx);
    return {
      place: { x: percent(from), width: percent(px / this.widthPx) },
      letters: Math.floor((px - 2) / LETTER_PX),
    };
  }

  /** At round times of the browser's zone. */
  ticks() {
    const leastMs = (80 * this.spanMs) / this.widthPx;
    const stepMs = TICKS_MS.find((each) => each >= leastMs) ?? Math.ceil(leastMs / DAY_MS) * DAY_MS;
    const zoneMs = new Date(this.nowMs).getTimezoneOffset() * MINUTE_MS;
    const firstMs = Math.ceil((this.startMs - zoneMs) / stepMs) * stepMs + zoneMs;
    return Array.from({ length: Math.ceil((this.startMs + this.spanMs - firstMs) / stepMs) }, (_, index) => {
      const atMs = firstMs + index * stepMs;
      const clock = (atMs - zoneMs) % DAY_MS === 0 ? day : stepMs < MINUTE_MS ? second : minute;
      return { atMs, share: this.share(atMs), text: clock(atMs) };
    });
  }
}

export const percent = (/** @type {number} */ share) => `${(100 * share).toFixed(2)}%`;
