// Ties the Folium map, the canvas and the panel together.
function show(map, groups, dataId) {
  const data = JSON.parse(document.getElementById(dataId).textContent);
  const container = map.getContainer(), panel = make("aside", "rf-panel"), frame = make("div", "rf-page", panel);
  container.before(frame);
  frame.append(container);
  frame.classList.toggle("rf-no-map", !data.bounds);

  const place = (points, k) => map.unproject([points.x[k], points.y[k]], WORLD_ZOOM);
  const fit = () => {
    map.invalidateSize({ pan: false });
    map.fitBounds(data.bounds || [[0, 0], [1, 1]], { padding: [14, 14], animate: false, maxZoom: 18 });
  };
  const popup = L.popup({ maxWidth: 260, closeOnClick: false }), tooltip = L.tooltip({ direction: "top", offset: [0, -8] });
  const painting = new Painting((pen) => paint(pen, view));
  const refresh = () => {
    fillPanel(panel, view);
    painting.soon();
  };

  const view = {
    title: data.title,
    drawn: Boolean(data.bounds),
    palette: data.palette,
    metric: data.metric,
    labels: data.scenarios.map((scenario) => scenario.label),
    number: 0,
    scenario: readScenario(data, 0),
    selected: -1,
    drawnSites: [],
    drawnDots: [],
    shown: (key) => map.hasLayer(groups[key]),
    toggle: (key) => (view.shown(key) ? map.removeLayer(groups[key]) : map.addLayer(groups[key])),
    position: (site) => map.latLngToContainerPoint(place(view.scenario.sites, site)),
    redraw: () => painting.redraw(),
    choose(number) {
      map.closePopup(popup);
      Object.assign(view, { number, scenario: readScenario(data, number), drawnSites: [], drawnDots: [] });
      refresh();
    },
    select(site, zoom) {
      const { sites, dots } = view.scenario, at = place(sites, site);
      if (sites.nowhere.includes(site)) return;
      map.closePopup(popup);
      if (zoom) {
        const area = L.latLngBounds([at]);
        dots.site.forEach((own, dot) => own === site && area.extend(place(dots, dot)));
        map.fitBounds(area, { padding: [40, 40], maxZoom: 18, animate: false });
      }
      popup.setLatLng(at).setContent(siteCard(view, site)).openOn(map);
      view.selected = sites.figures.has(site) ? site : -1;
      painting.soon();
    },
  };

  // Gives the site or else the client under the pointer, as [site, dot] with -1 for none.
  function pointedAt(event) {
    const cell = map.project(event.latlng, WORLD_ZOOM), scale = map.getZoomScale(map.getZoom(), WORLD_ZOOM);
    const nearest = (points, candidates) => {
      let best = -1, least = 1;
      for (const [k, reach] of candidates) {
        const away = (scale * Math.hypot(points.x[k] - cell.x, points.y[k] - cell.y) + 1) / (reach + 3);
        if (away < least) [best, least] = [k, away];
      }
      return best;
    };
    const site = nearest(view.scenario.sites, view.drawnSites);
    return [site, site >= 0 ? -1 : nearest(view.scenario.dots, view.drawnDots.map((dot) => [dot, 5]))];
  }

  map.on("click", (event) => {
    const [site, dot] = pointedAt(event);
    map.closeTooltip(tooltip).closePopup(popup);
    if (site >= 0) view.select(site, false);
    else if (dot >= 0) popup.setLatLng(place(view.scenario.dots, dot)).setContent(dotCard(view, dot)).openOn(map);
  });
  map.on("mousemove", (event) => {
    if (event.originalEvent.buttons) return;
    const [site, dot] = pointedAt(event), { sites } = view.scenario;
    container.style.cursor = site >= 0 || dot >= 0 ? "pointer" : "";
    if (site < 0 || site === view.selected) return map.closeTooltip(tooltip);
    tooltip.setLatLng(place(sites, site)).setContent(make("bdi", "", sites.labels[site])).addTo(map);
  });
  map.on("mouseout", () => map.closeTooltip(tooltip));
  popup.on("remove", () => {
    view.selected = -1;
    painting.soon();
  });
  for (const group of Object.values(groups)) group.on("add remove", refresh);

  // A map that was hidden or is printed gets another size. Until it is moved, it fits itself again.
  let moved = false;
  for (const type of ["pointerdown", "wheel", "keydown"]) frame.addEventListener(type, () => (moved = true), { passive: true });
  new ResizeObserver(() => (moved ? map.invalidateSize() : fit())).observe(container);
  let onScreen = null;
  const forPrint = (printing) => {
    if (printing === Boolean(onScreen)) return;
    const area = map.getBounds(), before = onScreen;
    onScreen = printing ? [map.getCenter(), map.getZoom()] : null;
    frame.classList.toggle("rf-printing", printing);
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
  fillPanel(panel, view);
  fit();
  painting.addTo(map);
  container.roadfl = { map, view };
}
