// How full the links are, in words and in colours.

import { html } from "./dom.js";

export const percent = (utilisation) => `${(100 * utilisation).toFixed(0)}%`;

/** The highest utilisation of each band, its class and its width. */
const BANDS = [[0.5, "load-low", 3], [0.8, "load-half", 7], [1, "load-high", 9], [Infinity, "load-over", 11]];

/** For each link, the mark that colours it by its busier direction. */
export const loadMarks = ({ links }) => links.map((utilisations) => {
  const [, name, width] = BANDS.find(([limit]) => Math.max(...utilisations) <= limit);
  return { name, width, title: `Utilisation ${utilisations.map(percent).join(" and ")}` };
});

/** The load under the failures that are clicked. */
export function loadSummary({ worst, reconverged, lost, looping }, network, hasFailures) {
  const rate = (value) => value.toLocaleString("en", { maximumSignificantDigits: 3 });
  return html("p", { class: "summary" },
    "The busiest link is at ", html("b", { id: "busiest", class: worst > 1 ? "loss" : "" }, percent(worst)),
    hasFailures ? `, and would be at ${percent(reconverged)} after reconvergence.` : ".",
    lost > 0 && ` Traffic of ${rate(lost)} has a path and is lost.`,
    looping > 0 && ` Traffic of ${rate(looping)} loops.`,
    network.demands === "gravity"
      && html("span", { class: "quiet" }, " The demands follow a gravity model."));
}

/** The single links whose failure is worst. `fail` is called with a link's index when it is
 * clicked, and is null under a coordinator. */
export function worstFailures(failures, network, fail) {
  return failures.slice(0, 5).map(([place, utilisation]) => {
    const { name } = network.links[place];
    return html("li", {},
      fail ? html("button", { class: "plain", title: "Fail only this link", onclick: () => fail(place) }, name) : name,
      html("span", { class: utilisation > 1 ? "loss" : "" }, percent(utilisation)));
  });
}
