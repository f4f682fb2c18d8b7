// A reader's own choice of sites, scored on the true network as `evaluate` scores it.
const TOLERANCE = 1 + 1e-11; // a trip or an outlay this near its limit is within it

function readTrial(data, raw) {
  const network = sharedPart(data, raw.network, ({ length, weight, ...integers }) => ({
    ...Object.fromEntries(Object.entries(integers).map(([name, text]) => [name, unpack(text)])),
    length: unpackExact(length),
    weight: unpackExact(weight),
  }));
  const readCurve = ({ travel, lost }) => ({ travel: unpackExact(travel), lost: unpackExact(lost) });
  const own = raw.ownStandards === null ? null : sharedPart(data, raw.ownStandards, unpackExact);
  return {
    ...raw,
    ...network,
    rules: data.parts[raw.rules],
    standardOf: (client) => (own ? own[client] : raw.within),
    dot: sharedPart(data, raw.dot, unpack),
    opening: sharedPart(data, raw.opening, unpackExact),
    curve: raw.keptShare && sharedPart(data, raw.keptShare.curve, readCurve),
  };
}

// A binary heap of [travel, site, node], with the least travel and then the earliest site on top.
function comesBefore(a, b) {
  return a[0] < b[0] || (a[0] === b[0] && a[1] < b[1]);
}

function heapPush(heap, item) {
  let slot = heap.length;
  while (slot > 0) {
    const above = (slot - 1) >> 1;
    if (!comesBefore(item, heap[above])) break;
    heap[slot] = heap[above];
    slot = above;
  }
  heap[slot] = item;
}

function heapPop(heap) {
  const top = heap[0];
  const last = heap.pop();
  if (!heap.length) return top;
  let slot = 0;
  for (let child = 1; child < heap.length; child = 2 * slot + 1) {
    if (child + 1 < heap.length && comesBefore(heap[child + 1], heap[child])) child++;
    if (!comesBefore(heap[child], last)) break;
    heap[slot] = heap[child];
    slot = child;
  }
  heap[slot] = last;
  return top;
}

// Dijkstra from all the open sites at once. Of two equally near, the earlier site wins.
// Gives each node's travel, site, last arc and parent, and the nodes in the order they were settled.
function search({ start, head, length, siteNode }, open) {
  const nodes = start.length - 1;
  const travel = new Float64Array(nodes).fill(Infinity);
  const site = new Int32Array(nodes).fill(-1);
  const arc = new Int32Array(nodes).fill(-1);
  const parent = new Int32Array(nodes).fill(-1);
  const order = [];
  const heap = [];
  function reach(node, distance, source, byArc, tail) {
    if (distance > travel[node] || (distance === travel[node] && source >= site[node])) return;
    travel[node] = distance;
    site[node] = source;
    arc[node] = byArc;
    parent[node] = tail;
    heapPush(heap, [distance, source, node]);
  }
  for (const source of open) reach(siteNode[source], 0, source, -1, -1);
  while (heap.length) {
    const top = heapPop(heap); // read by index, which is quicker than destructuring
    const distance = top[0];
    const source = top[1];
    const node = top[2];
    if (distance !== travel[node] || source !== site[node]) continue;
    order.push(node);
    for (let out = start[node]; out < start[node + 1]; out++) {
      reach(head[out], distance + length[out], source, out, node);
    }
  }
  return { travel, site, arc, parent, order };
}

// The share of its demand that a client loses on a trip, by the knots of the objective's curve.
function lossOn({ travel, lost }, tripLength) {
  let low = 0;
  let high = travel.length - 1;
  if (tripLength <= travel[low]) return lost[low];
  if (tripLength >= travel[high]) return lost[high];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (travel[middle] <= tripLength) low = middle;
    else high = middle;
  }
  const fraction = (tripLength - travel[low]) / (travel[high] - travel[low]);
  return lost[low] + fraction * (lost[high] - lost[low]);
}

// Adds up the demand and its travel, and lists the trips as [travel, weight], shortest first.
function tally(trial, paths) {
  const sums = { demand: 0, served: 0, unserved: 0, covered: 0, kept: 0, travel: 0, furthest: 0, trips: [] };
  trial.clientNode.forEach((node, client) => {
    const travel = node < 0 ? Infinity : paths.travel[node];
    const weight = trial.weight[client];
    sums.demand += weight;
    if (travel === Infinity) {
      sums.unserved += weight;
      return;
    }
    sums.furthest = Math.max(sums.furthest, travel);
    if (weight > 0) sums.trips.push([travel, weight]);
    sums.served += weight;
    sums.travel += weight * travel;
    if (travel <= trial.standardOf(client) * TOLERANCE) sums.covered += weight;
    if (trial.curve) sums.kept += weight * (1 - lossOn(trial.curve, travel));
  });
  sums.trips.sort((a, b) => a[0] - b[0]);
  return sums;
}

function tripQuantile({ trips, served }, share) {
  let below = 0;
  for (const [travel, weight] of trips) {
    below += weight;
    if (below >= share * served * (1 - 1e-12)) return travel;
  }
  return trips.at(-1)[0];
}

// The one trip that, made by everyone, would be as bad: the Kolm-Pollak mean. Each exponent is
// taken from the longest trip, so that none overflows.
function equivalentTrip({ trips, served }, kappa) {
  const longest = trips.at(-1)[0];
  let mean = 0;
  let meanLessOne = 0; // keeps its digits when kappa is tiny
  for (const [travel, weight] of trips) {
    const exponent = kappa * (travel - longest);
    mean += (weight / served) * Math.exp(exponent);
    meanLessOne += (weight / served) * Math.expm1(exponent);
  }
  return longest + (mean > 0.5 ? Math.log1p(meanLessOne) : Math.log(mean)) / kappa;
}

// Gives the rows of figures as [name, words], and what is wrong with these sites, if anything.
function score(trial, { unit }, metric, open, paths) {
  const sums = tally(trial, paths);
  const openingCost = (sites) => sites.reduce((sum, site) => sum + trial.opening[site], 0);
  const outlay = openingCost(open.filter((site) => !trial.existing.includes(site)));
  const tripWords = (figure, round) => (sums.served ? trip(figure(), metric, round) : "–");

  const rows = [["Open sites", amount(open.length)]];
  if (trial.standard) rows.push([`Within ${trial.standard}`, percentDown(sums.covered / sums.demand)]);
  if (trial.keptShare) rows.push([trial.keptShare.name, percentDown(sums.kept / sums.demand)]);
  if (trial.equivalentTrip) {
    const { name, kappa } = trial.equivalentTrip;
    rows.push([name, tripWords(() => equivalentTrip(sums, kappa), up)]);
  }
  rows.push(
    ["Mean trip", tripWords(() => sums.travel / sums.served)],
    ["Typical trip", tripWords(() => tripQuantile(sums, 0.5))],
    ["Nine in ten within", tripWords(() => tripQuantile(sums, 0.9), up)],
    ["Longest trip", tripWords(() => sums.trips.at(-1)[0], up)],
  );
  if (trial.costUnit) {
    rows.push([`Cost (${trial.costUnit})`, amount(openingCost(open) + trial.travelCost * sums.travel)]);
  } else if (trial.priced) {
    rows.push(["Cost to open", amount(outlay)]);
  }
  rows.push([`No route (${unit})`, amount(sums.unserved)]);

  const flaws = [];
  if (trial.limit && sums.furthest > trial.limit.travel * TOLERANCE) {
    flaws.push(`Some trips are over the limit of ${trial.limit.words}.`);
  }
  if (trial.budget !== null && outlay > trial.budget * TOLERANCE) {
    flaws.push(`It is over the budget of ${amount(trial.budget)}.`);
  }
  return { rows, flaws, unserved: sums.unserved, worstFrom: sums.served ? tripQuantile(sums, 0.9) : 0 };
}

// The plan's own score, which is worked out once.
function scored(data, plan) {
  if (!plan.scored) {
    const trial = readTrial(data, plan.trial);
    const open = [...plan.sites.figures.keys()];
    plan.scored = score(trial, plan.summary, data.metric, open, search(trial, open));
  }
  return plan.scored;
}

// Gives the plan's scenario as it would be with these sites open, for the map and the panel alike.
// `marks` keeps the number and colour of each site that the reader has opened.
function tried(data, plan, open, marks) {
  const trial = readTrial(data, plan.trial);
  const paths = search(trial, open);
  const { limits, ownStandards } = plan.summary;
  const bandOf = (travel) => (travel === Infinity ? -1 : limits.filter((limit) => travel > limit * TOLERANCE).length);
  const { kind, figures } = triedSites(data, plan, open, marks);
  const clientBand = (travel, client) => bandOf(ownStandards ? travel / trial.standardOf(client) : travel);
  const roadBand = ownStandards ? () => -1 : bandOf;
  const { dots, load, onRoute } = assignClients(trial, plan, paths, figures, clientBand);
  const sites = withOpen({ ...plan.sites, kind }, [...figures.values()]);
  return {
    ...plan,
    own: true,
    brokenRules: trial.rules.length ? brokenRules(trial, sites, paths) : null,
    summary: triedSummary(plan, scored(data, plan), score(trial, plan.summary, data.metric, open, paths)),
    dots,
    ...triedRoads(trial, plan, paths, { load, onRoute }, roadBand),
    sites,
  };
}

// Marks the sites that have opened or closed since the plan, and gives each open one empty figures.
function triedSites(data, plan, open, marks) {
  const planned = plan.sites.figures;
  const kind = plan.sites.kind.slice();
  for (const site of planned.keys()) {
    if (open.includes(site)) continue;
    const hasOtherSize = plan.sites.plotOf.get(site)?.some((size) => open.includes(size));
    kind[site] = hasOtherSize && kind[site] !== EXISTING ? UNUSED : CLOSED_SINCE;
  }
  const figures = new Map();
  for (const site of open) {
    if (!planned.has(site)) {
      kind[site] = plan.trial.existing.includes(site) ? EXISTING : OPENED_SINCE;
      if (!marks.has(site)) marks.set(site, newMark(data, plan, site, marks));
    }
    const { number, colour } = planned.get(site) || marks.get(site);
    figures.set(site, { site, number, colour, demand: 0, clients: 0, mean: 0, longest: 0 });
  }
  return { kind, figures };
}

// Adds each client to its site's figures. Gives the dots, and the demand that starts at each node.
function assignClients(trial, plan, paths, figures, bandOf) {
  const dots = { ...plan.dots };
  for (const key of ["site", "travel", "band"]) dots[key] = dots[key].slice();
  const load = new Float64Array(paths.travel.length);
  const onRoute = new Uint8Array(load.length);
  trial.clientNode.forEach((node, client) => {
    const server = node < 0 ? undefined : figures.get(paths.site[node]);
    const travel = server ? paths.travel[node] : Infinity;
    const dot = trial.dot[client];
    if (dot >= 0) {
      dots.site[dot] = server ? server.site : -1;
      dots.travel[dot] = server ? up(1000 * travel) : 0;
      dots.band[dot] = bandOf(travel, client);
    }
    if (!server) return;
    const weight = trial.weight[client];
    server.clients++;
    server.demand += weight;
    if (server.demand) server.mean += ((travel - server.mean) * weight) / server.demand;
    if (weight) server.longest = Math.max(server.longest, travel);
    load[node] += weight;
    onRoute[node] = 1;
  });
  return { dots, load, onRoute };
}

// Gives each line's site, band and width, passing the loads down the tree from its leaves.
function triedRoads(trial, plan, paths, { load, onRoute }, bandOf) {
  const lines = plan.roads.length;
  const roadSite = new Int32Array(lines).fill(-1);
  const roadBand = new Int32Array(lines).fill(-1);
  const flow = new Float64Array(lines).fill(-1);
  for (const node of paths.order.reverse()) {
    for (let out = trial.start[node]; out < trial.start[node + 1]; out++) {
      const line = trial.line[out];
      if (line < 0) continue;
      roadSite[line] = paths.site[node];
      roadBand[line] = bandOf(Math.max(paths.travel[node], paths.travel[trial.head[out]]));
    }
    const parent = paths.parent[node];
    if (!onRoute[node] || parent < 0) continue;
    load[parent] += load[node];
    onRoute[parent] = 1;
    const lineToParent = trial.line[paths.arc[node]];
    if (lineToParent >= 0) flow[lineToParent] = load[node];
  }
  const busiest = flow.reduce((a, b) => Math.max(a, b), 0) || 1;
  const roadFlow = Int32Array.from(flow, (each) => (each < 0 ? 0 : 1 + Math.round(4 * Math.sqrt(each / busiest))));
  return { roadSite, roadBand, roadFlow };
}

function triedSummary(plan, before, after) {
  const compared = after.rows.map(([name, words], row) => [name, before.rows[row][1], words]);
  if (!before.unserved && !after.unserved) compared.pop(); // the last row counts those with no route
  const flaws = [...after.flaws];
  if (after.unserved !== before.unserved) {
    flaws.unshift("The two serve different clients, so their trips and costs cannot be compared.");
  }
  return { ...plan.summary, compared, worstFrom: after.worstFrom, alert: flaws.join(" ") };
}

// A site of the reader's gets the next number, and the colour whose nearest use is furthest away.
function newMark(data, { sites }, site, marks) {
  const others = [...sites.open, ...marks.values()];
  const away = (other) => Math.hypot(sites.x[other.site] - sites.x[site], sites.y[other.site] - sites.y[site]);
  const nearestUse = data.palette.map((_, colour) => Math.min(...others.filter((other) => other.colour === colour).map(away)));
  return {
    site,
    number: 1 + Math.max(...others.map((other) => other.number)),
    colour: nearestUse.indexOf(Math.max(...nearestUse)),
  };
}
