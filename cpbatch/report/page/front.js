// The plot of the front, from `front_spec` in front_plot.py, with a ring around the schedule that is shown.

import {$} from "./dom.js";

export class FrontPlot {
  #isWhole = false;
  #index;

  constructor(spec, choose) {
    Object.assign(this, {spec, choose});
    $("range").hidden = String(spec.useful) === String(spec.whole);
    $("range").onclick = () => {
      this.#isWhole = !this.#isWhole;
      this.#draw(true);
    };
  }

  // It changes to the whole front if the schedule lies outside the useful range.
  async show(index) {
    const isFirst = this.#index === undefined, {x, y} = this.spec.data[0];
    const isOutside = [x[index], y[index]].some((value, axis) => value < this.spec.useful[axis][0] || value > this.spec.useful[axis][1]);
    const widens = isOutside && !this.#isWhole;
    this.#index = index;
    this.#isWhole ||= isOutside;
    await this.#draw(widens);
    if (isFirst) $("front").on("plotly_click", ({points: [point]}) => point.curveNumber === 0 && this.choose(point.pointNumber));
  }

  #draw(setsRange) {
    const {data, layout, useful, whole} = this.spec, {x, y} = data[0];
    const marker = {symbol: "circle-open", size: 24, color: "#22303c", line: {width: 2}};
    const ring = {name: "shown", x: [x[this.#index]], y: [y[this.#index]], mode: "markers", hoverinfo: "skip", marker};
    if (setsRange) {
      const [across, up] = structuredClone(this.#isWhole ? whole : useful);
      Object.assign(layout.xaxis, {range: across, autorange: false});
      Object.assign(layout.yaxis, {range: up, autorange: false});
    }
    $("range").textContent = this.#isWhole ? "Show the useful range" : "Show the whole front";
    return Plotly.react("front", [...data, ring], {...layout, annotations: this.#isWhole ? [] : layout.annotations}, {displayModeBar: false, responsive: true});
  }
}
