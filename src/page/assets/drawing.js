// The network in SVG, with panning and zooming. It is drawn in pixels, so zooming moves the
// switches apart and leaves lines and names their size.

import { count, show, svg } from "./dom.js";
import { bounds, layOut } from "./layout.js";
import { band, percent } from "./load.js";

const MARGIN = 70;
/** How far the drawing may be stretched out of shape to fill the window. */
const STRETCH = 1.5;
const BETWEEN_PARALLELS = 22;
const LONGEST_LABEL = 28;
const MOST_LABELS = 150;

export class Drawing {
  /** `onClick` is called with "links" or "switches", and the index of the one that was clicked. */
  constructor(root, network, onClick) {
    Object.assign(this, { root, network, points: layOut(network), scene: null, camera: null });
    this.degrees = network.switches.map(() => 0);
    network.links.forEach(({ ends }) => ends.forEach((end) => this.degrees[end]++));
    this.bends = bends(network.links);

    this.clicking = (kind, index) => ({ onclick: () => this.hasDragged || onClick(kind, index) });
    const item = (kind, index, ...children) =>
      svg("g", this.clicking(kind, index), svg("title"), children);
    this.links = network.links.map((_, index) =>
      item("links", index, svg("path", { class: "target" }), svg("path", { class: "line" })));
    this.switches = network.switches.map(({ name, legacy }, index) => {
      const element = item("switches", index, svg("circle", legacy ? { class: "legacy" } : {}));
      show(element.firstChild, legacy ? `${name}, a legacy router` : name);
      return element;
    });
    const layer = (name) => svg("g", { class: `layer ${name}` });
    this.layers = { under: layer("under"), over: layer("over"), labels: layer("labels") };
    const { under, over, labels } = this.layers;
    show(root, under, svg("g", {}, this.links), over, svg("g", {}, this.switches), labels);
    root.classList.toggle("dense", network.links.length > 150);

    this.listen();
    new ResizeObserver(() => this.fit()).observe(root);
  }

  /** Shows a scene: the sets `links` and `switches` that have failed, the map of `unprotected`
   * links, the ends `from` and `to`, and the `ordinary` and `actual` hops. */
  show(scene) {
    this.scene = scene;
    const [bridges, withdrawn] = [new Set(this.network.bridges), new Set(this.network.withdrawn)];
    this.network.links.forEach(({ name, ends, weights }, index) => {
      const lost = scene.unprotected.get(index);
      const load = scene.load?.[index];
      const states = [
        [load && band(load), load, `Utilisation ${load?.map(percent).join(" and ")}`],
        ["bridge", bridges.has(index), "A bridge: no scheme can protect it"],
        ["unprotected", lost, `Its failure loses ${count(lost ?? 0, "pair", "pairs")} of switches`],
        ["withdrawn", withdrawn.has(index), "Left out of the map"],
        ["dead-end", ends.some((end) => scene.switches.has(end)), "Its switch has failed"],
        ["failed", scene.links.has(index), "Failed"],
      ].filter(([, holds]) => holds);
      this.links[index].setAttribute("class", ["link", ...states.map(([state]) => state)].join(" "));
      const title = `${name}, weight ${[...new Set(weights)].join(" and ")}`;
      show(this.links[index].firstChild, [title, ...states.map((state) => state[2])].join("\n"));
    });
    this.visited = new Set(scene.actual.map((hop) => hop.switch));
    this.switches.forEach((element, index) => {
      element.setAttribute("class", "switch");
      element.classList.toggle("visited", this.visited.has(index));
      element.classList.toggle("end", index === scene.from || index === scene.to);
      element.classList.toggle("failed", scene.switches.has(index));
    });
    this.draw();
  }

  /** Fills the window with some switches, or with all. */
  fit(some) {
    const { width, height } = this.root.getBoundingClientRect();
    if (!width || !height) return;
    const box = bounds(some?.map((index) => this.points[index]) ?? this.points);
    const whole = bounds(this.points);
    const least = (Math.max(whole.width, whole.height) || 1) / 20;
    const scale = (pixels, extent) => Math.max(pixels - 2 * MARGIN, 50) / Math.max(extent, least);
    const [wide, tall] = [scale(width, box.width), scale(height, box.height)];
    const [sx, sy] = [Math.min(wide, tall * STRETCH), Math.min(tall, wide * STRETCH)];
    const x = width / 2 - sx * (box.left + box.width / 2);
    const y = height / 2 - sy * (box.top + box.height / 2);
    this.camera = { sx, sy, x, y, width, height };
    if (!some) this.wholeScale = sx;
    this.draw();
  }

  zoom(wanted, x = this.camera.width / 2, y = this.camera.height / 2) {
    const { camera, wholeScale } = this;
    const factor = Math.min(Math.max(camera.sx * wanted, wholeScale / 2), wholeScale * 200) / camera.sx;
    camera.sx *= factor;
    camera.sy *= factor;
    camera.x = x + (camera.x - x) * factor;
    camera.y = y + (camera.y - y) * factor;
    this.drawSoon();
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
      grip = { clientX, clientY, ...this.camera };
      this.hasDragged = false;
    });
    addEventListener("pointerup", () => (grip = null));
    addEventListener("pointermove", ({ clientX, clientY }) => {
      if (!grip) return;
      const [dx, dy] = [clientX - grip.clientX, clientY - grip.clientY];
      this.hasDragged ||= Math.hypot(dx, dy) > 4;
      if (!this.hasDragged) return;
      Object.assign(this.camera, { x: grip.x + dx, y: grip.y + dy });
      this.drawSoon();
    });
  }

  drawSoon() {
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(() => this.draw());
  }

  draw() {
    const { camera, scene } = this;
    if (!camera || !scene) return;
    this.pixels = this.points.map(([x, y]) => [camera.x + camera.sx * x, camera.y + camera.sy * y]);
    const roominess = (camera.sx / this.wholeScale) * (80 / Math.sqrt(this.points.length));
    this.radius = Math.min(8, Math.max(2, roominess));

    this.links.forEach((element, link) => {
      const { d } = this.curve(link);
      element.children[1].setAttribute("d", d);
      element.children[2].setAttribute("d", d);
    });
    this.switches.forEach(({ lastChild: circle }, index) => {
      circle.setAttribute("cx", this.pixels[index][0]);
      circle.setAttribute("cy", this.pixels[index][1]);
      circle.setAttribute("r", this.radius + (this.rank(index) > 1 ? 3 : this.rank(index)));
    });

    const crossings = (hops) => hops.filter((hop) => hop.link !== null);
    show(this.layers.under, crossings(scene.ordinary).map(({ link }) =>
      svg("path", { class: "ordinary", d: this.curve(link).d })));
    const taken = crossings(scene.actual);
    // Arrows and crosses take clicks too, so that where links overlap the marked one is hit.
    const onTop = (link, ...marks) =>
      svg("g", this.clicking("links", link), this.links[link].firstChild.cloneNode(true), marks);
    const arrow = (hop) => {
      const isTwoWay = taken.some((other) => other.link === hop.link && other.switch !== hop.switch);
      const { d, middle } = this.curve(hop.link, hop.switch, isTwoWay ? 5 : 0);
      const head = svg("path", { class: "head", d: "M-6-6L7 0L-6 6z", transform: middle });
      return onTop(hop.link, svg("path", { class: "target", d }), svg("path", { class: "actual", d }), head);
    };
    const cross = (link) => onTop(link,
      svg("path", { class: "cross", d: "M-6-6L6 6M-6 6L6-6", transform: this.curve(link).middle }));
    show(this.layers.over, taken.map(arrow), [...scene.links].map(cross));
    show(this.layers.labels, this.labels());
  }

  /** A link's line from one end, shifted to the right, and a transform to its middle. */
  curve(link, from = this.network.links[link].ends[0], shift = 0) {
    const to = this.network.links[link].ends.find((end) => end !== from);
    const [[ax, ay], [bx, by]] = [this.pixels[from], this.pixels[to]];
    const angle = Math.atan2(by - ay, bx - ax);
    const aside = (x, y, by) => `${x - Math.sin(angle) * by} ${y + Math.cos(angle) * by}`;
    const gap = Math.min(BETWEEN_PARALLELS, Math.hypot(bx - ax, by - ay) / 5);
    const bend = this.bends[link] * gap * (from < to ? 1 : -1);
    const [mx, my] = [(ax + bx) / 2, (ay + by) / 2];
    return {
      d: `M${aside(ax, ay, shift)}Q${aside(mx, my, shift + 2 * bend)} ${aside(bx, by, shift)}`,
      middle: `translate(${aside(mx, my, shift + bend)}) rotate(${(angle * 180) / Math.PI})`,
    };
  }

  /** A switch's priority for size and label: 3 for an end, 2 if failed, 1 on the path, else 0. */
  rank(index) {
    const { from, to, switches } = this.scene;
    return index === from || index === to ? 3 : switches.has(index) ? 2 : +this.visited.has(index);
  }

  /** The names that have room, those that matter first. Zooming in brings out the rest. */
  labels() {
    const { width, height } = this.camera;
    const inSight = [...this.pixels.keys()].filter((index) => {
      const [x, y] = this.pixels[index];
      return x > 0 && x < width && y > 0 && y < height;
    });
    inSight.sort((a, b) => this.rank(b) - this.rank(a) || this.degrees[b] - this.degrees[a]);
    const boxes = [];
    const isCrowded = inSight.length > 80;
    return inSight.map((index) => {
      if (boxes.length >= MOST_LABELS || (isCrowded && !this.rank(index))) return null;
      const letters = [...this.network.switches[index].name];
      if (letters.length > LONGEST_LABEL) letters.splice(LONGEST_LABEL - 1, Infinity, "…");
      const [[x, y], half] = [this.pixels[index], letters.length * 3.7 + 3];
      const isFree = (at) => boxes.every((box) =>
        Math.abs(box.x - x) > box.half + half || Math.abs(box.y - at) > 15);
      const free = [y - this.radius - 9, y + this.radius + 18].find(isFree);
      if (free === undefined) return null;
      boxes.push({ x, y: free, half });
      return svg("text", { x, y: free, class: this.rank(index) ? "major" : "" }, letters.join(""));
    });
  }
}

/** How far each link bows to one side, so that parallel links lie apart. */
function bends(links) {
  const bundles = Map.groupBy(links.keys(), (link) => String(links[link].ends.toSorted()));
  const bend = [];
  for (const bundle of bundles.values()) {
    bundle.forEach((link, index) => (bend[link] = index - (bundle.length - 1) / 2));
  }
  return bend;
}
