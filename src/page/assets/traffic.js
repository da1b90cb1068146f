// What the links really carry, by the agents' counters. A link's `rates` are its bits a second from
// its first end and from its second, and are null where no agent reports.

import { count, html } from "./dom.js";

/** The widest band stands for the busiest link, or for this many bits a second if that is more. Hellos
 * alone then do not look like heavy traffic. */
const LEAST_FULL_RATE = 1e6;
const WIDEST = 14;
const LISTED = 5;

function bitRate(rate) {
  const rounded = Number(rate.toPrecision(3));
  const power = Math.min(4, Math.floor(Math.log10(Math.max(rounded, 1)) / 3));
  return `${rounded / 1000 ** power} ${["", "k", "M", "G", "T"][power]}bit/s`;
}

const busier = ({ rates }) => Math.max(...rates.map((rate) => rate ?? 0));

/** For each link, the mark that draws its traffic, if any is measured. */
export function trafficMarks(links, network) {
  const full = links.reduce((most, link) => Math.max(most, busier(link)), LEAST_FULL_RATE);
  return links.map((link, place) => {
    if (link.rates.every((rate) => rate === null)) return null;
    const share = busier(link) / full;
    const lines = link.rates.map((rate, end) =>
      `${network.links[place].directions[end]}: ${rate === null ? "not measured" : bitRate(rate)}`);
    const caption = share > 0.1 && bitRate(busier(link));
    return { name: "traffic", title: lines.join("\n"), width: WIDEST * Math.sqrt(share), caption };
  });
}

/** The busiest directions of links, and how many links lack a measurement. */
export function trafficSummary(links, network) {
  const directions = links.flatMap(({ rates }, place) =>
    rates.map((rate, end) => ({ rate, name: network.links[place].directions[end] })));
  const measured = directions.filter(({ rate }) => rate !== null).sort((a, b) => b.rate - a.rate);
  const unknown = links.filter(({ rates }) => rates.includes(null)).length;
  return [
    html("ol", { class: "ranking", "data-key": "busiest" }, measured.slice(0, LISTED).map(({ rate, name }) =>
      html("li", { "data-key": name }, html("span", {}, name), html("span", {}, bitRate(rate))))),
    unknown > 0
      && html("span", { class: "quiet" }, `Not measured, in one direction or both: ${count(unknown, "link", "links")}.`),
  ];
}
