// A running coordinator's badge, banner and Status tab. The sentences and their levels come from the
// server, and are those of `p4reroute status` and `p4reroute history`.

import { byId, count, grouped, html, show } from "./dom.js";

/** The banner has this many lines at most, and leads to the Status tab for the rest. */
const BANNER_LINES = 5;

/** `live` is the last answer to a poll. `showAll` opens the Status tab, and is null while it is open. */
export function showCoordinator(live, isOutOfDate, showAll) {
  const alerts = live?.alerts ?? [];
  byId("live").hidden = !live?.status;
  byId("alerts").hidden = !showAll || !alerts.length;
  if (!live?.status) return;

  const [level, words] = isOutOfDate ? ["problem", "out of date"] : badge(live.status, alerts[0]?.[0]);
  show(byId("live"), words).className = `badge ${level}`;
  const more = alerts.length - BANNER_LINES;
  show(byId("alerts"),
    alerts.slice(0, BANNER_LINES).map(([level, text]) => html("li", { class: level }, text)),
    more > 0 && html("li", { "data-key": "more" },
      html("button", { class: "plain", onclick: showAll }, `${count(more, "more line", "more lines")} under Status`)));
  if (showAll) return;
  show(byId("report"), blocks(live.text));
  if (live.history) show(byId("history"), blocks(live.history));
  show(byId("counters"), counters(live.status.switches));
  byId("leader-only").hidden = !live.network;
}

function badge({ leader, version, next_version: next }, level) {
  if (!leader) return ["notice", "standing by"];
  const map = `live: map ${version}${next ? `, moving to ${next}` : ""}`;
  return level === "problem" || level === "warning" ? [level, `${map}, with ${level}s`] : ["good", map];
}

const blocks = (text) => text.map((block) => {
  if (block.kind === "line") return html("p", { class: block.level }, block.text);
  return block.kind === "table" && table(block.titles, block.rows, block.text_columns);
});

/** A row is known by its first `textColumns` cells, and so stays the same row while its numbers change. */
function table(titles, rows, textColumns) {
  const cells = (tag, texts) =>
    texts.map((text, column) => html(tag, { class: column < textColumns ? "" : "number", "data-key": column }, text));
  return html("table", { class: "list", "data-key": titles[0] },
    html("tr", { class: "quiet" }, cells("th", titles)),
    rows.map(([level, texts]) =>
      html("tr", { class: level, "data-key": texts.slice(0, textColumns) }, cells("td", texts))));
}

function counters(switches) {
  const rows = switches.flatMap((one) => ["repaired", "dropped"].flatMap((counter) =>
    Object.entries(one[counter]).filter(([, packets]) => packets).map(([kind, packets]) =>
      ["plain", [one.name, counter, kind.replaceAll("_", " "), grouped(packets)]])));
  return rows.length ? table(["switch", "counter", "kind", "packets"], rows, 3) : html("p", { class: "quiet" }, "None");
}
