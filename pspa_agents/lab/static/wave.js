// The panel with the price wave of the last shock: its animation, and time against distance.

import { changeDetector, el } from "../../views/player/static/dom.js";

const PICTURES = {
  "wave.gif": "The change of price as it spreads over the grid",
  "wave.png": "The course of each price, and time against distance",
};

/** The page's security policy allows only pictures that are written into it. */
async function dataUrl(response) {
  const [reader, blob] = [new FileReader(), await response.blob()];
  return new Promise((resolve) => {
    reader.onload = () => resolve(reader.result);
    reader.readAsDataURL(blob);
  });
}

export class WavePanel {
  roomy = true;
  #isNew = changeDetector();

  /** `draw` asks the server for one picture of a run's wave. */
  constructor(draw) {
    this.draw = draw;
    this.node = el("div", { class: "wave" });
  }

  async show({ run }) {
    const shock = run.steps.findLast((step) => step.verdict === "shock");
    if (!this.#isNew(shock)) return;
    const words = el("p", { class: "empty" }, "The lab is drawing the wave…");
    this.node.replaceChildren(words);
    try {
      for (const [kind, alt] of Object.entries(PICTURES)) {
        const src = await dataUrl(await this.draw(run, kind));
        const link = { href: src, download: `${run.name}-${run.rule}-${kind}` };
        words.before(el("img", { src, alt }), el("a", link, `Save ${kind}`));
      }
      words.remove();
    } catch (error) {
      words.textContent = error.message;
    }
  }
}
