// The board on which a sketch lies: zooming, panning, and turning gestures into taps and drops.

import { el, iconButton, svg } from "../../views/player/static/dom.js";
import { listenForGestures, pointerIn } from "../../views/player/static/gestures.js";
import { ascending, clamp, extent, quantile } from "../../views/player/static/numbers.js";
import { BUS_BOX, chipsByBus, chipsSize, Drawing } from "./drawing.js";
import { tidy } from "./inputs.js";
import { PART_TABLES, PARTS, partName, rowOf } from "./sketch.js";

const BUS_PITCH = 270; // between near buses, in the board's units
const SNAP = 10;
const BOARD_EDGE = 28;
const MOST_FITTED_ZOOM = 1.6;
const MOST_PITCH_SAMPLES = 200;

/** The board's units in one of the scenario's, so that near buses have room for their cards. */
function stretchFor(buses) {
  const every = Math.ceil(buses.length / MOST_PITCH_SAMPLES);
  const nearest = (bus) =>
    extent(buses.map(({ x, y }) => Math.hypot(x - bus.x, y - bus.y) || null))[0];
  const gaps = ascending(buses.filter((_, k) => k % every === 0).map(nearest));
  return BUS_PITCH / (quantile(gaps, 0.2) || 2.7);
}

export class Board {
  view = { faulty: new Set() }; // what the editor wants shown
  #held = null; // {part, end, from, to, moved}, with points in the board's units
  #pointer = null;
  #fitted = true; // until the user has moved or built anything

  /** `onTap` takes a part or null, and a position. `onDrop` takes what was held, and where to. */
  constructor({ onTap, onDrop }) {
    this.picture = svg("svg", { class: "board", role: "img", "aria-label": "The grid" });
    this.sheet = this.picture.appendChild(svg("g"));
    this.drawing = new Drawing(this.sheet);
    const zoom = el(
      "div",
      { class: "zoom" },
      iconButton("minus", "Zoom out", () => this.#zoomBy(1 / 1.3)),
      iconButton("plus", "Zoom in", () => this.#zoomBy(1.3)),
      iconButton("fit", "Show the whole grid", () => this.fit()),
    );
    this.node = el("div", { class: "easel" }, this.picture, zoom);
    new ResizeObserver(() => (this.#fitted ? this.fit() : this.draw())).observe(this.node);

    this.picture.addEventListener("pointerdown", (event) => this.#grab(event));
    this.picture.addEventListener("pointermove", (event) => {
      this.#pointer = this.#onBoard(event);
      if (this.view.lineFrom != null) this.draw();
    });
    listenForGestures(this.picture, {
      pan: (dx, dy) => this.#drag(dx, dy),
      zoom: (factor, about) => this.#zoomBy(factor, about),
      click: () => onTap(this.#held?.part, this.#position(this.#pointer)),
      hover: () => {},
    });
    this.picture.addEventListener("pointerup", (event) => {
      const held = this.#held;
      if (held?.moved) onDrop(held, this.#busUnder(event), this.#position(this.#carriedTo()));
      this.#release();
    });
    this.picture.addEventListener("pointercancel", () => this.#release());
  }

  /** Lays out another grid than the last. */
  open(sketch) {
    this.view.sketch = sketch;
    this.stretch = stretchFor(sketch.buses);
    this.fit();
  }

  fit() {
    const { sketch } = this.view;
    const [width, height] = this.#size();
    if (!sketch || !width) return;
    const chips = chipsByBus(sketch);
    const corners = sketch.buses.flatMap((bus) => {
      const [{ x, y }, below] = [this.#place(bus), chipsSize(chips.get(bus.id).length)];
      return [
        [x - below.width / 2, y - BUS_BOX.height / 2],
        [x + below.width / 2, y + BUS_BOX.height / 2 + below.height],
      ];
    });
    const [[left, right], [top, foot]] = [0, 1].map((k) => extent(corners.map((c) => c[k])));
    const room = (size, span) => Math.max(size - 2 * BOARD_EDGE, 1) / span;
    // A grid that has only begun needs room to grow.
    const most = sketch.buses.length < 3 ? Math.min(width / 760, height / 480) : MOST_FITTED_ZOOM;
    this.zoom = Math.min(room(width, right - left), room(height, foot - top), Math.max(most, 0.7));
    this.left = (width - this.zoom * (left + right)) / 2;
    this.top = (height - this.zoom * (top + foot)) / 2;
    this.#fitted = true;
    this.draw();
  }

  draw() {
    if (!this.zoom) return;
    const { zoom, left, top, view } = this;
    const [width, height] = this.#size();
    const sees = (a, b) =>
      Math.max(a.x, b.x) > -left / zoom - BUS_PITCH &&
      Math.min(a.x, b.x) < (width - left) / zoom + BUS_PITCH &&
      Math.max(a.y, b.y) > -top / zoom - BUS_PITCH &&
      Math.min(a.y, b.y) < (height - top) / zoom + BUS_PITCH;
    this.sheet.setAttribute("transform", `translate(${left} ${top}) scale(${zoom})`);
    this.drawing.draw(view.sketch, { ...view, zoom, sees, ...this.#inMotion() });
  }

  /** How the picture differs from the sketch while something is dragged. */
  #inMotion() {
    const held = this.#held?.moved ? this.#held : {};
    const row = rowOf(this.view.sketch, held.part);
    const otherEnd = held.end && row[held.end === "to_bus" ? "from_bus" : "to_bus"];
    const from = held.wiring ? row.id : (otherEnd ?? this.view.lineFrom);
    const moves = row && !held.wiring && !held.end;
    return {
      placeOf: (bus) => (moves && bus === row ? this.#carriedTo() : this.#place(bus)),
      carried: moves && { row, to: this.#pointer },
      band: from != null && this.#pointer && { from, to: this.#pointer },
    };
  }

  #size = () => [this.node.clientWidth, this.node.clientHeight];
  #place = ({ x, y }) => ({ x: x * this.stretch, y: -y * this.stretch });

  /** In the scenario's own units, with y upward. */
  #position({ x, y }) {
    const snapped = (value) => (Math.round(value / SNAP) * SNAP) / this.stretch;
    return { x: tidy(snapped(x)), y: tidy(snapped(-y)) };
  }

  #onBoard(event) {
    const { x, y } = pointerIn(this.picture, event);
    return { x: (x - this.left) / this.zoom, y: (y - this.top) / this.zoom };
  }

  #partOf(shape) {
    const name = shape.dataset?.part;
    const table = PART_TABLES.find((key) => name?.startsWith(`${PARTS[key].noun} `));
    const row = table && this.view.sketch[table].find(({ id }) => partName({ table, id }) === name);
    return row ? { table, id: row.id } : null;
  }

  /** The id of the bus at which a drag ends. A unit or a buyer counts for its bus. */
  #busUnder({ clientX, clientY }) {
    const held = partName(this.#held.part);
    const part = document
      .elementsFromPoint(clientX, clientY)
      .map((shape) => this.#partOf(shape))
      .find((found) => found && found.table !== "lines" && partName(found) !== held);
    return part?.table === "buses" ? part.id : rowOf(this.view.sketch, part)?.bus;
  }

  #grab(event) {
    // What is being typed in a field counts before anything else is selected.
    document.activeElement.blur();
    this.#fitted = false;
    this.#pointer = this.#onBoard(event);
    const part = event.isPrimary && !event.button && this.#partOf(event.target);
    const wiring = part?.table === "buses" && this.view.tool === "lines";
    this.#held = part ? { part, wiring, end: event.target.dataset.end, from: this.#pointer } : null;
  }

  #release() {
    this.#held = null;
    this.draw();
  }

  /** Where the held bus is, which keeps its distance from the pointer. */
  #carriedTo() {
    const { part, from } = this.#held;
    const home = part.table === "buses" ? this.#place(rowOf(this.view.sketch, part)) : from;
    return { x: home.x + this.#pointer.x - from.x, y: home.y + this.#pointer.y - from.y };
  }

  #drag(dx, dy) {
    const held = this.#held;
    if (held && (held.part.table !== "lines" || held.end)) held.moved = true;
    else [this.left, this.top] = [this.left + dx, this.top + dy];
    this.draw();
  }

  #zoomBy(factor, { x, y } = { x: this.#size()[0] / 2, y: this.#size()[1] / 2 }) {
    const zoom = clamp(this.zoom * factor, Math.min(this.zoom, 0.02), 3);
    this.left = x - ((x - this.left) * zoom) / this.zoom;
    this.top = y - ((y - this.top) * zoom) / this.zoom;
    [this.zoom, this.#fitted] = [zoom, false];
    this.draw();
  }
}
