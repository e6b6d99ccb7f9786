// The panel of notes: warnings, how to read the picture, the keys, and the scenario's credit.

import { el } from "./dom.js";

const PICTURE = [
  [
    "Bus",
    "Its colour and large figure are its price. Its load is at the top right. Click it to light up its suppliers.",
  ],
  [
    "Gauge",
    "One unit, from its lower limit to its upper; a buyer’s is blue. A red stop marks a limit. Click it to see the unit’s curve.",
  ],
  [
    "Arrow",
    "Power from seller to buyer. Its width is MW; the legend says what its label is. A tolled or overloaded line shows its flow and its rating.",
  ],
  [
    "Colours",
    "They are fixed for the whole run. Click the scale to fit them to each step. After a shock they can show the change since.",
  ],
];
const KEYS = [
  ["Space", "Play or pause"],
  ["← →", "Back or on by one phase"],
  ["↑ ↓", "Back or on by one step"],
  ["Home, End", "The first or the last step"],
  ["+ − 0", "Zoom in, out, or to the whole grid"],
  ["C", "Colour by price, or by its change since the shock"],
  ["Esc", "Select nothing"],
];

const glossary = (entries) =>
  el("dl", {}, ...entries.flatMap(([term, text]) => [el("dt", {}, term), el("dd", {}, text)]));

export class About {
  node = el("div", { class: "about" });

  show({ run }) {
    this.node.replaceChildren(...aboutNodes(run));
  }
}

function aboutNodes(run) {
  const part = (title, ...nodes) => el("section", {}, el("h3", {}, title), ...nodes);
  const paragraphs = (texts) => texts.filter(Boolean).map((text) => el("p", {}, text));
  const { warnings, message, gap, price_gap: priceGap } = run.outcome;
  return [
    warnings.length > 0 && part("Warnings", ...paragraphs(warnings)),
    part(
      "The outcome",
      ...paragraphs([
        message,
        gap && `The gap is ${gap}: the objective ends that far above the optimum.`,
        priceGap && `The median bus’s price is ${priceGap} from its price at the optimum.`,
      ]),
    ),
    part("The picture", glossary(PICTURE)),
    run.symbols.length > 0 && part("Symbols", glossary(run.symbols)),
    part("Keys", glossary(KEYS)),
    (run.description || run.credit) &&
      part("The scenario", ...paragraphs([run.description, run.credit])),
  ].filter(Boolean);
}
