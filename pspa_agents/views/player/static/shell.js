// What every page shares: a masthead, and panes, side panel and transport around one clock.

import { Clock } from "./clock.js";
import { buttonOf, el, fullScreenButton, iconButton } from "./dom.js";
import { Transport } from "./transport.js";

/** The bar at the top of a page, which ends in the page's own buttons. */
export function masthead(...nodes) {
  const tools = el(
    "div",
    { class: "tools" },
    iconButton("panel", "Show or hide the side panel", () =>
      document.body.classList.toggle("wide"),
    ),
    document.fullscreenEnabled && fullScreenButton(),
  );
  return el("header", { class: "masthead" }, ...nodes, tools);
}

/** Sends the page's keys to whatever `current` returns. */
export function listenForKeys(current) {
  let pointed = false;
  document.addEventListener("pointerdown", () => (pointed = true));
  document.addEventListener("keydown", (event) => {
    pointed = false;
    const enlarged = event.key === "Escape" && document.querySelector(".enlarged");
    if (enlarged) enlarged.classList.remove("enlarged");
    else current()?.onKey(event);
  });
  // A control that was used with a pointer hands the keys back.
  document.addEventListener("click", ({ target }) => pointed && target.closest("button")?.blur());
  document.addEventListener(
    "change",
    ({ target }) => pointed && target.type !== "number" && target.blur(),
  );
}

/** Does what a key means, unless it is meant for a control. Returns whether it did. */
export function obeyKey(event, actions) {
  const { target, key, ctrlKey, metaKey, altKey } = event;
  const typing = target.matches("select, textarea, input:not([aria-label=Step])");
  const pressing = [" ", "Enter"].includes(key) && target.matches("button, summary");
  if (typing || pressing || ctrlKey || metaKey || altKey || !actions[key]) return false;
  event.preventDefault();
  actions[key]();
  return true;
}

/** A subclass fills `stage`, adds its panels, and has `render`. */
export class Shell {
  panels = new Map();

  constructor(timeline) {
    this.timeline = timeline;
    this.clock = new Clock(timeline, () => this.render());
    this.transport = new Transport(this.clock);
    this.stage = el("div", { class: "panes" });
    this.tabs = el("div", { class: "tabs", role: "tablist" });
    this.side = el("aside", { class: "side" }, this.tabs);
    const look = `player of-${timeline.runs[0].kind}`;
    this.node = el("main", { class: look }, this.stage, this.side, this.transport.node);
  }

  seekNear = (x) => this.clock.seek(this.timeline.frameNear(x));

  /** A panel has a `node`. While it is open, its `show` is told of each change. */
  addPanel(name, panel, before) {
    this.panels.set(name, panel);
    panel.node.hidden = true;
    const next = [...this.tabs.children].find((tab) => tab.textContent === before) ?? null;
    const button = buttonOf(name, () => this.openTab(name), { role: "tab" });
    this.tabs.insertBefore(button, next);
    this.side.append(panel.node);
  }

  openTab(name) {
    this.tab = name;
    for (const tab of this.tabs.children) {
      tab.setAttribute("aria-selected", tab.textContent === name);
      this.panels.get(tab.textContent).node.hidden = tab.textContent !== name;
    }
    this.render();
  }

  /** Opens a tab, and brings it into sight: it may be hidden or, on a phone, below the fold. */
  reveal(name) {
    document.body.classList.remove("wide");
    this.openTab(name);
    const below = this.side.getBoundingClientRect().top - 0.5 * innerHeight;
    if (below > 0) scrollBy({ top: below, behavior: "smooth" });
  }
}
