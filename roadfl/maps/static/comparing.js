// The parts of the panel that compare plans: a change's verdict and tables, and a sweep's.
const MOST_BUTTONS = 6; // more plans than this get a slider
const MOST_COLUMNS = 12; // of plans, before the table of sites starts another block

function textTable([title, headings, rows]) {
  const stacked = (cell) => cell.replace(" → ", "\n→ ");
  const cells = rows.map(([name, ...figures]) => [name, ...figures.map(stacked)]);
  const table = beforeAndAfter(headings.slice(1), cells);
  table.className = "rf-figures";
  return make("section", "rf-table", make("h2", "", title), make("div", "rf-wide", table));
}

function changeLead({ lead }) {
  return lead?.length > 0 && factList(lead);
}

function textTables({ tables }) {
  return (tables || []).map(textTable);
}

function scenarioSwitch(view) {
  if (view.labels.length < 2) return null;
  if (view.labels.length > MOST_BUTTONS) return slider(view);
  const buttons = view.labels.map((label, number) => {
    const node = button("rf-toggle rf-scenario", () => view.choose(number), label);
    node.setAttribute("aria-pressed", number === view.number);
    return node;
  });
  return make("nav", "rf-row", ...buttons);
}

// There is one slider for the life of the page, since replacing it would end a drag.
function slider(view) {
  const order = view.sweep?.order ?? [...view.labels.keys()];
  if (!view.slider) {
    const input = make("input", "");
    Object.assign(input, { type: "range", min: 0, max: order.length - 1, step: 1 });
    input.setAttribute("aria-label", "Plan");
    input.addEventListener("input", () => view.choose(order[input.valueAsNumber]));
    view.slider = make("div", "rf-slider", make("strong", ""), input);
  }
  const [label, input] = view.slider.children;
  label.textContent = view.labels[view.number];
  input.value = order.indexOf(view.number);
  input.setAttribute("aria-valuetext", view.labels[view.number]);
  return view.slider;
}

// Like replaceChildren, but a node that stays is never taken out of the page.
function replaceOthers(parent, ...nodes) {
  for (const child of [...parent.children]) if (!nodes.includes(child)) child.remove();
  nodes.forEach((node, k) => {
    if (parent.children[k] !== node) parent.insertBefore(node, parent.children[k] ?? null);
  });
}

function valuesWithoutPlan({ sweep }) {
  const refusal = ([heading, reason]) =>
    make("p", "rf-explain rf-refusal", make("b", "", heading), " ", reason);
  return (sweep?.refusals || []).map(refusal);
}

function sitesByPlan({ sweep, number, labels }) {
  if (!sweep) return null;
  const cell = (tag, plan, text) => make(tag, plan === number ? "rf-current" : "", text);
  const block = (plans) => {
    const headings = plans.map((plan) => cell("th", plan, sweep.ticks[plan]));
    const rows = sweep.sites
      .filter(([, isOpen]) => plans.some((plan) => isOpen[plan]))
      .map(([name, isOpen]) => {
        const marks = plans.map((plan) => cell("td", plan, isOpen[plan] ? "●" : ""));
        marks.forEach((mark, k) => (mark.title = labels[plans[k]]));
        return make("tr", "", make("th", "", make("bdi", "", name)), ...marks);
      });
    const head = make("thead", "", make("tr", "", make("th", "", sweep.across), ...headings));
    return make("div", "rf-wide", make("table", "rf-figures", head, make("tbody", "", ...rows)));
  };
  const blocks = [];
  for (let start = 0; start < sweep.order.length; start += MOST_COLUMNS)
    blocks.push(block(sweep.order.slice(start, start + MOST_COLUMNS)));
  return make(
    "section",
    "rf-table rf-by-plan",
    make("h2", "", "Which sites each plan opens"),
    ...blocks,
  );
}

// A sweep's curves: its trade-off and, if it varies, the share that is unserved.
function curves(view) {
  if (!view.sweep) return [];
  return [
    ...view.sweep.curves.map((figures) => curve(figures, view)),
    view.sweep.note && make("p", "rf-small", view.sweep.note),
  ];
}

function drawn(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// A click anywhere on a curve picks the nearest scenario.
function curve({ name, across, points }, { number, choose }) {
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
  const heading = make("h2", "", `${name}, by ${across.toLowerCase()}`);
  return make("section", "rf-trade-off", heading, picture);
}
