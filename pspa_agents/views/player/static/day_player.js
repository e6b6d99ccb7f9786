// A day on the screen: all of it, or one period in the ordinary player, at the same step.

import { DayView } from "./day_view.js";
import { buttonOf, el, iconButton, menuOf, optionsOf, setChildren } from "./dom.js";
import { clamp } from "./numbers.js";
import { Player } from "./player.js";
import { Run } from "./run.js";
import { obeyKey } from "./shell.js";
import { framesOf, Timeline } from "./timeline.js";

const HOUR_HINT = "Each step shows this period’s last turn of trading in that step of the day.";

export class DayPlayer {
  hour = null; // the player of the open period
  #arrivedAt = 0; // its frame when it was opened
  actionsFor = () => []; // the lab's shocks, for a period and the player that shows it
  #asked = 0; // counts choices, so that a reply that was overtaken can tell

  /** `hourOf(period, since)` gives {head, steps, p_max_mw} with the steps from `since`; null if the page holds none, or false if asking failed. */
  constructor(timeline, hourOf) {
    const [day] = timeline.runs;
    Object.assign(this, { day, timeline, hourOf });
    this.whole = new DayView(this.timeline, (choice) => this.open(choice));
    const names = Array.from({ length: day.n_periods }, (_, t) => day.nameOf(t));
    this.chooser = menuOf("Period", optionsOf(names), (_, period) => this.open({ period }));
    this.remark = el("span");
    this.bar = el(
      "nav",
      { class: "day-bar", hidden: true },
      buttonOf("Whole day", () => this.close(), { class: "day-link" }),
      iconButton("back", `Previous ${day.noun}`, () => this.#turn(-1)),
      this.chooser,
      iconButton("on", `Next ${day.noun}`, () => this.#turn(1)),
      this.remark,
    );
    this.node = el("div", { class: "day" }, this.bar, this.whole.node);
  }

  get clock() {
    return (this.hour ?? this.whole).clock;
  }

  render() {
    (this.hour ?? this.whole).render();
  }

  /** Shows a period's grid, with a `bus` or a `store` selected, or what was selected before. */
  async open({ period, bus, store }) {
    this.clock.pause();
    const asked = ++this.#asked;
    const data = await this.hourOf(period, 0);
    if (asked !== this.#asked || data === false) return;
    const before = this.hour;
    this.#leaveHour();
    this.chooser.selectedIndex = this.whole.period = period;
    this.bar.hidden = false;
    this.whole.node.hidden = Boolean(data);
    this.remark.textContent = `To stay small, this page holds no grid of this ${this.day.noun}.`;
    if (!data) return this.render();
    const hour = this.#playerOf(period, data);
    this.hour = hour;
    this.node.append(hour.node);
    const wanted = this.whole.step.step;
    hour.clock.seek(hour.timeline.frameNear(wanted), before?.clock.phase);
    this.#arrivedAt = hour.clock.frame;
    if (before) hour.openTab(before.tab);
    const at = bus ?? data.head.grid.units.bus[this.day.stores[store]?.unit];
    if (at != null) hour.select({ table: "buses", at });
    else if (before?.selected) hour.select(before.selected);
    if (!before && !hour.selected) scrollTo(0, 0);
  }

  #playerOf(period, { head, steps, p_max_mw, present }) {
    const grid = { ...head.grid, units: { ...head.grid.units, p_max_mw } };
    const run = new Run({
      ...head,
      grid,
      steps,
      present,
      outcome: this.day.outcome,
      hint: HOUR_HINT,
    });
    const timeline = new Timeline([run], framesOf(run.shown));
    timeline.canExtend = this.timeline.canExtend;
    timeline.extend = async (many) => {
      await this.timeline.extend(many);
      const more = (await this.hourOf(period, run.steps.length))?.steps ?? [];
      run.add(more, this.day.outcome);
      timeline.add(framesOf(more.filter((step) => step.facts)));
      timeline.canExtend = this.timeline.canExtend;
      return more.length > 0;
    };
    const hour = new Player(timeline);
    hour.clock.pace = this.whole.clock.pace;
    hour.clock.onChange = () => {
      this.#annotate(hour, period);
      hour.render();
    };
    hour.reasons = hour.why.node.insertBefore(el("div"), hour.why.actions);
    hour.onSelect = () => {
      this.#annotate(hour, period);
      hour.why.actions.replaceChildren(...this.actionsFor(hour, period));
    };
    return hour;
  }

  /** Says what the ordinary player cannot know: why the selected bus's stores act as they do. */
  #annotate({ timeline, clock, selected, reasons }, period) {
    const [run] = timeline.runs;
    const { picture } = this.day.steps[timeline.xOf(clock.frame)];
    const here = ({ unit }) =>
      selected?.table === "buses" &&
      run.grid.units.bus[unit] === selected.at &&
      (selected.unit ?? unit) === unit;
    const reason = ({ title }, k) =>
      el("p", { class: "day-reason" }, el("b", {}, `${title}. `), picture.reasons[k][period][1]);
    const stores = picture ? this.day.stores : [];
    setChildren(reasons, ...stores.map((store, k) => here(store) && reason(store, k)));
    const [kept, all] = [run.shown.length, run.steps.length];
    this.remark.textContent =
      kept < all ? `Shows ${kept} of the day’s ${all} steps.` : "Steps and gap are the day’s.";
  }

  /** The day takes the period's step, if that was moved. */
  #leaveHour() {
    const { hour } = this;
    if (!hour) return;
    hour.clock.pause();
    hour.node.remove();
    this.hour = null;
    if (hour.clock.frame !== this.#arrivedAt)
      this.whole.clock.seek(this.timeline.frameNear(hour.timeline.xOf(hour.clock.frame)));
  }

  /** Shows what another player of the same day showed. */
  async takeView({ whole, hour }) {
    Object.assign(this.whole, { store: whole.store, period: whole.period });
    if (this.whole.panels.has(whole.tab)) this.whole.openTab(whole.tab);
    if (!hour || !this.day.opened) return;
    await this.open({ period: whole.period });
    this.hour?.takeView(hour);
  }

  close() {
    this.#asked += 1;
    this.#leaveHour();
    this.bar.hidden = true;
    this.whole.node.hidden = false;
    this.render();
  }

  #turn(by) {
    const { whole, day } = this;
    const period = clamp((whole.period ?? -by) + by, 0, day.n_periods - 1);
    if (!this.bar.hidden) return this.open({ period });
    whole.period = period;
    whole.render();
  }

  onKey(event) {
    if (!this.day.opened) return;
    const obeyed = obeyKey(event, {
      ...(!this.hour && this.whole.transport.actions(event)),
      "[": () => this.#turn(-1),
      "]": () => this.#turn(1),
      Enter: !this.hour && (() => this.open({ period: this.whole.period ?? 0 })),
      Escape: !this.hour?.selected && (() => this.close()),
    });
    if (!obeyed) this.hour?.onKey(event);
  }
}
