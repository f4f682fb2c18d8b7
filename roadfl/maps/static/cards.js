// What a click on a site or a client shows.
function siteActions(view, site) {
  const { sites } = view.scenario, act = (text, run) => button("rf-toggle", run, text);
  if (view.host) {
    const state = view.host.state(site), ask = (text, wanted) => state !== wanted && act(text, () => view.host.set(site, wanted));
    return state ? [ask("Pin open", "pinned"), ask("Ban", "banned"), ask("Set free", "free")] : [];
  }
  return view.mayFlip(site) ? [act(sites.figures.has(site) ? "Try closing it" : "Try opening it", () => view.flip(site))] : [];
}

function siteCard(view, site) {
  const { sites, summary } = view.scenario, figures = sites.figures.get(site), pairs = [];
  if (figures) {
    const share = ((100 * figures.demand) / (sites.demand || 1)).toFixed(1);
    pairs.push(["Demand", `${amount(figures.demand)} ${summary.unit}, ${share}% of all`], ["Clients", amount(figures.clients)]);
    if (figures.demand > 0) {
      pairs.push(["Mean trip", trip(figures.mean, view.metric)], ["Longest", trip(figures.longest, view.metric, up)]);
    }
  }
  if (site in sites.capacity) pairs.push(["Capacity", amount(sites.capacity[site]) + (sites.full.has(site) ? ", full" : "")]);
  if (sites.savings[site] > 0) pairs.push(["One unit more", "is worth " + amount(sites.savings[site])]);
  if (site < sites.costs.length) pairs.push(["Opening cost", amount(sites.costs[site])]);
  const name = make("strong", "", make("bdi", "", sites.labels[site]));
  return make("div", "rf-card", name, make("div", "rf-small", KIND_NAMES[sites.kind[site]] + (sites.pinned.has(site) ? ", pinned open" : "")), factList(pairs),
    make("div", "rf-row", ...siteActions(view, site)));
}

function dotCard(view, dot) {
  const { dots, sites } = view.scenario, members = dots.members[dot], pairs = [["Demand", `${amount(dots.weight[dot])} ${view.scenario.summary.unit}`]];
  if (dots.site[dot] < 0) pairs.push(["Site", "no route to any"]);
  else pairs.push(["Site", sites.labels[dots.site[dot]]], [members > 1 ? "Mean trip" : "Trip", trip(dots.travel[dot] / 1000, view.metric)]);
  const change = dots.change ? dots.change[dot] / 1000 : 0;
  if (change && Math.abs(change) < 1e5) pairs.push(["Change", trip(Math.abs(change), view.metric) + (change < 0 ? " shorter" : " longer")]);
  const name = members > 1 ? `${amount(members)} clients` : dots.ids[dot];
  return make("div", "rf-card", make("strong", "", make("bdi", "", name)), factList(pairs));
}
