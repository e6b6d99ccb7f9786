// Chooses the classes for a kind of run, for a replay and for the lab alike.

import { DayPlayer } from "./day_player.js";
import { DayRun } from "./day_run.js";
import { Player } from "./player.js";
import { Run } from "./run.js";
import { framesOf, Timeline } from "./timeline.js";

export const runOf = (data) => new (data.kind === "day" ? DayRun : Run)(data);

/** Only a day needs `hourOf`, which gives the data of one of its periods. */
export function playerOf(runs, hourOf) {
  const timeline = new Timeline(runs, framesOf(runs[0].shown));
  return runs[0].kind === "day" ? new DayPlayer(timeline, hourOf) : new Player(timeline);
}
