// The page of a repeated market: the replay of its last day, opened at the firms' panel.

import { pageData } from "./dom.js";
import { FirmsPanel } from "./firms.js";
// biome-ignore lint/correctness/noUnusedImports: it builds the player
import {} from "./replay.js";

const firmsPanel = new FirmsPanel();
window.player.addPanel("Firms", firmsPanel);
window.player.openTab("Firms");
firmsPanel.fill((await pageData()).firms);
