// The page of a replay: an hour, a day or a repeated market.

import { el, pageData } from "./dom.js";
import { FirmsPanel } from "./firms.js";
import { playerOf, runOf } from "./players.js";
import { listenForKeys, masthead } from "./shell.js";

const { run: replayData, hours, firms, at_end: opensAtEnd } = await pageData();
const replayed = runOf(replayData);
const player = playerOf(
  [replayed],
  (period) => hours.runs[period] && { head: hours.head, ...hours.runs[period] },
);
const [pictured, traded] = [replayed.shown, replayed.steps.filter((s) => s.verdict !== "rest")];
const badges = [
  { dc: "DC flow", copper: "Copper plate" }[replayed.flow],
  replayed.line_limits && "Line limits on",
  pictured.length < traded.length && `Shows ${pictured.length} of ${traded.length} steps`,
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
if (firms) {
  player.addPanel("Firms", new FirmsPanel());
  player.openTab("Firms");
  player.panels.get("Firms").fill(firms);
}
