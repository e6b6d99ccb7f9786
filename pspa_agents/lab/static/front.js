// The panel with the Pareto front of cost and emission, and each run's present point on it.

import { ChartFrame, padded } from "../../views/player/static/chart.js";
import { el } from "../../views/player/static/dom.js";
import { ACCENT, totalsPoint } from "../../views/player/static/history.js";
import { figure } from "../../views/player/static/numbers.js";

export class FrontPanel {
  roomy = true;
  #front = null;
  #stale = true;
  #shown;

  /** `trace` asks the server for the front. It rejects with the reason if there is none. */
  constructor(trace, front) {
    this.trace = trace;
    if (front) [this.#front, this.#stale] = [front, false];
    this.frame = new ChartFrame("pareto", { keysBelow: true });
    this.words = el("p", { class: "empty" });
    this.node = el("div", { class: "course" }, this.frame.node, this.words);
  }

  get front() {
    return this.#stale ? null : this.#front;
  }

  /** A shock has moved the front. */
  forget() {
    this.#stale = true;
  }

  async #fetch() {
    [this.#front, this.#stale] = [null, false];
    this.words.textContent = "The lab is tracing the front…";
    try {
      this.#front = await this.trace();
    } catch (error) {
      this.words.textContent = error.message;
    }
    this.show(this.#shown);
  }

  show(shown) {
    this.#shown = shown;
    if (this.#stale) this.#fetch();
    const [front, { run, step, rival, x }] = [this.#front, shown];
    [this.frame.node.hidden, this.words.hidden] = [!front, Boolean(front)];
    if (!front) return;
    const now = (of, at, look) => {
      const [cost, emission] = totalsPoint(of, at);
      const label = `${rival ? of.title : "Now"}: ${figure(cost, 5)} ${front.x.unit}, ${figure(emission, 4)} t/h`;
      return { label, points: [[cost, emission]], ...look };
    };
    const marks = [now(run, step, { kind: "now", size: 7 })];
    if (rival)
      marks.push(now(rival.run, rival.rows[x].step, { kind: "ring", size: 11, colour: ACCENT }));
    const axis = (name, k) => {
      const range = padded(
        [...front[name].range, ...marks.map(({ points }) => points[0][k])],
        0.01,
      );
      return { ...front[name], range };
    };
    this.frame.show({
      ...front,
      x: axis("x", 0),
      y: axis("y", 1),
      marks: [...front.marks, ...marks],
    });
  }
}
