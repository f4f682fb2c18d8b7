// Each site's load and trips, where the clients have no locations to draw.
const FURTHEST_NAMED = 3;

function loadBar(view, { site, demand }, busiest) {
  const { loads, own, summary } = view.scenario;
  const segment = (load, colour, title) => {
    const node = make("span", "");
    node.style.width = (100 * load) / (busiest || 1) + "%";
    node.style.background = colour;
    node.title = `${title}: ${amount(load)} ${summary.unit}`;
    return node;
  };
  // A trial knows each site's load, but not its bands.
  const segments = own
    ? [segment(demand, "#5b7c99", "In all")]
    : loads[site].bands.map((load, k) => segment(load, bandColours(view)[k], summary.bands[k]));
  return make("div", "rf-load-bar", ...segments);
}

function whoGoesThere({ clients, count }, summary) {
  if (!count) return [];
  const furthest = clients.slice(0, FURTHEST_NAMED).map(([id, , travel]) => `${id} (${travel})`);
  const list = make("details", "rf-small", make("summary", "", `Who goes here (${amount(count)})`));
  const fill = () => {
    list.append(beforeAndAfter([summary.unit, "trip"], clients));
    if (clients.length < count)
      list.append(make("p", "", "These travel furthest. The rest are in assignments.csv."));
  };
  list.addEventListener("toggle", fill, { once: true });
  return [make("p", "rf-small", "Furthest: ", make("bdi", "", furthest.join(", "))), list];
}

function fillLoads(board, view) {
  const { loads, own, sites, summary, pooled } = view.scenario;
  if (!loads) return board.replaceChildren();
  const busiest = sites.open[0]?.demand;
  const row = (figures) => {
    const { site, number, demand, mean, longest } = figures;
    let words = `${amount(demand)} ${summary.unit}.`;
    if (demand > 0) {
      words += ` The mean trip is ${trip(mean, view.metric)},`;
      words += ` and the longest is ${trip(longest, view.metric, up)}.`;
    }
    return make(
      "div",
      "rf-load",
      make("p", "", make("strong", "", `${number}. `, make("bdi", "", sites.labels[site])), ": ", words),
      loadBar(view, figures, busiest),
      ...(own ? [] : whoGoesThere(loads[site], summary)),
    );
  };
  const band = (name, k) => make("li", "", swatch("square", bandColours(view)[k], null), name);
  board.replaceChildren(
    make("h2", "", pooled ? "Who is nearest to each of our sites" : "Who goes where"),
    make("p", "rf-small", "The clients have no locations, so they cannot be drawn on a map."),
    make("div", "rf-legend", make("ul", "", ...(own ? [] : summary.bands.map(band)))),
    ...[...sites.open].sort((a, b) => a.number - b.number).map(row),
  );
}
