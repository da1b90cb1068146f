// A scene is what the user has chosen: the tab, the scheme, the packet's ends and the failures. It
// lives in the URL's fragment, by name, so that it means the same in a later map. Within the page, a
// switch or a link is known by its *place*: its index in `network.switches` or `network.links`.

/** For each part of a scene that is a switch or a link: its key in the URL, and what it is among.
 * Earlier releases wrote places instead, with the part's own name as the key. */
const PARTS = {
  from: ["src", "switches"],
  to: ["dst", "switches"],
  links: ["fail-link", "links"],
  switches: ["fail-node", "switches"],
};

/** A link answers to its ends in either order. */
export const namesOf = ({ name, reversed }) => (reversed ? [name, reversed] : [name]);

/** The scene in a fragment, with `missing`: whatever it names that the network lacks. `ends` are the
 * packet's, unless the fragment has others. Under a coordinator, scheme and failures are not chosen. */
export function readScene(fragment, network, ends) {
  const given = new URLSearchParams(fragment.slice(1));
  const missing = [];
  const places = (part) => {
    const [key, kind] = PARTS[part];
    const [all, noun] = [network[kind], kind === "links" ? "link" : "switch"];
    const named = given.getAll(key).map((name) => [name, all.findIndex((one) => namesOf(one).includes(name))]);
    const numbered = (given.get(part)?.match(/\d+/g) ?? []).map((place) => [`number ${place}`, +place]);
    return [...named, ...numbered].flatMap(([name, place]) => {
      if (!all[place]) missing.push(`${noun} ${name}`);
      return all[place] ? [place] : [];
    });
  };
  const failed = (part) => new Set(network.live ? [] : places(part));
  const scheme = (!network.live && given.get("scheme")) || network.scheme;
  const hasScheme = scheme === network.scheme || network.schemes.includes(scheme);
  if (!hasScheme) missing.push(`scheme ${scheme}`);
  const hasLoadAtFirst = network.demands === "stated" && !network.live;
  // The Status tab used to be called Counters.
  const tab = given.get("tab")?.replace("counters", "status");
  return {
    tab: ["comparison", network.live && "status"].includes(tab) ? tab : "network",
    scheme: hasScheme ? scheme : network.scheme,
    from: places("from")[0] ?? ends[0],
    to: places("to")[0] ?? ends[1],
    load: Boolean(network.demands) && (given.get("load") ?? String(hasLoadAtFirst)) === "true",
    links: failed("links"),
    switches: failed("switches"),
    missing: [...new Set(missing)],
  };
}

export function fragmentOf(scene, network) {
  const fields = new URLSearchParams({ tab: scene.tab });
  if (!network.live) fields.append("scheme", scene.scheme);
  for (const [part, [key, kind]] of Object.entries(PARTS)) {
    const places = scene[part] instanceof Set ? scene[part] : [scene[part]];
    for (const place of places) fields.append(key, network[kind][place].name);
  }
  if (network.demands) fields.append("load", scene.load);
  return `#${fields}`;
}
