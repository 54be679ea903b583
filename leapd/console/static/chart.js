// An ECharts chart that keeps up with its element's size and with the theme.

import { themeEvents } from "./theme.js";

let library;

export class Chart {
  #element;
  #options;
  #listeners;
  #chart = null;
  #ended = new AbortController();
  #sizes = new ResizeObserver(() => this.draw());

  /** `options` gives ECharts' own for a width and a height. The listeners are by event. */
  constructor(element, options, listeners = {}) {
    this.#element = element;
    this.#options = options;
    this.#listeners = listeners;
    this.#sizes.observe(element);
    themeEvents.addEventListener("change", () => this.draw(), { signal: this.#ended.signal });
  }

  async draw() {
    const { echarts } = await (library ??= import("../echarts/index.js"));
    const { clientWidth: width, clientHeight: height } = this.#element;
    if (!width || !height || this.#ended.signal.aborted) return;
    if (!this.#chart) {
      this.#chart = echarts.init(this.#element);
      for (const [event, listener] of Object.entries(this.#listeners))
        this.#chart.on(event, listener);
    } else if (this.#chart.getWidth() !== width || this.#chart.getHeight() !== height)
      this.#chart.resize();
    const textStyle = { fontFamily: getComputedStyle(this.#element).fontFamily };
    const animation = !matchMedia("(prefers-reduced-motion)").matches;
    this.#chart.setOption({ textStyle, animation, ...this.#options(width, height) });
  }

  picture(backgroundColor) {
    return this.#chart.getDataURL({ pixelRatio: 2, backgroundColor });
  }

  dispose() {
    this.#ended.abort();
    this.#sizes.disconnect();
    this.#chart?.dispose();
  }
}
