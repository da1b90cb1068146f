// The network in SVG. It is drawn in pixels, so zooming moves the switches apart and leaves lines
// and names their size.

import { Camera } from "./camera.js";
import { count, show, svg } from "./dom.js";
import { layOut } from "./layout.js";
import { band, percent } from "./load.js";

const BETWEEN_PARALLELS = 22;
const LONGEST_LABEL = 28;
const MOST_LABELS = 150;

export class Drawing {
  /** `onClick` is called with "links" or "switches", and the index of the one that was clicked. */
  constructor(root, onClick) {
    this.root = root;
    this.camera = new Camera(root, () => this.draw());
    this.clicking = (kind, index) => ({ onclick: () => this.camera.hasDragged || onClick(kind, index) });
  }

  /** Takes the network that the following scenes are of. */
  setNetwork(network) {
    const before = new Map(this.network?.switches.map(({ name }, index) => [name, this.points[index]]));
    Object.assign(this, { network, points: layOut(network), scene: null });
    const kept = network.switches.map(({ name }, index) => [before.get(name), this.points[index]]);
    this.camera.setPoints(this.points, kept.filter(([old]) => old));
    this.degrees = network.switches.map(() => 0);
    network.links.forEach(({ ends }) => ends.forEach((end) => this.degrees[end]++));
    this.bends = bends(network.links);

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
    this.root.replaceChildren(under, svg("g", {}, this.links), over, svg("g", {}, this.switches), labels);
    this.root.classList.toggle("dense", network.links.length > 150);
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

  /** Fills the window with the packet's ends and both of its paths. */
  fitPath() {
    const { from, to, ordinary, actual } = this.scene;
    const places = [from, to, ...[...ordinary, ...actual].map((hop) => hop.switch)];
    this.camera.fit(places.map((place) => this.points[place]));
  }

  draw() {
    const { camera, scene } = this;
    if (!camera.width || !scene) return;
    this.pixels = this.points.map((point) => camera.pixel(point));
    const roominess = camera.magnification * (80 / Math.sqrt(this.points.length));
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
