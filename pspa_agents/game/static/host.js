// The host's page: rounds, variants, teams and downloads.

import { saveFile } from "../../views/player/static/browser.js";
import { buttonOf, el, formOf, optionsOf, tableOf } from "../../views/player/static/dom.js";
import { demandText, hostLink, numeral, ROOT, redraw, rulesList } from "./link.js";
import { variantsForm } from "./variants.js";

const LONG_MS = 600_000; // for clearing, and for trading a round again

const link = hostLink(showState);
const notice = el("p", { class: "notice", role: "alert" });
const [invitation, now, controls, variants, results, teams] = [...Array(6)].map(() => el("div"));
const seconds = el("input", { type: "number", min: 0, value: 90, name: "seconds" });
const [replayMarket, replayRule] = [
  el("input", { type: "number", min: 1, value: 1 }),
  el("select"),
];
let about; // what does not change during the game
let renaming = null; // a team's id

/** Does something at the server, and shows why if it is refused. */
async function attempt(work) {
  notice.textContent = "";
  try {
    await work();
  } catch (error) {
    notice.textContent = `✗ ${error.message}`;
  }
  await link.refresh(true);
}

const post = (route, body = {}) => attempt(() => link.ask(route, body, LONG_MS));

const button = (text, onclick, more = {}) => buttonOf(text, onclick, { "data-key": text, ...more });

function option(text, name, checked) {
  const onchange = ({ target }) => post("options", { [name]: target.checked });
  const box = el("input", { type: "checkbox", checked, onchange, "data-key": name });
  return el("label", { class: "check" }, box, text);
}

const download = () =>
  attempt(async () => saveFile(await link.fetch("tables", null, LONG_MS), "game-tables.zip"));

function openInPlayer(round) {
  const tab = window.open(); // now, since a browser allows it only right after a click
  const query = new URLSearchParams({ round, market: replayMarket.value, rule: replayRule.value });
  return attempt(async () => {
    try {
      tab.location = URL.createObjectURL(await link.fetch(`replay?${query}`, null, LONG_MS));
    } catch (error) {
      tab?.close();
      throw error;
    }
  });
}

function roundControls([coming, isOpen]) {
  const main = { class: "main", "data-key": "main" };
  const open = () => post("open", { seconds: seconds.valueAsNumber || null });
  const parts = isOpen
    ? [
        button(`Clear round ${coming}`, () => post("clear"), main),
        button("Add 30 seconds", () => post("extend", { seconds: 30 })),
      ]
    : [
        button(`Open round ${coming}`, open, main),
        el("label", {}, "for", seconds, "seconds (0 for no timer)"),
      ];
  return [el("div", { class: "row" }, ...parts)];
}

function roundsList([rounds, atOnce]) {
  const row = ({ round, revealed }) => [
    `Round ${round}`,
    revealed
      ? "Bids are revealed"
      : button("Reveal bids", () => post("reveal", { round }), { "data-key": `reveal ${round}` }),
    button("Open in the player", () => openInPlayer(round), { "data-key": `play ${round}` }),
  ];
  const hidden = rounds.some(({ revealed }) => !revealed);
  return [
    option("Reveal bids as soon as a round clears", "reveal_at_once", atOnce),
    tableOf(null, rounds.map(row).reverse()),
    rounds.length > 0 &&
      el(
        "div",
        { class: "row" },
        el("label", {}, "The player shows market", replayMarket),
        el("label", {}, "under rule", replayRule),
      ),
    el(
      "div",
      { class: "row" },
      hidden && button("Reveal all rounds", () => post("reveal")),
      button("Download all tables", download),
    ),
  ];
}

function startRenaming(id) {
  renaming = id;
  showState(link.state);
  teams.querySelector("form input")?.select();
}

function nameForm({ id, name }) {
  const input = el("input", { value: name, maxlength: 60, "aria-label": "New name" });
  const save = () => {
    renaming = null;
    post("team", { team: id, action: "rename", name: input.value });
  };
  return formOf({ class: "row" }, save, input, el("button", {}, "Save"));
}

function teamRow(team, isOpen) {
  const { id, name, removed } = team;
  const readmit = () =>
    attempt(async () => {
      const { pin } = await link.ask("team", { team: id, action: "readmit" });
      notice.textContent = `${name} can join with its name and the new PIN ${pin}.`;
    });
  const act = (text, onclick) =>
    button(text, onclick, {
      class: "quiet",
      "data-key": `${text} ${id}`,
      "aria-label": `${text}: ${name}`,
    });
  const missed = team.missed > 0 && el("small", {}, ` missed ${team.missed}`);
  return [
    id === renaming ? nameForm(team) : el("b", { class: "name" }, name),
    removed ? "removed" : `${team.market}: ${team.firm}`,
    el("span", {}, isOpen && !removed && (team.has_bid ? "✓ in" : "waiting"), missed),
    numeral(team.profit, 0),
    el(
      "span",
      { class: "acts" },
      act("Rename", () => startRenaming(id)),
      act(removed ? "Let back in" : "New PIN", readmit),
      !removed && act("Remove", () => post("team", { team: id, action: "remove" })),
    ),
  ];
}

async function showState(state) {
  about ??= await link.ask("about").catch(() => null);
  if (!about) return link.refresh(true);
  if (!replayRule.length) replayRule.append(...optionsOf(about.rules));
  const isOpen = state.round === state.coming;
  const present = state.teams.filter(({ removed }) => !removed);
  const nIn = present.filter((team) => team.has_bid).length;
  const projector = { href: `${ROOT}projector#${link.token}`, target: "_blank" };
  redraw(invitation, about.code, () => [
    el(
      "p",
      {},
      "Teams join at ",
      el("b", {}, about.url),
      " with the code ",
      el("b", {}, about.code),
      ". ",
      el("a", projector, "Open the projector"),
    ),
  ]);
  redraw(now, [state.coming, isOpen, nIn, present.length, state.terms], () => [
    el(
      "h2",
      {},
      isOpen
        ? `Round ${state.round}: ${nIn} of ${present.length} teams have bid`
        : `Next: round ${state.coming}`,
    ),
    el("p", {}, demandText(state.terms)),
    rulesList(state.terms),
  ]);
  redraw(controls, [state.coming, isOpen], roundControls);
  redraw(variants, [state.terms, state.variants, isOpen], () => [
    variantsForm(state, about.shocks, isOpen, (changes) => post("variants", changes)),
  ]);
  redraw(results, [state.rounds, state.reveal_at_once], roundsList);
  // The list stands still while a name is being typed.
  redraw(teams, renaming ?? [state.teams, state.locked, isOpen], () => [
    el("h2", {}, `Teams (${present.length})`),
    option("Lock the room: no new teams", "locked", state.locked),
    tableOf(
      ["Team", "Market, firm", "Bid", "Profit", ""],
      state.teams.map((team) => teamRow(team, isOpen)),
    ),
    el(
      "p",
      { class: "hint" },
      `Each market has ${about.n_firms} seats. The computer plays those that are empty.`,
    ),
  ]);
}

const card = (...parts) => el("section", { class: "card" }, ...parts);
const header = link.header(el("h1", {}, "Host"));
header.append(notice);
document.body.append(
  header,
  el(
    "main",
    {},
    el(
      "div",
      {},
      card(now, controls),
      card(el("h2", {}, "Variants"), variants),
      card(el("h2", {}, "Results"), results),
    ),
    el("div", {}, card(invitation), card(teams)),
  ),
);
link.refresh(true);
