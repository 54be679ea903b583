// Shows the cells that cells.py makes, alone and in tables.

import { button, h } from "./dom.js";
import { number } from "./wording.js";

export const isLinked = (cell) =>
  Boolean(cell.ref) && (cell.kind === "name" || cell.kind === "item");

export const keyOf = (cell) => cell.ref ?? cell.text;

export function showCell(cell, { hasLabel = true, links = true } = {}) {
  if (cell.kind === "none") return h("span.value.none", { title: "None" }, "–");
  const content = [h("bdi", cell.text), hasLabel && cell.label && h("bdi.label", cell.label)];
  const style = `value.${cell.kind}`;
  return links && isLinked(cell)
    ? h(`a.${style}`, { href: `#explore/${cell.ref}` }, content)
    : h(`span.${style}`, content);
}

/** Each column is its heading, a function from a row to its content, and perhaps a class. */
export function table(columns, rows, styleOf = () => "") {
  const head = h(
    "tr",
    columns.map(([heading, , style = ""]) => h(`th.${style}`, { scope: "col" }, heading)),
  );
  const body = rows.map((row) =>
    h(
      `tr.${styleOf(row)}`,
      columns.map(([, content, style = ""]) => h(`td.${style}`, content(row))),
    ),
  );
  return h("div.scroll", h("table", h("thead", head), h("tbody", body)));
}

export function tableOfTriples(triples, options) {
  const column = (heading, place) => [heading, (triple) => showCell(triple[place], options)];
  return table(["attribute", "of object", "is value"].map(column), triples);
}

/** Nothing, if all fits on one page. */
export function pager(page, size, total, go) {
  const first = page * size;
  return (
    total > size &&
    h(
      "div.bar.end.pager",
      h(
        "span.muted",
        `${number(first + 1)}–${number(Math.min(first + size, total))} of ${number(total)}`,
      ),
      button("Previous", () => go(page - 1), "", { disabled: page === 0 }),
      button("Next", () => go(page + 1), "", { disabled: first + size >= total }),
    )
  );
}
