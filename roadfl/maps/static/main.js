// Ties the Folium map, the canvas and the panel together.
const failed = []; // the errors of layers that the user added

function show(map, groups, dataId) {
  let data = JSON.parse(document.getElementById(dataId).textContent);
  const container = map.getContainer();
  const panel = make("aside", "rf-panel");
  const frame = make("div", "rf-page", panel);
  container.before(frame);
  const board = make("section", "rf-loads");
  frame.append(container, board);
  frame.classList.toggle("rf-no-map", !data.bounds);

  const place = (points, k) => map.unproject([points.x[k], points.y[k]], WORLD_ZOOM);
  const fit = () => {
    map.invalidateSize({ pan: false });
    map.fitBounds(
      data.bounds || [
        [0, 0],
        [1, 1],
      ],
      { padding: [24, 24], animate: false, maxZoom: 18 },
    );
  };
  // The padding keeps a card clear of the zoom buttons on its left and the layers on its right.
  const popup = L.popup({
    maxWidth: 260,
    closeOnClick: false,
    autoPanPaddingTopLeft: [50, 10],
    autoPanPaddingBottomRight: [62, 10],
  });
  const openCard = (at, card) => {
    popup.options.maxHeight = Math.min(420, map.getSize().y - 70);
    popup.setLatLng(at).setContent(card).openOn(map);
  };
  const tooltip = L.tooltip({ direction: "top", offset: [0, -8] });
  const painting = new Painting((pen) => paint(pen, view));
  const write = () => {
    frame.classList.toggle("rf-unplaced", Boolean(view.scenario.loads));
    fillPanel(panel, view);
    fillLoads(board, view);
  };
  const refresh = () => {
    write();
    painting.soon();
  };

  let plan = readScenario(data, 0);
  let marks = new Map(); // of the sites that the reader has opened
  const view = {
    title: data.title,
    drawn: Boolean(data.bounds),
    palette: data.palette,
    metric: data.metric,
    colours: data.colours,
    backdrop: readBackdrop(data.backdrop),
    sweep: data.sweep,
    slider: null,
    host: null, // a notebook's panel, which takes pins and bans
    trying: false,
    printing: false,
    labels: data.scenarios.map((scenario) => scenario.label),
    number: 0,
    scenario: plan,
    selected: -1,
    drawnSites: [],
    drawnDots: [],
    shown: (key) => map.hasLayer(groups[key]),
    toggle(key) {
      for (const other of Object.keys(VIEWS)) {
        if (other === key && !view.shown(key)) map.addLayer(groups[other]);
        else map.removeLayer(groups[other]);
      }
    },
    position: (site) => map.latLngToContainerPoint(place(view.scenario.sites, site)),
    redraw: () => painting.redraw(),
    choose(number) {
      map.closePopup(popup);
      plan = readScenario(data, number);
      marks = new Map();
      Object.assign(view, { number, scenario: plan, drawnSites: [], drawnDots: [] });
      view.trying &&= view.mayTry();
      refresh();
    },
    reset: () => view.choose(view.number),
    // Shows a panel's new plan where the map stands.
    replace(next, host) {
      data = next;
      Object.assign(view, { host, labels: data.scenarios.map((scenario) => scenario.label) });
      map.addLayer(groups.unused);
      view.choose(Math.min(view.number, view.labels.length - 1));
    },
    mayTry: () => Boolean(plan.trial) && !plan.trial.off && !view.host,
    mayFlip(site) {
      const { figures } = view.scenario.sites;
      const isLastOpen = figures.has(site) && figures.size === 1;
      return view.mayTry() && !plan.trial.barred.includes(site) && !isLastOpen;
    },
    toggleTrying() {
      view.trying = !view.trying;
      if (view.trying) map.addLayer(groups.unused);
      refresh();
    },
    flip(site) {
      const open = new Set(view.scenario.sites.figures.keys());
      const { figures } = plan.sites;
      if (!open.delete(site)) {
        for (const size of plan.sites.plotOf.get(site) || []) open.delete(size);
        open.add(site);
      }
      const same = open.size === figures.size && [...open].every((each) => figures.has(each));
      view.scenario = same ? plan : tried(data, plan, [...open], marks);
      map.closePopup(popup).removeLayer(groups.rings);
      refresh();
    },
    select(site, zoom) {
      const { sites, dots } = view.scenario;
      const at = place(sites, site);
      if (sites.nowhere.includes(site)) return;
      map.closePopup(popup);
      if (zoom) {
        const area = L.latLngBounds([at]);
        dots.site.forEach((own, dot) => own === site && area.extend(place(dots, dot)));
        map.fitBounds(area, { padding: [40, 40], maxZoom: 18, animate: false });
      }
      openCard(at, siteCard(view, site));
      view.selected = sites.figures.has(site) ? site : -1;
      painting.soon();
    },
  };

  // Gives the site or else the client under the pointer, as [site, dot] with -1 for none.
  function pointedAt(event) {
    const cell = map.project(event.latlng, WORLD_ZOOM);
    const scale = map.getZoomScale(map.getZoom(), WORLD_ZOOM);
    const closest = (points, candidates) => {
      let best = -1;
      let least = 1;
      for (const [k, reach, across = 0, down = 0] of candidates) {
        const offsetX = scale * (points.x[k] - cell.x) + across;
        const offsetY = scale * (points.y[k] - cell.y) + down;
        const away = (Math.hypot(offsetX, offsetY) + 1) / (reach + 3);
        if (away < least) {
          best = k;
          least = away;
        }
      }
      return best;
    };
    const site = closest(view.scenario.sites, view.drawnSites);
    if (site >= 0) return [site, -1];
    const dots = view.drawnDots.map((dot) => [dot, 5]);
    return [-1, closest(view.scenario.dots, dots)];
  }

  map.on("click", (event) => {
    const [site, dot] = pointedAt(event);
    map.closeTooltip(tooltip).closePopup(popup);
    const hasSizes = view.scenario.sites.plotOf.has(site); // which its card offers
    if (site >= 0 && view.trying && !hasSizes && view.mayFlip(site)) view.flip(site);
    else if (site >= 0) view.select(site, false);
    else if (dot >= 0) openCard(place(view.scenario.dots, dot), dotCard(view, dot));
  });
  map.on("mousemove", (event) => {
    if (event.originalEvent.buttons) return;
    const [site, dot] = pointedAt(event);
    const { sites } = view.scenario;
    container.style.cursor = site >= 0 || dot >= 0 ? "pointer" : "";
    if (site < 0 || site === view.selected) return map.closeTooltip(tooltip);
    tooltip
      .setLatLng(place(sites, site))
      .setContent(make("bdi", "", sites.labels[site]))
      .addTo(map);
  });
  map.on("mouseout", () => map.closeTooltip(tooltip));
  popup.on("remove", () => {
    view.selected = -1;
    painting.soon();
  });
  for (const group of Object.values(groups)) group.on("add remove", refresh);

  // A map that was hidden or is printed gets another size. Until it is moved, it fits itself again.
  let moved = false;
  for (const type of ["pointerdown", "wheel", "keydown"])
    frame.addEventListener(type, () => (moved = true), { passive: true });
  new ResizeObserver(() => (moved ? map.invalidateSize() : fit())).observe(container);
  let onScreen = null;
  const forPrint = (printing) => {
    if (printing === Boolean(onScreen)) return;
    const area = map.getBounds();
    const before = onScreen;
    onScreen = printing ? [map.getCenter(), map.getZoom()] : null;
    frame.classList.toggle("rf-printing", printing);
    view.printing = printing;
    fillPanel(panel, view);
    map.invalidateSize({ pan: false });
    if (!moved) fit();
    else if (printing) map.fitBounds(area, { animate: false });
    else map.setView(...before, { animate: false });
    painting.redraw();
  };
  window.addEventListener("beforeprint", () => forPrint(true));
  window.addEventListener("afterprint", () => forPrint(false));
  window.matchMedia("print").addEventListener("change", (event) => forPrint(event.matches));

  map.setMaxZoom(20);
  map.attributionControl.setPrefix(false).addAttribution(data.credit);
  L.control.scale({ imperial: false }).addTo(map);
  write();
  fit();
  painting.addTo(map);
  container.roadfl = { map, view };
  // Score the plan now, so that the first trial is as quick as the rest.
  setTimeout(() => view.mayTry() && scored(data, plan), 200);
}
