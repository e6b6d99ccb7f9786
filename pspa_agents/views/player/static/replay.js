// The page of a replay: an hour, a day or a repeated market.

import { el, pageData } from "./dom.js";
import { playerOf, runOf } from "./players.js";
import { listenForKeys, masthead } from "./shell.js";

const { run: replayData, hours, at_end: opensAtEnd } = await pageData();
const replayed = runOf(replayData);
const player = playerOf(
  [replayed],
  (period) => hours.runs[period] && { head: hours.head, ...hours.runs[period] },
);
const traded = replayed.steps.length - replayed.steps.filter((s) => s.verdict === "rest").length;
const badges = [
  { dc: "DC flow", copper: "Copper plate" }[replayed.flow],
  replayed.line_limits && "Line limits on",
  replayed.shown.length < traded &&
    `Shows ${replayed.shown.length} of ${traded} ${replayed.kind === "rounds" ? "round" : "step"}s`,
];

document.body.append(
  masthead(
    el("h1", {}, replayed.name || "Replay"),
    el("p", {}, replayed.description),
    ...badges.map((text) => text && el("span", { class: "badge" }, text)),
  ),
  player.node,
);
listenForKeys(() => player);
player.clock.seek(opensAtEnd ? Infinity : 0);
window.player = player; // for the browser's console
