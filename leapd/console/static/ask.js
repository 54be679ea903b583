// The view Ask: a query with its parameters and history, above its answer.

import { Answer } from "./answer.js";
import { button, card, empty, failure, fill, h, menu } from "./dom.js";
import { Editor, parametersIn } from "./editor.js";
import { call, Latest, throughOutages } from "./link.js";
import { recall, remember } from "./memory.js";
import { Parameters } from "./parameters.js";
import { status } from "./status.js";

const QUERIES_KEPT = 50;
const WARNING = /^query:(\d+):(\d+): warning: (.*)/s;

export class Ask {
  #editor = new Editor({
    onRun: () => this.run(),
    onChange: () => this.#parameters.show(parametersIn(this.#editor.text)),
  });
  #parameters = new Parameters(() => this.run());
  #live = h("input", { type: "checkbox", role: "switch", onchange: () => this.#switched() });
  #stop = button("Stop", () => this.#stopped(), "", { hidden: true });
  #notices = h("div.notices");
  #answer = new Answer();
  #ideas = card(null);
  #asking = new Latest();
  #historyKey = `history of ${status.target}`;
  #history = recall(this.#historyKey) ?? [];
  /** The query whose answer is shown. */
  #asked = null;

  constructor() {
    const keys = navigator.platform.startsWith("Mac") ? "⌘ ↵" : "Ctrl ↵";
    const tools = h(
      "div.bar.tools",
      button(["Run", h("kbd", { ariaHidden: true }, keys)], () => this.run(), "primary"),
      this.#stop,
      h("label.switch", { title: "Follow each commit" }, this.#live, "Live"),
      h("span.space"),
      menu("History", () => this.#earlierQueries()),
    );
    const query = card(null, this.#editor.view.dom, this.#parameters.element, tools);
    this.element = h("div.view.ask", query, this.#notices, this.#ideas, this.#answer.element);
    this.#answer.element.hidden = true;
    if (this.#history.length) this.#restore(this.#history[0]);
  }

  async enter() {
    this.#editor.view.focus();
    if (!this.#asked) this.#suggest();
    const words = await call("vocabulary").catch(() => null);
    if (!words) return;
    this.#editor.learn(words);
    this.#parameters.learn(words.kinds);
  }

  runText(text) {
    this.#editor.text = text;
    location.hash = "ask";
    this.run();
  }

  run(query = { text: this.#editor.text, parameters: this.#parameters.values }) {
    if (!query.text.trim()) return;
    this.#history = [query, ...this.#history.filter(({ text }) => text !== query.text)].slice(
      0,
      QUERIES_KEPT,
    );
    remember(this.#historyKey, this.#history);
    this.#ask((this.#asked = query));
  }

  async #ask(query) {
    const signal = this.#asking.start();
    const live = this.#live.checked;
    let isFirst = true;
    const onPart = (answer) => {
      this.#stop.hidden = this.#ideas.hidden = true;
      this.#warn(query, answer.warnings);
      this.#answer.show(query, answer, { isFirst, isLive: live });
      isFirst = false;
    };
    this.#stop.hidden = false;
    this.#answer.setState("working");
    const asking = () => call("ask", { ...query, live }, { signal, onPart });
    try {
      await (live
        ? throughOutages(asking, signal, () => this.#answer.setState("waiting"))
        : asking());
    } catch (error) {
      this.#stop.hidden = true;
      this.#live.checked &&= isFirst;
      if (isFirst) this.#answer.hide();
      else this.#answer.setState("");
      fill(this.#notices, failure(error));
      if (this.#editor.text === query.text)
        this.#editor.mark(error.file === "query" ? [{ ...error, tone: "bad" }] : []);
    }
  }

  #switched() {
    if (!this.#live.checked) this.#stopped();
    else if (this.#asked) this.#ask(this.#asked);
  }

  #stopped() {
    this.#asking.stop();
    this.#stop.hidden = true;
    this.#answer.setState("");
  }

  #warn(query, warnings) {
    const places = warnings.map((warning) => {
      const [, line, column, message] = WARNING.exec(warning) ?? [0, 0, 0, warning];
      return { line: +line, column: +column, message, tone: "warn" };
    });
    fill(
      this.#notices,
      places.map(({ message }) => h("div.notice.warn", message)),
    );
    if (this.#editor.text === query.text) this.#editor.mark(places);
  }

  #restore({ text, parameters }) {
    this.#editor.text = text;
    this.#parameters.values = parameters;
  }

  #earlierQueries() {
    if (!this.#history.length)
      return h("p.muted.padded", "Each query that you run is kept here, in this browser.");
    const again = (query) =>
      button(h("code", query.text), () => {
        this.#restore(query);
        this.run();
      });
    const forget = () => remember(this.#historyKey, (this.#history = []));
    return [this.#history.map(again), button("Clear the history", forget, "muted")];
  }

  async #suggest() {
    const found = await call("attributes").catch(() => null);
    const [first, second] =
      found?.attributes.filter(
        ({ spelled, count }) => count && spelled && !/^[xyz]$/i.test(spelled),
      ) ?? [];
    if (!first) {
      const link = h("a", { href: "#operate/load" }, "load one");
      return fill(
        this.#ideas,
        found && empty("There are no triples yet", "Drop a file on this page, or ", link, "."),
      );
    }
    const ideas = [
      ["Some facts", `x, y | ${first.spelled} OF x IS y LIMIT 100`],
      [
        "The commonest values",
        `x, y | ${first.spelled} OF x IS y SELECT y, COUNT(x) AS n ORDER BY n DESC LIMIT 20`,
      ],
      second && [
        "Two attributes together",
        `x, y, z | ${first.spelled} OF x IS y AND ${second.spelled} OF x IS z LIMIT 50`,
      ],
      ["Each attribute, counted", "a, x, y | a OF x IS y SELECT a, COUNT(*) AS n ORDER BY n DESC"],
    ];
    const idea = ([title, text]) =>
      button([h("strong", title), h("code", text)], () => this.runText(text), "idea");
    fill(
      this.#ideas,
      h("div.bar", h("h2", "To start with")),
      h("div.ideas", ideas.filter(Boolean).map(idea)),
    );
  }
}
