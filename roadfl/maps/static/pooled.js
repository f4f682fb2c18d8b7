// The map of a question in which each place counts on all the sites near it, and their competitors.
const BADGE = "#fff7c2";
const RIVAL = "#6a1b6d";

// It takes the place of the colours by site, since no site has an area to itself.
function showsPooled({ scenario, shown }) {
  return Boolean(scenario.pooled) && !OTHER_SUBJECTS.some(shown);
}

// A place that gets nothing has a shape of its own too, for a print in black and white.
function levelShape(level) {
  return level ? "circle" : "diamond";
}

function paintLevels(pen, { scenario: { dots, pooled } }, some, radius, edge) {
  const last = pooled.colours.length - 1;
  const bestFirst = (dot) => last - dots.level[dot];
  pen.batches(some, bestFirst, (group, key) => {
    const level = last - key;
    const size = (dot) => radius(dot) + (level ? 0.8 : 1.4);
    pen.marks(dots, group, levelShape(level), size, pooled.colours[level], edge, 0.7);
  });
}

function levelLegend({ pooled }) {
  const row = (label, level) =>
    make("li", "", swatch(levelShape(level), pooled.colours[level], null, 5), label);
  return make(
    "section",
    "rf-legend rf-levels",
    make("h2", "", pooled.heading),
    make("ul", "", ...pooled.labels.map(row)),
    make("p", "rf-small", "In brackets is how much of the demand lies in such places."),
  );
}

// What a dot's card says of its level. Clients share a dot only if they have the same level.
function levelFacts({ dots, pooled }, dot) {
  if (!pooled) return [];
  const isOne = dots.members[dot] === 1;
  const pairs = [];
  if (dots.withinReach) {
    const count = isOne ? amount(dots.withinReach[dot]) : pooled.names[dots.level[dot]];
    pairs.push([pooled.heading, count]);
  }
  if (pooled.shareName) {
    const share = portion(dots.share[dot] / 1e6);
    pairs.push([pooled.shareName, isOne ? share : `${share} on average`]);
  }
  return pairs;
}

// How large a site's mark is, from 0 to 1. Ours and the competitors' are on one scale.
function siteWeight({ sites, pooled }, site) {
  if (sites.strength) return sites.strength[site] / (sites.strongest || 1);
  if (pooled) return 0.5;
  return sites.figures.has(site) ? sites.figures.get(site).demand / (sites.open[0].demand || 1) : 0.5;
}

function sizeMeaning({ sites, pooled }) {
  if (!pooled) return "A larger site serves more.";
  const numbers = "The number in a marker is its place in the list below.";
  if (sites.hasAttraction) return `A larger marker has more attraction. ${numbers}`;
  return sites.strength ? `A label such as \u00d73 gives a station's vehicles. ${numbers}` : numbers;
}

// A station's vehicles, at the top right of its mark.
function paintBadge(pen, words, x, y, radius) {
  const font = `700 11px ${FONT}`;
  pen.context.font = font;
  const width = pen.context.measureText(words).width + 6;
  const left = x + 0.7 * radius;
  const middle = y - 0.8 * radius;
  Object.assign(pen.context, { fillStyle: BADGE, strokeStyle: INK, lineWidth: 1 });
  pen.context.fillRect(left, middle - 7, width, 14);
  pen.context.strokeRect(left, middle - 7, width, 14);
  pen.text(words, left + width / 2, middle + 0.5, font, INK);
}

function paintCompetitors(pen, view, competitors) {
  const { sites } = view.scenario;
  const largest = clamp(room(pen, competitors.length) / 6, 4, 13);
  for (const site of competitors) {
    const radius = largest * Math.max(Math.sqrt(siteWeight(view.scenario, site)), 0.35);
    pen.marks(sites, [site], "wedge", radius, RIVAL, "#fff", 1.5);
    view.drawnSites.push([site, radius + 3]);
  }
}
