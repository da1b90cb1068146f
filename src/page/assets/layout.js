// Where to draw each switch. The same network always gets the same drawing.
//
// Without coordinates, distances on the page are made to follow distances in hops, by the method
// of Zheng, Pawar and Goodman's "Graph Drawing by Stochastic Gradient Descent".

/** At most this many pairs of switches take part, which bounds the time on a large network. */
const PAIRS = 400_000;
const ROUNDS = 30;

/** A point `[x, y]` for each switch, with y downwards. */
export function layOut({ switches, links }) {
  const neighbours = switches.map(() => []);
  for (const { ends: [a, b] } of links) {
    neighbours[a].push(b);
    neighbours[b].push(a);
  }
  // Some collections, such as REPETITA, write 0, 0 for every place that they do not know.
  const isOrigin = ({ position }) => String(position) === "0,0";
  const hasPlaceholders = switches.filter(isOrigin).length > 1;
  const given = switches.map((one) => (hasPlaceholders && isOrigin(one) ? null : one.position));
  const known = given.filter(Boolean);
  const hasMap = known.length * 2 >= given.length && new Set(known.map(String)).size > 2;
  if (!hasMap) return separated(fromHops(neighbours), Infinity);
  // More room than this would push the switches of a dense region past each other.
  const points = fromCoordinates(given, neighbours);
  return separated(points, spacing(points.filter((_, index) => given[index])) / 2);
}

/** The median distance from a place to the nearest other one, of a sample. Equal points are one place. */
export function spacing(points) {
  const places = [...new Map(points.map((at) => [String(at), at])).values()];
  const stride = Math.ceil(places.length ** 2 / PAIRS);
  const nearest = places.filter((_, index) => index % stride === 0).map((a) =>
    places.reduce((least, b) => (a === b ? least : Math.min(least, Math.hypot(a[0] - b[0], a[1] - b[1]))), Infinity));
  return nearest.sort((a, b) => a - b)[nearest.length >> 1];
}

export function bounds(points) {
  const along = (axis, pick) => points.reduce((best, at) => pick(best, at[axis]), points[0][axis]);
  const [left, top] = [along(0, Math.min), along(1, Math.min)];
  return { left, top, width: along(0, Math.max) - left, height: along(1, Math.max) - top };
}

function seededRandom() {
  let state = 1;
  return () => (state = (state * 48271) % 2147483647) / 2147483647;
}

/** A switch without coordinates goes amid its neighbours. */
function fromCoordinates(given, neighbours) {
  const largest = given.flat().reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  const known = given.map((at) => at && [at[0] / largest, -at[1] / largest]);
  const mean = (all) => [0, 1].map((axis) => all.reduce((sum, at) => sum + at[axis], 0) / all.length);
  const middle = mean(known.filter(Boolean));
  const points = known.map((at) => at ?? [...middle]);
  for (let round = 0; round < ROUNDS; round++) {
    neighbours.forEach((around, index) => {
      if (!known[index] && around.length) points[index] = mean(around.map((other) => points[other]));
    });
  }
  return points;
}

/** Separate parts of the network count as one hop further apart than anything else. */
function hopsFrom(source, neighbours) {
  const hops = neighbours.map(() => -1);
  hops[source] = 0;
  const queue = [source];
  for (const here of queue) {
    for (const next of neighbours[here]) {
      if (hops[next] < 0) {
        hops[next] = hops[here] + 1;
        queue.push(next);
      }
    }
  }
  const beyond = hops[queue.at(-1)] + 1;
  return hops.map((distance) => (distance < 0 ? beyond : distance));
}

function fromHops(neighbours) {
  const random = seededRandom();
  const pairs = neighbours.flatMap((around, a) => around.map((b) => [a, b, 1]));
  const stride = Math.ceil(neighbours.length ** 2 / PAIRS);
  for (let a = 0; a < neighbours.length; a += stride) {
    hopsFrom(a, neighbours).forEach((hops, b) => a !== b && pairs.push([a, b, hops]));
  }
  for (let last = pairs.length - 1; last > 0; last--) {
    const other = Math.floor(random() * (last + 1));
    [pairs[last], pairs[other]] = [pairs[other], pairs[last]];
  }

  const points = neighbours.map(() => [random(), random()]);
  const firstStep = pairs.reduce((most, pair) => Math.max(most, pair[2]), 1) ** 2;
  for (let round = 0; round < ROUNDS; round++) {
    const step = firstStep * (0.02 / firstStep) ** (round / (ROUNDS - 1));
    for (const [a, b, hops] of pairs) {
      move(points[a], points[b], hops, Math.min(1, step / hops ** 2));
    }
  }
  return lyingFlat(points);
}

/** Takes two points a share of the way to being `distance` apart. */
function move(a, b, distance, share) {
  const dx = a[0] - b[0];
  const dy = a[1] - b[1];
  const apart = Math.sqrt(dx * dx + dy * dy) || 1e-9;
  const pull = (share * (apart - distance)) / (2 * apart);
  a[0] -= pull * dx;
  a[1] -= pull * dy;
  b[0] += pull * dx;
  b[1] += pull * dy;
}

/** Turns the drawing so that its long axis runs across the screen. */
function lyingFlat(points) {
  const mean = (value) => points.reduce((sum, at) => sum + value(...at), 0) / points.length;
  const [cx, cy] = [mean((x) => x), mean((_, y) => y)];
  const tilt = mean((x, y) => 2 * (x - cx) * (y - cy));
  const angle = Math.atan2(tilt, mean((x, y) => (x - cx) ** 2 - (y - cy) ** 2)) / 2;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  return points.map(([x, y]) => [x * cos + y * sin, y * cos - x * sin]);
}

/** Moves apart the switches that would hide each other, such as those of one city, by at most `mostRoom`. */
function separated(points, mostRoom) {
  const { width, height } = bounds(points);
  const room = Math.min(mostRoom, (Math.max(width, height) || 1) * Math.min(0.025, 0.4 / Math.sqrt(points.length)));
  const random = seededRandom();
  for (const at of points) [0, 1].forEach((axis) => (at[axis] += (random() * room) / 100));
  for (let round = 0; round < ROUNDS; round++) {
    const row = points.toSorted((a, b) => a[0] - b[0]);
    row.forEach((a, index) => {
      for (let next = index + 1; next < row.length && row[next][0] - a[0] < room; next++) {
        const b = row[next];
        if (Math.hypot(a[0] - b[0], a[1] - b[1]) < room) move(a, b, room, 1);
      }
    });
  }
  return points;
}
