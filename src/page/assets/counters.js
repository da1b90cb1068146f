// What a running coordinator knows: the slow path's totals, and each switch's state and counters.

import { grouped, html } from "./dom.js";

function packets(byKind) {
  const seen = Object.entries(byKind).filter(([, number]) => number);
  const total = seen.reduce((sum, [, number]) => sum + number, 0);
  const parts = seen.map(([kind, number]) => `${kind.replaceAll("_", " ")} ${grouped(number)}`);
  return [html("td", { class: "number" }, grouped(total)), html("td", { class: "quiet" }, parts.join(", "))];
}

/** One list item for each problem, and for each reason why a switch would not notice a failure. */
export const faults = (status) => [
  ...status.problems.map((problem) => html("li", {}, html("b", {}, "Problem: "), problem)),
  ...status.switches.flatMap(({ name, warnings }) =>
    warnings.map((warning) => html("li", {}, html("b", {}, `${name} is not armed: `), warning))),
];

export function counters(status) {
  const totals = {
    "Links down": status.failed_links.length,
    "Links left out of the map": status.withdrawn_links.length,
    "Packets that agents found a way for": status.switches.reduce((sum, one) => sum + one.misses_to_agent, 0),
    "Detours in the coordinator's slow path": status.detours,
    "Packets that it sent on": status.punts_served,
    "Packets that it dropped": status.punts_dropped,
  };
  const total = ([title, number]) =>
    html("div", { class: "card" }, html("b", {}, grouped(number)), html("span", { class: "quiet" }, title));
  const state = ({ in_sync, armed, error }) => html("td", { class: in_sync && armed ? "" : "loss" },
    in_sync ? "in sync" : error ?? "catching up", !armed && ", not armed");
  const row = (one) => html("tr", {},
    html("th", { scope: "row" }, one.name), state(one),
    html("td", { class: "number" }, grouped(one.writes)), packets(one.repaired), packets(one.dropped));
  const title = (text, kind = "") => html("th", { class: kind }, text);
  return [
    html("div", { class: "totals" }, Object.entries(totals).map(total)),
    html("div", { class: "card" }, html("table", { class: "list" },
      html("tr", { class: "quiet" }, title("Switch"), title("State"), title("Writes", "number"),
        title("Repaired", "number"), title(""), title("Dropped", "number"), title("")),
      status.switches.map(row))),
  ];
}
