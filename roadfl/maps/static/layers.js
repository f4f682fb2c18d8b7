// How each layer is painted, bottom to top.
const INK = "#1d2530", QUIET = "#9aa3ad", GAIN = "#0072b2", LOSS = "#d55e00", FULL = "#b3001b";
const RING_TINTS = ["#56b4e9", "#e69f00", "#009e73"];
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
  return Boolean(scenario.dots.change) || ["worst", "rings", "clusters", "separators"].some(shown);
}

function paint(pen, view) {
  const { scenario, shown } = view, roads = pen.visibleLines(scenario.roads);
  pen.area = pen.ground(scenario.roads, roads);
  const thick = clamp(room(pen, roads.length) / 9, 0.65, 1.7);
  const muted = isMuted(view);
  if (shown("rings")) paintRings(pen, scenario.layout);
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
  if (shown("names")) paintNames(pen, scenario);
  paintSites(pen, view);
}

// A few street names, kept well apart from each other and clear of the open sites.
function paintNames(pen, { roads: { labels }, sites }) {
  const context = pen.context, spots = sites.open.map(({ site }) => [pen.x(sites.x[site]), pen.y(sites.y[site])]);
  const placed = [], sparse = Math.min(pen.screen.x, pen.screen.y) < 500 ? 70 : 45;
  Object.assign(context, { font: "10.5px system-ui, sans-serif", textAlign: "center", textBaseline: "middle", lineJoin: "round" });
  for (const k of pen.visiblePoints(labels)) {
    const x = pen.x(labels.x[k]), y = pen.y(labels.y[k]), angle = (labels.angles[k] * Math.PI) / 180;
    const half = context.measureText(labels.names[k]).width / 2, [across, down] = [Math.cos(angle), Math.sin(angle)];
    if (labels.lengths[k] < 1.5 * half * pen.metres) continue; // too short a street at this zoom
    const covers = ([a, b]) => Math.abs((a - x) * across + (b - y) * down) < half + 14 && Math.abs((b - y) * across - (a - x) * down) < 19;
    if (placed.some(([a, b, other]) => Math.hypot(a - x, b - y) < half + other + sparse) || spots.some(covers)) continue;
    placed.push([x, y, half]);
    context.save();
    context.translate(x, y);
    context.rotate(angle);
    Object.assign(context, { strokeStyle: "rgba(255,255,255,0.9)", lineWidth: 3, fillStyle: "#3b4552" });
    context.strokeText(labels.names[k], 0, 0);
    context.fillText(labels.names[k], 0, 0);
    context.restore();
  }
}

function paintRings(pen, layout) {
  const context = pen.context, outlines = Array.from(layout.ringLayer.keys());
  pen.batches(outlines, (line) => layout.ringLayer[line], (some, layer) => {
    const ring = layout.layers[layer];
    context.beginPath();
    for (const line of some) pen.trace(layout.rings, line);
    context.fillStyle = ring >= 0 ? RING_TINTS[ring % RING_TINTS.length] : ring === -2 ? INK : QUIET;
    context.globalAlpha = ring >= 0 ? 0.3 : ring === -2 ? 0.45 : 0.15;
    context.fill("evenodd");
    context.globalAlpha = 1;
    pen.stroke(layout.rings, some, "#fff", 1.2);
  });
}

function paintRoads(pen, view, some, thick, muted) {
  const { scenario, shown, selected, palette } = view, { roads, roadSite, roadFlow, sites } = scenario;
  const width = (rank) => thick * [1.7, 1, 0.6][rank];
  const lit = (road) => roadSite[road] >= 0 && (selected < 0 ? !muted : roadSite[road] === selected);
  const routed = (road) => shown("routes") && roadFlow[road] > 0 && lit(road);
  const colours = palette.length, plain = some.filter((road) => roads.rank[road] < 3 && !routed(road));

  const area = (road) => (shown("areas") && lit(road) ? 1 + sites.colour[roadSite[road]] : 0);
  pen.batches(plain, (road) => 3 * area(road) + roads.rank[road], (group, key) => {
    const tint = key < 3 ? (key ? "#cdd1d6" : "#b4bac1") : blend(palette[Math.floor(key / 3) - 1], 0.45);
    pen.stroke(roads, group, tint, width(key % 3));
  });
  pen.batches(some.filter(routed), (road) => roadFlow[road] * colours + sites.colour[roadSite[road]], (group, key) => {
    pen.stroke(roads, group, palette[key % colours], thick * (0.35 + 0.6 * Math.floor(key / colours)));
  });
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
  if (shown("clients")) {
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
    pen.marks(dots, some.filter((k) => dots.site[k] < 0), "cross", clamp(largest, 2.2, 4), null, "#55606c", 1.2);
  }
  if (shown("worst")) {
    pen.marks(dots, some.filter((k) => isWorst(scenario, k)), "diamond", (k) => 1.5 + radius(k), LOSS, "#fff", 0.8);
  }
}

function siteFill({ scenario: { sites, dots }, palette }, site) {
  if (!dots.change) return palette[sites.colour[site]];
  return sites.kind[site] === OPENED_SINCE ? "#009e73" : "#e3e6ea";
}

function paintSites(pen, view) {
  const { scenario: { sites }, shown, selected } = view;
  const some = pen.visiblePoints(sites), ofKind = (kind) => some.filter((k) => sites.kind[k] === kind);
  view.drawnSites = [];
  if (shown("unused")) {
    const size = clamp(room(pen, some.length) / 20, 1.8, 4.5);
    pen.marks(sites, ofKind(UNUSED), "triangle", size, "#fff", "#8a939d", 0.9);
    pen.marks(sites, ofKind(RULED_OUT), "cross", size + 1, null, "#69727d", 1.5);
    view.drawnSites = [...ofKind(UNUSED), ...ofKind(RULED_OUT)].map((site) => [site, size]);
  }
  if (!shown("opened")) return;
  const visible = new Set(some), open = sites.open.filter((figures) => visible.has(figures.site));
  const largest = clamp(room(pen, open.length) / 9, 3.5, 16);
  for (const { site, demand } of open) {
    const kind = sites.kind[site], x = pen.x(sites.x[site]), y = pen.y(sites.y[site]);
    const radius = largest * Math.max(Math.sqrt(demand / (sites.open[0].demand || 1)), 0.35);
    const fill = siteFill(view, site);
    pen.mark(SITE_SHAPES[kind], x, y, radius, null, site === selected ? "#f0e442" : "#fff", site === selected ? 11 : largest / 3);
    pen.mark(SITE_SHAPES[kind], x, y, radius, fill, INK, clamp(largest / 8, 0.8, 2));
    if (sites.full.has(site)) pen.mark(SITE_SHAPES[kind], x, y, radius + 2, null, FULL, 3);
    if (sites.pinned.has(site)) pen.mark("circle", x, y, 1.3 * radius + 3, null, INK, 1.5);
    view.drawnSites.push([site, radius + 6]);
  }
  pen.marks(sites, ofKind(CLOSED_SINCE), "cross", 0.7 * largest, null, "#fff", 8);
  pen.marks(sites, ofKind(CLOSED_SINCE), "cross", 0.7 * largest, null, INK, 3.5);
  for (const site of ofKind(CLOSED_SINCE)) view.drawnSites.push([site, largest]);
}
