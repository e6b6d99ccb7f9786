// A team's page: join, bid, and see what came of it.

import { buttonOf, el, formOf } from "../../views/player/static/dom.js";
import { BidForm } from "./bid_form.js";
import { demandText, kept, Link, numeral, redraw, rulesList, takeFragment } from "./link.js";

const link = new Link({ onState: showState, onShutOut: () => showJoin("Please join again.") });
const title = el("h1", {}, "The electricity market game");
const stage = el("main");
const [result, forecast, footer] = ["result", "forecast", "about"].map((name) =>
  el("section", { class: name }),
);
const form = new BidForm(link);
let member = kept("team"); // its token, its PIN and the game's code
const scannedCode = takeFragment();

function field(label, name, attributes) {
  const plain = { autocomplete: "off", spellcheck: "false" };
  return el("label", {}, label, el("input", { name, ...plain, ...attributes }));
}

function showJoin(message = "") {
  const problem = el("p", { class: "problem", role: "alert" }, message);
  const button = el("button", { class: "main" }, "Join");
  const pin = el(
    "details",
    {},
    el("summary", {}, "Has your team joined already?"),
    field("The team’s PIN, from its other phone or the host", "pin", { inputmode: "numeric" }),
  );
  const join = async (given) => {
    button.disabled = true;
    try {
      const { token, pin = given.pin } = await link.ask("join", given);
      member = kept("team", { token, pin, code: given.code });
      link.token = token;
      await link.refresh(true);
    } catch (error) {
      problem.textContent = error.message;
      pin.open ||= error.status === 409;
    }
    button.disabled = false;
  };
  const code = scannedCode || member?.code;
  stage.replaceChildren(
    formOf(
      { class: "join" },
      join,
      el("p", {}, "Your team will own power plants, and bid to sell their power. Earn the most."),
      field("The code on the projector", "code", {
        required: true,
        value: code,
        autocapitalize: "characters",
      }),
      field("Your team’s name", "name", { required: true, maxlength: 60 }),
      pin,
      problem,
      button,
    ),
  );
}

function saleOf(unit, currency) {
  const sale =
    unit.paid_price == null
      ? "sold nothing"
      : `sold ${numeral(unit.sold_mw, 1)} MW at ${numeral(unit.paid_price)} ${currency}/MWh`;
  return el("li", {}, el("b", {}, `${unit.name} ${sale}.`), ` ${unit.why}`);
}

function resultOf([last, isOpen, currency]) {
  if (!last) return [];
  const money = (amount) => `${numeral(amount)} ${currency}`;
  const contract = last.forward ? `, forward contract ${money(last.forward)}` : "";
  const lines = [
    last.revenue != null && `Revenue ${money(last.revenue)}, cost ${money(last.cost)}${contract}.`,
    !last.sent && "You sent no bid, so your last bid counted, or else your cost.",
    ...last.notes,
  ];
  const profit = el("b", { class: "profit" }, money(last.profit));
  return [
    el(
      "details",
      { class: "card", open: !isOpen },
      el("summary", {}, `Your profit in round ${last.round}: `, profit),
      el("ul", {}, ...last.units.map((unit) => saleOf(unit, currency))),
      ...lines.map((text) => text && el("p", {}, text)),
    ),
  ];
}

function forecastOf([coming, isOpen, terms]) {
  const lines = terms.n_buses > 1 && terms.line_limits ? ", as far as the lines allow" : "";
  const paid =
    terms.payment === "as-bid"
      ? "Each is paid what it asked"
      : "The last one needed sets the price";
  const advice = `The cheapest bids are accepted${lines}. ${paid}.`;
  return [
    el("h2", {}, isOpen ? `Round ${coming} is open` : `Next: round ${coming}`),
    el("p", { class: "demand" }, demandText(terms)),
    rulesList(terms),
    el("p", { class: "hint" }, advice),
  ];
}

function leave() {
  kept("team", { code: member.code });
  location.reload();
}

function showState(state) {
  const { currency } = state.terms;
  if (!stage.contains(result)) stage.replaceChildren(result, forecast, form.node, footer);
  title.textContent = state.name;
  const shownBefore = result.textContent;
  redraw(result, [state.last, state.open, currency], resultOf);
  if (result.textContent !== shownBefore) scrollTo(0, 0);
  redraw(forecast, [state.coming, state.open, state.terms], forecastOf);
  form.show(state);
  redraw(footer, [state.profit, state.rank, state.firm, state.market, member.pin], () => [
    el(
      "p",
      {},
      "Total profit: ",
      el("b", { class: "total" }, `${numeral(state.profit)} ${currency}`),
      state.rank && `, in place ${state.rank}`,
    ),
    el("p", { class: "hint" }, `You are ${state.firm}, in market ${state.market}.`),
    el(
      "p",
      { class: "hint" },
      "To join from another phone, use the PIN ",
      el("b", { class: "pin" }, member.pin),
      ".",
    ),
    buttonOf("Sign this phone out", leave, { class: "quiet hint" }),
  ]);
}

document.body.append(link.header(title), stage);
link.token = member?.token;
if (link.token) link.refresh(true);
else showJoin();
