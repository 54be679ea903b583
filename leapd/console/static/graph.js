// Draws triples: an arrow from each object to its value, in the colour of its attribute.

import { isLinked, keyOf, showCell } from "./cells.js";
import { Chart } from "./chart.js";
import { button, fill, h } from "./dom.js";
import { arrange } from "./layout.js";
import { colour } from "./theme.js";

const COLOURS = 8;
const MOST_IN_LEGEND = 12;
const MOST_WITH_NAMED_ARROWS = 16;
const MOST_LOOPS = 3;
const LONGEST_NAME = 26;

function nameOf(cell) {
  const letters = [...(cell.label ?? cell.text)];
  return letters.length > LONGEST_NAME
    ? `${letters.slice(0, LONGEST_NAME - 1).join("")}…`
    : letters.join("");
}

function spanOf(places) {
  const [least, most] = [Math.min(...places), Math.max(...places)];
  return { size: most - least || 1, middle: (least + most) / 2 };
}

export class Graph {
  #canvas = h("div.canvas", { role: "img" });
  #legend = h("div.legend");
  #caption = h("span");
  #pointedAt = h("div.pointed-at");
  #nodes = new Map();
  #links = [];
  #attributes = new Map();
  #stressed = new Set();
  #needsFit = true;
  #hint;
  #chart;

  /** `onPick` gets the cell of an item that is clicked. */
  constructor({ onPick, hint }) {
    const fit = button("Fit", () => this.#fit(), "quiet");
    const foot = h("div.bar.foot", this.#caption, h("span.space"), fit);
    this.element = h(
      "div.graph",
      this.#legend,
      h("div.stage", this.#canvas, this.#pointedAt),
      foot,
    );
    this.#hint = hint;
    const nodeAt = ({ dataType, data }) => dataType === "node" && this.#nodes.get(data.id);
    this.#chart = new Chart(this.#canvas, (width, height) => this.#options(width, height), {
      click: (event) => nodeAt(event)?.cell.ref && onPick(nodeAt(event).cell),
      mouseover: (event) =>
        this.#describe(nodeAt(event) ? [nodeAt(event).cell] : this.#links[event.dataIndex]?.triple),
      mouseout: () => this.#describe(null),
    });
  }

  /** The next graph starts afresh. */
  forget() {
    this.#nodes.clear();
    this.#attributes.clear();
    this.#links = [];
    this.#needsFit = true;
  }

  /** `stressed` has the keys of the items that matter most, and `lone` an item that may have no triples. */
  show(triples, { caption, stressed = [], lone }) {
    const before = this.#nodes;
    const nodeOf = (cell) => {
      const id = keyOf(cell);
      if (!this.#nodes.has(id)) this.#nodes.set(id, { ...before.get(id), id, cell, degree: 0 });
      return this.#nodes.get(id);
    };
    this.#nodes = new Map();
    if (lone) nodeOf(lone);
    this.#links = triples.map((triple) => ({
      triple,
      source: nodeOf(triple[1]),
      target: nodeOf(triple[2]),
    }));
    for (const node of this.#links.flatMap(({ source, target }) => [source, target])) node.degree++;
    this.#stressed = new Set(stressed);
    this.#showLegend(triples.map(([attribute]) => attribute));
    fill(this.#caption, caption, this.#hint && h("span.roomy", ` · ${this.#hint}`));
    this.#canvas.ariaLabel = `A graph of ${this.#nodes.size} items and ${triples.length} triples`;
    this.#chart.draw();
  }

  picture() {
    return this.#chart.picture(colour("surface"));
  }

  dispose() {
    this.#chart.dispose();
  }

  #fit() {
    this.#needsFit = true;
    this.#chart.draw();
  }

  #showLegend(attributes) {
    const groups = [...Map.groupBy(attributes, keyOf)].sort(([, a], [, b]) => b.length - a.length);
    for (const [key] of groups)
      if (!this.#attributes.has(key)) this.#attributes.set(key, this.#attributes.size % COLOURS);
    const entry = ([key, [cell]]) =>
      h("span", h(`i.series-${this.#attributes.get(key)}`), h("bdi", nameOf(cell)));
    const more = groups.length - MOST_IN_LEGEND;
    fill(
      this.#legend,
      groups.slice(0, MOST_IN_LEGEND).map(entry),
      more > 0 && h("span.muted", `and ${more} more`),
    );
  }

  #describe(cells) {
    const [first, object, value] = cells?.map((cell) => showCell(cell, { links: false })) ?? [];
    fill(this.#pointedAt, first, object && [h("b", " OF "), object, h("b", " IS "), value]);
  }

  #options(width, height) {
    const nodes = [...this.#nodes.values()];
    const room = {
      width: Math.max(width - Math.min(170, width / 4), 50),
      height: Math.max(height - 70, 50),
    };
    arrange(nodes, this.#links, Math.min(Math.max(room.width / room.height, 0.7), 2));
    const [x, y] = ["x", "y"].map((axis) => spanOf(nodes.map((node) => node[axis])));
    const most = nodes.length < 8 ? 3 : 2;
    const [fitX, fitY] = [
      Math.min(room.width / x.size, most),
      Math.min(room.height / y.size, most),
    ];
    const [scaleX, scaleY] = [Math.min(fitX, 1.6 * fitY), Math.min(fitY, 1.6 * fitX)];
    const placed = (node) => ({ x: (node.x - x.middle) * scaleX, y: (node.y - y.middle) * scaleY });
    // ECharts stretches the nodes' bounds over its box. With unseen ones in two corners, it has nothing to stretch.
    const corner = (side) => ({
      id: `corner ${side}`,
      name: `corner ${side}`,
      shown: "",
      symbol: "none",
      x: (side * room.width) / 2,
      y: (side * room.height) / 2,
    });
    const data = [
      ...nodes.map((node) => ({ ...this.#looksOf(node), ...placed(node) })),
      corner(-1),
      corner(1),
    ];
    const view = this.#needsFit && nodes.length ? { zoom: 1, center: null } : {};
    this.#needsFit &&= !nodes.length;
    const namesArrows = this.#links.length <= MOST_WITH_NAMED_ARROWS;
    const halo = { textBorderColor: colour("surface"), textBorderWidth: 3 };
    const series = {
      type: "graph",
      layout: "none",
      left: "center",
      top: "middle",
      ...room,
      ...view,
      roam: true,
      roamTrigger: "global",
      draggable: true,
      scaleLimit: { min: 0.3, max: 12 },
      nodeScaleRatio: 0.2,
      data,
      links: this.#arrows(),
      edgeSymbol: ["none", "arrow"],
      edgeSymbolSize: 7,
      // A function, since ECharts reads braces in a string as a template.
      label: {
        show: true,
        position: "bottom",
        distance: 3,
        lineHeight: 14,
        color: colour("text"),
        fontSize: 11,
        ...halo,
        formatter: ({ data }) => data.shown,
      },
      // Any labelLayout at all makes ECharts misplace the names of arrows.
      labelLayout: namesArrows ? null : { hideOverlap: true },
      edgeLabel: {
        show: namesArrows,
        color: colour("muted"),
        fontSize: 11,
        ...halo,
        formatter: ({ data }) => data.shown,
      },
      emphasis: { focus: "adjacency", lineStyle: { width: 2.5, opacity: 1 } },
      blur: { itemStyle: { opacity: 0.25 }, lineStyle: { opacity: 0.12 }, label: { opacity: 0.3 } },
    };
    return { animationDuration: 300, animationDurationUpdate: 400, series: [series] };
  }

  #looksOf({ id, cell, degree }) {
    const isStressed = this.#stressed.has(id);
    const size = Math.min(7 + 2.6 * Math.sqrt(degree), 28) + 4 * isStressed;
    const tone = isStressed ? "accent" : isLinked(cell) ? "node" : "faint";
    return {
      id,
      name: id,
      shown: [nameOf(cell), ...this.#loopsOf(id)].join("\n"),
      symbol: isLinked(cell) ? "circle" : "roundRect",
      symbolSize: size,
      itemStyle: { color: colour(tone), borderColor: colour("surface"), borderWidth: 1.5 },
      label: isStressed || degree > 4 ? { fontWeight: 600, fontSize: 12 } : {},
    };
  }

  /** ECharts cannot draw an arrow from an item to itself, so that is written under its name. */
  #loopsOf(id) {
    const loops = this.#links.filter(({ source, target }) => source.id === id && target.id === id);
    return loops.map(({ triple: [attribute] }) => `↻ ${nameOf(attribute)}`).slice(0, MOST_LOOPS);
  }

  /** Arrows between the same two items bend apart, with room for their names. */
  #arrows() {
    const bends = new Map();
    const pairs = Map.groupBy(this.#links, ({ source, target }) =>
      [source.id, target.id].sort().join(" "),
    );
    const lone = new Set([...pairs.values()].filter(({ length }) => length === 1).flat());
    return this.#links.map((link) => {
      const { triple, source, target } = link;
      const [attribute] = triple;
      const pair = `${source.id} ${target.id}`;
      bends.set(pair, (bends.get(pair) ?? 0) + 1);
      const color = colour(`series-${this.#attributes.get(keyOf(attribute))}`);
      const lineStyle = {
        color,
        width: 1.3,
        opacity: 0.7,
        curveness: lone.has(link) ? 0.08 : 0.32 * bends.get(pair) - 0.12,
      };
      const shown = source === target ? "" : nameOf(attribute);
      return { source: source.id, target: target.id, shown, lineStyle };
    });
  }
}
