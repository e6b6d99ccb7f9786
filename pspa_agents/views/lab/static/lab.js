// The page of the lab: a player whose timeline grows as the server trades.

import { el, pageData } from "../../player/static/dom.js";
import { listenForKeys, Player } from "../../player/static/player.js";
import { Run } from "../../player/static/run.js";
import { Timeline } from "../../player/static/timeline.js";
import { Connection } from "./connection.js";
import { shockControls } from "./shocks.js";
import { Toolbar } from "./toolbar.js";

const SHOCK_LINGER_MS = 1200;
const LAB_HINT =
  "Press play to trade. Click a bus or a line to see why, to change its load or to trip it.";

class Lab {
  #connection = new Connection();
  #pending = 0;

  constructor(config) {
    this.config = config;
    this.toolbar = new Toolbar(config, {
      onOpen: (name) => this.open(name),
      onUpload: (file) => this.open(file),
      onRestart: () => this.restart(),
      onWeights: () => this.weigh(),
      onDownload: (kind) => this.download(kind),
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
    listenForKeys(() => this.player);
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
      if (this.player) {
        this.toolbar.show(this.choice);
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
    return this.#attempt(async () => {
      const { most_upload_bytes: most } = this.config;
      if (source.size > most)
        throw new Error(`${source.name}: is larger than the lab's limit of ${most / 1e6} MB`);
      const request =
        source instanceof File
          ? [`upload?name=${encodeURIComponent(source.name)}`, source]
          : ["open", { name: source }];
      this.#begin(await this.#ask(...request), null);
      this.source = source;
      this.toolbar.showScenario(source);
    });
  }

  restart() {
    const { choice } = this.toolbar;
    return this.#attempt(async () =>
      this.#begin(await this.#ask("restart", choice), this.player.selected),
    );
  }

  weigh() {
    const { w, beta } = this.toolbar.choice;
    return this.player?.timeline.length > 1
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
      const pane = this.player?.active ?? 0;
      const href = URL.createObjectURL(
        await (await this.#connection.send(`${pane}/${kind}`)).blob(),
      );
      const { name, rule } = this.player.timeline.runs[pane];
      el("a", { href, download: `${name}-${rule}-${kind}` }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    });
  }

  #begin(reply, selected) {
    const runs = reply.heads.map((head) => new Run({ ...head, hint: LAB_HINT, steps: [] }));
    const timeline = new Timeline(runs, []);
    timeline.extend = (many) =>
      this.#attempt(async () => {
        if (this.player.timeline !== timeline) return false;
        const more = await this.#ask("step", { many });
        this.#take(more);
        return more.frames.length > 0;
      });
    const pace = this.player?.clock.pace ?? "steps";
    this.player?.clock.pause();
    this.player = window.player = new Player(timeline);
    this.player.clock.pace = pace;
    this.player.onSelect = () => this.#offerShocks();
    this.say("");
    this.choice = null;
    this.#take(reply);
    this.seat.replaceWith(this.player.node);
    this.seat = this.player.node;
    this.player.select(selected);
  }

  #take(reply) {
    const { timeline } = this.player;
    reply.runs.forEach(({ steps, outcome, present }, k) => {
      timeline.runs[k].add(steps, outcome);
      timeline.runs[k].present = present;
    });
    timeline.add(reply.frames);
    timeline.canExtend = reply.can_step;
    // A control that is being dragged or typed in must not jump at every step.
    if (JSON.stringify(reply.choice) !== JSON.stringify(this.choice))
      this.toolbar.show(reply.choice);
    this.choice = reply.choice;
    if (reply.runs.some(({ steps }) => steps.some((step) => step.verdict === "shock")))
      this.#offerShocks();
    if (reply.full)
      this.say("This run has reached the lab’s limit on length. Restart it, or use `pspa run`.");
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
