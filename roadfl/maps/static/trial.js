// A reader's own choice of sites, scored on the true network as `evaluate` scores it.
const SLACK = 1 + 1e-11;

function readTrial(data, raw) {
  const network = sharedPart(data, raw.network, ({ length, weight, ...whole }) => ({
    ...Object.fromEntries(Object.entries(whole).map(([name, text]) => [name, unpack(text)])),
    length: unpackExact(length),
    weight: unpackExact(weight),
  }));
  return { ...raw, ...network, dot: sharedPart(data, raw.dot, unpack), opening: sharedPart(data, raw.opening, unpackExact) };
}

// Dijkstra from all the open sites at once. Of two equally near, the earlier site wins.
function search({ start, head, length, siteNode }, open) {
  const nodes = start.length - 1, travel = new Float64Array(nodes).fill(Infinity), order = [], heap = [];
  const [site, arc, parent] = [0, 1, 2].map(() => new Int32Array(nodes).fill(-1));
  const before = (a, b) => a[0] < b[0] || (a[0] === b[0] && a[1] < b[1]);
  function reach(node, distance, from, by, tail) {
    if (distance > travel[node] || (distance === travel[node] && from >= site[node])) return;
    travel[node] = distance;
    site[node] = from;
    arc[node] = by;
    parent[node] = tail;
    const item = [distance, from, node];
    let k = heap.length;
    for (; k && before(item, heap[(k - 1) >> 1]); k = (k - 1) >> 1) heap[k] = heap[(k - 1) >> 1];
    heap[k] = item;
  }
  for (const from of open) reach(siteNode[from], 0, from, -1, -1);
  while (heap.length) {
    const distance = heap[0][0], from = heap[0][1], node = heap[0][2], last = heap.pop();
    for (let k = 0, child = 1; k < heap.length; k = child, child = 2 * k + 1) {
      if (child + 1 < heap.length && before(heap[child + 1], heap[child])) child++;
      heap[k] = child < heap.length && before(heap[child], last) ? heap[child] : last;
      if (heap[k] === last) break;
    }
    if (distance !== travel[node] || from !== site[node]) continue;
    order.push(node);
    for (let k = start[node]; k < start[node + 1]; k++) reach(head[k], distance + length[k], from, k, node);
  }
  return { travel, site, arc, parent, order };
}

// Gives the rows of figures as [name, words], and what is wrong with these sites, if anything.
function score(trial, { within, unit }, metric, open, paths) {
  const { weight, clientNode } = trial, trips = [];
  let demand = 0, served = 0, total = 0, covered = 0, comes = 0, furthest = 0, lost = 0;
  clientNode.forEach((node, client) => {
    const travel = node < 0 ? Infinity : paths.travel[node], own = weight[client];
    demand += own;
    if (travel === Infinity) return (lost += own);
    furthest = Math.max(furthest, travel);
    if (own > 0) trips.push([travel, own]);
    served += own;
    total += own * travel;
    covered += travel <= within * SLACK ? own : 0;
    comes += own * (trial.decay === "linear" ? Math.max(1 - travel / within, 0) : Math.exp(-travel / within));
  });
  trips.sort((a, b) => a[0] - b[0]);
  const quantile = (share) => {
    let below = 0;
    return (trips.find(([, own]) => (below += own) >= share * served * (1 - 1e-12)) || trips.at(-1))[0];
  };
  const spent = (sites) => sites.reduce((sum, site) => sum + trial.opening[site], 0);
  const outlay = spent(open.filter((site) => !trial.existing.includes(site)));
  const worded = (value, round) => (served ? trip(value(), metric, round) : "–");
  const rows = [
    ["Open sites", amount(open.length)],
    within && [`Within ${trial.standard}`, percentDown(covered / demand)],
    trial.decay && ["Expected to come", percentDown(comes / demand)],
    ["Mean trip", worded(() => total / served)],
    ["Typical trip", worded(() => quantile(0.5))],
    ["Nine in ten within", worded(() => quantile(0.9), up)],
    ["Longest trip", worded(() => trips.at(-1)[0], up)],
    trial.costUnit ? [`Cost (${trial.costUnit})`, amount(spent(open) + trial.travelCost * total)] : trial.priced && ["Cost to open", amount(outlay)],
    [`No route (${unit})`, amount(lost)],
  ];
  const flaws = [
    trial.limit && furthest > trial.limit[0] * SLACK && `Some trips are over the limit of ${trial.limit[1]}.`,
    trial.budget !== null && outlay > trial.budget * SLACK && `It is over the budget of ${amount(trial.budget)}.`,
  ];
  return { rows: rows.filter(Boolean), flaws: flaws.filter(Boolean), lost, worstFrom: served ? quantile(0.9) : 0 };
}

function scored(data, plan) {
  const trial = readTrial(data, plan.trial), open = [...plan.sites.figures.keys()];
  return (plan.scored ||= score(trial, plan.summary, data.metric, open, search(trial, open)));
}

// Gives the plan's scenario as it would be with these sites open, for the map and the panel alike.
function tried(data, plan, open, marks) {
  const trial = readTrial(data, plan.trial), paths = search(trial, open), { limits } = plan.summary;
  const bandOf = (travel) => (travel === Infinity ? -1 : limits.filter((limit) => travel > limit * SLACK).length);
  const planned = [...plan.sites.figures.keys()];
  const [before, after] = [scored(data, plan), score(trial, plan.summary, data.metric, open, paths)];

  const kind = plan.sites.kind.slice(), figures = new Map();
  for (const site of planned) kind[site] = open.includes(site) ? kind[site] : CLOSED_SINCE;
  for (const site of open) {
    if (!plan.sites.figures.has(site)) kind[site] = OPENED_SINCE;
    const { number, colour } = plan.sites.figures.get(site) || marks.get(site) || marks.set(site, newMark(data, plan, site, marks)).get(site);
    figures.set(site, { site, number, colour, demand: 0, clients: 0, mean: 0, longest: 0 });
  }
  const dots = { ...plan.dots }, load = new Float64Array(paths.travel.length), passed = new Uint8Array(load.length);
  for (const key of ["site", "travel", "band"]) dots[key] = dots[key].slice();
  trial.clientNode.forEach((node, client) => {
    const own = node < 0 ? undefined : figures.get(paths.site[node]), dot = trial.dot[client], weight = trial.weight[client];
    const travel = own ? paths.travel[node] : Infinity;
    if (dot >= 0) [dots.site[dot], dots.travel[dot], dots.band[dot]] = [own ? own.site : -1, own ? Math.round(1000 * travel) : 0, bandOf(travel)];
    if (!own) return;
    own.clients++;
    own.demand += weight;
    own.mean += own.demand ? ((travel - own.mean) * weight) / own.demand : 0;
    own.longest = Math.max(own.longest, weight ? travel : 0);
    load[node] += weight;
    passed[node] = 1;
  });

  const [roadSite, roadBand] = [0, 1].map(() => new Int32Array(plan.roads.length).fill(-1));
  const flow = new Float64Array(roadSite.length).fill(-1);
  for (const node of paths.order.reverse()) {
    for (let k = trial.start[node]; k < trial.start[node + 1]; k++) {
      const line = trial.line[k];
      if (line < 0) continue;
      roadSite[line] = paths.site[node];
      roadBand[line] = bandOf(Math.max(paths.travel[node], paths.travel[trial.head[k]]));
    }
    if (!passed[node] || paths.parent[node] < 0) continue;
    load[paths.parent[node]] += load[node];
    passed[paths.parent[node]] = 1;
    if (trial.line[paths.arc[node]] >= 0) flow[trial.line[paths.arc[node]]] = load[node];
  }
  const busiest = flow.reduce((a, b) => Math.max(a, b), 0) || 1;
  const roadFlow = Int32Array.from(flow, (each) => (each < 0 ? 0 : 1 + Math.round(4 * Math.sqrt(each / busiest))));
  const compared = after.rows.map(([name, words], k) => [name, before.rows[k][1], words]).slice(0, before.lost || after.lost ? undefined : -1);
  if (after.lost !== before.lost) after.flaws.unshift("The two serve different clients, so their trips and costs cannot be compared.");
  const summary = { ...plan.summary, compared, worstFrom: after.worstFrom, alert: after.flaws.join(" ") };
  return { ...plan, own: true, summary, dots, roadSite, roadBand, roadFlow, sites: withOpen({ ...plan.sites, kind }, [...figures.values()]) };
}

// A site of the reader's gets the next number, and the colour whose nearest use is furthest away.
function newMark(data, { sites }, site, marks) {
  const others = [...sites.open, ...marks.values()];
  const away = (other) => Math.hypot(sites.x[other.site] - sites.x[site], sites.y[other.site] - sites.y[site]);
  const free = data.palette.map((_, colour) => Math.min(...others.filter((other) => other.colour === colour).map(away)));
  return { site, number: 1 + Math.max(...others.map((other) => other.number)), colour: free.indexOf(Math.max(...free)) };
}
