// One canvas under the user's own layers. Leaflet slides it during a move; it is painted after.

// A view's worth. Roads come most telling first, so the rest can wait for a zoom.
const MOST_LINES = 40000;

class Pen {
  constructor(context, map, corner, size) {
    this.context = context;
    this.scale = map.getZoomScale(map.getZoom(), WORLD_ZOOM);
    this.corner = corner;
    this.size = size;
    const origin = map.containerPointToLatLng([0, 0]);
    this.metres = origin.distanceTo(map.containerPointToLatLng([1, 0])); // in a pixel
    this.screen = map.getSize();
  }

  x(cell) {
    return cell * this.scale - this.corner.x;
  }
  y(cell) {
    return cell * this.scale - this.corner.y;
  }

  visibleLines(lines) {
    const left = this.corner.x / this.scale;
    const right = left + this.size.x / this.scale;
    const top = this.corner.y / this.scale;
    const bottom = top + this.size.y / this.scale;
    const found = [];
    const box = lines.box;
    for (let line = 0, k = 0; line < lines.length && found.length < MOST_LINES; line++, k += 4) {
      if (box[k] <= right && box[k + 2] >= left && box[k + 1] <= bottom && box[k + 3] >= top)
        found.push(line);
    }
    return found;
  }

  visiblePoints(points) {
    const found = [];
    for (let k = 0; k < points.length; k++) {
      const x = this.x(points.x[k]);
      const y = this.y(points.y[k]);
      if (x > -20 && y > -20 && x < this.size.x + 20 && y < this.size.y + 20) found.push(k);
    }
    return found;
  }

  // How much of the canvas these lines take up, in square pixels. A valley fills little of it.
  ground(lines, some) {
    const cells = new Set();
    const side = 40;
    for (const line of some) {
      const column = Math.floor(this.x(lines.box[4 * line]) / side);
      const row = Math.floor(this.y(lines.box[4 * line + 1]) / side);
      cells.add(column * 4096 + row);
    }
    return Math.min(Math.max(cells.size, 60) * side * side * 1.3, this.screen.x * this.screen.y);
  }

  trace(lines, line) {
    const { x, y, start } = lines;
    this.context.moveTo(this.x(x[start[line]]), this.y(y[start[line]]));
    for (let k = start[line] + 1; k < start[line + 1]; k++)
      this.context.lineTo(this.x(x[k]), this.y(y[k]));
  }

  // Sorts items by a small number (none if negative), so that each style is set once.
  batches(items, keyOf, paint) {
    const groups = [];
    for (const item of items) {
      const key = keyOf(item);
      if (key >= 0) (groups[key] = groups[key] || []).push(item);
    }
    groups.forEach((group, key) => paint(group, key));
  }

  stroke(lines, some, colour, width, dash = []) {
    const context = this.context;
    context.strokeStyle = colour;
    context.lineWidth = width;
    context.lineCap = dash.length || some.length > 3000 ? "butt" : "round";
    context.lineJoin = "bevel";
    context.setLineDash(dash);
    for (let first = 0; first < some.length; first += 64) {
      // one huge path is slow to fill in
      context.beginPath();
      for (const line of some.slice(first, first + 64)) this.trace(lines, line);
      context.stroke();
    }
    context.setLineDash([]);
  }

  fill(lines, some, style, alpha = 1) {
    const context = this.context;
    context.beginPath();
    for (const line of some) this.trace(lines, line);
    Object.assign(context, { fillStyle: style, globalAlpha: alpha });
    context.fill("evenodd");
    context.globalAlpha = 1;
  }

  text(words, x, y, font, colour, halo = 0) {
    Object.assign(this.context, {
      font,
      fillStyle: colour,
      textAlign: "center",
      textBaseline: "middle",
      lineJoin: "round",
    });
    if (halo) {
      this.context.strokeStyle = "rgba(255,255,255,0.92)";
      this.context.lineWidth = halo;
      this.context.strokeText(words, x, y);
    }
    this.context.fillText(words, x, y);
  }

  width(words, font) {
    this.context.font = font;
    return this.context.measureText(words).width;
  }

  mark(shape, x, y, radius, fill, edge, width = 1) {
    const context = this.context;
    context.beginPath();
    if (shape === "closed") context.lineJoin = "round";
    if (shape === "circle") context.arc(x, y, radius, 0, 2 * Math.PI);
    SHAPES[shape].forEach(([across, down], k) => {
      const startsStroke = k === 0 || (shape === "cross" && k === 2);
      if (startsStroke) context.moveTo(x + radius * across, y + radius * down);
      else context.lineTo(x + radius * across, y + radius * down);
    });
    if (shape !== "cross") context.closePath();
    if (fill) {
      context.fillStyle = fill;
      context.fill();
    }
    if (edge) {
      context.strokeStyle = edge;
      context.lineWidth = width;
      context.stroke();
    }
  }

  marks(points, some, shape, radius, fill, edge, width) {
    for (const k of some) {
      const size = typeof radius === "function" ? radius(k) : radius;
      this.mark(shape, this.x(points.x[k]), this.y(points.y[k]), size, fill, edge, width);
    }
  }
}

const SHAPES = {
  circle: [],
  square: [
    [-0.85, -0.85],
    [0.85, -0.85],
    [0.85, 0.85],
    [-0.85, 0.85],
  ],
  // A square with a stroke through it.
  closed: [
    [0.85, -0.85],
    [0.85, 0.85],
    [-0.85, 0.85],
    [-0.85, -0.85],
    [0.85, -0.85],
    [-0.85, 0.85],
  ],
  diamond: [
    [0, -1.2],
    [1.2, 0],
    [0, 1.2],
    [-1.2, 0],
  ],
  triangle: [
    [0, -1.1],
    [1, 0.75],
    [-1, 0.75],
  ],
  wedge: [
    [0, 1.15],
    [1, -0.75],
    [-1, -0.75],
  ],
  star: Array.from({ length: 10 }, (_, corner) => {
    const reach = corner % 2 ? 0.5 : 1.25;
    const angle = (corner * Math.PI) / 5;
    return [reach * Math.sin(angle), -reach * Math.cos(angle)];
  }),
  cross: [
    [-0.8, -0.8],
    [0.8, 0.8],
    [-0.8, 0.8],
    [0.8, -0.8],
  ],
};

const Painting = L.Layer.extend({
  initialize(paint) {
    this._paint = paint;
  },

  onAdd(map) {
    map.createPane("roadfl").style.zIndex = 350;
    this._canvas = L.DomUtil.create(
      "canvas",
      "rf-canvas leaflet-zoom-animated",
      map.getPane("roadfl"),
    );
    this.redraw();
  },

  getEvents() {
    const follow = (event) =>
      this._follow(event.center || this._map.getCenter(), event.zoom ?? this._map.getZoom());
    return { moveend: this.soon, resize: this.soon, zoomanim: follow, zoom: follow };
  },

  soon() {
    cancelAnimationFrame(this._frame);
    this._frame = requestAnimationFrame(() => this.redraw());
  },

  redraw() {
    const map = this._map;
    const canvas = this._canvas;
    const margin = map.getSize().multiplyBy(0.15).round();
    const size = map.getSize().add(margin.multiplyBy(2));
    const ratio = Math.min(window.devicePixelRatio || 1, 2);
    const position = map.containerPointToLayerPoint(margin.multiplyBy(-1)).round();
    this._painted = { corner: map.layerPointToLatLng(position), zoom: map.getZoom() };
    canvas.width = size.x * ratio;
    canvas.height = size.y * ratio;
    canvas.style.width = size.x + "px";
    canvas.style.height = size.y + "px";
    L.DomUtil.setTransform(canvas, position, 1);
    const context = canvas.getContext("2d");
    context.scale(ratio, ratio);
    this._paint(new Pen(context, map, position.add(map.getPixelOrigin()), size));
  },

  _follow(centre, zoom) {
    const offset = this._map._latLngToNewLayerPoint(this._painted.corner, zoom, centre);
    L.DomUtil.setTransform(this._canvas, offset, this._map.getZoomScale(zoom, this._painted.zoom));
  },
});
