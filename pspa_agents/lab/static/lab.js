// The page of the lab: a player whose timeline grows as the server trades.

import { el, pageData } from "../../views/player/static/dom.js";
import { playerOf, runOf } from "../../views/player/static/players.js";
import { listenForKeys } from "../../views/player/static/shell.js";
import { Connection } from "./connection.js";
import { firmsControls } from "./days.js";
import { Editor } from "./editor.js";
import { shockControls } from "./shocks.js";
import { NEW_SKETCH, SketchHistory } from "./sketch.js";
import { EDITED_GRID, NEW_GRID, Toolbar } from "./toolbar.js";

const SHOCK_LINGER_MS = 1200;
const LAB_HINT =
  "Press play to trade. Click a bus or a line to see why, to change its load or to trip it.";
// The textbook's market, in which a rating has its effect at once.
const NEW_CHOICE = {
  w: 1,
  beta: 0,
  alpha: 1,
  line_limits: true,
  flow: "dc",
  emission_price: 0,
  emission_cap_t_per_h: null,
  starts: 1,
  seed: 0,
  mend: true,
  message_loss: 0,
  message_delay: 0,
  activation: "together",
};

async function handOut(response, name) {
  const href = URL.createObjectURL(await response.blob());
  el("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

class Lab {
  #connection = new Connection();
  #pending = 0;
  #edited = SketchHistory.kept; // {sketch, choice}, as the editor last left them
  #running = null; // the sketch of the run, once it is known

  constructor(config) {
    this.config = config;
    this.toolbar = new Toolbar(config, {
      onOpen: (name) => this.open(name),
      onUpload: (file) => this.open(file),
      onEdit: () => this.edit(),
      onRestart: () => this.restart(),
      onWeights: () => this.weigh(),
      onDownload: (kind) => this.download(kind),
    });
    this.toolbar.edited.hidden = !this.#edited;
    this.editor = new Editor({
      ask: (latest) => this.#preview(latest),
      onEdit: () => this.#keep(),
      onTrade: () => this.trade(),
      complain: (text) => this.say(text),
    });
    this.words = el("p");
    const dismiss = el("button", { class: "push", onclick: () => this.say("") }, "Close");
    this.message = el(
      "div",
      { class: "message-bar", role: "alert", hidden: true },
      this.words,
      dismiss,
    );
    this.seat = el("main", { class: "waiting" }, "Choose a scenario, or open a file.");
    document.body.append(this.toolbar.node, this.message, this.seat);
    listenForKeys(() => (this.editing ? this.editor : this.player));
  }

  get editing() {
    return this.seat === this.editor.node;
  }

  get isDay() {
    return this.player?.timeline.runs[0].kind === "day";
  }

  #sit(node) {
    if (node !== this.seat) this.seat.replaceWith(node);
    this.seat = node;
    this.toolbar.showEditing(this.editing);
  }

  #showChoice(choice) {
    this.choice = choice;
    const has = (...keys) => this.editor.sketch.units.some((unit) => keys.some((key) => unit[key]));
    const traits = this.editing
      ? { emits: has("emission", "emission_exp"), convex: !has("cost_valve") }
      : { emits: this.player.timeline.runs[0].emits, convex: this.convex, isDay: this.isDay };
    this.toolbar.show(choice, traits);
  }

  #showSource(source) {
    this.source = source;
    this.toolbar.showScenario(source);
  }

  say(text) {
    this.message.hidden = !text;
    this.words.textContent = text;
  }

  /** Runs a job in its turn. If it fails, says why and puts the controls back. */
  async #attempt(job) {
    document.body.setAttribute("aria-busy", ++this.#pending > 0);
    try {
      return await this.#connection.inTurn(job);
    } catch (error) {
      this.say(error.message);
      if (this.choice) {
        this.#showChoice(this.choice);
        this.toolbar.showScenario(this.source);
      }
      return false;
    } finally {
      document.body.setAttribute("aria-busy", --this.#pending > 0);
    }
  }

  async #ask(action, content) {
    return (await this.#connection.send(action, content)).json();
  }

  /** `source` is the name of a listed scenario, or a file. */
  open(source) {
    if (source === NEW_GRID || source === EDITED_GRID) {
      const { sketch, choice } =
        source === NEW_GRID ? { sketch: NEW_SKETCH, choice: NEW_CHOICE } : this.#edited;
      // The lab may have been started again since, without the user's own agent.
      const known = choice.rules?.every((rule) => this.config.rules.includes(rule));
      this.#showSource(source);
      const rules = known ? choice.rules : [this.config.optimal_rule];
      return this.#showEditor(sketch, { ...choice, rules });
    }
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
      if (this.editing) this.#showEditor(await this.#sketch(), reply.choice);
      else this.#begin(reply, null);
    });
  }

  async #sketch() {
    this.#running ??= await this.#ask("sketch");
    return this.#running;
  }

  edit() {
    return this.#attempt(async () => this.#showEditor(await this.#sketch(), this.choice));
  }

  #showEditor(sketch, choice) {
    this.player?.clock.pause();
    this.say("");
    this.#sit(this.editor.node);
    this.editor.history.push(sketch);
    this.#showChoice(choice);
    this.editor.open();
  }

  #keep() {
    this.say("");
    this.#showSource(EDITED_GRID);
    this.#edited = { sketch: this.editor.sketch, choice: this.choice };
    SketchHistory.keep(this.#edited);
  }

  /** `latest` gives the sketch, or false if it has changed again while this waited its turn. */
  #preview(latest) {
    return this.#attempt(async () => {
      const [sketch, { choice }] = [latest(), this.toolbar];
      if (!sketch) return false;
      const reply = await this.#ask("preview", { sketch, choice });
      if (!latest()) return false;
      const changed = Object.keys(choice).some((key) => `${choice[key]}` !== `${this.choice[key]}`);
      if (changed) this.#showChoice(choice);
      if (changed && this.source === EDITED_GRID) this.#keep();
      return reply;
    });
  }

  trade() {
    return this.#attempt(async () => {
      const { sketch } = this.editor;
      this.#begin(await this.#ask("build", { sketch, choice: this.toolbar.choice }), null);
      this.#running = sketch;
      this.player.clock.play(SHOCK_LINGER_MS);
    });
  }

  restart() {
    if (this.editing) return this.editor.preview();
    const { choice } = this.toolbar;
    return this.#attempt(async () =>
      this.#begin(await this.#ask("restart", choice), this.player.selected),
    );
  }

  weigh() {
    const { w, beta } = this.toolbar.choice;
    return !this.editing && !this.isDay && this.player?.timeline.length > 1
      ? this.shock({ kind: "weight", w, beta })
      : this.restart();
  }

  shock(event) {
    this.player.clock.pause();
    return this.#attempt(async () => {
      const reply = await this.#ask("shock", event);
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
        const file = await this.#connection.send("toml", { sketch, choice: this.toolbar.choice });
        return handOut(file, `${sketch.name ?? "grid"}.toml`);
      }
      const pane = this.player?.active ?? 0;
      const file = await this.#connection.send(`${pane}/${kind}`);
      const { name, rule } = this.player.timeline.runs[pane];
      return handOut(file, `${name}-${rule}-${kind}`);
    });
  }

  #begin(reply, selected) {
    const runs = reply.heads.map((head) => runOf({ ...head, hint: LAB_HINT, steps: [] }));
    const player = playerOf(runs, (period, since) =>
      this.#attempt(() => this.player === player && this.#ask("hour", { period, since })),
    );
    const { timeline } = player;
    timeline.extend = (many) =>
      this.#attempt(async () => {
        if (this.player.timeline !== timeline) return false;
        const more = await this.#ask("step", { many });
        this.#take(more);
        return more.frames.length > 0;
      });
    const pace = this.player?.clock.pace ?? "steps";
    this.player?.clock.pause();
    this.player = window.player = player;
    player.clock.pace = this.isDay && pace === "phases" ? "steps" : pace;
    this.say("");
    this.choice = null;
    this.#sit(this.player.node);
    this.#take(reply);
    if (this.isDay) return;
    const play = (terms) => {
      this.say("");
      return this.#attempt(() => this.#ask("play", terms));
    };
    player.addPanel("Firms", firmsControls(play));
    player.onSelect = () => this.#offerShocks();
    player.select(selected ?? null);
  }

  #take(reply) {
    const { timeline } = this.player;
    reply.runs.forEach(({ steps, outcome, present }, k) => {
      timeline.runs[k].add(steps, outcome);
      timeline.runs[k].present = present;
    });
    timeline.add(reply.frames);
    timeline.canExtend = reply.can_step;
    if (reply.runs.some(({ steps }) => steps.some((step) => step.verdict === "shock")))
      this.#offerShocks();
    this.convex = reply.convex;
    // A control that is being dragged or typed in must not jump at every step.
    if (JSON.stringify(reply.choice) !== JSON.stringify(this.choice))
      this.#showChoice(reply.choice);
    const command = this.isDay ? "`pspa day`" : "`pspa run`";
    if (reply.full)
      this.say(`This run has reached the lab’s limit on length. Restart it, or use ${command}.`);
    this.player.render();
  }

  #offerShocks() {
    const { timeline, selected, why } = this.player;
    why.actions.replaceChildren(
      ...shockControls(timeline.runs[0], selected, (event) => this.shock(event)),
    );
  }
}

const labConfig = await pageData();
new Lab(labConfig).open(labConfig.first);
