// The page of the lab: the lessons, the editor, and a player whose timeline grows as the server trades.

import { keptIn, saveFile } from "../../views/player/static/browser.js";
import { el, pageData } from "../../views/player/static/dom.js";
import { playerOf, runOf } from "../../views/player/static/players.js";
import { FIRST_PHASE } from "../../views/player/static/run.js";
import { listenForKeys } from "../../views/player/static/shell.js";
import { Connection } from "./connection.js";
import { Controls } from "./controls.js";
import { Editor } from "./editor.js";
import { FrontPanel } from "./front.js";
import { pushButton, unitOf } from "./inputs.js";
import { LessonBar, lessonsPage } from "./lessons.js";
import { shockControls } from "./shocks.js";
import { NEW_SKETCH } from "./sketch.js";
import { EDITED_GRID, NEW_GRID, Toolbar } from "./toolbar.js";
import { WavePanel } from "./wave.js";

const SHOCK_LINGER_MS = 1200;
const MOST_AT_ONCE_MS = 3000;
const LAB_HINT =
  "Press play to trade. Click a bus, a unit or a line to see why it acts as it does, or to shock it.";
// The textbook's market, in which a rating has its effect at once.
const NEW_SETTINGS = { flow: "dc", line_limits: true };
// In mid-run a change of these is a shock, of this kind. None of them moves the front.
const SHOCKING = {
  w: "weight",
  beta: "weight",
  emission_price: "emission_price",
  emission_cap_t_per_h: "emission_cap",
};

const keptSketch = (edited) => keptIn("sessionStorage", "sketch", edited);

class Lab {
  #connection = new Connection();
  #edited = keptSketch(); // {sketch, choice}, as the editor last left them
  #running = null; // the sketch of the run, once it is known

  constructor(config) {
    this.config = config;
    const complain = (text) => this.say(text);
    this.controls = new Controls(config, (key) => this.change(key), complain);
    this.toolbar = new Toolbar(config, this.controls, {
      onLessons: () => this.#sit(this.home),
      onOpen: (source) => this.open(source),
      onEdit: () => this.edit(),
      onRestart: () => this.restart(),
      onDownload: (kind) => this.download(kind),
    });
    this.toolbar.edited.hidden = !this.#edited?.choice.settings;
    this.editor = new Editor(config.fields, {
      ask: (latest) => this.#preview(latest),
      onEdit: () => this.#keep(),
      onTrade: () => this.trade(),
      complain,
    });
    this.words = el("p");
    const dismiss = pushButton("Close", () => this.say(""));
    this.message = el(
      "div",
      { class: "message-bar", role: "alert", hidden: true },
      this.words,
      dismiss,
    );
    this.lesson = new LessonBar();
    this.seat = this.home = lessonsPage(config.lessons, (name) => this.open(name));
    document.body.append(this.toolbar.node, this.message, this.lesson.node, this.seat);
    this.#sit(config.first == null ? this.home : el("main"));
    listenForKeys(
      () => (this.editing ? this.editor : this.seat === this.player?.node && this.player) || null,
    );
  }

  get editing() {
    return this.seat === this.editor.node;
  }

  get kind() {
    return this.player?.timeline.runs[0].kind;
  }

  #sit(node) {
    if (node !== this.player?.node) this.player?.clock.pause();
    if (node !== this.seat) this.seat.replaceWith(node);
    this.seat = node;
    const playing = node === this.player?.node;
    const lesson = playing && this.traits.lesson;
    this.lesson.show(lesson);
    this.toolbar.showPlace(lesson ? "lesson" : playing ? "run" : this.editing ? "editor" : "home");
  }

  #showChoice(choice) {
    this.choice = choice;
    this.controls.show(choice, this.editing ? this.editor.traits : this.traits);
  }

  #showSource(source) {
    this.source = source;
    this.toolbar.showScenario(source);
  }

  say(text) {
    this.message.hidden = !text;
    this.words.textContent = text;
  }

  /** If the job fails, says why and puts the controls back. */
  #attempt(job) {
    return this.#connection.inTurn(() =>
      Promise.resolve(job()).catch((error) => {
        this.say(error.message);
        if (this.choice && this.seat !== this.home) {
          this.#showChoice(this.choice);
          this.toolbar.showScenario(this.source);
        }
        return false;
      }),
    );
  }

  async #ask(action, content) {
    return (await this.#connection.send(action, content)).json();
  }

  /** `source` is the name of a listed scenario, or a file. */
  open(source) {
    if (source === NEW_GRID || source === EDITED_GRID) return this.#openSketch(source);
    return this.#attempt(async () => {
      const { most_upload_bytes: most } = this.config;
      if (source.size > most)
        throw new Error(`${source.name}: is larger than the lab's limit of ${most / 1e6} MB`);
      const request =
        source instanceof File
          ? [`upload?name=${encodeURIComponent(source.name)}`, source]
          : ["open", { name: source }];
      const reply = await this.#ask(...request);
      this.#running = null;
      this.#showSource(source);
      if (this.editing) return this.#showEditor(await this.#sketch(), reply.choice);
      this.controls.arrange(reply.choice, reply.traits);
      await this.#begin(reply, { toEnd: Boolean(reply.traits.lesson) });
    });
  }

  #openSketch(source) {
    const { fields, groups, rules, optimal_rule: rule } = this.config;
    const defaults = Object.values(groups).flatMap((keys) =>
      keys.map((key) => [key, fields.settings[key].default]),
    );
    const settings = { ...Object.fromEntries(defaults), ...NEW_SETTINGS };
    const fresh = {
      sketch: NEW_SKETCH,
      choice: { settings, beside: {}, strategy: "", n_rounds: 20 },
    };
    const { sketch, choice } = source === NEW_GRID ? fresh : this.#edited;
    // The lab may have been started again since, without the user's own agent.
    const known = choice.rules?.every((one) => rules.includes(one));
    this.#showSource(source);
    this.#showEditor(sketch, { ...choice, rules: known ? choice.rules : [rule] });
  }

  async #sketch() {
    this.#running ??= await this.#ask("sketch");
    return this.#running;
  }

  edit() {
    return this.#attempt(async () => this.#showEditor(await this.#sketch(), this.choice));
  }

  #showEditor(sketch, choice) {
    this.say("");
    this.#sit(this.editor.node);
    this.editor.history.push(sketch);
    this.controls.arrange(choice, {});
    this.#showChoice(choice);
    this.editor.open();
  }

  #keep() {
    this.say("");
    this.#showSource(EDITED_GRID);
    this.#showChoice(this.choice); // The sketch may have gained emission curves, firms or a day.
    this.#edited = { sketch: this.editor.sketch, choice: this.choice };
    keptSketch(this.#edited);
  }

  /** `latest` gives the sketch, or false if it has changed again while this waited its turn. */
  #preview(latest) {
    return this.#attempt(async () => {
      const [sketch, { choice }] = [latest(), this.controls];
      if (!sketch) return false;
      const reply = await this.#ask("preview", { sketch, choice });
      if (!latest()) return false;
      const changed = choice !== this.choice;
      if (changed) this.#showChoice(choice);
      if (changed && this.source === EDITED_GRID) this.#keep();
      return reply;
    });
  }

  trade() {
    return this.#attempt(async () => {
      const { sketch } = this.editor;
      const choice = { ...this.controls.choice };
      // Firms that the editor has added begin to bid, and those that it has removed stop.
      if (
        Boolean(sketch.firms) !== Boolean(this.#running?.firms) &&
        ["", "stated"].includes(choice.strategy)
      )
        choice.strategy = sketch.firms && !sketch.profiles ? "stated" : "";
      const reply = await this.#ask("build", { sketch, choice });
      this.controls.arrange(reply.choice, reply.traits);
      await this.#begin(reply, { toEnd: Boolean(reply.traits.lesson) });
      this.#running = sketch;
      if (!reply.traits.lesson) this.player.clock.play(SHOCK_LINGER_MS);
    });
  }

  /** A control has been changed. A run that had ended, and any lesson, is traded to its end again. */
  change(key) {
    if (this.editing) return this.editor.preview();
    const [{ settings }, { timeline, clock }] = [this.controls.choice, this.player];
    const midRun = this.kind === "hour" && timeline.length > 1 && !this.traits.lesson;
    if (!(midRun && key in SHOCKING && settings[key] != null))
      return this.restart(
        clock.isOver || Boolean(this.traits.lesson),
        key in SHOCKING || key === "beside",
      );
    const { needs } = this.config.shocks[SHOCKING[key]];
    const keys = needs[0] === "w" ? ["w", "beta"] : needs;
    return this.shock({
      kind: SHOCKING[key],
      ...Object.fromEntries(keys.map((one) => [one, settings[one]])),
    });
  }

  restart(toEnd = false, sameFront = false) {
    const { choice } = this.controls;
    return this.#attempt(async () => {
      const front = sameFront && !this.shocked && this.frontPanel?.front;
      await this.#begin(await this.#ask("restart", choice), { toEnd, before: this.player, front });
    });
  }

  shock(event) {
    this.player.clock.pause();
    return this.#attempt(async () => {
      const reply = await this.#ask("shock", event);
      // A day, or the rounds, have begun again with the shock among their events.
      if (reply.heads) return this.#begin(reply, { toEnd: true, before: this.player });
      this.say("");
      this.#take(reply);
      this.player.clock.seek(Infinity);
      this.player.clock.play(SHOCK_LINGER_MS);
    });
  }

  download(kind) {
    return this.#attempt(async () => {
      if (kind === "grid.toml") {
        const sketch = this.editing ? this.editor.sketch : await this.#sketch();
        const file = await this.#connection.send("toml", { sketch, choice: this.controls.choice });
        return saveFile(await file.blob(), `${sketch.name ?? "grid"}.toml`);
      }
      const pane = this.player?.active ?? 0;
      const file = await this.#connection.send(`${pane}/${kind}`);
      const { name, rule } = this.player.timeline.runs[pane];
      return saveFile(await file.blob(), `${name}-${rule}-${kind}`);
    });
  }

  /** Two markets under one rule are named by the settings in which they differ. */
  #titleOf({ rules, settings, beside }, pane, currency) {
    const own = { ...settings, ...(pane ? beside : {}) };
    const words = Object.keys(rules.length > 1 ? beside : {})
      .filter((key) => own[key] || own[key] === false)
      .map((key) => {
        const field = this.config.fields.settings[key];
        const value = { true: "on", false: "off" }[own[key]] ?? own[key];
        return `${field.title} ${value} ${unitOf(field, currency)}`.trim();
      });
    return [
      ...(rules[0] === rules[1] && words.length ? [] : [`Rule ${rules[pane]}`]),
      ...words,
    ].join(", ");
  }

  /** Shows a new run. It takes over the view of the player `before`, and its `front` if given. */
  async #begin(reply, { toEnd, before, front }) {
    const runs = reply.heads.map((head, pane) => {
      const title = this.#titleOf(reply.choice, pane, head.currency);
      return runOf({ ...head, title, hint: LAB_HINT, steps: [] });
    });
    const player = playerOf(runs, (period, since) =>
      this.#attempt(() => this.player === player && this.#ask("hour", { period, since })),
    );
    const [{ timeline }, [{ kind, emits, currency }]] = [player, runs];
    const more = async (many) => {
      const next = await this.#ask("step", { many });
      this.#take(next);
      return next.frames.length > 0;
    };
    timeline.extend = (many) => this.#attempt(() => this.player === player && more(many));
    const pace = this.player?.clock.pace ?? "steps";
    player.clock.pace = kind !== "hour" && pace === "phases" ? "steps" : pace;
    this.player?.clock.pause();
    this.player = window.player = player;
    this.traits = { ...reply.traits, emits, currency, isDay: Boolean(runs[0].n_periods) };
    [this.choice, this.shocked] = [null, false];
    this.frontPanel =
      kind === "hour" && emits
        ? new FrontPanel(() => this.#connection.inTurn(() => this.#ask("front")), front)
        : null;
    if (this.frontPanel) player.addPanel("Front", this.frontPanel, "Why");
    if (kind === "day") player.actionsFor = (hour, period) => this.#shocksFor(hour, period);
    else player.onSelect = () => player.why.actions.replaceChildren(...this.#shocksFor(player));
    this.say("");
    this.#sit(player.node);
    this.#take(reply);

    const { step: wanted, panel } = reply.traits.lesson ?? {};
    const last = toEnd ? (wanted ?? Infinity) : 0;
    // A long run must not hold up the page, so after a moment the clock takes it on.
    const until = performance.now() + MOST_AT_ONCE_MS;
    const short = () => timeline.canExtend && timeline.xOf(timeline.length - 1) < last;
    while (short() && performance.now() < until) await more(last === Infinity);
    player.clock.seek(timeline.frameNear(Math.min(last, 1e9)));
    if (short() && last === Infinity) player.clock.finish();
    if (before?.timeline.runs[0].kind === kind) player.takeView(before);
    else if (toEnd) this.#openPanel(player.whole ?? player, panel);
  }

  #wave(run, kind) {
    const pane = this.player.timeline.runs.indexOf(run);
    return this.#connection.inTurn(() => this.#connection.send(`${pane}/${kind}`));
  }

  /** A lesson's panel. Why opens on the dearest bus, and a shock shows as the change since. */
  #openPanel(view, panel = "") {
    const name = [...view.panels.keys()].find((key) => key.toLowerCase() === panel);
    const step = view.timeline.stepOf(0, view.clock.frame);
    view.ripple = Boolean(step.initial?.prices_before);
    const prices = step.facts?.buses?.price;
    if (name === "Why" && prices) {
      view.why.working.open = !view.clock.isOver;
      view.select({ table: "buses", at: prices.indexOf(Math.max(...prices)) });
      if (!view.clock.isOver) view.clock.seek(view.clock.frame, FIRST_PHASE);
    } else view.openTab(name ?? view.tab);
  }

  #take(reply) {
    const { timeline } = this.player;
    reply.runs.forEach(({ steps, outcome, present }, k) => {
      timeline.runs[k].add(steps, outcome);
      timeline.runs[k].present = present ?? timeline.runs[k].present;
    });
    timeline.add(reply.frames);
    const tables = reply.runs[0].steps.flatMap((step) => Object.keys(step.facts ?? {}));
    if (tables.some((name) => name.startsWith("shocked_"))) {
      this.shocked = true;
      this.frontPanel?.forget();
    }
    timeline.canExtend = reply.can_step;
    const isShocked = reply.runs[0].steps.some((step) => step.verdict === "shock");
    if (this.kind === "hour" && isShocked && !this.player.panels.has("Wave"))
      this.player.addPanel("Wave", new WavePanel((run, kind) => this.#wave(run, kind)), "Why");
    if (this.kind === "hour" && reply.runs[0].present) this.player.onSelect();
    // A control that is being dragged or typed in must not jump at every step.
    if (JSON.stringify(reply.choice) !== JSON.stringify(this.choice))
      this.#showChoice(reply.choice);
    const command = { hour: "run", day: "day", rounds: "repeat" }[this.kind];
    if (reply.full)
      this.say(
        `This run has reached the lab’s limit on length. Restart it, or use \`pspa ${command}\`.`,
      );
    this.player.render();
  }

  /** In a day a shock holds from the open period on, and in a repeated market from the next round. */
  #shocksFor({ timeline, selected }, period) {
    const [run] = timeline.runs;
    const when = period == null ? {} : { period: period + 1 };
    const controls = shockControls(this.config, run, selected, {
      send: (event) => this.shock({ ...event, ...when }),
      complain: (text) => this.say(text),
    });
    const note = {
      day: "A shock holds from this period on.",
      rounds: "A shock holds from the next round on.",
    }[this.kind];
    return controls.length && note ? [...controls, el("small", {}, note)] : controls;
  }
}

const labConfig = await pageData();
const lab = new Lab(labConfig);
if (labConfig.first != null) lab.open(labConfig.first);
