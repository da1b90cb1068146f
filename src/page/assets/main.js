// The page's state, and its requests to the server. The state is kept in the URL's fragment, so a
// scene can be reloaded or shared. Under a coordinator, the failures are the real ones. The `place`
// of a switch or a link is its index in `network.switches` or `network.links`.

import { charts } from "./charts.js";
import { counters, faults } from "./counters.js";
import { byId, count, grouped, html, show } from "./dom.js";
import { Drawing } from "./drawing.js";
import { journey } from "./hops.js";
import { loadSummary, worstFailures } from "./load.js";

const POLL_MS = 1000;
/** Up to this many links, pairs of them are compared without being asked for. */
const FEW_LINKS = 200;

function complain(problem) {
  show(byId("problem"), problem).hidden = !problem;
}

async function ask(topic, question = {}) {
  const response = await fetch(`api/${topic}?${new URLSearchParams(question)}`).catch(() => {
    throw new Error("p4reroute does not answer. Is it still running?");
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

addEventListener("unhandledrejection", (event) => complain(event.reason.message));

const network = await ask("network");
const drawing = new Drawing(byId("drawing"), clicked);
drawing.setNetwork(network);
const tabs = [...document.querySelectorAll("nav button")];
const state = stateInAddress();
/** For each scheme that has been asked about, its unprotected links. */
const unprotected = new Map();
let paths = { ordinary: [], actual: [] };
/** Each link's utilisation in both directions, while links are coloured by it. */
let load = null;
/** For each scheme that has been asked about, the promise of its worst failures. */
const worst = new Map();
let updates = 0;
let hasCompared = false;

function stateInAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  const places = (key, all) =>
    (given.get(key)?.match(/\d+/g) ?? []).map(Number).filter((place) => place < all.length);
  const among = (key, choices) => choices.find((choice) => choice === given.get(key));
  const westToEast = [...drawing.points.keys()].sort((a, b) => drawing.points[a][0] - drawing.points[b][0]);
  return {
    tab: among("tab", ["comparison", network.live && "counters"]) ?? "network",
    scheme: among("scheme", network.live ? [] : network.schemes) ?? network.scheme,
    from: places("from", network.switches)[0] ?? westToEast[0],
    to: places("to", network.switches)[0] ?? westToEast.at(-1),
    load: Boolean(network.demands) && (given.get("load") ?? String(network.demands === "stated")) === "true",
    links: new Set(network.live ? [] : places("links", network.links)),
    switches: new Set(network.live ? [] : places("switches", network.switches)),
  };
}

function clicked(kind, place) {
  const tool = document.querySelector("[name=tool]:checked").value;
  if (kind === "switches" && tool !== "fail") update({ [tool]: place });
  else if (!network.live) toggle(kind, place);
}

function toggle(kind, place) {
  if (!state[kind].delete(place)) state[kind].add(place);
  update();
}

async function update(change = {}) {
  Object.assign(state, change);
  const question = { ...state, links: [...state.links], switches: [...state.switches] };
  history.replaceState(null, "", `#${new URLSearchParams(question)}`);
  showControls();
  redraw();
  if (state.tab === "comparison" && !hasCompared) compare(network.links.length <= FEW_LINKS);
  if (!unprotected.has(state.scheme)) findUnprotected(state.scheme);

  const ticket = ++updates;
  byId("journey").ariaBusy = true;
  showLoad(question, ticket);
  const answer = await ask("trace", question);
  if (ticket !== updates) return;
  paths = { ordinary: answer.ordinary.hops, actual: answer.actual.hops };
  show(byId("journey"), journey(answer, network)).ariaBusy = false;
  complain(null);
  redraw();
}

async function showLoad(question, ticket) {
  const { scheme } = state;
  const answer = state.load ? await ask("load", question) : null;
  if (ticket !== updates) return;
  load = answer?.links;
  redraw();
  if (!answer) return;
  show(byId("load-summary"), loadSummary(answer, network, state.links.size + state.switches.size > 0));

  if (!worst.has(scheme)) worst.set(scheme, ask("worst-failures", { scheme }));
  const failures = await worst.get(scheme).catch((error) => {
    worst.delete(scheme);
    throw error;
  });
  const fail = network.live ? null : (place) => update({ links: new Set([place]), switches: new Set() });
  if (ticket === updates) show(byId("worst"), worstFailures(failures, network, fail));
}

async function findUnprotected(scheme) {
  unprotected.set(scheme, null);
  try {
    unprotected.set(scheme, new Map(await ask("unprotected", { scheme })));
  } catch (error) {
    unprotected.delete(scheme);
    throw error;
  }
  redraw();
}

function redraw() {
  const links = unprotected.get(state.scheme);
  show(byId("unprotected"), links ? grouped(links.size) : "…");
  drawing.show({ ...state, ...paths, load, unprotected: links ?? new Map() });
}

function showControls() {
  for (const button of tabs) {
    button.ariaCurrent = button.dataset.tab === state.tab;
    byId(button.dataset.tab).hidden = button.dataset.tab !== state.tab;
  }
  for (const key of ["from", "to", "scheme"]) byId(key).value = state[key];
  byId("colour").checked = state.load;
  byId("load").hidden = byId("load-legend").hidden = !state.load;

  const chip = (kind) => (place) => network.live
    ? html("span", { class: "chip" }, network[kind][place].name)
    : html("button", { class: "chip", title: "Restore", onclick: () => toggle(kind, place) },
      network[kind][place].name);
  const chips = ["links", "switches"].flatMap((kind) => [...state[kind]].map(chip(kind)));
  const hint = network.live ? "Every link is up." : "Click a link or a switch to fail it.";
  show(byId("failures"), chips.length ? chips : html("span", { class: "quiet" }, hint));
  byId("restore").hidden = network.live || !chips.length;
}

async function compare(pairs) {
  hasCompared = true;
  const sheet = byId("comparison");
  show(sheet, html("p", { class: "quiet" }, "Compiling and verifying every scheme…"));
  const comparison = await ask("comparison", { pairs }).catch((error) => {
    hasCompared = false;
    throw error;
  });
  const more = html("p", { class: "quiet" }, "Pairs of links are left out, since they can take minutes. ",
    html("button", { onclick: () => compare(true) }, "Include them"));
  show(sheet, !pairs && more, charts(comparison));
}

/** Follows the coordinator. A new map may be another network, so the page then starts afresh. */
async function poll() {
  try {
    const { status, down } = await ask("live");
    if (status.version !== network.version) return location.reload();
    const next = status.next_version ? `, moving to ${status.next_version}` : "";
    show(byId("live"), `live: map ${status.version}${next}`).className = "badge delivered";
    show(byId("counters"), counters(status));
    const warnings = faults(status);
    show(byId("unarmed"), warnings).hidden = !warnings.length;
    complain(null);
    if (String(down) !== String([...state.links])) await update({ links: new Set(down) });
  } catch (error) {
    show(byId("live"), "out of date").className = "badge dropped";
    complain(error.message);
  }
  setTimeout(poll, POLL_MS);
}

function setUp() {
  document.title = `${network.name} · p4reroute`;
  show(byId("name"), network.name);
  const { switches, links, bridges, schemes, live } = network;
  show(byId("size"), `${count(switches.length, "switch", "switches")}, ${count(links.length, "link", "links")}`);
  show(byId("bridges"), grouped(bridges.length));

  const { compare: byName } = new Intl.Collator(undefined, { numeric: true });
  const options = (all, prefix = "") => [...all.entries()]
    .sort(([, a], [, b]) => byName(a.name, b.name))
    .map(([place, { name }]) => html("option", { value: prefix + place }, name));
  for (const end of ["from", "to"]) {
    show(byId(end), options(switches)).onchange = ({ target }) => update({ [end]: +target.value });
  }
  show(byId("scheme"), schemes.map((name) => html("option", {}, name)));
  byId("scheme").onchange = ({ target }) => update({ scheme: target.value });
  show(byId("fail"), html("option", { value: "" }, "Fail by name…"),
    html("optgroup", { label: "Links" }, options(links, "links ")),
    html("optgroup", { label: "Switches" }, options(switches, "switches ")));
  byId("fail").onchange = ({ target }) => {
    const [kind, place] = target.value.split(" ");
    target.value = "";
    state[kind].add(+place);
    update();
  };
  byId("restore").onclick = () => update({ links: new Set(), switches: new Set() });
  byId("load-switch").hidden = !network.demands;
  byId("colour").onchange = ({ target }) => update({ load: target.checked });
  for (const button of tabs) button.onclick = () => update({ tab: button.dataset.tab });
  onhashchange = () => update(stateInAddress());

  byId("zoom-in").onclick = () => drawing.camera.zoom(1.5);
  byId("zoom-out").onclick = () => drawing.camera.zoom(1 / 1.5);
  byId("zoom-all").onclick = () => drawing.camera.fit();
  byId("zoom-path").onclick = () =>
    drawing.fitPath();

  if (live) {
    document.body.classList.add("live");
    byId("live").hidden = tabs.at(-1).hidden = false;
    byId("fail").hidden = byId("fail-tool").hidden = byId("scheme").disabled = true;
    document.querySelector("[name=tool][value=from]").checked = true;
    poll();
  }
}

setUp();
update();
