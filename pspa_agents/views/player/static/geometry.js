// The boxes of the buses, the course of each line between them, and a free spot for its label.

import { clamp } from "./numbers.js";

const LABEL_SPOTS = [0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8];
const MOST_STRAINED_LABELS = 30; // where buses are too small for all lines to have one
export const NOTE_SIZE = 0.75; // of a label's second line, against its first

const overlap = (a, b, gap) =>
  Math.abs(a.x - b.x) < (a.width + b.width) / 2 + gap &&
  Math.abs(a.y - b.y) < (a.height + b.height) / 2 + gap;

/** How far a point is from the visible part of a line. */
function distanceTo(course, { x, y }) {
  const along = clamp((x - course.x) * course.dx + (y - course.y) * course.dy, 0, course.length);
  return Math.hypot(x - course.x - along * course.dx, y - course.y - along * course.dy);
}

/** The point `along` a line and `aside` of it, in pixels. */
export const pointOn = ({ x, y, dx, dy }, along, aside = 0) => ({
  x: x + along * dx - aside * dy,
  y: y + along * dy + aside * dx,
});

/** How far it is from `point`, in the direction (dx, dy), to the edge of `box`. */
function wayOut(box, point, dx, dy) {
  const reach = (half, offset, step) =>
    step ? (half - Math.sign(step) * offset) / Math.abs(step) : Infinity;
  return Math.max(
    Math.min(reach(box.width / 2, point.x - box.x, dx), reach(box.height / 2, point.y - box.y, dy)),
    0,
  );
}

export class Geometry {
  /** Boxes are given by their centres. Whatever is off the screen is left out. */
  constructor(run, view) {
    const { detail, scale, points } = view;
    this.unitsAt = run.unitsAt;
    this.hasRows = Boolean(detail.row);
    this.isCard = detail.name === "full" || detail.name === "card";
    this.widest = { full: 13, card: 8, disc: 6, dot: 3.6 }[detail.name] * scale;
    const boxes = points.map(({ x, y }, at) => {
      const count = this.isCard ? run.unitsAt[at].length : 0;
      const tray = scale * (detail.row ? count * detail.row : count && detail.tray);
      return {
        at,
        tray,
        x,
        y: y + tray / 2,
        width: detail.width * scale,
        height: detail.height * scale + tray,
      };
    });
    this.boxes = boxes.filter((box) => view.sees(box));
    this.courses = this.#courses(run.grid.lines, view, boxes);
    this.fontSize = detail.name === "full" ? 12 * scale : Math.max(11 * scale, 10.5);
    this.isRoomy = detail.name === "full";
  }

  #courses({ from_bus: from, to_bus: to }, view, boxes) {
    const bundles = new Map();
    from.forEach((_, at) => {
      if (!view.sees(view.points[from[at]], view.points[to[at]])) return;
      const key = Math.min(from[at], to[at]) * boxes.length + Math.max(from[at], to[at]);
      bundles.set(key, [...(bundles.get(key) ?? []), at]);
    });
    return [...bundles.values()].flatMap((bundle) =>
      bundle.map((at, k) => {
        const [a, b] = [view.points[from[at]], view.points[to[at]]];
        const span = Math.hypot(b.x - a.x, b.y - a.y) || 1;
        const axis = { ...a, dx: (b.x - a.x) / span, dy: (b.y - a.y) / span };
        const pitch = Math.min(this.widest * 1.4, boxes[from[at]].height / bundle.length);
        const aside = (k - (bundle.length - 1) / 2) * pitch * Math.sign(to[at] - from[at]);
        const trim = (bus, along, sign) =>
          this.isCard
            ? wayOut(boxes[bus], pointOn(axis, along, aside), sign * axis.dx, sign * axis.dy) + 3
            : boxes[bus].width / 2;
        const [start, end] = [trim(from[at], 0, 1), trim(to[at], span, -1)];
        return {
          ...axis,
          ...pointOn(axis, start, aside),
          at,
          aside,
          length: Math.max(span - start - end, 0),
        };
      }),
    );
  }

  /** Gives each line a `label` box that covers no bus and no other label, if there is one. */
  placeLabels(widthInEms, view, strained) {
    const key = `${widthInEms} ${strained.size}`;
    if (key === this.placedFor) return;
    this.placedFor = key;
    const size = {
      width: (widthInEms + (this.isRoomy ? 0.8 : 0.3)) * this.fontSize,
      height: this.fontSize * (1 + NOTE_SIZE) + 3,
    };
    const taken = [...this.boxes];
    const inView = ({ x, y }) =>
      Math.abs(x - view.width / 2) < (view.width - size.width) / 2 &&
      Math.abs(y - view.height / 2) < (view.height - size.height) / 2;
    const urgent = this.courses.filter((course) => strained.has(course.at));
    const rest = this.isCard ? this.courses.filter((course) => !strained.has(course.at)) : [];
    if (!this.isCard) urgent.splice(MOST_STRAINED_LABELS);
    for (const course of [...urgent, ...rest.sort((a, b) => a.length - b.length)]) {
      const across =
        (Math.abs(course.dy) * size.width + Math.abs(course.dx) * size.height + this.widest) / 2;
      const lengthwise = Math.abs(course.dx) * size.width + Math.abs(course.dy) * size.height;
      const others = this.courses.filter(
        (other) => other !== course && this.#isNear(course, other),
      );
      let least = Infinity;
      course.label = null;
      // Of parallel lines, each leans outward, so as to leave room for the other's label.
      const lean = 0.7 * Math.sign(course.aside);
      for (const side of [lean, 0, -1, 1, -1.6, 1.6]) {
        for (const spot of LABEL_SPOTS) {
          const box = { ...pointOn(course, spot * course.length, side * across), ...size };
          if (!inView(box) || taken.some((other) => overlap(box, other, 1))) continue;
          // A label should hide neither its own arrowhead nor another line.
          const spare = Math.min(spot, 1 - spot) * course.length - lengthwise / 2;
          const hidden = others.filter((other) => this.#crosses(other, box)).length;
          const cost =
            Math.abs(spot - 0.5) +
            2 * hidden +
            (side ? 0.6 * (side - lean) ** 2 : lean ? 1 : spare < 1.5 * this.widest ? 1.5 : 0);
          if (cost < least) [least, course.label] = [cost, box];
        }
      }
      if (course.label) taken.push(course.label);
    }
  }

  #isNear(course, other) {
    return distanceTo(other, pointOn(course, course.length / 2)) < course.length / 2 + 60;
  }

  #crosses(course, box) {
    return (
      distanceTo(course, box) <
      (Math.abs(course.dy) * box.width + Math.abs(course.dx) * box.height) / 2
    );
  }

  /** The bus or the line under a point of the screen, or null. On a gauge it has a `unit`. */
  pick(point) {
    const spot = { ...point, width: 0, height: 0 };
    const nearest = (items, distance) =>
      items.reduce((best, item) => (distance(item) < distance(best) ? item : best));
    const boxes = this.boxes.filter((box) => overlap(box, spot, 4));
    if (boxes.length) {
      const box = nearest(boxes, ({ x, y }) => Math.hypot(x - point.x, y - point.y));
      if (!box.tray || point.y < box.y + box.height / 2 - box.tray)
        return { table: "buses", at: box.at };
      const units = this.unitsAt[box.at];
      const down = 1 - (box.y + box.height / 2 - point.y) / box.tray;
      const across = (point.x - box.x) / (0.88 * box.width) + 0.5;
      const along = clamp(this.hasRows ? down : across, 0, 0.999);
      return { table: "buses", at: box.at, unit: units[Math.floor(along * units.length)] };
    }
    const distance = (course) =>
      course.label && overlap(course.label, spot, 0) ? -1 : distanceTo(course, point);
    const courses = this.courses.filter((course) => distance(course) < 10);
    return courses.length ? { table: "lines", at: nearest(courses, distance).at } : null;
  }
}
