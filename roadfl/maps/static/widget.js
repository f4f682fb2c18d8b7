// The panel's map. The page is loaded once into a frame, and then given each new plan's data.
function render({ model, el }) {
  const frame = document.createElement("iframe");
  frame.style.cssText =
    "display:block;width:100%;height:min(560px,68vh);border:1px solid #d8dce1;box-sizing:border-box";
  const host = {
    state: (site) => model.get("states")[site],
    set: (site, state) => model.send({ site, state }),
  };
  const update = () => {
    const loaded = frame.contentDocument?.querySelector(".folium-map")?.roadfl;
    loaded?.view.replace(JSON.parse(model.get("data")), host);
  };
  frame.addEventListener("load", update);
  model.on("change:data", update);
  frame.srcdoc = model.get("page");
  el.append(frame);
  return () => model.off("change:data", update);
}

export default { render };
