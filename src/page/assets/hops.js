// One packet's journey in words: how it ended, and the entries and the header at each hop.

import { count, grouped, html } from "./dom.js";

/** `reported` is what a coordinator says of each switch, if there is one. */
export function journey({ ordinary, actual }, network, reported) {
  const links = (trace) => String(trace.hops.map((hop) => hop.link));
  const isDetour = actual.outcome === "delivered" && links(actual) !== links(ordinary);
  const crossed = count(actual.hops.length - 1, "link", "links");
  const hasBranches = actual.hops.some((hop) => hop.entries.some((text) => text.includes("spread(")));
  const summary = {
    delivered: isDetour
      ? `A detour of ${crossed} at cost ${grouped(actual.cost)}, instead of ${grouped(ordinary.cost)}.`
      : `By the ordinary path: ${crossed} at cost ${grouped(actual.cost)}.`,
    disconnected: `No path ${network.policy ? "that the policy allows " : ""}is left, whatever the scheme.`
      + (actual.loops ? " The packet circles until its TTL runs out." : ""),
    dropped: "A path is left, but the tables do not find it.",
    looped: "A path is left, but the packet circles until its TTL runs out.",
  }[actual.outcome];

  const nameOf = (hop) => network.switches[hop.switch].name;
  const offenders = new Set(actual.hops.filter((hop) => hop.against_policy).map(nameOf));
  const doubtful = new Set(actual.hops.filter((hop) => reported?.[hop.switch]?.is_out_of_sync).map(nameOf));
  const [isDelivered, isBreach] = [actual.outcome === "delivered", offenders.size > 0];
  const marker = actual.drop_reason && actual.hops.at(-2)?.marked && actual.hops.find((hop) => hop.marked);

  const hop = ({ switch: at, entries, header, legacy, against_policy: breach, marked }, index) => {
    const isLast = index === actual.hops.length - 1;
    return html("li", {},
      html("b", {}, network.switches[at].name),
      header && html("span", { class: "header", title: "The header that it leaves with" }, header),
      entries.map(entry),
      [legacy, marked].map((remark) => remark && html("p", { class: "quiet" }, remark)),
      breach && html("p", { class: "caution" }, breach),
      isLast && actual.drop_reason && html("p", { class: "loss" }, `Dropped: ${actual.drop_reason}`),
      isLast && actual.loops && html("p", { class: "loss" }, "As before, and so on"));
  };
  return [
    html("p", { class: "summary" },
      html("span", { id: "outcome", class: `badge ${isDelivered && (isBreach || doubtful.size) ? "warning" : actual.outcome}` },
        actual.outcome, isDelivered && isBreach && " against policy"), " ", summary,
      doubtful.size > 0
        && ` That is by the map, but these switches are not in sync: ${[...doubtful].join(", ")}.`,
      isBreach && ` The policy of an AS is broken at ${[...offenders].join(", ")}.`,
      marker && ` A repair at ${nameOf(marker)} has marked the packet. `
        + "So that it cannot circle, a marked packet gets no ordinary repair again.",
      actual.via_controller && " It needs the slow path.",
      hasBranches && " Of equal-cost branches, this one does worst."),
    html("ol", { id: "hops" }, actual.hops.map(hop)),
  ];
}

/** An entry as `trace` prints it, with its table's name standing out. */
function entry(text) {
  const table = text.slice(0, text.indexOf("("));
  return html("code", {}, html("em", {}, table), text.slice(table.length).replace("-> ", "→\u00a0"));
}
