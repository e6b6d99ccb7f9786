// The projector: who has joined, who has bid, the result of a round, and the debrief.

import { ChartFrame } from "../../views/player/static/chart.js";
import { PriceScale } from "../../views/player/static/colours.js";
import { Diagram } from "../../views/player/static/diagram.js";
import {
  buttonOf,
  changeDetector,
  el,
  fullScreenButton,
  menuOf,
  optionsOf,
  tableOf,
} from "../../views/player/static/dom.js";
import { LAST_PHASE, priceRange, Run } from "../../views/player/static/run.js";
import { sceneAt } from "../../views/player/static/scene.js";
import { demandText, hostLink, numeral, redraw, rulesList, signedNumeral } from "./link.js";

const SOLVING_MS = 120_000;
const BOARD_ROWS = 12; // beside a round's result

function scoreboard(state, key, most = Infinity) {
  const place = key === "gain" ? "gain_rank" : "rank";
  const ranked = state.teams.filter((team) => !team.removed && team.rank);
  ranked.sort((a, b) => a[place] - b[place]);
  const amount = key === "gain" ? signedNumeral : (value) => numeral(value, 0);
  const title = key === "gain" ? "Above the seat’s truthful profit" : "Total profit";
  const row = (team) => [team[place], el("span", { class: "name" }, team.name), amount(team[key])];
  return el(
    "section",
    { class: `board ${key}` },
    el("h2", {}, `${title}, ${state.terms.currency}`),
    tableOf(null, ranked.slice(0, most).map(row)),
  );
}

function gridOf(data) {
  const run = new Run(data);
  const [diagram, step] = [new Diagram(run, () => {}), run.shown[0]];
  const prices = new PriceScale(...priceRange([step]));
  diagram.draw({
    scene: sceneAt(run, step, LAST_PHASE, 1),
    prices,
    paint: prices,
    mostFlowMw: run.mostFlowMw,
  });
  return diagram.node;
}

function chartOf(data) {
  const frame = new ChartFrame("projected", { keysBelow: true });
  frame.show(data);
  return frame.node;
}

class Projector {
  #view = "Room";
  #isNewPhase = changeDetector();
  #about;
  #fetched = {}; // for each route: what was last asked for, and the answer
  #choice = { round: 1, market: 1 };

  constructor() {
    this.link = hostLink(() => this.#follow());
    this.title = el("h1");
    this.code = el("span", { class: "code" });
    this.tabs = el("nav");
    this.stage = el("main");
    const header = this.link.header(this.title, this.code, this.tabs, fullScreenButton());
    document.body.append(header, this.stage);
    this.link.refresh(true);
  }

  /** It turns to the room when a round opens, and to the result when one clears. */
  #follow() {
    const { round, coming, rounds } = this.link.state;
    if (this.#isNewPhase(round, coming)) {
      this.#view = round && round < coming ? "Result" : "Room";
      this.#choice.round = rounds.length;
    }
    this.#draw();
  }

  /** The answer if it is there. Otherwise it is fetched, and the page is drawn again. */
  #answer(route, query, version) {
    const key = JSON.stringify([query, version]);
    if (this.#fetched[route]?.key !== key) {
      const slot = { key };
      this.#fetched[route] = slot;
      this.link.ask(`${route}?${new URLSearchParams(query)}`, null, SOLVING_MS).then(
        (data) => {
          slot.data = data;
          this.#draw();
        },
        () =>
          setTimeout(() => {
            slot.key = null;
            this.#draw();
          }, 2000),
      );
    }
    return this.#fetched[route].data;
  }

  #draw() {
    const { state } = this.link;
    this.#about = state && this.#answer("about", {});
    if (!this.#about) return;
    this.title.textContent =
      state.round === state.coming ? `Round ${state.round} is open` : this.#about.name;
    this.code.textContent = state.locked ? "" : `Code ${this.#about.code}`;
    const tab = (name) => {
      const onclick = () => {
        this.#view = name;
        this.#draw();
      };
      const disabled = name !== "Room" && !state.rounds.length;
      const isCurrent = String(name === this.#view);
      return buttonOf(name, onclick, { disabled, "data-key": name, "aria-current": isCurrent });
    };
    const views = {
      Room: this.#room,
      Result: this.#result,
      Scores: this.#scores,
      Debrief: this.#debrief,
    };
    redraw(this.tabs, [this.#view, !state.rounds.length], () => Object.keys(views).map(tab));
    this.stage.className = this.#view.toLowerCase();
    views[this.#view].call(this, state);
  }

  #room(state) {
    const { qr, url, code } = this.#about;
    const teams = state.teams.filter(({ removed }) => !removed);
    const isOpen = state.round === state.coming;
    const count = isOpen
      ? `${teams.filter((team) => team.has_bid).length} of ${teams.length} teams have bid`
      : `${teams.length} ${teams.length === 1 ? "team has" : "teams have"} joined`;
    const chip = ({ name, has_bid: hasBid }) =>
      el("li", { class: hasBid ? "name in" : "name" }, hasBid && "✓ ", name);
    redraw(this.stage, ["room", state.version], () => [
      !state.locked &&
        el(
          "section",
          { class: "invitation" },
          el("img", { src: qr, alt: "The QR code of the game’s address" }),
          el("p", {}, url),
          el("p", { class: "large" }, code),
        ),
      el(
        "section",
        { class: "who" },
        el("h2", { class: "large" }, count),
        el("p", { class: "demand" }, `Round ${state.coming}: ${demandText(state.terms)}`),
        rulesList(state.terms),
        el("ul", { class: teams.length > 40 ? "teams many" : "teams" }, ...teams.map(chip)),
      ),
    ]);
  }

  #chooser(text, key, numbers) {
    const choose = (value) => {
      this.#choice[key] = Number(value);
      this.#draw();
    };
    const choices = numbers.map((n) => [n, `${text} ${n}`]);
    return menuOf(text, optionsOf(choices, this.#choice[key]), choose, { "data-key": key });
  }

  #result(state) {
    const { revealed, markets } = state.rounds[this.#choice.round - 1];
    if (!markets.includes(this.#choice.market)) [this.#choice.market] = markets;
    const names = state.teams.map(({ name, removed }) => [name, removed]);
    const data = this.#answer("round", this.#choice, [revealed, names]);
    if (!data) return;
    redraw(this.stage, ["result", this.#fetched.round.key, state.rounds.length], () => {
      const unit = `${data.terms.currency}/MWh`;
      const mean = data.grid || data.terms.payment === "as-bid" ? "Mean price" : "Price";
      const rows = data.seats.map(({ name, sent, sold_mw: mw, profit }) => [
        el("span", { class: "name" }, name, !sent && el("small", {}, " (no bid)")),
        numeral(mw, 0),
        numeral(profit, 0),
      ]);
      const seats = tableOf(["This round", "MW", "Profit"], rows, { class: "seats" });
      return [
        el(
          "div",
          { class: "lead" },
          this.#chooser(
            "Round",
            "round",
            state.rounds.map(({ round }) => round),
          ),
          markets.length > 1 && this.#chooser("Market", "market", markets),
          data.price != null && el("h2", {}, `${mean} ${numeral(data.price)} ${unit}`),
          el(
            "p",
            {},
            `At true costs: ${numeral(data.truthful_price ?? 0)}. ${demandText(data.terms)}.`,
          ),
        ),
        el(
          "div",
          { class: "pictures" },
          data.merit_order && chartOf(data.merit_order),
          data.grid &&
            el(
              "figure",
              { class: "network" },
              el("h3", {}, `Nodal prices, ${unit}, and flows, MW`),
              gridOf(data.grid),
            ),
          !data.merit_order &&
            !data.grid &&
            el("p", { class: "sealed" }, "The merit order appears when the host reveals the bids."),
        ),
        el("p", { class: "remarks" }, data.notes.join(" ")),
        el("aside", {}, seats, scoreboard(state, "profit", BOARD_ROWS)),
      ];
    });
  }

  #scores(state) {
    redraw(this.stage, ["scores", state.teams], () =>
      ["profit", "gain"].map((key) => scoreboard(state, key)),
    );
  }

  #debrief(state) {
    const data = this.#answer("debrief", {}, state.rounds);
    if (!data) return;
    const byId = new Map(state.teams.map((team) => [team.id, team]));
    const cell = (told) =>
      told &&
      el(
        "span",
        { class: told.used && "used", title: `${numeral(told.withheld_mw, 1)} MW withheld` },
        told.used && "▲ ",
        told.markup == null ? "–" : numeral(100 * told.markup, 0),
      );
    const row = ({ id, rounds }) => [
      el("span", { class: "name" }, byId.get(id).name),
      ...rounds.map(cell),
      signedNumeral(byId.get(id).gain),
    ];
    const nUsed = ({ rounds }) => rounds.filter((told) => told?.used).length;
    const teams = data.teams.filter(({ id }) => byId.get(id)?.removed === false);
    teams.sort((a, b) => nUsed(b) - nUsed(a) || byId.get(b.id).gain - byId.get(a.id).gain);
    const isSealed = state.rounds.some(({ revealed }) => !revealed);
    redraw(this.stage, ["debrief", this.#fetched.debrief.key, state.teams], () => [
      el("div", { class: "charts" }, ...data.charts.map(chartOf)),
      el(
        "section",
        { class: "conduct", tabindex: 0 },
        el("h2", {}, "Who used market power, and when"),
        el(
          "p",
          { class: "hint" },
          "Markups over cost, in %. ▲ The team left capacity unsold that the price would have paid for, and its price was above the truthful one.",
        ),
        isSealed && el("p", {}, "Markups appear for the rounds that the host has revealed."),
        tableOf(["Round", ...data.rounds, "Gain"], teams.map(row)),
      ),
    ]);
  }
}

new Projector();
