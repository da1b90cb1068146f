// How full the links are, in words and in colours.

import { html } from "./dom.js";

const percent = (utilisation) => `${(100 * utilisation).toFixed(0)}%`;

/** The highest utilisation of each band, its class and its width. */
const BANDS = [[0.5, "load-low", 3], [0.8, "load-half", 8], [1, "load-high", 10], [Infinity, "load-over", 12]];

const rate = (value) =>
  value.toLocaleString("en", value < 1000 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });

/** For each link, the mark that colours it by its busier direction. The busiest has a caption. */
export function loadMarks(load) {
  const busiest = busiestLink(load);
  return load.links.map((utilisations, place) => {
    const [, name, width] = BANDS.find(([limit]) => Math.max(...utilisations) <= limit);
    const caption = place === busiest && percent(load.worst);
    return { name, width, caption, title: `Utilisation ${utilisations.map(percent).join(" and ")}` };
  });
}

const button = (text, title, onclick) => html("button", { class: "plain", title, onclick }, text);

/** Its place, or -1 if no link carries anything. */
const busiestLink = ({ links, worst }) => links.findIndex((both) => worst > 0 && both.includes(worst));

/** The load under the scene's failures. `follow` is called with the ends of a lost demand that is clicked. */
export function loadSummary(load, network, hasFailures, follow) {
  const { worst, reconverged, lost, looping, disconnected, losses } = load;
  const busiest = busiestLink(load);
  const direction = busiest >= 0 && network.links[busiest].directions[load.links[busiest].indexOf(worst)];
  const loss = ({ from, to, prefix, rate: lostRate }) => {
    const name = `${network.switches[from].name} to ${prefix ?? network.switches[to].name}`;
    return html("li", { "data-key": name },
      prefix ? name : button(name, "Follow its packet", () => follow({ from, to })),
      html("span", {}, rate(lostRate)));
  };
  return [
    html("p", { class: "summary", "data-key": "summary" },
      "The busiest link", direction && [", ", html("b", {}, direction), ","], " is at ",
      html("b", { id: "busiest", class: worst > 1 ? "loss" : "" }, percent(worst)), ".",
      hasFailures && ` After reconvergence, the busiest would be at ${percent(reconverged)}.`,
      network.demands === "gravity" && html("span", { class: "quiet" }, " The demands follow a gravity model."),
      disconnected > 0 && ` Traffic of ${rate(disconnected)} has no path left.`,
      looping > 0 && ` Traffic of ${rate(looping)} loops until its TTL runs out.`),
    lost > 0 && html("div", { id: "lost", class: "summary", "data-key": "lost" },
      html("span", { class: "loss" },
        `Traffic of ${rate(lost)} has a path and is lost, since the tables drop or loop it.`),
      " The demands that lose most:", html("ol", { class: "ranking" }, losses.map(loss))),
  ];
}

/** What `load` finds of single links, and those whose failure is worst. `fail` is called with a link's
 * index when it is clicked, and is null under a coordinator. */
export function worstFailures({ failures, findings }, network, fail) {
  const failure = ({ link, worst, lost }) => {
    const { name } = network.links[link];
    return html("li", { "data-key": name },
      fail ? button(name, "Fail only this link", () => fail(link)) : name,
      html("span", { class: worst > 1 || lost > 0 ? "loss" : "" }, lost > 0 && `loses ${rate(lost)}, `, percent(worst)));
  };
  return [
    html("span", { class: "quiet" },
      `Each link was failed in turn. ${findings.join(" ")} These failures fill a link most:`),
    html("ol", { class: "ranking" }, failures.slice(0, 5).map(failure)),
  ];
}
