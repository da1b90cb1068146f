// The page's state: the network that the server has, the user's scene, and what a coordinator says.
// Every change ends in `render`, which shows all three.

import { charts } from "./charts.js";
import { showCoordinator } from "./coordinator.js";
import { byId, count, html, show } from "./dom.js";
import { Drawing } from "./drawing.js";
import { journey } from "./hops.js";
import { loadSummary, worstFailures } from "./load.js";
import { legend, linkMarks, switchMarks } from "./marks.js";
import { Answers, NO_ANSWER, ask } from "./requests.js";
import { fragmentOf, readScene } from "./scene.js";
import { Search } from "./search.js";
import { trafficSummary } from "./traffic.js";

const POLL_MS = 1000;
/** A coordinator's page is out of date once a poll has taken the first of these. At the second, any poll
 * is given up. */
const [OVERDUE_MS, GIVE_UP_MS] = [4000, 15_000];
/** Up to this many links, pairs of them are compared without being asked for. */
const FEW_LINKS = 200;

const drawing = new Drawing(byId("drawing"), clicked);
const search = new Search(byId("search"), byId("choices"), searchActions);
const tabs = [...document.querySelectorAll("nav button")];
let [network, answers, scene] = [null, null, null];
/** The answer to the last poll that had one, and when that came. */
let [live, heardAt] = [null, null];
/** Why the last poll has failed, if it has. */
let outage = null;
let wantsPairs = false;

/** Follows the server through new maps, restarts and outages. */
async function poll() {
  const lose = (reason) => {
    outage = reason;
    render();
  };
  const isFile = live && !live.status;
  const overdue = !isFile && setTimeout(lose, OVERDUE_MS, NO_ANSWER);
  try {
    const signal = AbortSignal.timeout(GIVE_UP_MS);
    const news = await ask("live", { history: scene?.tab === "status" }, signal);
    const isNew = news.network && news.network !== network?.id;
    if (isNew) adopt(await ask("network", { network: news.network }, signal));
    const hasChanged = answers?.forgetFailures() || isNew || outage || news.status;
    [live, heardAt, outage] = [news, new Date(), null];
    if (hasChanged) render();
  } catch (error) {
    lose(error.message);
  } finally {
    clearTimeout(overdue);
    setTimeout(poll, POLL_MS);
  }
}

function adopt(next) {
  answers?.requests.abort();
  [network, answers, wantsPairs] = [next, new Answers(next.id, render), false];
  drawing.setNetwork(network);
  showNetwork();
  followAddress();
}

/** The URL is left as it is while it names something that is missing, since a later map may have it. */
function followAddress() {
  const westToEast = [...drawing.points.keys()].sort((a, b) => drawing.points[a][0] - drawing.points[b][0]);
  scene = readScene(location.hash, network, [westToEast[0], westToEast.at(-1)]);
  if (!scene.missing.length) history.replaceState(null, "", fragmentOf(scene, network));
}

/** Changes the scene, as one step that Back undoes. */
function step(change) {
  scene = { ...scene, ...change, missing: [] };
  const fragment = fragmentOf(scene, network);
  if (fragment !== location.hash) history.pushState(null, "", fragment);
  render();
}

function clicked(kind, place) {
  const tool = document.querySelector("[name=tool]:checked").value;
  if (kind === "switches" && tool !== "fail") step({ [tool]: place });
  else if (!network.live) toggle(kind, place);
}

function toggle(kind, place) {
  const failed = new Set(scene[kind]);
  if (!failed.delete(place)) failed.add(place);
  step({ [kind]: failed });
}

/** A link is most often looked for to fail it, and a switch to see where it is. */
function searchActions(kind, place) {
  const find = ["Find", () => drawing.find(kind, place)];
  const fail = [scene[kind].has(place) ? "Restore" : "Fail", () => toggle(kind, place)];
  return network.live ? [find] : kind === "links" ? [fail, find] : [find, fail];
}

function render() {
  const errors = [];
  const answer = (topic, question) => {
    const found = answers.get(topic, question);
    if (found.error) errors.push(found.error.message);
    return found;
  };
  // A standby has no network, and nothing to show but its status.
  const tab = live?.network ? scene.tab : live && "status";
  for (const button of tabs) {
    button.ariaCurrent = button.dataset.tab === tab;
    byId(button.dataset.tab).hidden = button.dataset.tab !== tab;
  }
  document.querySelector("nav").hidden = !live?.network;
  document.body.classList.toggle("out-of-date", Boolean(outage && live?.status));
  showCoordinator(live, outage, tab === "status" ? null : () => step({ tab: "status" }));
  if (tab === "network") showScene(answer);
  if (tab === "comparison") showComparison(answer);

  const since = Boolean(live?.status) && html("b", {}, `The page shows the state at ${heardAt.toLocaleTimeString()}.`);
  const problem = outage ?? errors[0];
  show(byId("problem"), problem, outage && since).hidden = !problem;
  const missing = live?.network && scene.missing.join(", and no ");
  show(byId("missing"), `This network has no ${missing}. The URL's scene is shown without that.`).hidden = !missing;
}

function showScene(answer) {
  const { scheme, from, to, switches } = scene;
  const links = network.live ? new Set(live.down) : scene.links;
  const failures = { scheme, links: [...links], switches: [...switches] };
  showControls({ links, switches });
  search.show(network);

  const trace = answer("trace", { ...failures, from, to });
  if (trace.value) show(byId("journey"), journey(trace.value, network, live.switches));
  byId("journey").ariaBusy = !trace.value;

  const load = scene.load ? answer("load", failures) : {};
  if (load.value) show(byId("load-summary"), loadSummary(load.value, network, links.size + switches.size > 0, step));
  byId("load-summary").ariaBusy = !load.value;
  const worst = scene.load && answer("worst-failures", { scheme }).value;
  const failOnly = network.live ? null : (place) => step({ links: new Set([place]), switches: new Set() });
  show(byId("worst"), worst && worstFailures(worst, network, failOnly));

  const reported = network.live ? live : null;
  if (reported) show(byId("traffic"), trafficSummary(live.links, network));
  const unprotected = reported ? undefined : answer("unprotected", { scheme }).value;
  const marks = {
    linkMarks: linkMarks(network, { links, switches }, { unprotected, live: reported, load: load.last }),
    switchMarks: switchMarks(network, reported),
  };
  const unprotectedCount = (reported?.status.unprotected_links ?? unprotected)?.length;
  show(byId("legend"), legend(network, Object.values(marks).flat(), unprotectedCount));
  const [ordinary, actual] = [trace.last?.ordinary.hops ?? [], trace.last?.actual.hops ?? []];
  drawing.show({ from, to, links, switches, ordinary, actual, ...marks });
}

function showControls(failed) {
  // Setting a list that is open would move its highlight.
  for (const key of ["from", "to", "scheme"]) {
    if (byId(key).value !== String(scene[key])) byId(key).value = scene[key];
  }
  byId("colour").checked = scene.load;
  byId("load").hidden = !scene.load;

  const chip = (kind) => (place) => {
    const { name } = network[kind][place];
    const restoring = { class: "chip", title: "Restore", "data-key": name, onclick: () => toggle(kind, place) };
    return network.live ? html("span", { class: "chip" }, name) : html("button", restoring, name);
  };
  const chips = ["links", "switches"].flatMap((kind) => [...failed[kind]].map(chip(kind)));
  const hint = network.live ? "No link is reported down." : "Click a link or a switch to fail it.";
  show(byId("failures"), chips.length ? chips : html("span", { class: "quiet" }, hint));
  byId("restore").ariaDisabled = !chips.length;
}

function showComparison(answer) {
  const pairs = wantsPairs || network.links.length <= FEW_LINKS;
  const { value, error } = answer("comparison", { pairs });
  const includePairs = () => {
    wantsPairs = true;
    render();
  };
  const more = html("p", { class: "quiet" }, "Pairs of links are left out, since they can take minutes. ",
    html("button", { onclick: includePairs }, "Include them"));
  const waiting = !error && html("p", { class: "quiet" }, "Compiling and verifying every scheme…");
  show(byId("comparison"), value ? [!pairs && more, charts(value)] : waiting);
}

/** What depends on the network alone. */
function showNetwork() {
  const { name, switches, links, schemes } = network;
  document.title = `${name} · p4reroute`;
  show(byId("name"), name);
  show(byId("size"), `${count(switches.length, "switch", "switches")}, ${count(links.length, "link", "links")}`);

  const { compare: byName } = new Intl.Collator(undefined, { numeric: true });
  const sorted = [...switches.entries()].sort(([, a], [, b]) => byName(a.name, b.name));
  for (const end of ["from", "to"]) {
    show(byId(end), sorted.map(([place, one]) => html("option", { value: place }, one.name)));
  }
  show(byId("scheme"), schemes.map((scheme) => html("option", {}, scheme)));
  byId("search").placeholder = `${network.live ? "Find" : "Find or fail"} a switch or a link by name`;
  byId("load-switch").hidden = !network.demands;

  document.body.classList.toggle("live", network.live);
  tabs.at(-1).hidden = byId("measured").hidden = !network.live;
  byId("fail-tool").hidden = byId("restore").hidden = byId("scheme").disabled = network.live;
  const [failTool, fromTool] = document.querySelectorAll("[name=tool]");
  if (network.live && failTool.checked) fromTool.checked = true;
}

for (const end of ["from", "to"]) byId(end).onchange = ({ target }) => step({ [end]: +target.value });
byId("scheme").onchange = ({ target }) => step({ scheme: target.value });
byId("restore").onclick = () => step({ links: new Set(), switches: new Set() });
byId("colour").onchange = ({ target }) => step({ load: target.checked });
for (const button of tabs) button.onclick = () => step({ tab: button.dataset.tab });
byId("zoom-in").onclick = () => drawing.camera.zoom(1.5);
byId("zoom-out").onclick = () => drawing.camera.zoom(1 / 1.5);
byId("zoom-all").onclick = () => drawing.camera.fit();
byId("zoom-path").onclick = () => drawing.fitPath();
onpopstate = () => {
  if (network) followAddress();
  render();
};

poll();
