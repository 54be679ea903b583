// The view Explore: the attributes or a search, beside one item's neighbours and record.

import { keyOf, showCell } from "./cells.js";
import { badge, card, empty, failure, fill, h, toast } from "./dom.js";
import { Graph } from "./graph.js";
import { call, Latest, sleep } from "./link.js";
import { showRecord } from "./record.js";
import { counted, number } from "./wording.js";

const MOST_DRAWN = 600;

export class Explore {
  #search = h("input", {
    type: "search",
    placeholder: "Search for an item",
    ariaLabel: "Search for an item",
    spellcheck: false,
  });
  #list = h("div.list");
  #record = card(null);
  #graph = new Graph({
    onPick: (cell) => this.#picked(cell),
    hint: "Click an item to open its neighbours",
  });
  #map = card(null, this.#graph.element);
  #welcome = card(
    null,
    empty(
      "Start from an item",
      "Search for a name, a label or a value. Or choose an attribute to see how it is used.",
    ),
  );
  #listing = new Latest();
  #showing = new Latest();
  #triples = new Map();
  /** For each item that has been opened, how many pages of its neighbours are drawn. */
  #opened = new Map();
  #current = null;
  #filled;
  #runQuery;

  constructor(runQuery) {
    this.#runQuery = runQuery;
    this.#search.oninput = () => (this.#filled = this.#fillList(0.2));
    this.#search.onkeydown = async ({ key }) => {
      if (key !== "Enter") return;
      await this.#filled;
      this.#list.querySelector("a")?.click();
    };
    this.#map.classList.add("map");
    this.#record.classList.add("record");
    const side = h("aside.card", h("div.bar", this.#search), this.#list);
    this.element = h("div.view.explore", side, this.#welcome, this.#map, this.#record);
  }

  enter(ref = this.#current) {
    if (!this.#search.value && !(ref && ref !== this.#current && this.#list.querySelector("a")))
      this.#fillList(0);
    this.#welcome.hidden = Boolean(ref);
    this.#map.hidden = this.#record.hidden = !ref;
    this.element.classList.toggle("has-item", Boolean(ref));
    if (!ref) return this.#search.focus();
    const isDrawn = [...this.#triples.values()].some(
      ([, object, value]) => object.ref === ref || value.ref === ref,
    );
    if (!isDrawn) {
      this.#triples.clear();
      this.#opened.clear();
      this.#graph.forget();
    }
    this.#show(ref, !this.#opened.has(ref));
  }

  #picked({ ref }) {
    if (ref !== this.#current) history.pushState(null, "", `#explore/${ref}`);
    this.#show(ref, true);
  }

  async #show(ref, opensMore) {
    const signal = this.#showing.start();
    this.#current = ref;
    this.#record.ariaBusy = true;
    try {
      const record = await call("record", { ref }, { signal });
      showRecord(this.#record, record, this.#runQuery);
      this.#record.ariaBusy = false;
      const opened = this.#opened.get(ref) ?? { pages: 0, shown: 0, total: Infinity };
      if (opensMore && this.#triples.size >= MOST_DRAWN)
        toast(`${MOST_DRAWN} triples are drawn, and no more fit. Search to start afresh.`, "warn");
      else if (opensMore && opened.shown < opened.total) {
        const { triples, shown, total } = await call(
          "neighbours",
          { ref, page: opened.pages },
          { signal },
        );
        for (const triple of triples) this.#triples.set(triple.map(keyOf).join(" "), triple);
        this.#opened.set(ref, Object.assign(opened, { pages: opened.pages + 1, shown, total }));
      }
      const isCrowded = opened.pages && opened.shown < opened.total;
      const caption = isCrowded
        ? `${number(opened.shown)} of this item's ${number(opened.total)} triples are drawn; click it for more`
        : counted(this.#triples.size, "triple");
      // An item is drawn with its label, which need not be drawn again beside it.
      const triples = [...this.#triples.values()].filter(
        ([, object, value]) => object.label !== value.text,
      );
      this.#graph.show(triples, { caption, stressed: [ref], lone: record.item });
    } catch (error) {
      this.#record.ariaBusy = false;
      fill(this.#record, failure(error));
    }
  }

  async #fillList(delay) {
    const signal = this.#listing.start();
    const text = this.#search.value.trim();
    this.#list.ariaBusy = true;
    await sleep(delay);
    try {
      const found = await (text
        ? call("search", { text }, { signal })
        : call("attributes", {}, { signal }));
      fill(this.#list, text ? this.#found(found) : this.#attributes(found));
    } catch (error) {
      fill(this.#list, failure(error));
    }
    this.#list.ariaBusy = false;
  }

  #found({ items, isCut }) {
    const entry = (cell) => {
      const href = `#explore/${cell.ref}`;
      // What a search finds starts a new graph.
      const onclick = () => {
        this.#triples.clear();
        if (location.hash === href) this.enter(cell.ref);
      };
      return cell.ref && h("a.entry", { href, onclick }, showCell(cell, { links: false }));
    };
    const note = isCut
      ? "There may be more; type more of it."
      : !items.length && "No item has that in its name.";
    return [h("h3", "Items"), items.map(entry), note && h("p.muted.padded", note)];
  }

  #attributes({ attributes, isCut }) {
    const most = Math.max(1, ...attributes.map(({ count }) => count));
    const entry = (attribute) => {
      const share = h("i.share");
      share.style.width = `${(100 * attribute.count) / most}%`;
      const rules =
        attribute.rules?.length > 0 &&
        h(
          "span.rules",
          attribute.rules.map((rule) => badge(rule)),
        );
      const content = [
        showCell(attribute, { links: false }),
        h("span.count", number(attribute.count)),
        rules,
        share,
      ];
      return h("a.entry", attribute.ref ? { href: `#explore/${attribute.ref}` } : {}, content);
    };
    const note = isCut
      ? `Only the ${number(attributes.length)} commonest are listed.`
      : !attributes.length && "There are none yet.";
    return [
      h("h3", counted(attributes.length, "attribute")),
      attributes.map(entry),
      note && h("p.muted.padded", note),
    ];
  }
}
