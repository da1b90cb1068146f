// The network in SVG. It is drawn in pixels, so zooming moves the switches apart and leaves lines
// and names their size.

import { Camera } from "./camera.js";
import { show, svg } from "./dom.js";
import { labels, shortened } from "./labels.js";
import { layOut, spacing } from "./layout.js";

const BETWEEN_PARALLELS = 22;
/** With more switches than this in sight, only those that matter are named. */
const CROWD = 80;
/** How far a search zooms in on a network that is larger than that. */
const FOUND_MAGNIFICATION = 4;

export class Drawing {
  /** `onClick` is called with "links" or "switches", and the index of the one that was clicked. */
  constructor(root, onClick) {
    this.root = root;
    this.camera = new Camera(root, () => this.draw());
    this.found = new Set();
    root.addEventListener("click", () => {
      if (!this.camera.hasDragged) this.found.clear();
      this.draw();
    });
    this.clicking = (kind, index) => ({ onclick: () => this.camera.hasDragged || onClick(kind, index) });
  }

  /** Takes the network that the following scenes are of. */
  setNetwork(network) {
    const before = new Map(this.network?.switches.map(({ name }, index) => [name, this.points[index]]));
    Object.assign(this, { network, points: layOut(network), scene: null });
    this.spacing = spacing(this.points);
    const kept = network.switches.map(({ name }, index) => [before.get(name), this.points[index]]);
    this.camera.setPoints(this.points, kept.filter(([old]) => old));
    this.degrees = network.switches.map(() => 0);
    network.links.forEach(({ ends }) => ends.forEach((end) => this.degrees[end]++));
    this.bends = bends(network.links);

    const item = (kind, index, ...children) =>
      svg("g", this.clicking(kind, index), svg("title"), children);
    this.links = network.links.map((_, index) =>
      item("links", index, ["target", "band", "line"].map((part) => svg("path", { class: part }))));
    this.switches = network.switches.map((_, index) => item("switches", index, svg("circle")));
    const layer = (name) => svg("g", { class: `layer ${name}` });
    this.layers = { under: layer("under"), over: layer("over"), labels: layer("labels") };
    const { under, over, labels } = this.layers;
    this.root.replaceChildren(under, svg("g", {}, this.links), over, svg("g", {}, this.switches), labels);
    this.isDense = this.root.classList.toggle("dense", network.links.length > 150);
  }

  /** Shows a scene: the sets `links` and `switches` that have failed, the ends `from` and `to`, the
   * `ordinary` and `actual` hops, and the `linkMarks` and `switchMarks` of marks.js. */
  show(scene) {
    this.scene = scene;
    this.visited = new Set(scene.actual.map((hop) => hop.switch));
    const mark = (element, classes, title, marks) => {
      element.setAttribute("class", [...classes, ...marks.map((one) => one.name)].filter(Boolean).join(" "));
      show(element.firstChild, [title, ...marks.map((one) => one.title)].filter(Boolean).join("\n"));
    };
    this.network.links.forEach(({ name, weights }, index) => {
      const title = `${name}, weight ${[...new Set(weights)].join(" and ")}`;
      mark(this.links[index], ["link"], title, scene.linkMarks[index]);
      this.links[index].querySelector(".band").setAttribute("stroke-width", this.bandWidth(index));
    });
    this.network.switches.forEach(({ name }, index) => {
      const isEnd = index === scene.from || index === scene.to;
      const hasFailed = scene.switches.has(index);
      const classes = ["switch", this.visited.has(index) && "visited", isEnd && "end", hasFailed && "failed"];
      mark(this.switches[index], classes, name, scene.switchMarks[index]);
    });
    this.draw();
  }

  bandWidth(link) {
    const width = this.scene.linkMarks[link].find((mark) => mark.width)?.width ?? 0;
    return this.isDense ? width * 0.6 : width;
  }

  /** Fills the window with the packet's ends and both of its paths. */
  fitPath() {
    const { from, to, ordinary, actual } = this.scene;
    const places = [from, to, ...[...ordinary, ...actual].map((hop) => hop.switch)];
    this.camera.fit(places.map((place) => this.points[place]));
  }

  /** Rings a switch, or a link's two, until the next search or click, and brings them into sight. */
  find(kind, place) {
    const places = kind === "links" ? this.network.links[place].ends : [place];
    this.found = new Set(places.map((one) => this.network.switches[one].name));
    const isLarge = this.points.length > CROWD;
    if (!isLarge && places.every((one) => this.camera.shows(this.pixels[one]))) this.draw();
    else this.camera.centre(places.map((one) => this.points[one]), isLarge ? FOUND_MAGNIFICATION : 1);
  }

  isFound(index) {
    return this.found.has(this.network.switches[index].name);
  }

  draw() {
    const { camera, scene } = this;
    if (!camera.width || !scene) return;
    this.pixels = this.points.map((point) => camera.pixel(point));
    const roominess = camera.magnification * (80 / Math.sqrt(this.points.length));
    this.radius = Math.max(2, Math.min(8, roominess, (this.spacing * camera.view.sx) / 2));

    this.links.forEach((element, link) => {
      const { d } = this.curve(link);
      for (const path of [...element.children].slice(1)) path.setAttribute("d", d);
    });
    this.switches.forEach(({ lastChild: circle }, index) => {
      circle.setAttribute("cx", this.pixels[index][0]);
      circle.setAttribute("cy", this.pixels[index][1]);
      circle.setAttribute("r", this.radius + (this.rank(index) > 1 ? 3 : this.rank(index)));
    });

    const crossings = (hops) => hops.filter((hop) => hop.link !== null);
    const ordinary = crossings(scene.ordinary).map(({ link }) =>
      svg("path", { class: "ordinary", d: this.curve(link).d }));
    const rings = this.pixels.map(([cx, cy], index) =>
      this.isFound(index) && svg("circle", { class: "found", cx, cy, r: 22 }));
    show(this.layers.under, ordinary, rings);
    const taken = crossings(scene.actual);
    // Arrows and crosses take clicks too, so that where links overlap the marked one is hit.
    const onTop = (link, ...marks) =>
      svg("g", this.clicking("links", link), this.links[link].firstChild.cloneNode(true), marks);
    const arrow = (hop) => {
      const isTwoWay = taken.some((other) => other.link === hop.link && other.switch !== hop.switch);
      // An arrow runs beside a link's band, so that it hides neither its colour nor its width.
      const band = this.bandWidth(hop.link);
      const { d, middle } = this.curve(hop.link, hop.switch, band ? band / 2 + 6 : isTwoWay ? 5 : 0);
      const head = svg("path", { class: "head", d: "M-6-6L7 0L-6 6z", transform: middle });
      return onTop(hop.link, svg("path", { class: "target", d }), svg("path", { class: "actual", d }), head);
    };
    const cross = (link) => onTop(link,
      svg("path", { class: "cross", d: "M-6-6L6 6M-6 6L6-6", transform: this.curve(link).middle }));
    show(this.layers.over, taken.map(arrow), [...scene.links].map(cross));
    show(this.layers.labels, labels(this.wantedLabels(), camera));
  }

  /** A link's line from one end, shifted to the right, with its middle and a transform to there. */
  curve(link, from = this.network.links[link].ends[0], shift = 0) {
    const to = this.network.links[link].ends.find((end) => end !== from);
    const [[ax, ay], [bx, by]] = [this.pixels[from], this.pixels[to]];
    const angle = Math.atan2(by - ay, bx - ax);
    const aside = (x, y, by) => [x - Math.sin(angle) * by, y + Math.cos(angle) * by];
    const gap = Math.min(BETWEEN_PARALLELS, Math.hypot(bx - ax, by - ay) / 5);
    const bend = this.bends[link] * gap * (from < to ? 1 : -1);
    const [mx, my] = [(ax + bx) / 2, (ay + by) / 2];
    return {
      d: `M${aside(ax, ay, shift)}Q${aside(mx, my, shift + 2 * bend)} ${aside(bx, by, shift)}`,
      point: aside(mx, my, shift + bend),
      middle: `translate(${aside(mx, my, shift + bend)}) rotate(${(angle * 180) / Math.PI})`,
    };
  }

  /** A switch's priority for size and label: 4 if it was searched for, 3 for an end, 2 if it has failed
   * or has a caption, 1 on the path, else 0. */
  rank(index) {
    const { from, to, switches, switchMarks } = this.scene;
    if (this.isFound(index)) return 4;
    if (index === from || index === to) return 3;
    return switches.has(index) || captionOf(switchMarks[index]) ? 2 : +this.visited.has(index);
  }

  /** The names of switches and the captions of links, those that matter first. */
  wantedLabels() {
    const { camera, scene, radius } = this;
    const inSight = [...this.pixels.keys()].filter((index) => camera.shows(this.pixels[index]));
    inSight.sort((a, b) => this.rank(b) - this.rank(a) || this.degrees[b] - this.degrees[a]);
    const names = (isWanted) => inSight.filter(isWanted).map((index) => {
      const caption = captionOf(scene.switchMarks[index]);
      const text = shortened(this.network.switches[index].name) + (caption && ` (${caption})`);
      return { text, point: this.pixels[index], gap: radius + 3, kind: this.rank(index) ? "major" : "" };
    });
    const captions = scene.linkMarks.flatMap((marks, link) => {
      const text = captionOf(marks);
      return text ? { text, point: this.curve(link).point, gap: 10, kind: "caption" } : [];
    });
    return [
      ...names((index) => this.rank(index) > 1),
      ...captions.filter(({ point }) => camera.shows(point)),
      ...names((index) => this.rank(index) === 1 || (!this.rank(index) && inSight.length <= CROWD)),
    ];
  }
}

const captionOf = (marks) => marks.map((mark) => mark.caption).filter(Boolean).join(", ");

/** How far each link bows to one side, so that parallel links lie apart. */
function bends(links) {
  const bundles = Map.groupBy(links.keys(), (link) => String(links[link].ends.toSorted()));
  const bend = [];
  for (const bundle of bundles.values()) {
    bundle.forEach((link, index) => (bend[link] = index - (bundle.length - 1) / 2));
  }
  return bend;
}
