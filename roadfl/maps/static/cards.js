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
  const opening = sites.plotOf.has(site) ? "Try this size" : "Try opening it";
  const text = sites.figures.has(site) ? "Try closing it" : opening;
  return [act(text, () => view.flip(site))];
}

// The demand that a site may have, and for an open one whether it does.
function volumeWords(sites, site) {
  const least = sites.volumeLimits.min_volume?.[site] ?? null;
  const most = sites.volumeLimits.max_volume?.[site] ?? null;
  const exactly = (limit) => limit.toLocaleString("en", { maximumSignificantDigits: 10 });
  const limits = [];
  if (least !== null) limits.push(`at least ${exactly(least)}`);
  if (most !== null) limits.push(`at most ${exactly(most)}`);
  const words = limits.join(" and ");
  if (!words || !sites.figures.has(site)) return words;
  const { demand } = sites.figures.get(site);
  const rounding = 5e-5; // a plan's figures have four decimals
  if (least !== null && demand < least - rounding) return `${words}: it has too little`;
  if (most !== null && demand > most + rounding) return `${words}: it has too much`;
  return `${words}: met`;
}

// A site's limits and its cost.
function siteTerms(sites, site) {
  const pairs = [];
  const volume = volumeWords(sites, site);
  if (volume) pairs.push(["Must serve", volume]);
  if (site in sites.capacity)
    pairs.push(["Capacity", amount(sites.capacity[site]) + (sites.full.has(site) ? ", full" : "")]);
  if (site in sites.gains) pairs.push(["Room for one more", sites.gains[site]]);
  if (sites.hasAttraction && sites.strength[site]) pairs.push(["Attraction", amount(sites.strength[site])]);
  if (site < sites.costs.length && sites.kind[site] !== COMPETITOR) pairs.push(["Opening cost", amount(sites.costs[site])]);
  return pairs;
}

function otherSizes(view, site) {
  const { sites } = view.scenario;
  const others = (sites.plotOf.get(site) || []).filter((size) => size !== site);
  return others.map((size) =>
    make(
      "div",
      "rf-size",
      "Another size: ",
      make("strong", "", make("bdi", "", sites.sizes[size])),
      sites.kind[size] === RULED_OUT && " (ruled out)",
      factList(siteTerms(sites, size)),
      make("div", "rf-row", ...siteActions(view, size)),
    ),
  );
}

function siteCard(view, site) {
  const { sites, summary, pooled } = view.scenario;
  const figures = sites.figures.get(site);
  const pairs = [];
  if (site in sites.vehicles) pairs.push(["Holds", sites.vehicles[site].words]);
  if (figures && pooled) {
    pairs.push(["Our nearest site for", `${amount(figures.demand)} ${summary.unit}`]);
    if (sites.adds[site]) pairs.push(["This site", sites.adds[site]]);
  } else if (figures) {
    const share = portion(figures.demand / (sites.demand || 1));
    pairs.push(
      [summary.loadName, `${amount(figures.demand)} ${summary.unit}, ${share} of all the sites' total`],
      [summary.clients, amount(figures.clients)],
    );
    if (!view.scenario.own && sites.adds[site]) pairs.push(["This site", sites.adds[site]]);
    if (figures.demand > 0) {
      pairs.push(
        ["Mean trip", trip(figures.mean, view.metric)],
        ["Longest", trip(figures.longest, view.metric, up)],
      );
    }
  }
  pairs.push(...siteTerms(sites, site));
  const name = make("strong", "", make("bdi", "", sites.labels[site]));
  const kind = KIND_NAMES[sites.kind[site]] + (sites.pinned.has(site) ? ", pinned open" : "");
  const actions = make("div", "rf-row", ...siteActions(view, site));
  const heading = [name, make("div", "rf-small", kind)];
  return make("div", "rf-card", ...heading, factList(pairs), actions, ...otherSizes(view, site));
}

function dotCard(view, dot) {
  const { dots, sites } = view.scenario;
  const members = dots.members[dot];
  const pairs = [["Demand", `${amount(dots.weight[dot])} ${view.scenario.summary.unit}`]];
  pairs.push(...levelFacts(view.scenario, dot));
  if (dots.site[dot] < 0) pairs.push(["Site", "no route to any"]);
  else
    pairs.push(
      [view.scenario.pooled ? "Our nearest site" : "Site", sites.labels[dots.site[dot]]],
      members > 1
        ? ["Mean trip", trip(dots.travel[dot] / 1000, view.metric)]
        : ["Trip", trip(dots.travel[dot] / 1000, view.metric, up)],
    );
  if (dots.standards) {
    const verdict = [0, 1].includes(dots.band[dot]) ? "met" : "not met";
    const own = members > 1 ? "" : `${trip(dots.standards[dot], view.metric)}: `;
    pairs.push(["Own standard", own + verdict]);
  }
  const change = dots.change ? dots.change[dot] / 1000 : 0;
  if (change && Math.abs(change) < 1e5)
    pairs.push([
      "Change",
      trip(Math.abs(change), view.metric) + (change < 0 ? " shorter" : " longer"),
    ]);
  const name = members > 1 ? `${amount(members)} ${view.scenario.summary.clients.toLowerCase()}` : dots.ids[dot];
  return make("div", "rf-card", make("strong", "", make("bdi", "", name)), factList(pairs));
}
