// Pan and zoom, by pointer, wheel, pinch and keyboard.

import { redraw } from "../core/store.js";

/** @import { Point } from "./layout.js" */

const MARGIN = 4;
const DRAG_PX = 4;
const MAX_ZOOM = 40;
export const ZOOM_STEP = 1.4;

export class Camera {
  /** @type {(Point & {width: number, height: number}) | null} null while it shows everything */
  #box = null;
  #whole = { x: 0, y: 0, width: 1, height: 1 };
  /** @type {Map<number, Point>} */
  #pointers = new Map();
  #isDragging = false;

  /** @param {{width: number, height: number}} drawing */
  viewBox({ width, height }) {
    this.#whole = { x: -MARGIN, y: -MARGIN, width: width + 2 * MARGIN, height: height + 2 * MARGIN };
    const box = this.#box ?? this.#whole;
    return `${box.x} ${box.y} ${box.width} ${box.height}`;
  }

  get isZoomed() {
    return this.#box !== null;
  }

  fit() {
    this.#box = null;
    redraw();
  }

  /**
   * Brings a point to the middle.
   * @param {Point} point
   * @param {{width: number, height: number}} size of the view
   */
  show(point, { width, height }) {
    this.#box = { x: point.x - width / 2, y: point.y - height / 2, width, height };
    redraw();
  }

  /** @param {number} factor @param {Point} [about] */
  zoom(factor, about) {
    const { x, y, width, height } = this.#box ?? this.#whole;
    const share = Math.max(1 / factor, this.#whole.width / MAX_ZOOM / width);
    if (width * share >= this.#whole.width && height * share >= this.#whole.height) return this.fit();
    const pivot = about ?? { x: x + width / 2, y: y + height / 2 };
    this.#box = {
      x: pivot.x - (pivot.x - x) * share,
      y: pivot.y - (pivot.y - y) * share,
      width: width * share,
      height: height * share,
    };
    redraw();
  }

  /**
   * The middle of the view stays over the drawing.
   * @param {number} right
   * @param {number} down
   */
  #pan(right, down) {
    const { x, y, width, height } = this.#box ?? this.#whole;
    this.#box = {
      x: Math.min(this.#whole.width - width / 2, Math.max(-width / 2, x + right)),
      y: Math.min(this.#whole.height - height / 2, Math.max(-height / 2, y + down)),
      width,
      height,
    };
    redraw();
  }

  /** @param {On<SVGSVGElement, PointerEvent>} event */
  #move(event) {
    const last = this.#pointers.get(event.pointerId);
    if (!last || !event.buttons) return;
    const here = { x: event.clientX, y: event.clientY };
    if (!this.#isDragging && distance(here, last) < DRAG_PX) return;
    this.#isDragging = true;
    // From here on the drawing has the pointer, so letting go is no click on a vertex.
    event.currentTarget.setPointerCapture(event.pointerId);
    this.#pointers.set(event.pointerId, here);
    const other = [...this.#pointers.values()].find((point) => point !== here);
    if (other) return this.zoom(distance(here, other) / distance(last, other), inDrawing(event.currentTarget, other));
    const [from, to] = [last, here].map((point) => inDrawing(event.currentTarget, point));
    this.#pan(from.x - to.x, from.y - to.y);
  }

  /** @param {KeyboardEvent} event */
  #press(event) {
    const step = (this.#box ?? this.#whole).width / 10;
    /** @type {Record<string, () => void>} */
    const keys = {
      ArrowLeft: () => this.#pan(-step, 0),
      ArrowRight: () => this.#pan(step, 0),
      ArrowUp: () => this.#pan(0, -step),
      ArrowDown: () => this.#pan(0, step),
      "+": () => this.zoom(ZOOM_STEP),
      "=": () => this.zoom(ZOOM_STEP),
      "-": () => this.zoom(1 / ZOOM_STEP),
      0: () => this.fit(),
    };
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  }

  /** @param {boolean} isPageScrolling then the wheel is the page's, unless Ctrl is held @returns {Attributes} */
  listeners(isPageScrolling) {
    const release = (/** @type {PointerEvent} */ event) => this.#pointers.delete(event.pointerId);
    return {
      pointerdown: (/** @type {PointerEvent} */ event) => {
        if (event.isPrimary) this.#pointers.clear();
        this.#pointers.set(event.pointerId, { x: event.clientX, y: event.clientY });
        this.#isDragging = false;
      },
      pointermove: this.#move.bind(this),
      pointerup: release,
      pointercancel: release,
      keydown: this.#press.bind(this),
      wheel: (/** @type {On<SVGSVGElement, WheelEvent>} */ event) => {
        if (isPageScrolling && !event.ctrlKey) return;
        event.preventDefault();
        this.zoom(
          Math.exp(-event.deltaY / 400),
          inDrawing(event.currentTarget, { x: event.clientX, y: event.clientY }),
        );
      },
    };
  }
}

/** @param {Point} a @param {Point} b */
const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y) || 1;

/** @param {SVGSVGElement} drawing @param {Point} onScreen */
const inDrawing = (drawing, { x, y }) => new DOMPoint(x, y).matrixTransform(drawing.getScreenCTM()?.inverse());
