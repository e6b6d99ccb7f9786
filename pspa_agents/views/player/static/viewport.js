// Where the buses fall on the screen, and how much detail there is room for.

import { ascending, clamp, extent, quantile } from "./numbers.js";

// Sizes in pixels at scale 1, richest first. `tray` is the height of the gauges under a bus with
// units. `pitch` is the least distance across and down, which leaves room for arrows and labels.
const DETAILS = [
  { name: "full", width: 88, height: 44, tray: 27, pitch: [168, 112], least: 0.88, most: 1.7 },
  { name: "card", width: 48, height: 30, tray: 10, pitch: [76, 62], least: 0.88, most: 1.3 },
  { name: "disc", width: 20, height: 20, tray: 6, pitch: [21, 27], least: 0.8, most: 1.3 },
  { name: "dot", width: 8, height: 8, tray: 3, pitch: [8.5, 10], least: 0.6, most: 1.7 },
];
// On a small grid each unit has a `row` of its own under its bus.
const LISTED = { name: "full", width: 112, height: 44, row: 27, least: 0.78, most: 1.7 };
const [MOST_LISTED_BUSES, MOST_LISTED_UNITS] = [14, 5];
const MOST_STRETCH = 2.2;
const MOST_SAMPLED = 250;
const MOST_STRICT = 40; // buses; on a larger grid a few close pairs may touch
const EDGE = 14;

/** Spare room goes half to the buses and half to the arrows. */
const scaleFor = ({ least, most }, room) => clamp((least + room) / 2, least, most);

export class Viewport {
  constructor({ grid, unitsAt }) {
    this.buses = grid.buses;
    const tray = LISTED.row * extent(unitsAt.map((units) => units.length))[1];
    const small = unitsAt.length <= MOST_LISTED_BUSES && tray <= LISTED.row * MOST_LISTED_UNITS;
    const listed = { ...LISTED, tray, pitch: [192, 90 + tray] };
    this.details = small ? [listed, ...DETAILS.slice(1)] : DETAILS;
  }

  resize(width, height) {
    Object.assign(this, { width, height });
    for (const detail of this.details) {
      this.#spread(detail, detail.least);
      if (this.#room(detail) < detail.least) continue;
      this.#spread(detail, scaleFor(detail, this.#room(detail)));
      if (this.#room(detail) >= detail.least) break;
    }
    this.rooms = this.details.map((detail) => this.#room(detail));
    this.fit();
  }

  fit() {
    [this.zoom, this.left, this.top] = [1, 0, 0];
    this.#update();
  }

  /** Zooms about a point of the screen. */
  zoomBy(factor, x = this.width / 2, y = this.height / 2) {
    const most = clamp(3 / this.rooms[0], 3, 300);
    const zoom = clamp(this.zoom * factor, 1, most);
    this.left = x - ((x - this.left) * zoom) / this.zoom;
    this.top = y - ((y - this.top) * zoom) / this.zoom;
    this.zoom = zoom;
    if (zoom === 1 && factor < 1) this.fit();
    else this.panBy(0, 0);
  }

  panBy(dx, dy) {
    this.left = clamp(this.left + dx, this.width * (0.5 - this.zoom), this.width / 2);
    this.top = clamp(this.top + dy, this.height * (0.5 - this.zoom), this.height / 2);
    this.#update();
  }

  /** Whether any of the box between two points is on the screen, or nearly. */
  sees(a, b = a) {
    const [near, { width, height }] = [60, this];
    return (
      Math.max(a.x, b.x) > -near &&
      Math.min(a.x, b.x) < width + near &&
      Math.max(a.y, b.y) > -near &&
      Math.min(a.y, b.y) < height + near
    );
  }

  #update() {
    const level = this.details.findIndex((detail, k) => this.rooms[k] * this.zoom >= detail.least);
    this.detail = this.details.at(level);
    this.scale = scaleFor(this.detail, this.rooms.at(level) * this.zoom);
    this.points = this.home.map(({ x, y }) => ({
      x: this.left + x * this.zoom,
      y: this.top + y * this.zoom,
    }));
  }

  /** Fills the screen: a one-line diagram is no map, so it may stretch, or stand on end. */
  #spread(detail, scale) {
    let [xs, ys] = [this.buses.x, this.buses.y];
    const width = Math.max(this.width - detail.width * scale - 2 * EDGE, 1);
    const height = Math.max(this.height - (detail.height + detail.tray) * scale - 2 * EDGE, 1);
    let [wide, tall] = [extent(xs)[1], extent(ys)[1]];
    if (wide > 1.2 * tall && height > 1.15 * width)
      [xs, ys, wide, tall] = [ys, xs.map((x) => wide - x), tall, wide];
    const even = Math.min(width / wide, height / tall, 1e6);
    const stretch = xs.length > 10 * MOST_STRICT ? 1.3 : MOST_STRETCH;
    const [perX, perY] = [
      Math.min(width / wide, even * stretch),
      Math.min(height / tall, even * stretch),
    ];
    const middleY = (this.height - detail.tray * scale) / 2;
    this.home = xs.map((x, i) => ({
      x: this.width / 2 + (x - wide / 2) * perX,
      y: middleY - (ys[i] - tall / 2) * perY,
    }));
  }

  /** The largest scale at which buses of this detail keep their distance. */
  #room({ pitch: [across, down] }) {
    const every = Math.ceil(this.home.length / MOST_SAMPLED);
    const gaps = [];
    for (let i = 0; i < this.home.length; i += every) {
      let least = Infinity;
      for (const other of this.home) {
        const gap = Math.max(
          Math.abs(other.x - this.home[i].x) / across,
          Math.abs(other.y - this.home[i].y) / down,
        );
        if (gap > 0 && gap < least) least = gap;
      }
      gaps.push(least);
    }
    return quantile(ascending(gaps), this.home.length > MOST_STRICT ? 0.3 : 0);
  }
}
