// How links and switches are marked in the drawing, and the legend that explains it. A mark has a
// `name`, which is its class in the style sheet, and perhaps a `title` for the tooltip, a `caption` to
// write on the drawing, and the `width` of a band along the link.

import { count, grouped, html } from "./dom.js";
import { loadMarks } from "./load.js";
import { trafficMarks } from "./traffic.js";

/** What a coordinator may say of a link, besides that it is down or unprotected. */
const CONDITIONS = ["drained", "damped", "lossy", "congested", "miscabled"];

const capitalised = (word) => word[0].toUpperCase() + word.slice(1);

/** For each link, its marks. `failed` has the sets `links` and `switches`. `unprotected` is the server's
 * answer about a file, `live` that about a coordinator, and `load` the utilisations to colour by. */
export function linkMarks(network, failed, { unprotected, live, load }) {
  const [bridges, withdrawn, losses] = [new Set(network.bridges), new Set(network.withdrawn), new Map(unprotected)];
  const bands = load ? loadMarks(load) : live && trafficMarks(live.links, network);
  return network.links.map(({ ends }, place) => {
    const reported = live?.links[place].marks ?? [];
    const isDead = ends.some((end) => failed.switches.has(end));
    return [
      bridges.has(place) && { name: "bridge", title: "A bridge: no scheme can protect it" },
      losses.has(place)
        && { name: "unprotected", title: `Its failure loses ${count(losses.get(place), "pair", "pairs")} of switches` },
      reported.includes("unprotected") && { name: "unprotected", title: "Its failure now would not be repaired" },
      withdrawn.has(place) && { name: "withdrawn", title: "Left out of the map" },
      CONDITIONS.filter((name) => reported.includes(name))
        .map((name) => ({ name, title: capitalised(name), caption: name })),
      isDead && { name: "dead-end", title: "Its switch has failed" },
      failed.links.has(place) ? { name: "failed", title: "Failed" } : !isDead && bands?.[place],
    ].flat().filter(Boolean);
  });
}

export const switchMarks = (network, live) => network.switches.map(({ legacy }, place) => {
  const reported = live?.switches[place];
  if (!reported) return legacy ? [{ name: "legacy", title: "A legacy router" }] : [];
  const { state, faults, caption, marks } = reported;
  return [{ title: [state, ...faults].join("\n"), caption }, ...marks.map((name) => ({ name }))];
});

/** It explains the rarer marks only while the drawing has them. `unprotected` is a count, if known. */
export function legend(network, marks, unprotected) {
  const present = new Set(marks.flat().map((mark) => mark.name));
  const has = (...names) => names.some((name) => present.has(name));
  const swatch = (name) => html("i", { class: name });
  const item = (name, ...words) => html("li", { "data-key": name }, swatch(name), words);
  const counted = (name, title, words, id, number) =>
    html("li", { "data-key": name, title }, swatch(name), `${words}: `, html("b", { id }, number));
  return [
    item("ordinary", "Ordinary path"),
    item("actual", "Path taken"),
    item("failed", "Failed"),
    counted("unprotected", "Its failure loses packets that still have a path", "Unprotected", "unprotected",
      unprotected === undefined ? "…" : grouped(unprotected)),
    counted("bridge", "Its failure splits the network, whatever the scheme", "Bridges", "bridges",
      grouped(network.bridges.length)),
    has("withdrawn") && item("withdrawn", "Out of the map"),
    has("damped", "lossy", "congested", "miscabled") && item("lossy", "Faulty"),
    has("traffic") && item("traffic", "Measured traffic"),
    has("unarmed") && item("round unarmed", "Not armed"),
    has("failing") && item("round failing", "Not in sync, or cut off"),
    has("idle") && item("round idle", "Drained or gone"),
    has("load-low", "load-half", "load-high", "load-over") && html("li", { id: "load-legend" }, "Load to ",
      swatch("load-low"), "50%, ", swatch("load-half"), "80%, ",
      swatch("load-high"), "100%, ", swatch("load-over"), "over"),
  ];
}
