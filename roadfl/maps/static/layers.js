// How each layer is painted, bottom to top.
const INK = "#1d2530", QUIET = "#9aa3ad", GAIN = "#0072b2", LOSS = "#d55e00", FULL = "#b3001b";
const UNSOLVED = ["#ebe8e0", "#d8d4c8"], LIGHT_FILLS = ["#e69f00", "#cc79a7", "#56b4e9", "#e3e6ea", "#ffffff"];
const MOST_NUMBERS = 150; // in view
const MAGNITUDES = ["#440154", "#31688e", "#35b779", "#c9b400", "#e69f00"];
const SITE_SHAPES = { [NEW]: "circle", [GIVEN]: "circle", [EXISTING]: "square", [OPENED_SINCE]: "diamond" };

function blend(colour, share) {
  const part = (k) => Math.round(247 + (parseInt(colour.slice(k, k + 2), 16) - 247) * share);
  return `rgb(${part(1)},${part(3)},${part(5)})`;
}

function clamp(value, low, high) { return Math.min(Math.max(value, low), high); }

// The side of the square that each of so many things would have to itself on the screen.
function room(pen, things) { return Math.sqrt(pen.area / Math.max(things, 1)); }

// Another subject, when one is switched on, gets the colours to itself.
function isMuted({ scenario, shown }) {
  return Boolean(scenario.dots.change) || ["travel", "worst", "rings", "clusters", "separators"].some(shown);
}

function paint(pen, view) {
  const { scenario, shown } = view, roads = pen.visibleLines(scenario.roads);
  pen.area = pen.ground(scenario.roads, roads);
  const thick = clamp(room(pen, roads.length) / 9, 0.65, 1.7);
  const muted = isMuted(view);
  if (shown("backdrop")) paintBackdrop(pen, view, shown("rings"));
  if (shown("rings")) paintRings(pen, view);
  paintRoads(pen, view, roads, thick, muted);
  if (shown("separators")) {
    const { separators, portals } = scenario.layout;
    pen.stroke(separators, pen.visibleLines(separators), INK, 2.2);
    pen.marks(portals, pen.visiblePoints(portals), "circle", 3, "#f0e442", INK, 1);
  }
  if (shown("crossings")) {
    const { crossings } = scenario.layout, some = pen.visiblePoints(crossings);
    pen.marks(crossings, some, "square", 3.5, "#b3001b", "#fff", 1);
  }
  paintClients(pen, view, muted);
  paintUnused(pen, view);
  if (shown("names")) paintStreets(pen, scenario, paintPlaces(pen, view));
  const { roots } = scenario.layout;
  if (shown("rings")) pen.marks(roots, pen.visiblePoints(roots), "star", 24, INK, "#fff", 2);
  paintSites(pen, view);
}

function hatching(context) {
  const tile = Object.assign(document.createElement("canvas"), { width: 7, height: 7 }), pen = tile.getContext("2d");
  Object.assign(pen, { fillStyle: "#a9aeb5", strokeStyle: "#343b45", lineWidth: 1.6 }).fillRect(0, 0, 7, 7);
  pen.stroke(new Path2D("M0 7L7 0M-1 1L1 -1M6 8L8 6"));
  return context.createPattern(tile, "repeat");
}

function paintRings(pen, { scenario: { layout }, colours }) {
  pen.batches(Array.from(layout.ringLayer.keys()), (line) => layout.ringLayer[line], (some, layer) => {
    const ring = layout.layers[layer], shade = Math.abs(layout.steps[layer]) % 2;
    const tint = ring >= 0 ? colours.rings[ring % colours.rings.length][shade] : UNSOLVED[shade];
    pen.fill(layout.rings, some, ring === -2 ? hatching(pen.context) : tint, 0.8);
    pen.stroke(layout.rings, some, "#fff", 1.5);
  });
}

function bandColours({ scenario, colours }) { return scenario.summary.within ? colours.standard : colours.travel; }

function paintRoads(pen, view, some, thick, muted) {
  const { scenario, shown, selected, palette } = view, { roads, roadSite, roadFlow, sites } = scenario;
  const width = (rank) => thick * [1.7, 1, 0.6][rank];
  const lit = (road) => roadSite[road] >= 0 && (selected < 0 ? !muted : roadSite[road] === selected);
  const routed = (road) => shown("routes") && roadFlow[road] > 0 && lit(road);
  const colours = palette.length, plain = some.filter((road) => roads.rank[road] < 3 && !routed(road));

  const area = (road) => (shown("areas") && lit(road) ? 1 + sites.colour[roadSite[road]] : 0);
  pen.batches(plain, (road) => 3 * area(road) + roads.rank[road], (group, key) => {
    const tint = key < 3 ? (shown("rings") ? "rgba(60,50,40,0.3)" : key ? "#cdd1d6" : "#b4bac1") : blend(palette[Math.floor(key / 3) - 1], 0.45);
    pen.stroke(roads, group, tint, width(key % 3));
  });
  pen.batches(some.filter(routed), (road) => roadFlow[road] * colours + sites.colour[roadSite[road]], (group, key) => {
    pen.stroke(roads, group, palette[key % colours], thick * (0.35 + 0.6 * Math.floor(key / colours)));
  });
  if (shown("travel")) {
    const key = (road) => (scenario.roadBand[road] < 0 || roads.rank[road] === 3 ? -1 : 3 * scenario.roadBand[road] + Math.min(roads.rank[road], 2));
    pen.batches(some, key, (group, k) => pen.stroke(roads, group, bandColours(view)[Math.floor(k / 3)], width(k % 3) * (k < 6 ? 1 : 1.3)));
  }
  if (shown("clusters")) {
    const layer = (road) => Math.min(scenario.layout.magnitude[road], MAGNITUDES.length - 1);
    pen.batches(some, layer, (group, key) => pen.stroke(roads, group, MAGNITUDES[key], 1.3 * thick));
  }
  const closed = some.filter((road) => roads.rank[road] === 3);
  pen.stroke(roads, closed, "#fff", 7);
  pen.stroke(roads, closed, "#b3001b", 4, [5, 3]);
}

function isWorst(scenario, dot) {
  const { site, travel, weight } = scenario.dots;
  return weight[dot] > 0 && (site[dot] < 0 || travel[dot] >= Math.round(1000 * scenario.summary.worstFrom));
}

function paintClients(pen, view, muted) {
  const { scenario, shown, selected, palette } = view, { dots, sites } = scenario;
  const some = pen.visiblePoints(dots), largest = clamp(room(pen, some.length) / 7, 1.2, 5);
  const radius = (k) => largest * (0.3 + 0.7 * Math.sqrt(Math.min(dots.weight[k] / dots.heavy, 1)));
  const edge = largest > 2.5 ? "#fff" : null;
  view.drawnDots = shown("clients") || shown("worst") ? some : [];
  if (shown("clients") && shown("travel")) {
    pen.batches(some, (k) => dots.band[k], (group, band) => {
      const beyond = scenario.summary.within && band > 1;
      pen.marks(dots, group, beyond ? "diamond" : "circle", (k) => radius(k) + (beyond ? 1.2 : 0), bandColours(view)[band], edge, 0.7);
    });
  } else if (shown("clients")) {
    const own = (k) => dots.site[k] >= 0 && (selected < 0 ? !muted : dots.site[k] === selected);
    const grey = some.filter((k) => !own(k) && dots.site[k] >= 0);
    if (!["rings", "clusters", "separators"].some(shown)) pen.marks(dots, grey, "circle", radius, "#c3c8ce", null);
    pen.batches(some.filter(own), (k) => sites.colour[dots.site[k]], (group, colour) => {
      pen.marks(dots, group, "circle", radius, palette[colour], edge, 0.7);
    });
    if (dots.change && selected < 0 && !shown("worst")) {
      const bigger = (k) => 1 + radius(k);
      pen.marks(dots, some.filter((k) => dots.change[k] < 0), "circle", bigger, GAIN, edge, 0.7);
      pen.marks(dots, some.filter((k) => dots.change[k] > 0), "diamond", bigger, LOSS, edge, 0.7);
    }
  }
  if (shown("clients")) pen.marks(dots, some.filter((k) => dots.site[k] < 0), "cross", clamp(largest, 2.2, 4), null, "#55606c", 1.2);
  if (shown("worst")) {
    pen.marks(dots, some.filter((k) => isWorst(scenario, k)), "diamond", (k) => 1.5 + radius(k), LOSS, "#fff", 0.8);
  }
}

function inkOn(fill) { return LIGHT_FILLS.includes(fill) ? INK : "#fff"; }

function siteFill({ scenario: { sites, dots }, palette, shown }, site) {
  if (shown("travel") || shown("rings")) return "#ffffff";
  if (!dots.change) return palette[sites.colour[site]];
  return sites.kind[site] === OPENED_SINCE ? "#009e73" : "#e3e6ea";
}

function paintUnused(pen, view) {
  const { scenario: { sites }, shown } = view;
  const some = pen.visiblePoints(sites), ofKind = (kind) => some.filter((k) => sites.kind[k] === kind);
  view.drawnSites = [];
  if (shown("unused")) {
    const size = view.trying || view.host ? clamp(room(pen, some.length) / 8, 3, 6) : clamp(room(pen, some.length) / 20, 1.8, 4.5);
    pen.marks(sites, ofKind(UNUSED), "triangle", size, "#fff", view.trying || view.host ? INK : "#8a939d", 0.9);
    pen.marks(sites, ofKind(RULED_OUT), "cross", view.host ? 6 : size + 1, null, view.host ? FULL : "#69727d", view.host ? 2.5 : 1.5);
    view.drawnSites = [...ofKind(UNUSED), ...ofKind(RULED_OUT)].map((site) => [site, size]);
  }
}

// Gives the nearest step aside at which a mark hides none of those placed, as [across, down].
function stepAside(placed, x, y, radius) {
  const steps = [[0, 0], ...[1, 1.6].flatMap((far) => NUDGES.slice(1, 5).map(([a, b]) => [2.3 * far * radius * a, 2.3 * far * radius * b]))];
  return steps.find(([a, b]) => placed.every(([u, v, other]) => Math.hypot(x + a - u, y + b - v) > 0.85 * (radius + other))) || [0, 0];
}

function paintSites(pen, view) {
  const { scenario: { sites }, shown, selected } = view, placed = [], leaders = [];
  const some = pen.visiblePoints(sites), ofKind = (kind) => some.filter((k) => sites.kind[k] === kind);
  if (!shown("opened")) return;
  const visible = new Set(some), open = sites.open.filter((figures) => visible.has(figures.site));
  const space = room(pen, open.length), numbered = open.length <= MOST_NUMBERS && space > 24;
  const least = numbered ? clamp(space / 7, 7, 10) : 0, largest = Math.max(clamp(space / 9, 3.5, 16), least);
  for (const { site, demand, number } of open) {
    const kind = sites.kind[site], at = [pen.x(sites.x[site]), pen.y(sites.y[site])];
    const radius = Math.max(largest * Math.max(Math.sqrt(demand / (sites.open[0].demand || 1)), 0.35), least);
    const fill = siteFill(view, site), aside = numbered ? stepAside(placed, ...at, radius) : [0, 0];
    const [x, y] = [at[0] + aside[0], at[1] + aside[1]];
    placed.push([x, y, radius]);
    if (aside[0] || aside[1]) leaders.push([...at, x, y, radius]);
    pen.mark(SITE_SHAPES[kind], x, y, radius, null, site === selected ? "#f0e442" : "#fff", site === selected ? 11 : largest / 3);
    pen.mark(SITE_SHAPES[kind], x, y, radius, fill, INK, clamp(largest / 8, 0.8, 2));
    if (sites.full.has(site)) pen.mark(SITE_SHAPES[kind], x, y, radius + 2, null, FULL, 3);
    if (sites.pinned.has(site)) pen.mark("circle", x, y, 1.3 * radius + 3, null, INK, 1.5);
    if (numbered) pen.text(number, x, y + 0.5, `700 ${Math.min(radius * (number > 99 ? 0.9 : 1.2), 14)}px ${FONT}`, inkOn(fill));
    view.drawnSites.push([site, radius + 6, ...aside]);
  }
  for (const [a, b, x, y, radius] of leaders) { // from a mark that stepped aside, towards its true place
    const far = Math.hypot(a - x, b - y), point = (away) => `${x + ((a - x) * away) / far} ${y + ((b - y) * away) / far}`;
    Object.assign(pen.context, { strokeStyle: INK, lineWidth: 1.5 }).stroke(new Path2D(`M${point(radius)}L${point(far - radius * 0.7)}`));
  }
  pen.marks(sites, ofKind(CLOSED_SINCE), "cross", 0.7 * largest, null, "#fff", 8);
  pen.marks(sites, ofKind(CLOSED_SINCE), "cross", 0.7 * largest, null, INK, 3.5);
  for (const site of ofKind(CLOSED_SINCE)) view.drawnSites.push([site, largest]);
}
