// Writes on the drawing as much as has room. Zooming in brings out the rest.

import { svg } from "./dom.js";

const LONGEST_NAME = 28;
const MOST_LABELS = 150;

export function shortened(name) {
  const letters = [...name];
  if (letters.length > LONGEST_NAME) letters.splice(LONGEST_NAME - 1, Infinity, "…");
  return letters.join("");
}

/** Each of `wanted` has a `text` and a `kind`, and goes `gap` pixels above or below its `point`, unless
 * earlier ones are in the way. None crosses a side of the window. */
export function labels(wanted, { width }) {
  const boxes = [];
  return wanted.map(({ text, point, gap, kind }) => {
    if (boxes.length >= MOST_LABELS) return null;
    const half = [...text].length * 3.7 + 3;
    const x = Math.min(Math.max(point[0], half), width - half);
    const isFree = (y) => boxes.every((box) => Math.abs(box.x - x) > box.half + half || Math.abs(box.y - y) > 15);
    const y = [point[1] - gap - 6, point[1] + gap + 15].find(isFree);
    if (y === undefined) return null;
    boxes.push({ x, y, half });
    return svg("text", { x, y, class: kind }, text);
  });
}
