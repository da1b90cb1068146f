// The search box. Typing only lists what could be done to the switches and links that match. Enter or
// a click does it.

import { html, show } from "./dom.js";
import { namesOf } from "./scene.js";

const MOST_MATCHES = 6;

/** Lower case, with single spaces for spaces and dashes, so that "sv-la" finds "SV - LA". */
const plain = (text) => text.toLowerCase().replace(/[\s-]+/g, " ").trim();

/** The switches and links whose names have all the words, as `{kind, place, name}`. A name that is
 * exactly the query comes first, then those that start with it. */
function matches(query, network) {
  const wanted = plain(query);
  const rank = (name) => [
    name === query.trim(),
    plain(name) === wanted,
    plain(name).startsWith(wanted),
    wanted.split(" ").every((word) => plain(name).includes(word)),
    true,
  ].indexOf(true);
  const all = ["switches", "links"].flatMap((kind) => network[kind].map((one, place) =>
    ({ kind, place, name: one.name, rank: Math.min(...namesOf(one).map(rank)) })));
  return all.filter((one) => one.rank < 4).sort((a, b) => a.rank - b.rank).slice(0, MOST_MATCHES);
}

export class Search {
  /** The index of the choice that Enter takes. */
  active = 0;
  choices = [];

  /** `actionsFor` is called with a match's kind and place, and returns `[verb, function]` for each thing
   * that can be done to it, the likeliest first. */
  constructor(input, list, actionsFor) {
    Object.assign(this, { input, list, actionsFor });
    input.oninput = () => {
      this.active = 0;
      this.show();
    };
    input.onfocus = input.onblur = () => this.show();
    input.onkeydown = (event) => this.press(event);
    // A click on the list must not take the focus, which would close it.
    list.onmousedown = (event) => event.preventDefault();
  }

  press(event) {
    const { length } = this.choices;
    const move = { ArrowDown: 1, ArrowUp: length - 1 }[event.key];
    if (event.isComposing || !length) return;
    if (event.key === "Enter") this.confirm(this.choices[this.active]);
    if (move === undefined) return;
    event.preventDefault();
    this.active = (this.active + move) % length;
    this.show();
    this.list.children[this.active].scrollIntoView({ block: "nearest" });
  }

  confirm({ act }) {
    this.input.value = "";
    act();
    this.show();
  }

  show(network = this.network) {
    const { input, list } = this;
    this.network = network;
    const isOpen = document.activeElement === input && input.value.trim() !== "";
    this.choices = (isOpen ? matches(input.value, network) : []).flatMap(({ kind, place, name }) => {
      const noun = kind === "links" ? "link" : "switch";
      return this.actionsFor(kind, place).map(([verb, act]) => ({ act, name, action: `${verb} ${noun} ` }));
    });
    if (this.active >= this.choices.length) this.active = 0;
    const option = (choice, index) => html("li", {
      id: `choice-${index}`,
      role: "option",
      "aria-selected": index === this.active,
      onclick: () => this.confirm(choice),
    }, html("span", { class: "quiet" }, choice.action), choice.name);
    const nothing = html("li", { class: "quiet" }, "No switch or link has such a name.");
    show(list, this.choices.length ? this.choices.map(option) : nothing).hidden = !isOpen;
    input.ariaExpanded = isOpen;
    input.setAttribute("aria-activedescendant", this.choices.length ? `choice-${this.active}` : "");
  }
}
