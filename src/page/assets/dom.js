// Makes elements, and updates them in place. Text only ever becomes text nodes, so no name can turn
// into markup.

/** Lists are flattened, and `false` and `null` are left out. */
const nodes = (children) => children.flat(Infinity)
  .filter((child) => child !== false && child != null)
  .map((child) => (child instanceof Node ? child : new Text(child)));

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "onclick") element.onclick = value;
    else setAttribute(element, name, value);
  }
  for (const child of nodes(children)) element.append(child);
  return element;
}

/** The page's security policy allows a style to be set only as a property. */
function setAttribute(element, name, value) {
  if (name === "style") element.style.cssText = value;
  else element.setAttribute(name, value);
}

/** What a node is recognised by in the next update: its `data-key`, or else its text. */
const key = (node) => `${node.nodeName} ${node.dataset?.key ?? node.textContent}`;

/** Makes an element's children look like these. Nodes that are there already stay, and with them the
 * keyboard's focus and the selected text. If the focused node must go, the focus stays close by. */
export function show(element, ...children) {
  const hadFocus = element.contains(document.activeElement);
  updateChildren(element, nodes(children));
  if (hadFocus && !element.contains(document.activeElement)) element.closest("[tabindex]")?.focus();
  return element;
}

function updateChildren(element, wanted) {
  const old = [...element.childNodes];
  const [oldKeys, wantedKeys] = [old, wanted].map((all) => all.map(key));
  const stillWanted = new Set(wantedKeys);
  let next = 0;
  wanted.forEach((node, index) => {
    let match = oldKeys.indexOf(wantedKeys[index], next);
    const isSpare = old[next]?.nodeName === node.nodeName && !stillWanted.has(oldKeys[next]);
    if (match < 0 && isSpare && !node.dataset?.key) match = next;
    if (match < 0) return element.insertBefore(node, old[next] ?? null);
    while (next < match) old[next++].remove();
    updateNode(old[next++], node);
  });
  while (next < old.length) old[next++].remove();
}

/** Replaces only the part that differs, so that a selection outlasts a number that changes beside it. */
function updateText(node, text) {
  const old = node.data;
  if (old === text) return;
  const shorter = Math.min(old.length, text.length);
  let [head, tail] = [0, 0];
  while (head < shorter && old[head] === text[head]) head++;
  while (head + tail < shorter && old.at(-1 - tail) === text.at(-1 - tail)) tail++;
  node.replaceData(head, old.length - head - tail, text.slice(head, text.length - tail));
}

function updateNode(node, wanted) {
  if (node instanceof Text) return updateText(node, wanted.data);
  for (const name of node.getAttributeNames()) {
    if (!wanted.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const { name, value } of wanted.attributes) {
    if (node.getAttribute(name) !== value) setAttribute(node, name, value);
  }
  node.onclick = wanted.onclick;
  updateChildren(node, [...wanted.childNodes]);
}

export const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const byId = (id) => document.getElementById(id);

export const grouped = (number) => number.toLocaleString("en-US");

export const count = (number, one, many) => `${grouped(number)} ${number === 1 ? one : many}`;
