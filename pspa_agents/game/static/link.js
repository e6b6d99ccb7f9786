// What the three screens share: the link to the server, the timer, and words for numbers.

import { keptIn } from "../../views/player/static/browser.js";
import { el, setChildren } from "../../views/player/static/dom.js";

const POLL_MS = 1000;
const PATIENCE_MS = 6000;

// Every address is relative to the page, so that a proxy may put a prefix before it.
const isPhone = !/\/(host|projector)$/.test(location.pathname);
export const ROOT = location.pathname.replace(isPhone ? /\/?$/ : /\/[^/]*$/, "/");

/** An error whose `status` is 0 if the game gave no answer, so that the outcome is not known. */
const failure = (message, status) => Object.assign(new Error(message), { status });

/** A value that outlasts a reload, where the browser allows that. */
export const kept = (name, value) => keptIn("localStorage", `pspa-game ${ROOT} ${name}`, value);

/** The text after "#", which is then taken off the screen. */
export function takeFragment() {
  const text = location.hash.slice(1);
  if (text) history.replaceState(null, "", location.pathname);
  return text;
}

export class Link {
  token = null;
  state = null;
  #deadline = null;
  #turn = 0;
  #next;

  /** `onState` is told of each new state, and `onShutOut` when the token stops working. */
  constructor({ onState, onShutOut }) {
    Object.assign(this, { onState, onShutOut });
    this.banner = el("p", { class: "offline", role: "alert", hidden: true });
    this.banner.append("⚠ Offline: the game cannot be reached. Trying again…");
    this.timer = el("span", { class: "timer", role: "timer" });
    setInterval(() => this.#showTime(), 250);
    // A phone that wakes fetches the whole state.
    document.addEventListener("visibilitychange", () => document.hidden || this.refresh(true));
    for (const name of ["online", "offline", "pageshow"])
      addEventListener(name, () => this.refresh(true));
    addEventListener("hashchange", () => location.reload());
  }

  /** The top of a page: its title, the timer and its `tools`, over the notice of being offline. */
  header(title, ...tools) {
    const bar = el("div", { class: "bar" }, title, this.timer, ...tools);
    return el("header", { class: "top" }, bar, this.banner);
  }

  /** Gives the response. With a `body` it posts. */
  async fetch(route, body, patienceMs = PATIENCE_MS) {
    const stop = new AbortController();
    const alarm = setTimeout(() => stop.abort(), patienceMs);
    const headers = { "Content-Type": "application/json" };
    if (this.token) headers.Authorization = `Bearer ${this.token}`;
    const sent = body && { method: "POST", body: JSON.stringify(body) };
    try {
      const response = await fetch(`${ROOT}api/${route}`, {
        headers,
        signal: stop.signal,
        ...sent,
      });
      const content = await response.blob();
      if (response.ok) return content;
      // What does not parse comes from a proxy, and not from the game.
      throw failure(JSON.parse(await content.text()).error, response.status);
    } catch (error) {
      throw error.status && error.message ? error : failure("The game did not answer.", 0);
    } finally {
      clearTimeout(alarm);
    }
  }

  async ask(...request) {
    const text = await (await this.fetch(...request)).text();
    try {
      return JSON.parse(text);
    } catch {
      throw failure("The game did not answer.", 0); // as when a Wi-Fi's login page does
    }
  }

  /** Polls now, and from then on. The answer to an earlier poll is dropped. */
  async refresh(whole = false) {
    const turn = ++this.#turn;
    clearTimeout(this.#next);
    if (!this.token) return;
    const known = !whole && this.state ? `?version=${this.state.version}` : "";
    const answer = await this.ask(`state${known}`).catch((error) => error);
    if (turn !== this.#turn) return;
    if (answer.status === 401) {
      [this.token, this.state, this.#deadline] = [null, null, null];
      return this.onShutOut();
    }
    this.#next = setTimeout(() => this.refresh(), POLL_MS);
    this.banner.hidden = !(answer instanceof Error);
    if (answer instanceof Error) return;
    this.#deadline = answer.seconds_left == null ? null : Date.now() + 1000 * answer.seconds_left;
    if ("round" in answer) {
      this.state = answer;
      this.onState(answer);
    }
  }

  #showTime() {
    const left = Math.max(Math.ceil((this.#deadline - Date.now()) / 1000), 0);
    const seconds = String(left % 60).padStart(2, "0");
    this.timer.textContent = this.#deadline ? `${Math.floor(left / 60)}:${seconds}` : "";
    this.timer.classList.toggle("urgent", left <= 10);
  }
}

/** The link of the host's page and of the projector, whose token comes after "#". */
export function hostLink(onState) {
  const onShutOut = () =>
    document.body.replaceChildren(
      el("p", { class: "shut" }, "Open this page by the host’s link, which pspa game has printed."),
    );
  const link = new Link({ onState, onShutOut });
  link.token = kept("host", takeFragment() || undefined) ?? "none";
  return link;
}

const lastDrawn = new WeakMap();

/** Builds a node's children anew only if `data` has changed, so that focus and typing survive. */
export function redraw(node, data, build) {
  const text = JSON.stringify(data);
  if (lastDrawn.get(node) === text) return;
  lastDrawn.set(node, text);
  const focused = node.contains(document.activeElement) && document.activeElement.dataset.key;
  setChildren(node, ...build(data));
  for (const control of focused ? node.querySelectorAll("[data-key]") : [])
    if (control.dataset.key === focused) control.focus();
}

/** With at most so many decimals, and with commas between thousands. */
export function numeral(value, decimals = 2) {
  const text = value.toLocaleString("en", { maximumFractionDigits: decimals });
  return text === "-0" ? "0" : text.replace("-", "−");
}

export const signedNumeral = (value) => (value >= 0.5 ? "+" : "") + numeral(value, 0);

export function demandText({ load_mw: load, buyers_mw: buyers, capacity_mw: capacity }) {
  const wanted = buyers ? `up to ${numeral(load + buyers, 0)}` : numeral(load, 0);
  return `Demand ${wanted} MW, of ${numeral(capacity, 0)} MW in all plants`;
}

/** The rules of a round, as a list of short phrases. */
export function rulesList(terms) {
  const { currency, emission_price: carbon, forward_share: share } = terms;
  const grid = terms.n_buses > 1;
  const price = grid ? "Paid the price at the plant’s bus" : "All are paid one price";
  const phrases = [
    terms.payment === "as-bid" ? "Paid as bid" : price,
    `Bids from ${numeral(terms.price_floor)} to ${numeral(terms.price_cap)} ${currency}/MWh`,
    grid && (terms.line_limits ? "Lines have limits" : "No line limits"),
    carbon > 0 && `Emission price ${numeral(carbon)} ${currency}/t`,
    share > 0 && `${numeral(100 * share)}% of capacity sold forward`,
    ...terms.shocks,
  ];
  return el("ul", { class: "rules" }, ...phrases.map((text) => text && el("li", {}, text)));
}
