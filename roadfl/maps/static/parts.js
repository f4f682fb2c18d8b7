// The pieces that the panel and the cards are made of.
// Every name and sentence goes in as a text node, never as markup.
function make(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children.filter((child) => child !== null && child !== false));
  return node;
}

function button(className, onClick, ...children) {
  const node = make("button", className, ...children);
  node.type = "button";
  node.addEventListener("click", onClick);
  return node;
}

function swatch(shape, fill, edge = INK, radius = 5.5) {
  const canvas = make("canvas", "rf-swatch");
  const context = canvas.getContext("2d");
  canvas.width = canvas.height = 32;
  context.scale(2, 2);
  if (shape === "line") {
    context.fillStyle = fill;
    context.fillRect(0, 8 - radius / 2, 16, radius);
  } else {
    const style = typeof fill === "function" ? fill(context) : fill;
    Pen.prototype.mark.call({ context }, shape, 8, 8, radius, style, edge, 1.4);
  }
  return canvas;
}

function factList(pairs) {
  return make(
    "dl",
    "rf-facts",
    ...pairs.flatMap(([name, value]) => [make("dt", "", name), make("dd", "", value)]),
  );
}

function beforeAndAfter(headings, rows) {
  const row = (tag, [name, ...cells]) =>
    make("tr", "", make("th", "", name), ...cells.map((cell) => make(tag, "", cell)));
  return make(
    "table",
    "rf-compared",
    row("th", ["", ...headings]),
    ...rows.map((cells) => row("td", cells)),
  );
}

function chart({ shares, edges, unit }, measure) {
  const tallest = Math.max(...shares);
  const bars = shares.map((share, k) => {
    let label = Math.round(100 * share) + "%";
    if (share < 0.005) label = share ? "<1" : "";
    const bar = make("div", "rf-bar", make("span", "", label));
    bar.style.height = (100 * share) / tallest + "%";
    bar.title = `${edges[k]} to ${edges[k + 1]} ${unit}`;
    return bar;
  });
  const axis = make("div", "rf-axis", ...edges.map((edge) => make("span", "", edge)));
  return make(
    "section",
    "rf-chart",
    make("h2", "", `Share of demand by ${measure}, in ${unit}`),
    make("div", "rf-bars", ...bars),
    axis,
  );
}
