// The form in which a team bids. It says that a bid has arrived only if the server's state has it.

import { buttonOf, el, formOf } from "../../views/player/static/dom.js";
import { numeral, redraw } from "./link.js";

const MOST_BLOCKS = 3;
const cents = (value) => Math.round(100 * value) / 100;
const spelt = (bids) =>
  JSON.stringify(bids.map(({ unit, price, mw }) => JSON.stringify([unit, price, mw])).sort());

export class BidForm {
  #link;
  #state;
  #draft = []; // for each unit, its blocks as {price, mw}. A single price has no mw.
  #basis;
  #isEdited = false;
  #isSending = false;
  #problem = "";

  constructor(link) {
    this.#link = link;
    this.units = el("div");
    this.status = el("p", { class: "status", role: "status" });
    this.button = el("button", { class: "main" }, "Send bid");
    const foot = el("div", { class: "send" }, this.status, this.button);
    this.node = formOf({ class: "bids", novalidate: true }, () => this.#send(), this.units, foot);
  }

  show(state) {
    const isNew = state.coming !== this.#state?.coming;
    const isOtherSeat = state.firm !== this.#state?.firm;
    const basis = JSON.stringify([state.units, state.standing_bids, state.terms.price_cap]);
    if (isNew || state.open !== this.#state.open) this.#problem = "";
    this.#state = state;
    // What is being typed is kept, unless it was meant for another round.
    if (isNew || isOtherSeat || (basis !== this.#basis && !this.#isEdited)) {
      this.#draft = state.units.map((unit) => this.#standingBlocks(unit));
      this.#isEdited = false;
    }
    this.#basis = basis;
    this.#drawUnits();
  }

  #standingBlocks(unit) {
    const { standing_bids: bids, terms } = this.#state;
    const own = bids.filter((bid) => bid.unit === unit.id);
    const fits = own.reduce((sum, { mw }) => sum + (mw ?? 0), 0) <= unit.p_max_mw + 0.005;
    const blocks = !own.length
      ? [{ price: cents(unit.cost) }]
      : fits
        ? own
        : [{ price: own[0].price }];
    return blocks.map(({ price, mw }) => ({ price: Math.min(price, terms.price_cap), mw }));
  }

  get #bids() {
    return this.#state.units.flatMap(({ id }, k) =>
      this.#draft[k].map((block) => ({ unit: id, ...block })),
    );
  }

  async #send() {
    const [round, bids] = [this.#state.coming, this.#bids];
    [this.#isSending, this.#problem] = [true, ""];
    this.#showStatus();
    try {
      const accepted = await this.#link.ask("bids", { round, bids });
      if (round === this.#state.round) this.#state = { ...this.#state, bids: accepted.bids };
      this.#isEdited = spelt(this.#bids) !== spelt(bids);
    } catch (error) {
      this.#problem = error.status
        ? `✗ Not accepted. ${error.message}`
        : "⚠ No answer, so your bid may not be in. Send it again.";
    }
    this.#isSending = false;
    this.#showStatus();
    this.#link.refresh(true);
  }

  #showStatus() {
    const { open, bids, round, coming } = this.#state;
    const isIn = round === coming && bids.length > 0;
    let [look, text] = ["waiting", "Not sent yet."];
    if (this.#isSending) text = "Sending…";
    else if (isIn && spelt(bids) === spelt(this.#bids))
      [look, text] = ["arrived", `✓ Your bid for round ${round} has arrived.`];
    else if (this.#problem) [look, text] = ["problem", this.#problem];
    else if (!open)
      text =
        round === coming ? "Bidding has closed." : `Wait for the host to open round ${coming}.`;
    else if (isIn) text = "These prices are not sent yet. Your earlier bid counts until you send.";
    this.status.className = `status ${look}`;
    if (this.status.textContent !== text) this.status.textContent = text;
    this.button.disabled = !open;
  }

  #edit(change) {
    change();
    [this.#isEdited, this.#problem] = [true, ""];
    this.#drawUnits();
  }

  #drawUnits() {
    const { units, terms } = this.#state;
    const shape = this.#draft.map((blocks) => blocks.map(({ mw }) => mw === undefined));
    redraw(this.units, [units, terms.currency, shape], () =>
      units.map((unit, k) => this.#card(unit, k)),
    );
    for (const input of this.units.querySelectorAll("input")) {
      const [k, row, key] = input.dataset.key.split(" ");
      const value = this.#draft[k][row][key];
      if (value !== null && input.valueAsNumber !== value) input.value = value;
    }
    this.units.querySelectorAll(".below").forEach((note, k) => {
      const cheapest = Math.min(...this.#draft[k].map(({ price }) => price ?? Infinity));
      note.hidden = cheapest >= units[k].first_cost - 0.01;
    });
    this.#showStatus();
  }

  #card(unit, k) {
    const { currency, n_buses: nBuses } = this.#state.terms;
    const [first, last] = [unit.first_cost, unit.cost].map((cost) => numeral(cost));
    const facts = [
      `Cost: ${first === last ? last : `${first} rising to ${last}`} ${currency}/MWh`,
      unit.emission_charge > 0 && `, of which ${numeral(unit.emission_charge)} is for emission`,
      unit.p_min_mw > 0 && `. It must make ${numeral(unit.p_min_mw)} MW`,
      unit.forward_mw > 0 &&
        `. ${numeral(unit.forward_mw)} MW are sold forward at ${numeral(unit.forward_price)}, so a high price earns you nothing on those`,
    ];
    const size = unit.p_max_mw > 0 ? `${numeral(unit.p_max_mw)} MW` : "not available";
    const count = this.#draft[k].length;
    const resplit = (text, n) =>
      buttonOf(text, () => this.#split(k, n), {
        class: "quiet",
        "data-key": `${k} split ${n > 1}`,
      });
    return el(
      "fieldset",
      { class: "card", disabled: !(unit.p_max_mw > 0) },
      el("legend", {}, el("b", {}, unit.name), ` ${size}`, nBuses > 1 && ` at ${unit.bus}`),
      el("p", {}, ...facts, "."),
      ...this.#draft[k].map((_, row) => this.#row(unit, k, row)),
      el("p", { class: "below problem" }, "This bid is below your cost."),
      count < MOST_BLOCKS && resplit(count > 1 ? "Add a block" : "Split into blocks", count + 1),
      this.#draft[k][0].mw !== undefined && resplit("Use one price", 1),
    );
  }

  #split(k, count) {
    const [blocks, wholeMw] = [this.#draft[k], this.#state.units[k].p_max_mw];
    const partMw = Math.floor(wholeMw / count) || cents(wholeMw / count);
    this.#edit(() => {
      this.#draft[k] = Array.from({ length: count }, (_, row) => ({
        price: blocks[Math.min(row, blocks.length - 1)].price,
        mw: count === 1 ? undefined : row < count - 1 ? partMw : cents(wholeMw - row * partMw),
      }));
    });
  }

  #row(unit, k, row) {
    const isBlock = this.#draft[k][row].mw !== undefined;
    const what = isBlock ? `block ${row + 1} of ${unit.name}` : unit.name;
    const set = (key, value) => this.#edit(() => (this.#draft[k][row][key] = value));
    const box = (key, text, label) =>
      el(
        "label",
        {},
        text,
        el("input", {
          type: "number",
          step: "any",
          // The keypad for decimals has no minus sign.
          inputmode: this.#state.terms.price_floor >= 0 && "decimal",
          "aria-label": `${label} ${what}`,
          "data-key": `${k} ${row} ${key}`,
          onfocus: ({ target }) => target.select(),
          oninput: ({ target }) => set(key, target.value === "" ? null : target.valueAsNumber),
        }),
      );
    const stepper = (sign, text, verb) => {
      const onclick = () => {
        const { price_floor: floor, price_cap: cap } = this.#state.terms;
        const step = 10 ** Math.floor(Math.log10(cap / 25));
        set(
          "price",
          Math.min(Math.max(cents(this.#draft[k][row].price + sign * step), floor), cap),
        );
      };
      return buttonOf(text, onclick, { class: "step", "aria-label": `${verb} the bid of ${what}` });
    };
    const unitOfPrice = `${this.#state.terms.currency}/MWh`;
    return el(
      "div",
      { class: "block" },
      isBlock && box("mw", "MW", "MW in"),
      stepper(-1, "−", "Lower"),
      box("price", isBlock ? unitOfPrice : `Your bid, ${unitOfPrice}`, "Price for"),
      stepper(1, "+", "Raise"),
    );
  }
}
