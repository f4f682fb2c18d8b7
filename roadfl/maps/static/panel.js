// The side panel. Every name and sentence goes in as a text node, never as markup.
const LISTED = 200;
const EXPLANATIONS = {
  worst: "The tenth of the demand with the longest trips, and any with no route.",
  rings: "Each band is one step of distance from the centre. Bands of one colour form a ring, whose sites were chosen on their own; the dark bands between them were held as they were.",
  clusters: "Areas by the cost of serving them, darkest where that is lowest. Each shade is four times the last, and the cheapest areas were solved first.",
  separators: "Shortest paths that cut each ring into regions. Regions compare their choices only at the yellow portals.",
  crossings: "Bridges and tunnels where roads cross without meeting. They help to cut the map into regions; no trip can turn there.",
};

function make(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children.filter((child) => child !== null && child !== false));
  return node;
}

function button(className, onClick, ...children) {
  const node = make("button", className, ...children);
  node.type = "button";
  node.addEventListener("click", onClick);
  return node;
}

function swatch(shape, fill, edge = INK, radius = 5.5) {
  const canvas = make("canvas", "rf-swatch"), context = canvas.getContext("2d");
  canvas.width = canvas.height = 32;
  context.scale(2, 2);
  if (shape === "line") {
    context.fillStyle = fill;
    context.fillRect(0, 8 - radius / 2, 16, radius);
  } else {
    Pen.prototype.mark.call({ context }, shape, 8, 8, radius, fill, edge, 1.4);
  }
  return canvas;
}

function factList(pairs) {
  return make("dl", "rf-facts", ...pairs.flatMap(([name, value]) => [make("dt", "", name), make("dd", "", value)]));
}

function siteCard(view, site) {
  const { sites, summary } = view.scenario, figures = sites.figures.get(site), pairs = [];
  if (figures) {
    const share = ((100 * figures.demand) / (sites.demand || 1)).toFixed(1);
    pairs.push(["Demand", `${amount(figures.demand)} (${summary.unit}), ${share}% of all`], ["Clients", amount(figures.clients)]);
    if (figures.demand > 0) {
      pairs.push(["Mean trip", trip(figures.mean, view.metric)], ["Longest", trip(figures.longest, view.metric, up)]);
    }
  }
  if (site in sites.capacity) pairs.push(["Capacity", amount(sites.capacity[site]) + (sites.full.has(site) ? ", full" : "")]);
  if (sites.savings[site] > 0) pairs.push(["One unit more", "is worth " + amount(sites.savings[site])]);
  if (site < sites.costs.length) pairs.push(["Opening cost", amount(sites.costs[site])]);
  const name = make("strong", "", make("bdi", "", sites.labels[site]));
  return make("div", "rf-card", name, make("div", "rf-small", KIND_NAMES[sites.kind[site]] + (sites.pinned.has(site) ? ", pinned open" : "")), factList(pairs));
}

function dotCard(view, dot) {
  const { dots, sites } = view.scenario, members = dots.members[dot], pairs = [["Demand", amount(dots.weight[dot])]];
  if (dots.site[dot] < 0) pairs.push(["Site", "no route to any"]);
  else pairs.push(["Site", sites.labels[dots.site[dot]]], [members > 1 ? "Mean trip" : "Trip", trip(dots.travel[dot] / 1000, view.metric)]);
  const change = dots.change ? dots.change[dot] / 1000 : 0;
  if (change && Math.abs(change) < 1e5) pairs.push(["Change", trip(Math.abs(change), view.metric) + (change < 0 ? " shorter" : " longer")]);
  const name = members > 1 ? `${amount(members)} clients` : dots.ids[dot];
  return make("div", "rf-card", make("strong", "", make("bdi", "", name)), factList(pairs));
}

function chart({ shares, edges, unit }) {
  const tallest = Math.max(...shares);
  const bars = shares.map((share, k) => {
    const bar = make("div", "rf-bar", make("span", "", share < 0.005 ? (share ? "<1" : "") : Math.round(100 * share) + "%"));
    bar.style.height = (100 * share) / tallest + "%";
    bar.title = `${edges[k]} to ${edges[k + 1]} ${unit}`;
    return bar;
  });
  const axis = make("div", "rf-axis", ...edges.map((edge) => make("span", "", edge)));
  return make("section", "rf-chart", make("h2", "", `Share of demand by trip, in ${unit}`), make("div", "rf-bars", ...bars), axis);
}

function legend(view) {
  const { sites, dots, roads } = view.scenario, has = (kind) => sites.kind.includes(kind), blue = view.palette[0];
  const row = (mark, text) => make("li", "", mark, text), fill = dots.change ? "#e3e6ea" : blue;
  const plain = !isMuted(view);
  return make("section", "rf-legend", make("ul", "",
    has(NEW) && row(swatch("circle", fill), dots.change ? "Open in both" : "New site"),
    has(GIVEN) && row(swatch("circle", fill), dots.change ? "Open in both" : "Given site"),
    sites.pinned.size > 0 && row(swatch("circle", null, INK, 7), "Pinned open"),
    sites.full.size > 0 && row(swatch("circle", null, FULL, 7), "Full"),
    has(EXISTING) && row(swatch("square", fill), "Existing site"),
    has(OPENED_SINCE) && row(swatch("diamond", "#009e73"), "Opens"),
    has(CLOSED_SINCE) && row(swatch("cross", null), "Closes"),
    view.shown("unused") && has(UNUSED) && row(swatch("triangle", "#fff", "#69727d", 4.5), "Unused site"),
    view.shown("unused") && has(RULED_OUT) && row(swatch("cross", null, "#69727d", 4.5), "Ruled out"),
    plain && row(swatch("circle", blue, null, 3), "Clients"),
    plain && row(swatch("line", blue, null, 3), "Routes"),
    Boolean(dots.change) && row(swatch("circle", GAIN, null, 4), "Shorter trip"),
    Boolean(dots.change) && !view.shown("worst") && row(swatch("diamond", LOSS, null, 4), "Longer trip"),
    view.shown("worst") && row(swatch("diamond", LOSS, null, 4), "Worst served"),
    dots.site.includes(-1) && row(swatch("cross", null, INK, 3.5), "Unserved"),
    roads.rank.includes(3) && row(swatch("line", "#b3001b", null, 4), "Closed road")),
    make("p", "rf-small", plain ? "A larger site serves more. Roads and clients take their site's colour." : "A larger site serves more."),
    roads.length > MOST_LINES && make("p", "rf-small", "Quieter roads appear as you zoom in."),
    ...view.scenario.notices.map((text) => make("p", "rf-small", text)));
}

function explanations(view) {
  const { layout, summary } = view.scenario;
  return Object.keys(EXPLANATIONS).filter(view.shown).map((key) => {
    let text = EXPLANATIONS[key];
    if (key === "worst") text += ` They travel ${trip(summary.worstFrom, view.metric, Math.floor)} or more.`;
    else if (!layout.layers.length) text = "No ring was solved for this plan, so there is nothing to show here.";
    else if (key === "crossings" && !layout.crossings.length) text = "No two roads here cross without meeting.";
    return make("p", "rf-explain", text);
  });
}

function siteList(view) {
  const { sites, summary } = view.scenario, list = make("ol", "");
  const order = [...sites.open].sort((a, b) => (sites.kind[a.site] === EXISTING) - (sites.kind[b.site] === EXISTING));
  const item = ({ site, demand }) => make("li", "", button("rf-site", () => view.select(site, true),
    swatch(SITE_SHAPES[sites.kind[site]], siteFill(view, site)), make("bdi", "", sites.labels[site]), make("span", "", amount(demand) + (site in sites.capacity ? ` of ${amount(sites.capacity[site])}${sites.full.has(site) ? ", full" : ""}` : ""))));
  list.append(...order.slice(0, LISTED).map(item));
  const more = order.length > LISTED && button("rf-toggle", () => {
    for (const figures of order.slice(LISTED)) list.append(item(figures));
    more.remove();
  }, `Show all ${amount(order.length)}`);
  const rest = order.length > 20 && make("p", "rf-small rf-print-only", `and ${amount(order.length - 20)} more`);
  return make("section", "rf-sites", make("h2", "", `Open sites and their demand (${summary.unit})`), list, more, rest);
}

function scenarioSwitch(view) {
  if (view.labels.length < 2) return null;
  const buttons = view.labels.map((label, number) => {
    const node = button("rf-toggle rf-scenario", () => view.choose(number), label);
    node.setAttribute("aria-pressed", number === view.number);
    return node;
  });
  return make("nav", "rf-row", ...buttons);
}

function fillPanel(panel, view) {
  const { summary } = view.scenario;
  const toggle = (key, text) => {
    const node = button("rf-toggle", () => view.toggle(key), text);
    node.setAttribute("aria-pressed", view.shown(key));
    return node;
  };
  const tiles = summary.tiles.map(([figure, name]) => make("div", "", make("strong", "", figure), name));
  const notes = summary.notes.length > 0 && make("details", "rf-small rf-notes",
    make("summary", "", `Notes on the data (${summary.notes.length})`), ...summary.notes.map((note) => make("p", "", note)));
  const focused = [...panel.querySelectorAll("button")].indexOf(document.activeElement);
  panel.replaceChildren(...[
    make("h1", "", make("bdi", "", view.title)),
    scenarioSwitch(view),
    summary.alert && make("p", "rf-proof rf-unproven", summary.alert),
    make("div", "rf-tiles", ...tiles),
    make("p", summary.certified ? "rf-proof" : "rf-proof rf-unproven", summary.guarantee),
    make("p", "rf-story", summary.story),
    factList(summary.facts),
    view.drawn && legend(view),
    view.drawn && make("div", "rf-row rf-views", toggle("worst", "Who is worst served"), view.scenario.onRoads && toggle("rings", "How it was solved")),
    ...explanations(view),
    chart(summary.chart),
    siteList(view),
    notes,
  ].filter(Boolean));
  if (focused >= 0) panel.querySelectorAll("button")[focused]?.focus({ preventScroll: true });
}
