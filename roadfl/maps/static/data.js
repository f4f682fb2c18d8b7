// Reads what payload.py wrote. Coordinates are cells of a Web Mercator world 2^26 wide.
const WORLD_ZOOM = 18;
const DIGITS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
const CODES = new Uint8Array(128);
for (let k = 0; k < 64; k++) CODES[DIGITS.charCodeAt(k)] = k;

const UNUSED = 0;
const RULED_OUT = 1;
const NEW = 2;
const EXISTING = 3;
const CLOSED_SINCE = 4;
const OPENED_SINCE = 5;
const GIVEN = 6;
const COMPETITOR = 7;
const KIND_NAMES = [
  "Unused site",
  "Ruled out or closed",
  "New site",
  "Existing site",
  "Closes",
  "Opens",
  "Given site",
  "Competitor",
];

function unpack(text) {
  const values = new Int32Array(text.length);
  let count = 0;
  let folded = 0;
  let place = 1;
  let value = 0;
  for (let k = 0; k < text.length; k++) {
    const code = CODES[text.charCodeAt(k)];
    folded += (code & 31) * place;
    place *= 32;
    if (code < 32) {
      value += folded % 2 ? -(folded + 1) / 2 : folded / 2;
      values[count++] = value;
      folded = 0;
      place = 1;
    }
  }
  return values.slice(0, count);
}

function unpackExact(text) {
  return new Float64Array(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
}

function readPoints(part) {
  const x = unpack(part.x);
  return { ...part, x, y: unpack(part.y), length: x.length };
}

function readLabels(part) {
  if (!part) return { length: 0 };
  return { ...readPoints(part), lengths: unpack(part.lengths) };
}

function readLines(part) {
  const { x, y } = readPoints(part);
  const counts = unpack(part.counts);
  const start = new Int32Array(counts.length + 1);
  const box = new Int32Array(4 * counts.length);
  counts.forEach((count, line) => {
    let left = Infinity;
    let top = Infinity;
    let right = -Infinity;
    let bottom = -Infinity;
    start[line + 1] = start[line] + count;
    for (let k = start[line]; k < start[line + 1]; k++) {
      left = Math.min(left, x[k]);
      right = Math.max(right, x[k]);
      top = Math.min(top, y[k]);
      bottom = Math.max(bottom, y[k]);
    }
    box.set([left, top, right, bottom], 4 * line);
  });
  return { x, y, start, box, length: counts.length };
}

function sharedPart(data, index, read) {
  data.read = data.read || [];
  return (data.read[index] = data.read[index] || read(data.parts[index]));
}

// Gives the sites with these open, busiest first.
function withOpen(sites, open) {
  const colour = new Int8Array(sites.length).fill(-1);
  for (const figures of open) colour[figures.site] = figures.colour;
  return {
    ...sites,
    colour,
    open: open.sort((a, b) => b.demand - a.demand),
    figures: new Map(open.map((figures) => [figures.site, figures])),
    demand: open.reduce((sum, figures) => sum + figures.demand, 0),
  };
}

function readScenario(data, number) {
  const raw = data.scenarios[number];
  const shared = (index, read) => sharedPart(data, index, read);
  const dots = { ...shared(raw.dots.places, readPoints) };
  dots.members = unpack(dots.members);
  for (const key of ["site", "travel", "band", "change", "level", "withinReach", "share", "shift"])
    dots[key] = key in raw.dots ? unpack(raw.dots[key]) : null;
  const weights = dots.weight.filter((weight) => weight > 0).sort((a, b) => a - b);
  dots.heavy = weights[Math.floor(0.95 * (weights.length - 1))] || 1;

  const sites = { ...shared(raw.sites.places, readPoints), kind: unpack(raw.sites.kind) };
  sites.pinned = new Set(raw.sites.pinned);
  sites.full = new Set(raw.sites.full);
  sites.capacity = raw.sites.capacity;
  sites.volumeLimits = data.parts[raw.sites.volumeLimits];
  sites.plotOf = new Map(sites.plots.flatMap((plot) => plot.map((site) => [site, plot])));
  sites.gains = raw.sites.gains;
  sites.adds = raw.sites.adds;
  sites.idle = new Set(raw.sites.idle);
  sites.costs = data.parts[raw.sites.costs];
  sites.vehicles = raw.sites.vehicles;
  sites.hasAttraction = raw.sites.hasAttraction;
  sites.strength = data.parts[raw.sites.strength];
  const isMarked = (site) => ![UNUSED, RULED_OUT, -1].includes(sites.kind[site]);
  sites.strongest = sites.strength?.reduce((most, own, site) => (isMarked(site) ? Math.max(most, own) : most), 0);
  const open = raw.sites.open.map(([site, number, colour, demand, clients, mean, longest]) => ({
    site,
    number,
    colour,
    demand,
    clients,
    mean,
    longest,
  }));

  return {
    ...raw,
    dots,
    sites: withOpen(sites, open),
    roadBand: unpack(raw.roadBand),
    roads: shared(raw.roads, (part) => ({
      ...readLines(part),
      rank: unpack(part.rank),
      labels: readLabels(part.labels),
    })),
    roadSite: unpack(raw.roadSite),
    roadFlow: unpack(raw.roadFlow),
    layout: shared(raw.layout, (part) => ({
      layers: part.layers,
      steps: part.steps,
      roots: readPoints(part.roots),
      rings: readLines(part.rings),
      ringLayer: unpack(part.ringLayer),
      magnitude: unpack(part.magnitude),
      crossings: readPoints(part.crossings),
      separators: readLines(part.separators),
      portals: readPoints(part.portals),
    })),
  };
}

// As in units.py, so that the page's own figures have the same digits.
function nearest(value) {
  const clean = Number(value.toFixed(6));
  const whole = Math.round(clean);
  return whole - clean === 0.5 && whole % 2 ? whole - 1 : whole;
}

function amount(value, round = nearest) {
  const step = value ? 10 ** Math.min(Math.floor(Math.log10(value)) - 2, 0) : 1;
  return (round(value / step) * step).toLocaleString("en", { maximumSignificantDigits: 15 });
}

function percentDown(share) {
  return (Math.floor(1000 * share + 1e-9) / 10).toFixed(1).replace("100.0", "100") + "%";
}

function portion(share) {
  if (share > 0 && share < 0.001) return "under 0.1%";
  if (share > 0.999 && share < 1 - 1e-12) return "over 99.9%";
  return (100 * share).toFixed(1).replace("100.0", "100") + "%";
}

function up(value) {
  return Math.ceil(value - 1e-9);
}

function down(value) {
  return Math.floor(value + 1e-9);
}

function trip(value, metric, round = nearest) {
  if (metric !== "time" && round(1000 * value) < 1000) return round(1000 * value) + " m";
  if (metric === "time" && value >= 100) return amount(round(value)) + " min";
  return (round(10 * value) / 10).toFixed(1) + (metric === "time" ? " min" : " km");
}
