// The view Operate: the daemon's figures, and a page for each kind of thing that it runs.

import { fill, h } from "../dom.js";
import { keepDoing, Latest } from "../link.js";
import { status } from "../status.js";
import { bytes, duration, number } from "../wording.js";
import { jobs } from "./jobs.js";
import { Load } from "./load.js";
import { queues } from "./queues.js";
import { nodes, reactions, rules, schedules } from "./stored.js";

const FIGURES = [
  ["triples", "Triples", number],
  ["notices", "Notices", number],
  ["set_aside", "Set aside", number],
  ["jobs", "Jobs", number],
  ["connections", "Connections", number],
  ["disk_bytes", "Disk", bytes],
  ["uptime_seconds", "Up for", duration],
];

export class Operate {
  #load = new Load();
  /** Each takes a signal and what the URL has chosen, and gives its content. */
  #pages = { queues, jobs, rules, reactions, schedules, nodes, load: () => this.#load.element };
  #links = Object.keys(this.#pages).map((name) =>
    h("a.tab", { href: `#operate/${name}` }, name[0].toUpperCase() + name.slice(1)),
  );
  #figures = h("div.figures");
  #content = h("div.page");
  #showing = new Latest();
  #last = "queues";

  element = h(
    "div.view.operate",
    this.#figures,
    h("nav.tabs", { ariaLabel: "Pages" }, this.#links),
    this.#content,
  );

  enter(name = this.#last, chosen) {
    const signal = this.#showing.start();
    this.#last = Object.hasOwn(this.#pages, name) ? name : "queues";
    for (const link of this.#links)
      link.ariaCurrent = link.hash === `#operate/${this.#last}` ? "page" : null;
    keepDoing(() => this.#showFigures(), signal);
    fill(this.#content, this.#pages[this.#last](signal, chosen));
  }

  leave() {
    this.#showing.stop();
  }

  take(files) {
    this.#load.take(files);
  }

  #showFigures() {
    const figure = ([key, title, shown]) => {
      const tone = key === "set_aside" && status.figures[key] ? "bad" : "";
      return (
        key in status.figures &&
        h(
          `div.card.figure.${tone}`,
          h("span.muted", title),
          h("strong", shown(status.figures[key])),
        )
      );
    };
    fill(this.#figures, FIGURES.map(figure));
  }
}
