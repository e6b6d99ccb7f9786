// The bar at the top of the lab: where to go, the controls of the run, and the downloads.

import { el, menuOf, optionsOf } from "../../views/player/static/dom.js";
import { masthead } from "../../views/player/static/shell.js";
import { pushButton } from "./inputs.js";

// No bundled name has a space.
const UPLOADED = "uploaded file";
export const [NEW_GRID, EDITED_GRID] = ["new grid", "edited grid"];
const DOWNLOADS = [
  ["", "Download…"],
  ["grid.toml", "Scenario as TOML"],
  ["replay.html", "Replay"],
  ["tables.zip", "Tables"],
  ["run.pspa", "Saved run"],
];

const menu = (label, options, onChoose) => menuOf(label, options, onChoose, { title: label });

export class Toolbar {
  constructor(config, controls, { onLessons, onOpen, onEdit, onRestart, onDownload }) {
    this.edited = el("option", { value: EDITED_GRID, hidden: true }, "Edited grid");
    const group = (label, pairs) => el("optgroup", { label }, ...optionsOf(pairs));
    this.scenario = menu(
      "Scenario",
      [
        el("option", { value: UPLOADED, hidden: true }),
        this.edited,
        ...optionsOf([[NEW_GRID, "New grid…"]]),
        group("Scenarios", config.scenarios),
        group("Lessons", config.lessons),
      ],
      onOpen,
    );
    const accept = ".toml,.m,.mat,.xlsx,.xlsm,.zip,.json,.csv";
    const onchange = () => {
      if (this.file.files.length) onOpen(this.file.files[0]);
      this.file.value = "";
    };
    this.file = el("input", { type: "file", accept, hidden: true, onchange });
    this.download = menu("Download", optionsOf(DOWNLOADS), (kind) => {
      this.download.value = "";
      if (kind) onDownload(kind);
    });
    this.edit = pushButton("Edit", onEdit);
    this.restart = pushButton("Restart", onRestart);
    this.node = masthead(
      el("h1", {}, "Market lab"),
      pushButton("Lessons", onLessons, "home"),
      el(
        "div",
        { class: "group sources" },
        this.scenario,
        pushButton("Open…", () => this.file.click()),
        this.file,
      ),
      controls.front,
      el("div", { class: "group acts" }, controls.more, this.edit, this.restart, this.download),
    );
    this.node.classList.add("toolbar");
  }

  /** `place` is "home", "lesson", "run" or "editor". An edited grid has no run yet. */
  showPlace(place) {
    this.node.dataset.place = place;
    this.edit.hidden = this.restart.hidden = place === "editor";
    for (const option of [...this.download.options].slice(2)) option.disabled = place === "editor";
    if (place === "home") this.showScenario(new File([], "Scenario…"));
  }

  /** `source` is the name of a listed scenario, or an uploaded file. */
  showScenario(source) {
    if (source === EDITED_GRID) this.edited.hidden = false;
    if (source instanceof File) this.scenario.options[0].textContent = source.name;
    this.scenario.value = source instanceof File ? UPLOADED : source;
  }
}
