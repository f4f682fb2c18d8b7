// How each layer is painted, bottom to top.
const INK = "#1d2530";
const QUIET = "#9aa3ad";
const GAIN = "#0072b2";
const LOSS = "#d55e00";
const FULL = "#b3001b";
const UNSOLVED = ["#ebe8e0", "#d8d4c8"];
const LIGHT_FILLS = ["#e69f00", "#cc79a7", "#56b4e9", "#e3e6ea", "#ffffff"];
const MOST_NUMBERS = 150; // in view
const MAGNITUDES = ["#440154", "#31688e", "#35b779", "#c9b400", "#e69f00"];
const OTHER_SUBJECTS = ["travel", "worst", "rings", "clusters", "separators"];
const SITE_SHAPES = {
  [NEW]: "circle",
  [GIVEN]: "circle",
  [EXISTING]: "square",
  [OPENED_SINCE]: "diamond",
};

function blend(colour, share) {
  const part = (k) => Math.round(247 + (parseInt(colour.slice(k, k + 2), 16) - 247) * share);
  return `rgb(${part(1)},${part(3)},${part(5)})`;
}

function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}

// The side of the square that each of so many things would have to itself on the screen.
function room(pen, things) {
  return Math.sqrt(pen.area / Math.max(things, 1));
}

// Another subject, when one is switched on, gets the colours to itself.
function isMuted({ scenario, shown }) {
  return Boolean(scenario.dots.change || scenario.pooled) || OTHER_SUBJECTS.some(shown);
}

function paint(pen, view) {
  const { scenario, shown } = view;
  const roads = pen.visibleLines(scenario.roads);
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
    const { crossings } = scenario.layout;
    const some = pen.visiblePoints(crossings);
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
  const tile = Object.assign(document.createElement("canvas"), { width: 7, height: 7 });
  const pen = tile.getContext("2d");
  Object.assign(pen, { fillStyle: "#a9aeb5", strokeStyle: "#343b45", lineWidth: 1.6 });
  pen.fillRect(0, 0, 7, 7);
  pen.stroke(new Path2D("M0 7L7 0M-1 1L1 -1M6 8L8 6"));
  return context.createPattern(tile, "repeat");
}

function paintRings(pen, { scenario: { layout }, colours }) {
  const lines = Array.from(layout.ringLayer.keys());
  const layerOf = (line) => layout.ringLayer[line];
  pen.batches(lines, layerOf, (some, layer) => {
    const ring = layout.layers[layer];
    const shade = Math.abs(layout.steps[layer]) % 2;
    const tint = ring >= 0 ? colours.rings[ring % colours.rings.length][shade] : UNSOLVED[shade];
    pen.fill(layout.rings, some, ring === -2 ? hatching(pen.context) : tint, 0.8);
    pen.stroke(layout.rings, some, "#fff", 1.5);
  });
}

function bandColours({ scenario, colours }) {
  return scenario.summary.hasStandard ? colours.standard : colours.travel;
}

function paintRoads(pen, view, some, thick, muted) {
  const { scenario, shown, selected, palette } = view;
  const { roads, roadSite, roadFlow, sites } = scenario;
  const width = (rank) => thick * [1.7, 1, 0.6][rank];
  const hasAreas = !showsPooled(view);
  const lit = (road) =>
    hasAreas && roadSite[road] >= 0 && (selected < 0 ? !muted : roadSite[road] === selected);
  const routed = (road) => shown("routes") && roadFlow[road] > 0 && lit(road);
  const colours = palette.length;
  const plain = some.filter((road) => roads.rank[road] < 3 && !routed(road));

  const area = (road) => (shown("areas") && lit(road) ? 1 + sites.colour[roadSite[road]] : 0);
  const areaAndRank = (road) => 3 * area(road) + roads.rank[road];
  const tint = (key) => {
    if (key >= 3) return blend(palette[Math.floor(key / 3) - 1], 0.45);
    if (shown("rings")) return "rgba(60,50,40,0.3)";
    return key ? "#cdd1d6" : "#b4bac1";
  };
  pen.batches(plain, areaAndRank, (group, key) => {
    pen.stroke(roads, group, tint(key), width(key % 3));
  });
  const flowAndColour = (road) => roadFlow[road] * colours + sites.colour[roadSite[road]];
  pen.batches(some.filter(routed), flowAndColour, (group, key) => {
    pen.stroke(
      roads,
      group,
      palette[key % colours],
      thick * (0.35 + 0.6 * Math.floor(key / colours)),
    );
  });
  if (shown("travel")) {
    const bandAndRank = (road) => {
      if (scenario.roadBand[road] < 0 || roads.rank[road] === 3) return -1;
      return 3 * scenario.roadBand[road] + Math.min(roads.rank[road], 2);
    };
    pen.batches(some, bandAndRank, (group, key) => {
      const band = Math.floor(key / 3);
      pen.stroke(roads, group, bandColours(view)[band], width(key % 3) * (band < 2 ? 1 : 1.3));
    });
  }
  if (shown("clusters")) {
    const layer = (road) => Math.min(scenario.layout.magnitude[road], MAGNITUDES.length - 1);
    pen.batches(some, layer, (group, key) =>
      pen.stroke(roads, group, MAGNITUDES[key], 1.3 * thick),
    );
  }
  const closed = some.filter((road) => roads.rank[road] === 3);
  pen.stroke(roads, closed, "#fff", 7);
  pen.stroke(roads, closed, "#b3001b", 4, [5, 3]);
}

function isWorst(scenario, dot) {
  const { site, travel, weight } = scenario.dots;
  return (
    weight[dot] > 0 &&
    (site[dot] < 0 || travel[dot] >= Math.round(1000 * scenario.summary.worstFrom))
  );
}

function paintClients(pen, view, muted) {
  const { scenario, shown, selected, palette } = view;
  const { dots, sites } = scenario;
  const some = pen.visiblePoints(dots);
  const largest = clamp(room(pen, some.length) / 7, 1.2, 5);
  const radius = (k) => largest * (0.3 + 0.7 * Math.sqrt(Math.min(dots.weight[k] / dots.heavy, 1)));
  const edge = largest > 2.5 ? "#fff" : null;
  view.drawnDots = shown("clients") || shown("worst") ? some : [];
  if (shown("clients") && shown("travel")) {
    const bandOf = (dot) => dots.band[dot];
    pen.batches(some, bandOf, (group, band) => {
      const beyond = scenario.summary.hasStandard && band > 1;
      const shape = beyond ? "diamond" : "circle";
      const size = (dot) => radius(dot) + (beyond ? 1.2 : 0);
      pen.marks(dots, group, shape, size, bandColours(view)[band], edge, 0.7);
    });
  } else if (shown("clients") && showsPooled(view) && !dots.change) {
    paintLevels(pen, view, some, radius, edge);
  } else if (shown("clients")) {
    const focus = showsPooled(view) ? -1 : selected;
    const own = (k) => dots.site[k] >= 0 && (focus < 0 ? !muted : dots.site[k] === focus);
    const grey = some.filter((k) => !own(k) && dots.site[k] >= 0);
    if (!["rings", "clusters", "separators"].some(shown))
      pen.marks(dots, grey, "circle", radius, "#c3c8ce", null);
    const colourOf = (dot) => sites.colour[dots.site[dot]];
    pen.batches(some.filter(own), colourOf, (group, colour) => {
      pen.marks(dots, group, "circle", radius, palette[colour], edge, 0.7);
    });
    if (dots.change && focus < 0 && !shown("worst")) {
      const bigger = (k) => 1 + radius(k);
      const gain = (dot) => (dots.shift ? dots.shift[dot] : -dots.change[dot]);
      const gainers = some.filter((dot) => gain(dot) > 0);
      const losers = some.filter((dot) => gain(dot) < 0);
      pen.marks(dots, gainers, "circle", bigger, GAIN, edge, 0.7);
      pen.marks(dots, losers, "diamond", bigger, LOSS, edge, 0.7);
    }
  }
  if (shown("clients")) {
    const unserved = some.filter((dot) => dots.site[dot] < 0);
    pen.marks(dots, unserved, "cross", clamp(largest, 2.2, 4), null, "#55606c", 1.2);
  }
  if (shown("worst")) {
    const worst = some.filter((dot) => isWorst(scenario, dot));
    pen.marks(dots, worst, "diamond", (k) => 1.5 + radius(k), LOSS, "#fff", 0.8);
  }
}

function inkOn(fill) {
  return LIGHT_FILLS.includes(fill) ? INK : "#fff";
}

function siteFill({ scenario: { sites, dots, pooled }, palette, shown }, site) {
  if (shown("travel") || shown("rings")) return "#ffffff";
  if (!dots.change) return pooled ? "#ffffff" : palette[sites.colour[site]];
  return sites.kind[site] === OPENED_SINCE ? "#009e73" : "#e3e6ea";
}

// The site whose mark stands for this one's plot: an open one, one that closes, or the first free.
function standsFor(sites, site) {
  const plot = sites.plotOf.get(site);
  if (!plot || sites.figures.has(site)) return site;
  const ofKind = (kind) => plot.find((size) => sites.kind[size] === kind);
  return plot.find((size) => sites.figures.has(size)) ?? ofKind(CLOSED_SINCE) ?? ofKind(UNUSED) ?? plot[0];
}

function markedSites(pen, sites) {
  return pen.visiblePoints(sites).filter((site) => standsFor(sites, site) === site);
}

function paintUnused(pen, view) {
  const {
    scenario: { sites },
    shown,
  } = view;
  const some = markedSites(pen, sites);
  const ofKind = (kind) => some.filter((k) => sites.kind[k] === kind);
  view.drawnSites = [];
  if (shown("unused")) {
    const clickable = view.trying || view.host;
    const space = room(pen, some.length);
    const size = clickable ? clamp(space / 8, 3, 6) : clamp(space / 20, 1.8, 4.5);
    pen.marks(sites, ofKind(UNUSED), "triangle", size, "#fff", clickable ? INK : "#8a939d", 0.9);
    if (view.host) pen.marks(sites, ofKind(RULED_OUT), "cross", 6, null, FULL, 2.5);
    else pen.marks(sites, ofKind(RULED_OUT), "cross", size + 1, null, "#69727d", 1.5);
    view.drawnSites = [...ofKind(UNUSED), ...ofKind(RULED_OUT)].map((site) => [site, size]);
  }
}

// Gives the nearest step aside at which a mark hides none of those placed, as [across, down].
function stepAside(placed, x, y, radius) {
  const steps = [[0, 0]];
  for (const far of [1, 1.6]) {
    const length = 2.3 * far * radius;
    for (const [across, down] of NUDGES.slice(1)) steps.push([length * across, length * down]);
  }
  const isClear = ([across, down]) =>
    placed.every(([otherX, otherY, otherRadius]) => {
      const apart = Math.hypot(x + across - otherX, y + down - otherY);
      return apart > 0.85 * (radius + otherRadius);
    });
  return steps.find(isClear) || [0, 0];
}

function paintSites(pen, view) {
  const {
    scenario: { sites },
    shown,
    selected,
  } = view;
  const placed = [];
  const sizeLabels = [];
  const badges = [];
  const leaders = [];
  const some = markedSites(pen, sites);
  const ofKind = (kind) => some.filter((k) => sites.kind[k] === kind);
  if (!shown("opened")) return;
  paintCompetitors(pen, view, ofKind(COMPETITOR));
  const visible = new Set(some);
  const open = sites.open.filter((figures) => visible.has(figures.site));
  const space = room(pen, open.length);
  const numbered = open.length <= MOST_NUMBERS && space > 24;
  const least = numbered ? clamp(space / 7, 7, 10) : 0;
  const largest = Math.max(clamp(space / 9, 3.5, 16), least);
  for (const { site, number } of open) {
    const kind = sites.kind[site];
    const at = [pen.x(sites.x[site]), pen.y(sites.y[site])];
    const weight = siteWeight(view.scenario, site);
    const radius = Math.max(largest * Math.max(Math.sqrt(weight), 0.35), least);
    const fill = siteFill(view, site);
    const aside = numbered ? stepAside(placed, ...at, radius) : [0, 0];
    const x = at[0] + aside[0];
    const y = at[1] + aside[1];
    placed.push([x, y, radius]);
    if (aside[0] || aside[1]) leaders.push([...at, x, y, radius]);
    if (site === selected) pen.mark(SITE_SHAPES[kind], x, y, radius, null, "#f0e442", 11);
    else pen.mark(SITE_SHAPES[kind], x, y, radius, null, "#fff", largest / 3);
    pen.mark(SITE_SHAPES[kind], x, y, radius, fill, INK, clamp(largest / 8, 0.8, 2));
    if (sites.full.has(site)) pen.mark(SITE_SHAPES[kind], x, y, radius + 2, null, FULL, 3);
    if (sites.pinned.has(site)) pen.mark("circle", x, y, 1.3 * radius + 3, null, INK, 1.5);
    if (numbered) {
      const fontSize = Math.min(radius * (number > 99 ? 0.9 : 1.2), 14);
      pen.text(number, x, y + 0.5, `700 ${fontSize}px ${FONT}`, inkOn(fill));
    }
    view.drawnSites.push([site, radius + 6, ...aside]);
    if (numbered && site in sites.sizes) sizeLabels.push([sites.sizes[site], x, y + radius + 10]);
    if (numbered && site in sites.vehicles) badges.push([sites.vehicles[site].badge, x, y, radius]);
  }
  for (const site of ofKind(CLOSED_SINCE)) {
    const radius = Math.max(0.7 * largest, 5);
    const at = [pen.x(sites.x[site]), pen.y(sites.y[site])];
    const aside = numbered ? stepAside(placed, ...at, radius) : [0, 0];
    const x = at[0] + aside[0];
    const y = at[1] + aside[1];
    placed.push([x, y, radius]);
    if (aside[0] || aside[1]) leaders.push([...at, x, y, radius]);
    pen.mark("closed", x, y, radius, "#fff", "#fff", 7);
    pen.mark("closed", x, y, radius, null, FULL, 2.5);
    view.drawnSites.push([site, radius + 6, ...aside]);
  }
  for (const [size, x, y] of sizeLabels) pen.text(size, x, y, `700 12px ${FONT}`, INK, 4);
  for (const badge of badges) paintBadge(pen, ...badge);
  // A line from each mark that stepped aside, towards its true place.
  for (const [trueX, trueY, x, y, radius] of leaders) {
    const far = Math.hypot(trueX - x, trueY - y);
    const point = (away) => `${x + ((trueX - x) * away) / far} ${y + ((trueY - y) * away) / far}`;
    Object.assign(pen.context, { strokeStyle: INK, lineWidth: 1.5 });
    pen.context.stroke(new Path2D(`M${point(radius)}L${point(far - radius * 0.7)}`));
  }
}
