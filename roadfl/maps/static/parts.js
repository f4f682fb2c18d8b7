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

function chart({ shares, edges, unit }) {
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
    make("h2", "", `Share of demand by trip, in ${unit}`),
    make("div", "rf-bars", ...bars),
    axis,
  );
}

function drawn(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// A sweep's curve. A click anywhere on it picks the nearest scenario.
function curve({ curve: { name, across, points }, number, choose }) {
  const scale = (axis, from, to) => {
    const values = points.map((point) => point[axis]);
    const low = Math.min(...values);
    const high = Math.max(...values);
    return values.map(
      (value) => from + (to - from) * (high > low ? (value - low) / (high - low) : 0.5),
    );
  };
  const x = scale(0, 30, 304);
  const y = scale(1, 92, 22);
  const order = [...points.keys()].sort((a, b) => x[a] - x[b]);
  const clear = (k, other) => k === other || Math.abs(x[k] - x[other]) > 48;
  const ends = [order[0], order.at(-1)];
  const valued = [number, ...ends.filter((k) => k !== number && clear(k, number))];
  const text = (k, height, words) =>
    drawn("text", { x: x[k], y: height, "font-weight": k === number ? 700 : 400 }, words);
  const picture = drawn(
    "svg",
    { viewBox: "0 0 334 120", class: "rf-curve", role: "img", "aria-label": name },
    drawn("polyline", { points: order.map((k) => `${x[k]},${y[k]}`).join(" ") }),
    ...order.map((k) =>
      drawn("circle", {
        cx: x[k],
        cy: y[k],
        r: k === number ? 6.5 : 3.5,
        fill: k === number ? LOSS : "#5b7c99",
      }),
    ),
    ...valued.map((k) => text(k, y[k] - 11, points[k][3])),
    ...valued.map((k) => text(k, 115, points[k][2])),
  );
  picture.addEventListener("click", (event) => {
    const toPicture = picture.getScreenCTM().inverse();
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(toPicture).x;
    choose(order.reduce((best, k) => (Math.abs(x[k] - at) < Math.abs(x[best] - at) ? k : best)));
  });
  return make("section", "", make("h2", "", `${name}, by ${across.toLowerCase()}`), picture);
}
