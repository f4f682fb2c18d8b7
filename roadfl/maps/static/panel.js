// The side panel.
const LISTED = 200;
const VIEWS = {
  travel: "By length of trip",
  worst: "Who is worst served",
  rings: "How it was solved",
};
const EXPLANATIONS = {
  worst: "The tenth of the demand with the longest trips, and any with no route.",
  rings:
    "To break up the search, the area was cut into bands like an onion, each one step further by road from the star. Bands of one hue make a ring, and each ring's sites were chosen on their own. Hatched bands keep the rings apart: their sites were left alone in this round. The bands say nothing about how well a place is served.",
  clusters:
    "Areas by the cost of serving them, darkest where that is lowest. Each shade is four times the last, and the cheapest areas were solved first.",
  separators:
    "Shortest paths that cut each ring into regions. Regions compare their choices only at the yellow portals.",
  crossings:
    "Bridges and tunnels where roads cross without meeting. They help to cut the map into regions; no trip can turn there.",
};

function legend(view) {
  const { sites, dots, roads, pooled } = view.scenario;
  const has = (kind) => sites.kind.includes(kind);
  const blue = view.palette[0];
  const row = (mark, text) => make("li", "", mark, text);
  let fill = pooled ? "#fff" : blue;
  if (dots.change) fill = "#e3e6ea";
  if (view.shown("travel") || view.shown("rings")) fill = "#fff";
  const plain = !isMuted(view) && dots.length > 0;
  const { summary, layout, own } = view.scenario;
  const rings = view.shown("rings") && layout.layers.length > 0;
  const bands = view.shown("travel") ? summary.bands : [];
  const changed = Boolean(dots.change) && !["travel", "worst", "rings"].some(view.shown);
  const band = (text, k) =>
    row(
      swatch(summary.hasStandard && k > 1 ? "diamond" : "circle", bandColours(view)[k], null, 5),
      text,
    );
  return make(
    "section",
    "rf-legend",
    make(
      "ul",
      "",
      ...bands.map(band),
      rings &&
        layout.roots.length > 0 &&
        row(swatch("star", INK, null, 6), "Where distances start"),
      rings && row(swatch("square", view.colours.rings[0][1], null, 7), "A ring: one hue"),
      rings &&
        layout.layers.includes(-2) &&
        row(swatch("square", hatching, null, 7), "Between rings"),
      rings &&
        layout.layers.includes(-1) &&
        row(swatch("square", UNSOLVED[1], null, 7), "No site to choose"),
      has(NEW) && row(swatch("circle", fill), dots.change ? "Open in both" : "New site"),
      has(GIVEN) && row(swatch("circle", fill), dots.change ? "Open in both" : "Given site"),
      sites.pinned.size > 0 && row(swatch("circle", null, INK, 7), "Pinned open"),
      sites.full.size > 0 && row(swatch("circle", null, FULL, 7), "Full"),
      has(EXISTING) && row(swatch("square", fill), "Existing site"),
      has(COMPETITOR) && row(swatch("wedge", RIVAL, null, 6), "Competitor"),
      has(OPENED_SINCE) && row(swatch("diamond", own ? fill : "#009e73"), "Opens"),
      has(CLOSED_SINCE) && row(swatch("closed", "#fff", FULL), "Closes"),
      view.shown("unused") &&
        has(UNUSED) &&
        row(swatch("triangle", "#fff", "#69727d", 4.5), "Unused site"),
      view.shown("unused") &&
        has(RULED_OUT) &&
        row(swatch("cross", null, "#69727d", 4.5), "Ruled out"),
      plain && row(swatch("circle", blue, null, 3), summary.clients),
      plain && row(swatch("line", blue, null, 3), "Routes"),
      changed && row(swatch("circle", GAIN, null, 4), dots.shift ? pooled.gain : "Shorter trip"),
      changed && row(swatch("diamond", LOSS, null, 4), dots.shift ? pooled.loss : "Longer trip"),
      view.shown("worst") && row(swatch("diamond", LOSS, null, 4), "Worst served"),
      dots.site.includes(-1) && row(swatch("cross", null, INK, 3.5), summary.unservedName),
      roads.rank.includes(3) && row(swatch("line", "#b3001b", null, 4), "Closed road"),
    ),
    make(
      "p",
      "rf-small",
      plain
        ? `A larger site serves more. Roads and ${summary.clients.toLowerCase()} take their site's colour.`
        : sizeMeaning(view.scenario),
    ),
    bands.length > 0 &&
      summary.ownStandards &&
      make("p", "rf-small", "Each client has its own standard, so the roads are not coloured."),
    roads.length > MOST_LINES && make("p", "rf-small", "Quieter roads appear as you zoom in."),
    ...view.scenario.notices.map((text) => make("p", "rf-small", text)),
  );
}

function explanations(view) {
  const { layout, summary } = view.scenario;
  return Object.keys(EXPLANATIONS)
    .filter(view.shown)
    .map((key) => {
      let text = EXPLANATIONS[key];
      if (key === "worst")
        text += ` The rest travel at most ${trip(summary.worstFrom, view.metric, up)}.`;
      else if (!layout.layers.length)
        text = "No ring was solved for this plan, so there is nothing to show here.";
      else if (key === "crossings" && !layout.crossings.length)
        text = "No two roads here cross without meeting.";
      return make("p", "rf-explain", text);
    });
}

function siteList(view) {
  const { own, sites, summary, pooled } = view.scenario;
  let heading = `Open sites, and the ${summary.unit} that they serve`;
  if (pooled) heading = sites.open[0]?.site in sites.vehicles ? "Open sites, and their vehicles" : "Open sites";
  const list = make("ol", "");
  const order = [...sites.open].sort((a, b) => a.number - b.number);
  const item = ({ site, demand, number }) => {
    let load = pooled ? (sites.vehicles[site]?.words ?? "") : amount(demand);
    if (site in sites.capacity) {
      load += ` of ${amount(sites.capacity[site])}`;
      if (sites.full.has(site)) load += ", full";
    }
    const parts = [
      swatch(SITE_SHAPES[sites.kind[site]], siteFill(view, site)),
      make("b", "", number),
      make("bdi", "", sites.labels[site]),
      make("span", "", load),
    ];
    const zoomToSite = () => view.select(site, true);
    const adds = !own && sites.adds[site];
    const style = sites.idle.has(site) ? "rf-adds rf-idle" : "rf-adds";
    const addition = adds ? make("div", style, adds) : null;
    return make("li", "", button("rf-site", zoomToSite, ...parts), addition);
  };
  const listed = view.printing ? order.length : LISTED;
  list.append(...order.slice(0, listed).map(item));
  const showAll = () => {
    for (const figures of order.slice(listed)) list.append(item(figures));
    more.remove();
  };
  const more =
    order.length > listed && button("rf-toggle", showAll, `Show all ${amount(order.length)}`);
  return make(
    "section",
    "rf-sites",
    make("h2", "", heading),
    list,
    more,
    !own &&
      order.length > 1 &&
      make("p", "rf-small", "What a site adds is what would be lost without it alone."),
  );
}

function closingList(view) {
  const { sites } = view.scenario;
  const closing = [...sites.kind.keys()].filter((site) => sites.kind[site] === CLOSED_SINCE);
  if (!closing.length) return null;
  const item = (site) => {
    const parts = [swatch("closed", "#fff", FULL), make("bdi", "", sites.labels[site])];
    return make("li", "", button("rf-site", () => view.select(site, false), ...parts));
  };
  const list = make("ul", "", ...closing.map(item));
  return make("section", "rf-closing", make("h2", "", "Sites that close"), list);
}

function ruleVerdicts({ brokenRules }) {
  if (!brokenRules) return [];
  if (!brokenRules.length) return [make("p", "rf-explain", "Your trial breaks none of the rules.")];
  return brokenRules.map((sentence) => make("p", "rf-proof rf-broken", sentence));
}

function viewSwitch(view) {
  const { layout, loads, own } = view.scenario;
  const hasContent = (key) => (key === "rings" ? layout.layers.length > 0 && !own : !loads);
  const offered = Object.entries(VIEWS).filter(([key]) => hasContent(key) || view.shown(key));
  const toggle = (text, pressed, run) => {
    const node = button("rf-toggle", run, text);
    node.setAttribute("aria-pressed", pressed);
    return node;
  };
  return make(
    "div",
    "rf-row rf-views",
    ...offered.map(([key, text]) => toggle(text, view.shown(key), () => view.toggle(key))),
    view.mayTry() && toggle("What if it were here?", view.trying, view.toggleTrying),
  );
}

function planParts({ scenario: { summary } }) {
  const tiles = summary.tiles.map(([figure, name]) =>
    make("div", "", make("strong", "", figure), name),
  );
  return [
    tiles.length > 0
      ? make("div", "rf-tiles", ...tiles)
      : beforeAndAfter(["Before", "After"], summary.compared),
    changeLead(summary),
    summary.idle && make("p", "rf-explain rf-idle-sites", summary.idle),
    make("p", summary.certified ? "rf-proof" : "rf-proof rf-unproven", summary.guarantee),
  ];
}

function trialParts(view) {
  return [
    make(
      "p",
      "rf-proof rf-unproven rf-trial",
      "This is your own trial. It is not the plan, and nothing is proven about it. ",
      button("rf-toggle", view.reset, "Reset to the plan"),
    ),
    ...ruleVerdicts(view.scenario),
    beforeAndAfter(["The plan", "Your trial"], view.scenario.summary.compared),
  ];
}

// What could mislead the reader. The most serious gets the banner, unless it is slight.
function warnings({ scenario: { summary, own } }) {
  const alerts = summary.alert ? [summary.alert] : [];
  const all = [...summary.warnings];
  all.splice(own ? 0 : summary.alertRank, 0, ...alerts);
  const banner = summary.slight && !summary.alert ? null : all.shift();
  return [
    banner && make("p", "rf-proof rf-unproven rf-banner", banner),
    ...all.map((text) => make("p", "rf-warning", text)),
  ];
}

function otherNotes({ scenario: { summary }, printing }) {
  const count = summary.notes.length;
  if (!count) return null;
  const words = `${count} ${summary.warnings.length ? "more " : ""}note${count > 1 ? "s" : ""} on the data`;
  if (printing) return make("p", "rf-small", `The map on screen has ${words}.`);
  const notes = summary.notes.map((note) => make("p", "", note));
  return make("details", "rf-small rf-notes", make("summary", "", words), ...notes);
}

function fillPanel(panel, view) {
  const { summary, own, trial, pooled } = view.scenario;
  const [banner, ...otherWarnings] = warnings(view);
  const focused = [...panel.querySelectorAll("button")].indexOf(document.activeElement);
  replaceOthers(
    panel,
    ...[
      make("h1", "", make("bdi", "", view.title)),
      ...curves(view),
      scenarioSwitch(view),
      ...valuesWithoutPlan(view),
      failed.length > 0 &&
        make(
          "p",
          "rf-explain",
          "Something that was added to this map could not be drawn. It may need the internet.",
        ),
      banner,
      ...(own ? trialParts(view) : planParts(view)),
      ...otherWarnings,
      otherNotes(view),
      view.drawn && viewSwitch(view),
      view.trying &&
        make(
          "p",
          "rf-explain rf-hint",
          "Click an open site to close it, or a triangle to open a site there.",
          view.scenario.sites.plots.length > 0 && " A plot with several sizes lets you choose one.",
        ),
      view.host &&
        make("p", "rf-explain rf-hint", "Click a site or a triangle to pin it open or ban it."),
      ...explanations(view),
      showsPooled(view) && !view.scenario.dots.change && levelLegend(view.scenario),
      view.drawn && legend(view),
      !own && summary.story && make("p", "rf-story", summary.story),
      !own && factList(summary.facts),
      ...textTables(summary),
      sitesByPlan(view),
      closingList(view),
      siteList(view),
      !own && summary.chart && chart(summary.chart, pooled ? "trip (our nearest site)" : "trip"),
      view.drawn &&
        trial?.off &&
        make("p", "rf-small rf-hint", `Trying your own sites is off here: ${trial.off}.`),
    ].filter(Boolean),
  );
  if (focused >= 0) panel.querySelectorAll("button")[focused]?.focus({ preventScroll: true });
}
