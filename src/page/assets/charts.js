// The comparison: its recommendation, and a bar chart for each figure.

import { count, grouped, html } from "./dom.js";

/** A stacked bar: the lengths of its parts, the text beside it, and a tooltip. */
const bar = (lengths, text, note) => ({ lengths, text, note });

function coverage(kind) {
  if (!kind) return null;
  const helped = (100 * kind.via_controller) / kind.connected;
  const note = `Of ${count(kind.connected, "case", "cases")}: ${grouped(kind.dropped)} dropped, `
    + `${grouped(kind.looped)} looped, ${grouped(kind.via_controller)} by way of the slow path`;
  return bar([kind.percent, helped], `${kind.percent.toFixed(kind.percent < 100 ? 2 : 0)}%`, note);
}

const share = (percent) => percent == null ? null : bar([percent], `${percent.toFixed(percent < 100 ? 2 : 0)}%`);
const stretch = (value) => value && bar([value - 1], value.toFixed(2));
const whole = (value) => bar([value], grouped(value));
const entries = (value, row) => bar([value], grouped(value) + (row.fits ? "" : " (too many)"));

/** Each has a title, a remark, its charts, and the length of a full bar if that is fixed. */
const SECTIONS = [
  ["Coverage", "Of the cases that stay connected, those that the tables deliver by themselves. "
    + "The pale end of a bar is what FCP's slow path adds.", {
    "One link": (row) => coverage(row.one_link),
    "Two links": (row) => coverage(row.two_links),
    "One switch": (row) => coverage(row.one_switch),
    "One risk group": (row) => coverage(row.risk_groups),
  }, 100],
  ["Coverage, strictly", "Most packets never meet the failure. These count only the cases that do, "
    + "or only the pairs that work in both directions.", {
    "One link: affected cases": (row) => share(row.one_link?.affected_percent),
    "One link: both ways": (row) => share(row.one_link?.both_ways_percent),
    "One switch: affected cases": (row) => share(row.one_switch?.affected_percent),
    "One switch: both ways": (row) => share(row.one_switch?.both_ways_percent),
  }, 100],
  ["Harm to the rest", "In a hidden loop, a packet for a dead or cut-off switch circles until its TTL "
    + "runs out. With demands, the busiest link is the worst over all single link failures.", {
    "One link: cases against policy": (row, all) =>
      all.some((one) => one.against_policy) ? whole(row.against_policy) : null,
    "Hidden loops": (row) => whole(row.hidden_loops),
    "Busiest link": ({ worst_utilisation: worst }) => worst == null ? null : bar([worst], `${(100 * worst).toFixed(0)}%`),
  }],
  ["Detours", "Stretch is a repaired path's cost over that of the best path left, with one link "
    + "down. Its bars start at 1.", {
    "Mean stretch": (row) => stretch(row.mean_stretch),
    "Worst stretch": (row) => stretch(row.worst_stretch),
    "Header bytes": (row) => whole(row.header_bytes),
  }],
  ["Tables", "Entries include the ordinary routes.", {
    "Entries in all": (row) => whole(row.entries),
    "On the fullest switch": (row) => entries(row.fullest_switch_entries, row),
    "Compile time": ({ compile_seconds: time }) => bar([time], `${(time * 1000).toFixed(1)} ms`),
  }],
];

export function charts({ schemes, recommendation, notes }) {
  const chart = (title, measure, full) => {
    const bars = schemes.map((row) => measure(row, schemes));
    if (!bars.some(Boolean)) return null;
    const scale = full ?? Math.max(...bars.map((one) => one?.lengths[0] ?? 0));
    const piece = (length) => html("i", { style: `width: ${(100 * length) / (scale || 1)}%` });
    const line = ({ scheme }, index) =>
      html("tr", { class: scheme === recommendation.scheme ? "chosen" : "", title: bars[index]?.note ?? "" },
        html("th", { scope: "row" }, scheme),
        html("td", { class: "track" }, html("div", {}, bars[index]?.lengths.map(piece))),
        html("td", {}, bars[index]?.text ?? "–"));
    return html("figure", { class: "card" },
      html("figcaption", {}, title), html("table", {}, schemes.map(line)));
  };
  return [
    html("section", { id: "advice", class: "card" },
      html("h2", {}, `Use ${recommendation.scheme}`),
      html("ul", {}, recommendation.reasons.map((reason) => html("li", {}, reason)))),
    notes.length > 0 && html("ul", { id: "notes", class: "card" }, notes.map((note) => html("li", {}, note))),
    SECTIONS.map(([title, remark, measures, full]) => [
      html("h2", {}, title, " ", html("small", { class: "quiet" }, remark)),
      html("div", { class: "charts" }, Object.entries(measures).map((one) => chart(...one, full))),
    ]),
  ];
}
