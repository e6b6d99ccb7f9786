// The page of a day's replay.

import { DayPlayer } from "./day_player.js";
import { DayRun } from "./day_run.js";
import { el, pageData } from "./dom.js";
import { listenForKeys, pageTools } from "./player.js";

const { day: dayData, hours, at_end: opensAtEnd } = await pageData();
const day = new DayRun(dayData);
const player = new DayPlayer(
  day,
  (period) => hours.runs[period] && { head: hours.head, ...hours.runs[period] },
);

document.body.append(
  el(
    "header",
    { class: "masthead" },
    el("h1", {}, day.name || "A day"),
    el("p", {}, day.description),
    day.flow !== "ac" &&
      el("span", { class: "badge" }, day.flow === "dc" ? "DC flow" : "Copper plate"),
    day.line_limits && el("span", { class: "badge" }, "Line limits on"),
    day.shown.length < day.steps.length &&
      el("span", { class: "badge" }, `Shows ${day.shown.length} of ${day.steps.length} steps`),
    pageTools(),
  ),
  player.node,
);
listenForKeys(() => player);
player.clock.seek(opensAtEnd ? Infinity : 0);
window.player = player; // for the browser's console
