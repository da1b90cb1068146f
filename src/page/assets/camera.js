// Which part of the drawing is in the window. The user drags and scrolls it, and it stays as they
// have left it when the window or the network changes.

import { bounds } from "./layout.js";

const MARGIN = 45;
/** How far the drawing may be stretched out of shape to fill the window. */
const STRETCH = 1.5;

export class Camera {
  /** The layout's points, and how one becomes a pixel: times `sx` and `sy`, plus `x` and `y`. */
  points = null;
  view = null;
  /** Whether the user has zoomed or dragged since the window was last filled with everything. */
  isMoved = false;
  /** Whether the pointer has dragged since it went down, in which case it does not click. */
  hasDragged = false;

  constructor(root, onChange) {
    Object.assign(this, { root, onChange, width: 0, height: 0 });
    this.listen();
    new ResizeObserver(() => this.resize()).observe(root);
  }

  pixel([x, y]) {
    const { view } = this;
    return [view.x + view.sx * x, view.y + view.sy * y];
  }

  shows([x, y]) {
    return x > 0 && x < this.width && y > 0 && y < this.height;
  }

  /** 1 while everything just fills the window. */
  get magnification() {
    return this.view.sx / this.filledWith(this.points).sx;
  }

  /** Takes another layout. `kept` has the old and the new point of each switch that is in both, and
   * the one nearest to the window's middle stays where it is. */
  setPoints(points, kept) {
    if (!this.isMoved || !kept.length) {
      this.points = points;
      return this.fit();
    }
    const offCentre = ([old]) => {
      const [x, y] = this.pixel(old);
      return Math.hypot(x - this.width / 2, y - this.height / 2);
    };
    const [old, anchor] = kept.reduce((best, one) => (offCentre(one) < offCentre(best) ? one : best));
    const [before, after] = [this.points, points].map((all) => this.filledWith(all));
    const [[x, y], factor] = [this.pixel(old), after.sx / before.sx];
    const [sx, sy] = [this.view.sx * factor, this.view.sy * factor];
    Object.assign(this, { points, view: { sx, sy, x: x - sx * anchor[0], y: y - sy * anchor[1] } });
  }

  /** Fills the window with some points, or with all. */
  fit(some) {
    this.isMoved = Boolean(some);
    this.view = this.filledWith(some ?? this.points);
    this.onChange();
  }

  /** Puts some points in the middle, at a magnification of at least `least` if they fit then. */
  centre(points, least) {
    const { left, top, width, height } = bounds(points);
    const { sx, sy } = this.view;
    const room = Math.min((this.width - MARGIN) / (width * sx), (this.height - MARGIN) / (height * sy));
    this.zoom(Math.min(Math.max(least / this.magnification, 1), room));
    const [x, y] = this.pixel([left + width / 2, top + height / 2]);
    this.moveTo({ x: this.view.x + this.width / 2 - x, y: this.view.y + this.height / 2 - y });
  }

  filledWith(points) {
    const [box, whole] = [bounds(points), bounds(this.points)];
    const least = (Math.max(whole.width, whole.height) || 1) / 20;
    const scale = (pixels, extent) => Math.max(pixels - 2 * MARGIN, 50) / Math.max(extent, least);
    const [wide, tall] = [scale(this.width, box.width), scale(this.height, box.height)];
    const [sx, sy] = [Math.min(wide, tall * STRETCH), Math.min(tall, wide * STRETCH)];
    const x = this.width / 2 - sx * (box.left + box.width / 2);
    const y = this.height / 2 - sy * (box.top + box.height / 2);
    return { sx, sy, x, y };
  }

  zoom(wanted, x = this.width / 2, y = this.height / 2) {
    const { view, magnification } = this;
    const factor = Math.min(Math.max(magnification * wanted, 0.5), 200) / magnification;
    const [sx, sy] = [view.sx * factor, view.sy * factor];
    this.moveTo({ sx, sy, x: x + (view.x - x) * factor, y: y + (view.y - y) * factor });
  }

  moveTo(view) {
    Object.assign(this.view, view);
    this.isMoved = true;
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(this.onChange);
  }

  /** The drawing has no size while another tab is shown. */
  resize() {
    const { width, height } = this.root.getBoundingClientRect();
    if (!width || !height) return;
    const [dx, dy] = [(width - this.width) / 2, (height - this.height) / 2];
    Object.assign(this, { width, height });
    if (this.isMoved) this.moveTo({ x: this.view.x + dx, y: this.view.y + dy });
    else if (this.points) this.fit();
  }

  listen() {
    this.root.addEventListener("wheel", (event) => {
      event.preventDefault();
      const { left, top } = this.root.getBoundingClientRect();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      this.zoom(Math.exp(-pixels / 400), event.clientX - left, event.clientY - top);
    }, { passive: false });

    let grip = null;
    this.root.addEventListener("pointerdown", ({ clientX, clientY }) => {
      grip = { clientX, clientY, ...this.view };
      this.hasDragged = false;
    });
    addEventListener("pointerup", () => (grip = null));
    addEventListener("pointermove", ({ clientX, clientY }) => {
      if (!grip) return;
      const [dx, dy] = [clientX - grip.clientX, clientY - grip.clientY];
      this.hasDragged ||= Math.hypot(dx, dy) > 4;
      if (this.hasDragged) this.moveTo({ x: grip.x + dx, y: grip.y + dy });
    });
  }
}
