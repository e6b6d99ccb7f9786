// The colour scale and the keys under a diagram.

import { buttonOf, el, setChildren, svg } from "./dom.js";
import { rampOf } from "./marks.js";
import { megawatts } from "./numbers.js";

const swatch = (...shapes) =>
  svg("svg", { viewBox: "0 0 28 12", width: 28, height: 12 }, ...shapes);
const shape = (look, d) => svg("path", { class: look, d });
const legendArrow = (tone) => swatch(shape(`arrow ${tone}`, "M0 4h19V1l9 5-9 5V8H0z"));
const legendGauge = (look) => swatch(shape("gauge", "M0 3h28v6H0z"), shape(look, "M0 3h16v6H0z"));
const legendKey = (picture, text) => el("span", { class: "key" }, picture, text);

export class Legend {
  constructor(run, tools, { onRescale, onRipple }) {
    this.run = run;
    this.scale = el("button", {
      class: "scale",
      title: "Fit the colours to this step, or to the whole run",
      onclick: onRescale,
    });
    const title = "Colour by the change since the shock (C)";
    this.ripple = buttonOf("Since shock", onRipple, { class: "ripple", title });
    this.keys = el("span", { class: "keys" });
    this.node = el("div", { class: "legend" }, this.scale, this.ripple, this.keys, tools);
  }

  show(step, { scene, paint, prices, mostFlowMw, perStep, supplies }) {
    const ramp = rampOf(paint, paint.ends(step));
    this.scale.hidden = !step.percentiles;
    this.scale.setAttribute("aria-pressed", perStep);
    this.scale.replaceChildren(el("b", {}, `${paint.name}, ${scene.priceUnit}`), ...ramp);
    this.ripple.hidden = !step.initial.prices_before;
    this.ripple.setAttribute("aria-pressed", paint !== prices);

    const pinned = swatch(shape("level", "M0 3h28v6H0z"), shape("pin", "M24 1h4v10h-4z"));
    const flow = legendKey(legendArrow("plain"), "MW");
    flow.title = `The widest arrow is ${megawatts(mostFlowMw)} MW`;
    setChildren(
      this.keys,
      ...(this.run.flow === "copper"
        ? [el("span", { class: "key" }, "Copper plate: no flows")]
        : [flow, el("span", { class: "key label" }, scene.labels)]),
      legendKey(legendGauge("level"), "output"),
      this.run.grid.units.consumes.includes(1) && legendKey(legendGauge("level buying"), "buyer"),
      scene.units.some((unit) => unit.charge) &&
        legendKey(legendGauge("level storing"), "state of charge"),
      legendKey(pinned, "at a limit"),
      scene.lines.some((line) => line.overloaded) &&
        legendKey(legendArrow("overloaded"), "overloaded"),
      scene.lines.some((line) => line.congested) &&
        legendKey(legendArrow("congested"), "congested"),
      scene.losesMessages && legendKey(swatch(shape("lost", "M10 2l8 8m0-8l-8 8")), "lost message"),
      scene.disagrees &&
        legendKey(swatch(shape("imbalance", "M6 1h16v10H6z")), "imbalance: no solution yet"),
      supplies && legendKey(swatch(shape("share", "M6 1h16v10H6z")), "supplier"),
    );
  }
}
