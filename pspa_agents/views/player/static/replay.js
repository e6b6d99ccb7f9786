// The page of a replay.

import { el, pageData } from "./dom.js";
import { listenForKeys, Player, pageTools } from "./player.js";
import { Run } from "./run.js";
import { Timeline } from "./timeline.js";

const replay = await pageData();
const replayed = new Run(replay.run);
const player = new Player(
  new Timeline(
    [replayed],
    replayed.shown.map((step) => [step.step]),
  ),
);
const traded = replayed.steps.filter((step) => step.verdict !== "rest").length;

document.body.append(
  el(
    "header",
    { class: "masthead" },
    el("h1", {}, replayed.name || "Replay"),
    el("p", {}, replayed.description),
    replayed.flow !== "ac" &&
      el("span", { class: "badge" }, replayed.flow === "dc" ? "DC flow" : "Copper plate"),
    replayed.line_limits && el("span", { class: "badge" }, "Line limits on"),
    replayed.shown.length < traded &&
      el("span", { class: "badge" }, `Shows ${replayed.shown.length} of ${traded} steps`),
    pageTools(),
  ),
  player.node,
);
listenForKeys(() => player);
player.clock.seek(replay.at_end ? Infinity : 0);
window.player = player; // for the browser's console
