// What a reader finds their way by: water, parks and railways below the plan, and names above it.
const FONT = "system-ui, sans-serif";
const PLACE_FONTS = [
  "700 15px",
  "700 13.5px",
  "600 12.5px",
  "600 11.5px",
  "500 11px",
  "500 11px",
  "500 10.5px",
  "italic 500 12px",
];
const NUDGES = [
  [0, 0],
  [0, -1],
  [0, 1],
  [1, 0],
  [-1, 0],
];

function readBackdrop({ shapes, places }) {
  const read = Object.entries(shapes).map(([kind, part]) => [kind, readLines(part)]);
  return { shapes: read, places: places ? readPoints(places) : { length: 0 } };
}

function paintBackdrop(pen, { backdrop, colours }, faint) {
  for (const [kind, lines] of backdrop.shapes) {
    const some = pen.visibleLines(lines);
    if (kind === "rail") pen.stroke(lines, some, colours.rail, pen.metres < 3 ? 0.5 : 0.8, [5, 2]);
    else if (kind === "river") pen.stroke(lines, some, colours.river, clamp(40 / pen.metres, 2, 5));
    else if (kind === "water" || !faint) pen.fill(lines, some, colours[kind]);
  }
}

// Gives the boxes that the names took, as [x, y, half the width, half the height].
function paintPlaces(pen, { backdrop: { places }, scenario: { sites } }) {
  const boxOfSite = ({ site }) => [pen.x(sites.x[site]), pen.y(sites.y[site]), 13, 13];
  const taken = sites.open.length > MOST_NUMBERS ? [] : sites.open.map(boxOfSite);
  for (const k of pen.visiblePoints(places)) {
    const font = `${PLACE_FONTS[places.ranks[k]]} ${FONT}`;
    const half = pen.width(places.names[k], font) / 2;
    const major = places.ranks[k] < 3;
    const river = places.ranks[k] === PLACE_FONTS.length - 1;
    const gap = major ? 2 : 10;
    const free = ([x, y]) =>
      !taken.some(
        ([boxX, boxY, wide, high]) =>
          Math.abs(boxX - x) < wide + half + gap && Math.abs(boxY - y) < high + 7 + gap,
      );
    const nudges = NUDGES.slice(0, major || river ? 5 : 3);
    const spots = nudges.map(([across, down]) => [
      pen.x(places.x[k]) + across * (half + 18),
      pen.y(places.y[k]) + down * 20,
    ]);
    const spot = spots.find(free);
    if (!spot) continue;
    const minorColour = river ? "#3a76a3" : "#46505d";
    pen.text(places.names[k], ...spot, font, major ? "#232b36" : minorColour, 3.5);
    taken.push([...spot, half, 7]);
  }
  return taken;
}

// A few street names, kept well apart from each other and clear of what is already there.
function paintStreets(pen, { roads: { labels } }, taken) {
  const context = pen.context;
  const placed = [];
  const font = `10.5px ${FONT}`;
  const sparse = Math.min(pen.screen.x, pen.screen.y) < 500 ? 70 : 45;
  for (const k of pen.visiblePoints(labels)) {
    const x = pen.x(labels.x[k]);
    const y = pen.y(labels.y[k]);
    const angle = (labels.angles[k] * Math.PI) / 180;
    const half = pen.width(labels.names[k], font) / 2;
    const across = Math.cos(angle);
    const down = Math.sin(angle);
    if (labels.lengths[k] < 1.5 * half * pen.metres) continue; // too short a street at this zoom
    const covers = ([boxX, boxY, wide, high]) =>
      Math.abs(boxX - x) < wide + half * Math.abs(across) + 6 &&
      Math.abs(boxY - y) < high + half * Math.abs(down) + 6;
    const crowds = ([otherX, otherY, otherHalf]) =>
      Math.hypot(otherX - x, otherY - y) < half + otherHalf + sparse;
    if (placed.some(crowds) || taken.some(covers)) continue;
    placed.push([x, y, half]);
    context.save();
    context.translate(x, y);
    context.rotate(angle);
    pen.text(labels.names[k], 0, 0, font, "#3b4552", 3);
    context.restore();
  }
}
