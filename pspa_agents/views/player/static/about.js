// The panel of notes: warnings, how to read the picture, the keys, and the scenario's credit.

import { el, setChildren } from "./dom.js";

export const HOUR_GUIDE = {
  "The picture": {
    Bus: "Its colour and its large figure are its locational marginal price (LMP). Its load is at the top right. Click it to see which units supply it.",
    Gauge:
      "It shows one unit’s output between its limits, and a red stop marks a limit. A buyer’s gauge is blue. A storage unit’s is purple, and shows its state of charge at the end of the period. On a small grid each unit also shows its marginal cost per MWh. Click it to see its curve.",
    Arrow:
      "It shows the power on a line, and is as wide as its MW. The legend says what its label is. A congested or overloaded line shows its flow and its rating.",
    Weighted:
      "While the weight of cost is below 1, the market minimises a weighted sum of cost and emission. A weighted price is what one more MWh adds to that sum, so it is not money.",
    Colours:
      "They are fixed for the whole run. Click the scale to fit them to each step. After a shock they can show the change since then.",
  },
  Keys: {
    Space: "Play or pause",
    "← →": "Back or on by one phase",
    "↑ ↓": "Back or on by one step",
    "Home, End": "The first or the last step",
    "+ − 0": "Zoom in, out, or to the whole grid",
    C: "Colour by price, or by its change since the shock",
    Esc: "Shrink an enlarged chart, or select nothing",
  },
};

export const DAY_GUIDE = {
  "The picture": {
    Generation:
      "A storage unit is on top of the stack while it discharges, and below zero while it charges. Hatching is wind or sun that is curtailed.",
    Prices: "Prices below zero are blue. They are hatched where no figure fits.",
    Steps:
      "Until the day has converged, the stack is what was traded, and a state of charge is the storage unit’s own plan.",
  },
  Keys: {
    Space: "Play or pause",
    "← →": "Back or on by one step",
    Enter: "Open a period’s grid",
    "[ ]": "The period before or after",
    Esc: "Back to the whole day",
  },
};

const notesPart = (title, nodes) =>
  nodes.length > 0 && el("section", {}, el("h3", {}, title), ...nodes);
const paragraphs = (...texts) => texts.filter(Boolean).map((text) => el("p", {}, text));

function glossary(entries) {
  const rows = entries.flatMap(([term, text]) => [el("dt", {}, term), el("dd", {}, text)]);
  return rows.length ? [el("dl", {}, ...rows)] : [];
}

export class About {
  node = el("div", { class: "about" });

  constructor(guide) {
    this.guide = guide;
  }

  show({ run }) {
    const { warnings, message, gap, price_gap: priceGap } = run.outcome;
    const outcome = paragraphs(
      message,
      gap && `The gap is ${gap}: the objective ends that far above the optimum.`,
      gap && run.outcome.own_agent && "That gap is the cost of your agent’s own behaviour.",
      priceGap && `The median price is ${priceGap} from the price at the optimum.`,
    );
    setChildren(
      this.node,
      notesPart("Warnings", paragraphs(...warnings)),
      notesPart("The outcome", outcome),
      notesPart("Symbols", glossary(run.symbols ?? [])),
      ...Object.entries(this.guide).map(([title, terms]) =>
        notesPart(title, glossary(Object.entries(terms))),
      ),
      notesPart("The scenario", paragraphs(run.description, run.credit)),
    );
  }
}
