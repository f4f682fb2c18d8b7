// What a click on a site or a client shows.
function siteActions(view, site) {
  const { sites } = view.scenario;
  const act = (text, run) => button("rf-toggle", run, text);
  if (view.host) {
    const state = view.host.state(site);
    const ask = (text, wanted) => state !== wanted && act(text, () => view.host.set(site, wanted));
    return state ? [ask("Pin open", "pinned"), ask("Ban", "banned"), ask("Set free", "free")] : [];
  }
  if (!view.mayFlip(site)) return [];
  const text = sites.figures.has(site) ? "Try closing it" : "Try opening it";
  return [act(text, () => view.flip(site))];
}

function siteCard(view, site) {
  const { sites, summary } = view.scenario;
  const figures = sites.figures.get(site);
  const pairs = [];
  if (figures) {
    const share = ((100 * figures.demand) / (sites.demand || 1)).toFixed(1);
    pairs.push(
      ["Demand", `${amount(figures.demand)} ${summary.unit}, ${share}% of all`],
      ["Clients", amount(figures.clients)],
    );
    if (figures.demand > 0) {
      pairs.push(
        ["Mean trip", trip(figures.mean, view.metric)],
        ["Longest", trip(figures.longest, view.metric, up)],
      );
    }
  }
  if (site in sites.capacity)
    pairs.push(["Capacity", amount(sites.capacity[site]) + (sites.full.has(site) ? ", full" : "")]);
  if (sites.savings[site] > 0)
    pairs.push(["One unit more", "is worth " + amount(sites.savings[site])]);
  if (site < sites.costs.length) pairs.push(["Opening cost", amount(sites.costs[site])]);
  const name = make("strong", "", make("bdi", "", sites.labels[site]));
  const kind = KIND_NAMES[sites.kind[site]] + (sites.pinned.has(site) ? ", pinned open" : "");
  const actions = make("div", "rf-row", ...siteActions(view, site));
  return make("div", "rf-card", name, make("div", "rf-small", kind), factList(pairs), actions);
}

function dotCard(view, dot) {
  const { dots, sites } = view.scenario;
  const members = dots.members[dot];
  const pairs = [["Demand", `${amount(dots.weight[dot])} ${view.scenario.summary.unit}`]];
  if (dots.site[dot] < 0) pairs.push(["Site", "no route to any"]);
  else
    pairs.push(
      ["Site", sites.labels[dots.site[dot]]],
      [members > 1 ? "Mean trip" : "Trip", trip(dots.travel[dot] / 1000, view.metric)],
    );
  const change = dots.change ? dots.change[dot] / 1000 : 0;
  if (change && Math.abs(change) < 1e5)
    pairs.push([
      "Change",
      trip(Math.abs(change), view.metric) + (change < 0 ? " shorter" : " longer"),
    ]);
  const name = members > 1 ? `${amount(members)} clients` : dots.ids[dot];
  return make("div", "rf-card", make("strong", "", make("bdi", "", name)), factList(pairs));
}
