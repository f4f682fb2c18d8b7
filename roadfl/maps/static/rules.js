// Judges a reader's own choice of sites by the plan's rules, as each rule's `breach` does.
const VOLUME_TOLERANCE = 1e-9; // of a limit
const TOO_CLOSE = 1 - 1e-9; // of the spacing
const SHARE_MET = 1 - 2e-12; // of the share
const MOST_NAMED = 8;

function listing(names) {
  const rest = names.length > MOST_NAMED ? ` and ${amount(names.length - MOST_NAMED)} more` : "";
  return names.slice(0, MOST_NAMED).join(", ") + rest;
}

function volumeBreach(words, isBroken, round) {
  return (rule, { open, volume, labels }) => {
    const limit = unpackExact(rule.limit);
    const broken = open.filter((site) => isBroken(volume[site], limit[site]));
    const named = broken.map((site) => `${labels[site]} (${amount(volume[site], round)})`);
    return broken.length > 0 && `${words} demand comes to ${listing(named)}`;
  };
}

function quotaBreach(words, isBroken) {
  return (rule, { open }) => {
    const group = unpack(rule.group);
    const limit = unpackExact(rule.limit);
    const counts = rule.names.map(() => 0);
    for (const site of open) {
      if (group[site] >= 0) counts[group[site]]++;
    }
    const broken = [...counts.keys()].filter((k) => isBroken(counts[k], limit[k]));
    const named = broken.map((k) => `${rule.names[k]} (${amount(counts[k])})`);
    return broken.length > 0 && `${words} sites are open for ${rule.column} ${listing(named)}`;
  };
}

function spacingBreach(rule, { open, labels, trial }) {
  const axes = rule.axes.map(unpackExact);
  const existing = new Set(trial.existing);
  const pairs = [];
  open.forEach((one, position) => {
    for (const other of open.slice(position + 1)) {
      if (existing.has(one) && existing.has(other)) continue;
      const apart = Math.hypot(...axes.map((axis) => axis[one] - axis[other]));
      if (rule.least > 0 && apart <= rule.least * TOO_CLOSE) pairs.push({ one, other, apart });
    }
  });
  if (!pairs.length) return false;
  const { one, other, apart } = pairs.reduce((best, pair) => (pair.apart < best.apart ? pair : best));
  const closest = `${labels[one]} and ${labels[other]} are ${trip(apart, "distance", down)} apart`;
  if (pairs.length === 1) return closest;
  return `${closest}, the closest of ${amount(pairs.length)} pairs that are too close`;
}

function relocateBreach(rule, { open, labels }) {
  const counted = (number, noun) => `${amount(number)} ${noun}${number === 1 ? "" : "s"}`;
  const closed = rule.existing.filter((site) => !open.includes(site));
  const newSites = open.filter((site) => !rule.existing.includes(site)).length;
  if (closed.length <= Math.min(rule.most, newSites)) return false;
  const names = listing(closed.map((site) => labels[site]));
  const closing = counted(closed.length, "existing site");
  return `${closing} would close (${names}), and ${counted(newSites, "new site")} would open`;
}

function changesBreach(rule, { open, labels }) {
  const others = open.filter((site) => !rule.baseline.includes(site));
  const names = listing(others.map((site) => labels[site]));
  return others.length > rule.most && `the earlier plan did not have ${names}`;
}

function groupBreach(rule, { trial, paths }) {
  const group = unpack(rule.group);
  const demand = rule.names.map(() => 0);
  const covered = rule.names.map(() => 0);
  trial.clientNode.forEach((node, client) => {
    demand[group[client]] += trial.weight[client];
    if (node >= 0 && paths.travel[node] <= trial.standardOf(client) * TOLERANCE) {
      covered[group[client]] += trial.weight[client];
    }
  });
  const short = [...demand.keys()].filter((k) => covered[k] < rule.share * demand[k] * SHARE_MET);
  const named = short.map((k) => `${rule.names[k]} (${percentDown(covered[k] / demand[k])})`);
  return short.length > 0 && `too few meet the standard in ${rule.column} ${listing(named)}`;
}

// For each rule, a function that says how some sites break it, or gives false.
const BREACHES = {
  min_volume: volumeBreach("too little", (volume, limit) => volume < limit * (1 - VOLUME_TOLERANCE), down),
  max_volume: volumeBreach("too much", (volume, limit) => volume > limit * (1 + VOLUME_TOLERANCE), up),
  spacing: spacingBreach,
  min_sites: quotaBreach("too few", (count, limit) => count < limit),
  max_sites: quotaBreach("too many", (count, limit) => count > limit),
  relocate: relocateBreach,
  max_changes: changesBreach,
  group_share: groupBreach,
};

// Gives a sentence for each rule that these open sites break.
function brokenRules(trial, sites, paths) {
  const open = [...sites.figures.keys()].sort((a, b) => a - b);
  const volume = Object.fromEntries(sites.open.map(({ site, demand }) => [site, demand]));
  const judged = { trial, paths, open, volume, labels: sites.labels };
  const sentences = trial.rules.flatMap((rule) => {
    const how = BREACHES[rule.name](rule, judged);
    return how ? [`The rule is ${rule.condition}, but ${how}.`] : [];
  });
  const closed = trial.staying.filter((site) => !sites.figures.has(site));
  if (trial.rules.length && closed.length) {
    const names = listing(closed.map((site) => sites.labels[site]));
    sentences.push(`The plan must keep ${names} open.`);
  }
  return sentences;
}
