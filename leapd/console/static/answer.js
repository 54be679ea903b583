// A query's answer: as a table, as a graph and as a plan.

import { keyOf, pager, showCell, table, tableOfTriples } from "./cells.js";
import { badge, button, card, dialog, empty, failure, fill, h, menu, save, toast } from "./dom.js";
import { Graph } from "./graph.js";
import { call, keepDoing, Latest, post } from "./link.js";
import { status } from "./status.js";
import { counted, duration, number } from "./wording.js";

const ROWS_IN_PAGE = 100;
const FORMATS = { csv: "CSV", tsv: "TSV", jsonl: "JSON Lines" };
const STATES = {
  live: ["live", "good"],
  waiting: ["waiting for the database", "warn"],
  working: ["working"],
};

const keyOfRow = (row) => row.map(keyOf).join(" ");
const explore = (cell) => (location.hash = `explore/${cell.ref}`);

export class Answer {
  #tabs = ["Table", "Graph", "Plan"].map((name) =>
    button(name, () => this.#choose(name), "tab", { role: "tab" }),
  );
  #chosen = "Table";
  #summary = h("span.muted.summary");
  #state = h("span");
  #body = h("div.answer");
  #graph = new Graph({ onPick: explore, hint: "Click an item to explore it" });
  #fetching = new Latest();
  #query;
  #answer;
  #page = 0;
  #newRows = new Set();
  #isDrawing = false;
  #isLive = false;
  #drawnCommit;
  #drawnTriples;
  #drawGraph;

  constructor() {
    const tabs = h("div.tabs", { role: "tablist" }, this.#tabs);
    const downloads = menu("Download", () => this.#downloads());
    this.element = card([tabs, this.#summary, this.#state, h("span.space"), downloads], this.#body);
  }

  show(query, answer, { isFirst, isLive }) {
    const before = new Set(isFirst ? [] : this.#answer.rows.map(keyOfRow));
    this.#newRows = new Set(isFirst ? [] : answer.rows.filter((row) => !before.has(keyOfRow(row))));
    this.#query = query;
    this.#answer = answer;
    this.element.hidden = false;
    this.setState(isLive ? "live" : "");
    const { rows, total, seconds } = answer;
    const all = total === null ? "many more" : number(total);
    const size =
      total === rows.length
        ? counted(total, "row")
        : `The first ${number(rows.length)} of ${all} rows`;
    fill(this.#summary, `${size} · ${duration(seconds)}`);
    if (isFirst) {
      this.#page = 0;
      this.#graph.forget();
      this.#choose(this.#chosen);
    } else if (this.#chosen === "Table") this.#showTable({ keepsScroll: true });
    else if (this.#chosen === "Graph") this.#drawGraph();
  }

  hide() {
    this.#fetching.stop();
    this.element.hidden = true;
  }

  setState(state) {
    this.#isLive = state === "live";
    fill(this.#state, state && badge(...STATES[state]));
    this.#body.ariaBusy = state === "working" || state === "waiting";
  }

  #choose(name) {
    this.#chosen = name;
    for (const tab of this.#tabs) tab.ariaSelected = tab.textContent === name;
    const signal = this.#fetching.start();
    this.#isDrawing = false;
    if (name === "Table") return this.#showTable();
    fill(this.#body, h("div.empty.muted", "Working…"));
    if (name === "Graph") this.#followGraph(signal);
    else this.#showPlan(signal);
  }

  #showTable({ page = this.#page, keepsScroll = false } = {}) {
    const { columns, rows } = this.#answer;
    if (!rows.length)
      return fill(this.#body, empty("No rows", "Nothing stored makes this query true."));
    this.#page = page = Math.min(page, Math.floor((rows.length - 1) / ROWS_IN_PAGE));
    const ofColumn = (name, place) => {
      const isNumeric = rows.every((row) => ["number", "none"].includes(row[place].kind));
      const content = (row) =>
        showCell(row[place], { hasLabel: !row.some(({ text }) => text === row[place].label) });
      return [name, content, isNumeric ? "number" : ""];
    };
    const why = (row) =>
      row.every(({ ref }) => ref) && button("Why?", () => this.#explain(row), "quiet.why");
    const shown = rows.slice(page * ROWS_IN_PAGE, (page + 1) * ROWS_IN_PAGE);
    const { scrollTop = 0, scrollLeft = 0 } =
      (keepsScroll && this.#body.querySelector(".scroll")) || {};
    const rowsShown = table([...columns.map(ofColumn), ["", why, "last"]], shown, (row) =>
      this.#newRows.has(row) ? "new" : "",
    );
    fill(
      this.#body,
      rowsShown,
      pager(page, ROWS_IN_PAGE, rows.length, (to) => this.#turnTo(to)),
    );
    rowsShown.scrollTo(scrollLeft, scrollTop);
  }

  #turnTo(page) {
    this.#newRows.clear();
    this.#showTable({ page });
  }

  /** A commit can change the triples that the rows rest on, and leave the rows as they are. */
  #followGraph(signal) {
    this.#drawGraph = () => this.#isDrawing || this.#showGraph(signal);
    this.#drawGraph();
    const isBehind = () => this.#isLive && this.#drawnCommit !== status.figures.commit;
    keepDoing(() => isBehind() && this.#drawGraph(), signal);
  }

  /** A change that comes meanwhile is drawn afterwards, so that a stream of them starves nothing. */
  async #showGraph(signal) {
    this.#isDrawing = true;
    try {
      for (let drawn = null; drawn !== this.#answer;) {
        drawn = this.#answer;
        this.#drawnCommit = status.figures.commit;
        const { triples, isCut } = await call("graph", this.#query, { signal });
        const shown = triples.length
          ? this.#graph.element
          : empty("Nothing to draw", "These rows rest on no triples.");
        const isInView = shown.parentNode === this.#body;
        const [before, now] = [this.#drawnTriples, JSON.stringify([triples, isCut])];
        this.#drawnTriples = now;
        // To draw the same again would put back the items that the user has dragged.
        if (isInView && now === before) continue;
        if (!isInView) fill(this.#body, shown);
        this.#graph.show(triples, { caption: captionOf(triples, isCut) });
      }
    } catch (error) {
      if (error.mayPass) this.#drawnCommit = null;
      fill(this.#body, failure(error));
    }
    this.#isDrawing = false;
  }

  async #showPlan(signal) {
    try {
      fill(this.#body, h("pre.plan", (await call("plan", this.#query, { signal })).plan));
    } catch (error) {
      fill(this.#body, failure(error));
    }
  }

  async #explain(row) {
    const asking = new Latest();
    const graph = new Graph({ onPick: explore });
    const body = h("div.why-body", h("div.empty.muted", "Working…"));
    const shown = dialog("Why this row holds", [
      h(
        "div.bar.row",
        row.map((cell) => showCell(cell)),
      ),
      body,
    ]);
    shown.addEventListener("close", () => {
      asking.stop();
      graph.dispose();
    });
    try {
      const asked = { ...this.#query, row: row.map(({ ref }) => ref) };
      const { triples, isCut } = await call("graph", asked, { signal: asking.start() });
      if (!triples.length)
        return fill(
          body,
          empty("No triples", "The row no longer holds, or it rests on no stored triple."),
        );
      fill(body, graph.element, tableOfTriples(triples));
      graph.show(triples, { caption: captionOf(triples, isCut), stressed: row.map(keyOf) });
    } catch (error) {
      fill(body, failure(error));
    }
  }

  #downloads() {
    const rows = Object.entries(FORMATS).map(([format, name]) =>
      button(`All rows as ${name}`, () => this.#download(format)),
    );
    const picture = () => save("graph.png", this.#graph.picture());
    return [rows, this.#graph.element.isConnected && button("The graph as PNG", picture)];
  }

  async #download(format) {
    try {
      const response = await post("download", JSON.stringify({ ...this.#query, format }));
      const url = URL.createObjectURL(await response.blob());
      save(`rows.${format}`, url);
      setTimeout(() => URL.revokeObjectURL(url), 60_000);
    } catch (error) {
      toast(`The download failed: ${error.message}`, "bad");
    }
  }
}

function captionOf(triples, isCut) {
  return isCut
    ? `Only the first ${triples.length} triples are drawn`
    : counted(triples.length, "triple");
}
